"""Each sensor fails somewhere on the campus because of the world alone, and never all three."""

import numpy as np
import pytest
from scipy.ndimage import binary_erosion

from autonomy.estimation.fisheye_stereo.pose import MIN_LANDMARKS
from autonomy.geometry import se3, so3
from autonomy.perception.tracker import FeatureTracker
from sim.render.imaging import Imager
from sim.render.renderer import Headlamp, Renderer
from sim.sensors.camera_spec import R_FORWARD_CAM, CameraSpec
from sim.sensors.gps import SATELLITES, GpsSensor
from sim.sensors.interface import Surroundings
from sim.sensors.spec import GpsSpec, Origin
from sim.world.campus_plan import ROUTE
from sim.world.preview import preview_mesh
from tests.bench import at
from tests.stage import HUMMINGBIRD

STATIONS = np.append(0, np.linalg.norm(np.diff(ROUTE, axis=0), axis=1).cumsum())
CAMERA = CameraSpec()
LENS = CAMERA.true_lens()
BLANK_MIDDLE, DARK_MIDDLE = 334.6, 398.9
"""m along the route."""


@pytest.fixture(scope="module")
def campus(world):
    return Renderer(world("campus"))


def place(distance):
    return np.array([np.interp(distance, STATIONS, axis) for axis in np.transpose(ROUTE)])


def heading(distance):
    x, y, _ = place(distance + 1) - place(distance - 1)
    return np.arctan2(y, x)


def camera_pose(distance, turn=0.0):
    R_world_body = so3.exp(np.array([0, 0, heading(distance) + turn]))
    return se3.pose(R_world_body @ R_FORWARD_CAM, place(distance))


def satellites(campus, distance):
    """How many the fix has; 0 without one."""
    around = Surroundings(campus, HUMMINGBIRD, Origin())
    gps = GpsSensor("gps0", GpsSpec(), around, np.random.default_rng(1))
    fix = gps.measure(0, at(*place(distance)), blacked_out=False)
    return fix.satellites if fix else 0


def laser_hold(campus, distance):
    """How many of a level scan's beams hold the position in its weakest direction."""
    angles = heading(distance) + np.radians(np.linspace(-135, 135, 1081))
    beams = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    origins = np.tile(place(distance), (len(beams), 1))
    hits = campus.space.hits(origins, beams, 30.0, 0.0, through_glass=True)
    normals = hits.normal[np.isfinite(hits.range), :2]
    return np.linalg.eigvalsh(normals.T @ normals)[0]


def corner_ranges(campus, distance, lamp=None):
    """m to each corner that the tracker finds, and finds again under fresh noise."""
    view = campus.render(LENS, camera_pose(distance), lamp=lamp)
    imager, tracker = Imager(LENS, CAMERA, np.random.default_rng(1)), FeatureTracker(LENS)
    first, second = (imager.expose(view, np.zeros(3), np.zeros(3), 0.05) for _ in range(2))
    tracker.track(first, np.empty((0, 2)))
    corners = tracker.refill()
    columns, rows = corners[tracker.track(second, corners)].astype(int).T
    return 1 / np.maximum(view.inverse_range[rows, columns], 1e-9)


def working(campus, distance):
    margins = {
        "gps": satellites(campus, distance) / 10,
        "laser": laser_hold(campus, distance) / 40,
        "vision": np.sum(corner_ranges(campus, distance) < 20) / 50,
    }
    return {sensor for sensor, margin in margins.items() if margin >= 1}


def test_the_route_is_a_closed_tour_of_450_m():
    assert ROUTE[0] == ROUTE[-1] == (0, 0, 2)
    assert 450 < STATIONS[-1] < 458


@pytest.mark.parametrize("distance", [0, 8, 70, 234, 242, 304, 310, 360, 374, 426])
def test_all_three_work_in_the_squares_between_the_other_places(campus, distance):
    assert working(campus, distance) == {"gps", "laser", "vision"}


def test_gps_or_the_laser_works_all_the_way(campus):
    for distance in np.arange(0, STATIONS[-1], 3):
        assert satellites(campus, distance) >= 13 or laser_hold(campus, distance) > 40, distance


def test_the_field_has_only_gps(campus, intruders):
    assert intruders(campus.scene, (78, -100, 1e-3), (200, 200, 100)) == 0
    for distance in (108, 125, 142):
        assert satellites(campus, distance) == SATELLITES
        assert np.sum(corner_ranges(campus, distance) < 30) < MIN_LANDMARKS
    assert working(campus, 180) == {"gps"}


def test_the_trees_take_gps_away(campus):
    assert [satellites(campus, distance) for distance in range(28, 56, 4)].count(0) >= 5
    assert working(campus, 40) == {"laser", "vision"}


def test_the_street_hides_many_satellites(campus):
    assert max(satellites(campus, distance) for distance in range(262, 286, 4)) < 11
    assert working(campus, 274) >= {"laser", "vision"}


@pytest.mark.parametrize("middle", [BLANK_MIDDLE, DARK_MIDDLE])
def test_a_hall_has_only_the_laser(campus, middle):
    for distance in middle + np.arange(-10, 1, 5):
        assert satellites(campus, distance) == 0
        assert laser_hold(campus, distance) > 200
        assert np.sum(corner_ranges(campus, distance) < 30) < MIN_LANDMARKS


def test_the_blank_hall_is_lit_by_its_own_lights(campus, world):
    assert np.median(campus.render(LENS, camera_pose(BLANK_MIDDLE)).radiance) > 1
    unlit = Renderer(world("campus", lights=False))
    assert np.median(unlit.render(LENS, camera_pose(BLANK_MIDDLE)).radiance) == 0


def test_no_daylight_reaches_the_middle_of_the_dark_hall_but_a_lamp_shows_its_walls(campus):
    for turn in (0, np.pi):
        view = campus.render(LENS, camera_pose(DARK_MIDDLE, turn))
        near = binary_erosion(view.inverse_range > 1 / 6)  # An outline is blended with the far.
        assert view.radiance[near].max() == 0
        assert np.mean(view.radiance > 0) < 0.03  # A glimpse of the walls near a doorway.
    assert len(corner_ranges(campus, DARK_MIDDLE, Headlamp(5.0, 1.2))) > 3 * MIN_LANDMARKS


def test_the_preview_of_the_tour_has_ground_under_all_of_it(campus):
    vertices, faces, _ = preview_mesh(campus.scene, np.array(ROUTE, dtype=float))
    assert len(faces) > 1000
    assert np.all(vertices[:, :2].min(axis=0) < np.min(ROUTE, axis=0)[:2])
    assert np.all(vertices[:, :2].max(axis=0) > np.max(ROUTE, axis=0)[:2])
