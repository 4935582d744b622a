import numpy as np
import pytest

from sim.report.charts import missing_spans
from sim.report.series import BUCKETS, Clock, thinned
from sim.report.wording import digits_to_tell_apart, label_and_unit, quantity


def test_thinning_keeps_spikes_ends_and_holes():
    times = np.arange(300_001) / 100
    values = np.sin(times)
    values[[12_345, 12_346, 250_001]] = 40, -50, np.nan
    kept_times, kept = thinned(times, values)
    assert len(kept) <= 3 * BUCKETS
    assert {0, 123.45, 123.46, 3000} <= set(kept_times)
    assert (np.nanmax(kept), np.nanmin(kept)) == (40, -50)
    assert kept_times[np.isnan(kept)].tolist() == [2500.01]


def test_thinning_a_path_keeps_a_spike_on_any_axis():
    points = np.zeros((50_000, 3))
    points[[100, 101, 102], [0, 1, 2]] = 1, -2, 3
    assert thinned(np.arange(50_000.0), points)[1].sum(axis=0).tolist() == [1, -2, 3]


def test_no_line_is_drawn_across_a_gap():
    _, values = thinned(np.array([0.0, 1, 2, 9, 10]), np.arange(5.0))
    assert np.array_equal(values, [0, 1, 2, np.nan, 3, 4], equal_nan=True)


@pytest.mark.parametrize(
    ("stamps_ms", "spans"),
    [
        (range(0, 9900, 50), []),
        ([*range(0, 6001, 50), *range(7000, 9900, 50)], [[6, 7]]),
        (range(2000, 5001, 50), [[0, 2], [5, 10]]),
        ([], [[0, 10]]),
    ],
)
def test_sensor_gaps(stamps_ms, spans):
    stamps_ns = np.array(stamps_ms, dtype=np.int64) * 10**6
    assert missing_spans(stamps_ns, Clock(0, 10.0)).tolist() == spans


def test_names_and_numbers():
    assert label_and_unit("peak_speed_m_s") == ("Peak speed", "m/s")
    assert label_and_unit("ate_m") == ("ATE", "m")
    assert label_and_unit("collisions") == ("Collisions", "")
    assert [quantity(x) for x in (0.012345, -0.0, 999.7, 12345.6, np.nan)] == [
        *("0.0123", "0", "1,000", "12,346", "no value")
    ]
    assert quantity(0.030002, "", digits_to_tell_apart(0.030002, [0.03])) == "0.030002"
