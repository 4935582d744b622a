import math
import re
from pathlib import Path

import pytest

from sim.evaluation.metrics import METRICS
from sim.regress.comparison import ERRORS, MERITS, TRAITS, regressions, rounded
from sim.summary import CheckResult
from tests.summaries import summary_of


def worse(before, now, tolerance=25, estimator="mocap", **checks):
    summary = summary_of(
        estimator=estimator,
        metrics=now,
        checks={key: CheckResult(value=0, passed=True, **bounds) for key, bounds in checks.items()},
    )
    return list(regressions(summary, before, tolerance))


def test_every_metric_has_a_direction_and_a_floor():
    assert sorted([*ERRORS, *MERITS, *TRAITS]) == sorted(METRICS)


def test_the_docs_give_every_floor():
    page = (Path(__file__).parents[3] / "docs/regression.md").read_text(encoding="utf-8")
    rows = re.findall(
        r"^\| `(\w+)` \| (?:higher|lower§|‡) \| ([\d.]+) \| ([\d.]*) ?\|$", page, re.M
    )
    assert {name: (float(a), float(b or 0)) for name, a, b in rows} == ERRORS | MERITS | TRAITS


@pytest.mark.parametrize(
    ("metric", "before", "now", "tolerance", "flagged"),
    [
        ("ate_m", 1.0, 1.24, 25, False),
        ("ate_m", 1.0, 1.26, 25, True),
        ("ate_m", 1.0, 1.26, 30, False),
        ("ate_m", 1.0, 0.01, 25, False),
        ("ate_m", 0.001, 0.004, 0, False),
        ("ate_m", 0.001, 0.008, 25, True),
        ("map_precision_percent", 98, 95.5, 25, False),
        ("map_precision_percent", 98, 94.5, 25, True),
        ("map_precision_percent", 60, 51, 25, False),
        ("map_precision_percent", 60, 100, 25, False),
        ("collisions", 0, 0, 0, False),
        ("collisions", 0, 1, 1000, True),
        ("max_speed_m_s", 2, 20, 25, False),
        ("max_speed_m_s", 2, 0.2, 25, False),
    ],
)
def test_worse_is_past_both_the_tolerance_and_the_floor(metric, before, now, tolerance, flagged):
    assert bool(worse({metric: before}, {metric: now}, tolerance)) == flagged


@pytest.mark.parametrize(("bounds", "bad", "good"), [({"min": 0}, 1, 3), ({"max": 9}, 3, 1)])
def test_a_check_says_which_way_a_speed_is_worse(bounds, bad, good):
    assert worse({"max_speed_m_s": 2}, {"max_speed_m_s": bad}, max_speed_m_s=bounds)
    assert not worse({"max_speed_m_s": 2}, {"max_speed_m_s": good}, max_speed_m_s=bounds)


def test_the_floor_grows_with_distance_only_where_the_estimate_drifts():
    before, now = ({"distance_m": 176, "final_error_m": error} for error in (0.45, 1.25))
    assert not worse(before, now, estimator="fisheye-stereo")
    assert worse(before, now) == ["final_error_m rose from 0.45 to 1.25; up to 0.5625 would pass"]


@pytest.mark.parametrize("now", [{}, {"ate_m": math.nan}, {"ate_m": math.inf}])
def test_a_metric_that_is_gone_is_flagged(now):
    assert worse({"ate_m": 0.5}, now) == ["ate_m has no value, and the baseline has 0.5"]


def test_neither_a_new_metric_nor_rounding_is_flagged():
    now = {"ate_m": 1234.49, "final_error_m": 3.0}
    assert not worse(rounded({"ate_m": 1234.49}), now, tolerance=0)
