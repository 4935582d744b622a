import numpy as np
import pytest

from autonomy.search.record import Finding, SearchRecord
from sim.evaluation.search import measure_search
from sim.log import Log, Track
from sim.render.queries import Geometry
from sim.scenario.loader import load_scenario
from tests.stage import WALL, scene_of

WORLD = {
    "type": "custom",
    "boxes": [WALL],
    "fires": [{"position": [1.5, 0, 0]}, {"position": [2.7, 0, 0]}],
    "people": [{"path": [[-3, 0]]}],
}
"""From x = −1, one fire is in plain view, one is behind a wall, and the person is behind."""


def scored(*findings):
    spec = load_scenario("ship-lit", {"world": WORLD, "vary": {}})
    scene, stamps_ns = scene_of(spec.world, 1), np.arange(5) * 200_000_000
    truth = Track(stamps_ns, np.tile([-1, 0, 1.1], (5, 1)), np.tile([0, 0, 0, 1.0], (5, 1)))
    record = SearchRecord([Finding(kind, (x, 0, 0), 0, 30) for kind, x in findings], [], None)
    log = Log(truth, np.empty(0), truth, sensor_stamps={"thermal0": stamps_ns}, search=record)
    return measure_search(log, spec, scene, Geometry(scene.triangles))


def test_only_what_came_into_view_can_be_missed():
    metrics = scored()
    assert (metrics["targets_in_view"], metrics["missed_targets"]) == (1, 1)
    assert metrics["goal_distance_m"] == pytest.approx(24.2)


def test_a_finding_must_be_near_and_of_the_right_kind():
    metrics = scored(("fire", 1.1), ("person", -3.2))
    assert (metrics["missed_targets"], metrics["false_findings"]) == (0, 0)
    assert metrics["finding_error_m"] == pytest.approx(0.4)
    metrics = scored(("fire", 0.9), ("person", 1.5))
    assert (metrics["missed_targets"], metrics["false_findings"]) == (1, 2)
