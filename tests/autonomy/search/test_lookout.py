from functools import cache

import numpy as np
import pytest

from autonomy.calibration import Calibration
from autonomy.search import sightings
from autonomy.search.lookout import Lookout
from autonomy.search.sightings import Sighting
from autonomy.search.targets import assign
from sim.sensors.camera import CameraSensor
from sim.sensors.camera_spec import CameraSpec, DepthSpec, ThermalSpec
from sim.sensors.depth import DepthSensor
from sim.sensors.interface import Surroundings
from sim.sensors.spec import CalibrationError, Origin
from sim.sensors.thermal import ThermalSensor
from sim.survey import PriorMapSpec, prior_map
from sim.vehicle import dynamics
from sim.world.spec import Ship
from tests.stage import HUMMINGBIRD, renderer_of

SHIP = {"length": 8, "bulkheads": [6.5]}
RIG = {
    "depth0": (DepthSensor, DepthSpec()),
    "thermal0": (ThermalSensor, ThermalSpec(width=160, height=120, fov_deg=58)),
    "cam0": (CameraSensor, CameraSpec(lens="pinhole", width=80, height=60, fov_deg=58)),
}


@cache
def field():
    return prior_map(PriorMapSpec(), Ship(**SHIP), 1).field


def carried_along(spoil=lambda i, image: image, **world):
    """The lookout, after 2 m of corridor."""
    around = Surroundings(renderer_of(Ship(**SHIP, **world)), HUMMINGBIRD, Origin())
    rng = np.random.default_rng(0)
    sensors = {name: kind(name, spec, around, rng) for name, (kind, spec) in RIG.items()}
    told = {name: sensor.calibration(CalibrationError(), rng) for name, sensor in sensors.items()}
    lookout = Lookout(Calibration(sensors=told), field())
    for i, x in enumerate(np.linspace(-1, 1, 6)):
        state = dynamics.at_rest(np.array([x, 0, 1.1]), 0.0, 4)
        for sensor in sensors.values():
            image = sensor.measure(i * 500_000_000, state, False)
            image = spoil(i, image) if image.sensor == "thermal0" else image
            lookout.process(image, dynamics.pose_of(state))
    return lookout


def test_a_fire_is_placed_and_is_the_hottest_place_on_the_map():
    record = carried_along(fires=[{"position": [4.5, 0.1, 0]}], smoke=0.3).record()
    (fire,) = record.findings
    assert fire.kind == "fire" and fire.position == pytest.approx((4.5, 0.1, 0), abs=0.3)
    corner, side, cells = record.temperatures
    hottest = np.add(corner, side * np.array(np.unravel_index(np.nanargmax(cells), cells.shape)))
    assert hottest == pytest.approx((4.5, 0.1), abs=0.6)
    assert 17 < np.nanmedian(cells) < 26


def test_a_person_is_placed_in_the_dark():
    lookout = carried_along(people=[{"path": [[3.5, -0.1]]}], lights=False)
    (person,) = lookout.record().findings
    assert person.kind == "person" and person.position == pytest.approx((3.5, -0.1, 0), abs=0.15)
    assert lookout.account() == "report: 0 fires and 1 person placed"
    assert np.isnan([reading.density for reading in lookout.record().smoke]).all()


def test_a_frozen_thermal_camera_moves_no_fire():
    images = []

    def frozen(i, image):
        images.append(image)
        return image._replace(temperature=images[min(i, 1)].temperature)

    record = carried_along(frozen, fires=[{"position": [2.5, 0, 0]}]).record()
    assert [finding.position[0] for finding in record.findings] == pytest.approx([2.5], abs=0.3)


def test_one_cold_image_does_not_make_a_box_a_person():
    def chilled(i, image):
        return image._replace(temperature=image.temperature - 15 * (i == 0))

    box = {"centre": [3.5, 0, 0.6], "size": [0.4, 0.5, 1.2], "material": "cardboard"}
    assert carried_along(chilled, boxes=[box]).record().findings == []


def test_what_the_map_holds_is_no_person_however_warm(monkeypatch):
    fire = [{"position": [3.5, 0, 0]}]
    assert [finding.kind for finding in carried_along(fires=fire).record().findings] == ["fire"]
    monkeypatch.setattr(sightings, "OFF_MAP", -1.0)
    assert "person" in [finding.kind for finding in carried_along(fires=fire).record().findings]


@pytest.mark.parametrize("density", [0.0, 0.4, 1.0])
def test_smoke_is_judged_by_contrast(density):
    lookout = carried_along(smoke=density)
    judged = np.median([reading.density for reading in lookout.record().smoke])
    assert judged == pytest.approx(density, rel=0.4, abs=0.08)
    assert any("smoke in view" in event.text for event in lookout.events) == (density > 0)
    assert lookout.record().findings == []


def seen(x, y, seconds, sigma=0.15, bearing=0.0):
    return Sighting(np.array([x, y, 0.0]), bearing, 3.0, sigma, 33.0, round(seconds * 1e9))


def test_a_walker_is_one_person_at_their_latest_place():
    targets = []
    for i in range(20):
        assign(targets, "person", seen(0.25 * i, 0, 0.2 * i))
    (walker,) = targets
    finding = walker.finding()
    assert finding.position[0] == pytest.approx(1.25 * finding.stamp_ns / 1e9, abs=0.01)
    assert finding.position[0] > 4


def test_vague_sightings_place_a_fire_only_from_two_directions():
    targets = []
    for i in range(10):
        assign(targets, "fire", seen(5.5, 1, i, sigma=0.9))
    assert not targets[0].is_placed
    assign(targets, "fire", seen(5, 1.6, 11, sigma=0.9, bearing=np.pi / 2))
    assert targets[0].is_placed and targets[0].position[:2] == pytest.approx((5, 1), abs=0.05)
