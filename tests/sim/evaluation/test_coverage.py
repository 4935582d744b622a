"""Coverage in worlds of boxes, whose visible areas have closed forms."""

import numpy as np
import pytest

from autonomy.mission.steps import Explore
from sim.evaluation import reach
from sim.evaluation.coverage import covered, surface_to_cover
from sim.evaluation.exploration import ExplorationLog, coverage_curves, measure_coverage
from sim.evaluation.growth import Growth
from sim.evaluation.reach import REACHED, Box, reachable
from sim.evaluation.visibility import Surface, visible_surface
from sim.log import Log
from sim.render.queries import Geometry
from sim.scenario.loader import load_scenario
from sim.vehicle.hull import hull_of
from sim.world.build import build_world
from sim.world.builder import Builder
from sim.world.scene import Lighting, Material
from sim.world.spec import Ship
from sim.world.walls import Opening, level_ground, wall

START, RADIUS = np.array([0.0, 0.0, 0.1]), 0.3
ROOM = (-1, 5), (-2, 2), (0, 3)
ROOM_AREA = 2 * (6 * 4 + 6 * 3 + 4 * 3)
WIDE = Box(np.array([-3.0, -4, -1]), np.array([7.0, 4, 5]))


@pytest.fixture(autouse=True)
def blank_textures(monkeypatch):
    blank = np.zeros((1, 1, 3), dtype=np.uint8)
    monkeypatch.setattr(
        "sim.world.builder.paint_materials",
        lambda names, _: tuple(Material(n, blank, glass=n == "glass") for n in names),
    )


def shell(b, spans, thickness=0.1):
    """Six slabs that overlap at the edges, round a box."""
    outer = [(low - thickness, high + thickness) for low, high in spans]
    for axis, (inside, outside) in enumerate(zip(spans, outer, strict=True)):
        for slab in zip(inside, outside, strict=True):
            b.box(*outer[:axis], slab, *outer[axis + 1 :], "plaster")


def room(furnish=lambda b: None):
    b = Builder(np.random.default_rng(0))
    shell(b, ROOM)
    furnish(b)
    return b.scene(Lighting(1.0), 0)


def divided(gap, pane=False):
    """The room with a wall from x = 2 to 2.1, which has a slot in it from floor to ceiling."""

    def furnish(b):
        slot = Opening((-gap / 2, gap / 2), (0, 3))
        wall(b.at(2.1, 0, 0, 90), (-2, 2), (0, 0.1), (0, 3), "plaster", [slot])
        if pane:
            b.box((2.04, 2.05), slot.x, slot.z, "glass")

    return room(furnish)


def places(scene, radius=RADIUS, box=WIDE, start=START):
    lattice = reachable(Geometry(scene.triangles), start, radius, box)
    return lattice.origin + lattice.spacing * np.argwhere(lattice.states >= REACHED)


def explored(surface, centres, first_look):
    """The log of a map that was looked at after 0, 5 and 10 s."""
    growth = Growth(np.arange(3) * 5 * 10**9, centres, np.array(first_look))
    return ExplorationLog.of(Log(None, None, None), surface, growth)


def test_only_the_inside_of_a_room_is_seen_and_it_is_sampled_evenly():
    surface = visible_surface(room(), START, RADIUS, WIDE)
    assert surface.area == pytest.approx(ROOM_AREA, rel=0.005)
    assert np.mean(surface.normals[:, 2] == 1) == pytest.approx(24 / ROOM_AREA, abs=0.002)
    assert np.all(np.sum(((2, 0, 1.5) - surface.points) * surface.normals, axis=1) > 1.49)
    assert np.array_equal(surface.points, visible_surface(room(), (4, 1, 2), RADIUS, WIDE).points)


def test_a_sealed_room_adds_its_outside_and_hides_the_floor_under_it():
    scene = room(lambda b: shell(b, [(2.1, 3.9), (-0.9, 0.9), (0.1, 1.9)]))
    surface = visible_surface(scene, START, RADIUS, WIDE)
    assert not np.all(np.abs(surface.points - (3, 0, 1)) < 0.99, axis=1).any()
    doubled = 5 * 4 * 2 * 0.1  # The slabs' ends lie in each other's faces.
    assert surface.area == pytest.approx(ROOM_AREA + 4 * 4 + doubled, rel=0.005)


@pytest.mark.parametrize(
    ("gap", "pane", "passes"), [(0.55, False, False), (0.71, False, True), (2, True, False)]
)
def test_the_sphere_passes_only_gaps_that_are_wider_and_have_no_glass(gap, pane, passes):
    assert (places(divided(gap, pane))[:, 0].max() > 2.1) == passes


@pytest.mark.parametrize(("gap", "pane"), [(0.5, False), (2, True)])
def test_a_room_that_cannot_be_entered_counts_as_far_as_it_can_be_seen(gap, pane):
    points, normals, _ = surface = visible_surface(divided(gap, pane), START, RADIUS, WIDE)
    each = surface.area / len(points)
    assert each * np.sum(points[:, 0] > 4.999) == pytest.approx(4 * 3, rel=0.05)
    assert not np.any((points[:, 0] > 2) & (normals[:, 0] > 0.5))  # The wall's back, or the pane's.
    assert not np.any((points[:, 0] > 2.01) & (points[:, 0] < 4) & (normals[:, 0] < -0.5))


def test_both_rooms_count_if_the_gap_can_be_flown():
    area = ROOM_AREA + 2 * 3 * 3 + 2 * 0.1 * 3 - 2 * 0.1 * 3 - 2 * 0.1 * 3
    assert visible_surface(divided(1), START, RADIUS, WIDE).area == pytest.approx(area, rel=0.005)


@pytest.mark.parametrize(("x", "area"), [((-1, 2), ROOM_AREA / 2), ((1, 3), 2 * 2 * (4 + 3))])
def test_bounds_cut_the_surface_and_need_not_hold_the_start(x, area):
    box = Box(np.array([x[0], -2.0, 0]), np.array([x[1], 2.0, 3]))
    assert visible_surface(room(), START, RADIUS, box).area == pytest.approx(area, rel=0.01)


def test_nothing_is_seen_by_a_sphere_that_fits_nowhere_or_in_a_box_that_it_cannot_reach():
    outside = Box(np.array([6.0, -2, 0]), np.array([8.0, 2, 3]))
    for radius, box in ((1.6, WIDE), (RADIUS, outside)):
        surface = visible_surface(room(), START, radius, box)
        assert surface.area == 0
        log = explored(surface, np.zeros((1, 3)), [0])
        assert measure_coverage(log) == coverage_curves(log) == {}


def test_a_coarse_lattice_does_not_leak_through_walls(monkeypatch):
    monkeypatch.setattr(reach, "MAX_REACHED", 100)
    found = places(divided(0.1), radius=0.1)
    assert 10 < len(found) <= 100
    assert found[:, 0].max() < 2


def test_open_ground_is_seen_as_far_as_the_bounds():
    b = Builder(np.random.default_rng(0))
    level_ground(b, 5, "grass")
    surface = visible_surface(b.scene(Lighting(1.0), 0), START, RADIUS, WIDE)
    assert surface.area == pytest.approx(10 * 8, rel=0.01)


@pytest.mark.parametrize(("vehicle", "passes"), [("hummingbird", True), ("pelican", False)])
def test_the_doorways_of_the_ship(vehicle, passes):
    scene = build_world(Ship(length=8), 1)
    radius = hull_of(load_scenario("mocap-circle", {"vehicle": vehicle}).vehicle).radius
    found = places(scene, radius, Box(*np.array(scene.interior).T))
    assert (found[:, 0].max() > 6.5) == passes


def test_a_map_of_half_the_room_covers_half_and_a_rim():
    scenario = load_scenario("mocap-circle")
    assert surface_to_cover(scenario, room(), START) is None
    scenario = scenario.model_copy(update={"mission": [Explore()]})
    surface = surface_to_cover(scenario, room(lambda b: b.enclose(*ROOM)), START)
    grid = np.mgrid[-20:41, -40:41, 0:61].reshape(3, -1).T
    centres = 0.05 * grid[(grid[:, 0] == -20) | (abs(grid[:, 1]) == 40) | (grid[:, 2] % 60 == 0)]
    log = explored(surface, centres, np.where(centres[:, 0] < -0.99, 1, 2))
    expected = 50 + 100 * 0.2 * 2 * (4 + 3) / ROOM_AREA
    assert measure_coverage(log) == {"coverage_percent": pytest.approx(expected, abs=0.3)}
    end_wall = 100 * (4 * 3 + 0.2 * 2 * (4 + 3)) / ROOM_AREA
    curve = coverage_curves(log)["coverage_percent"]
    assert curve[::50] == pytest.approx([0, end_wall, expected], abs=0.3)
    assert measure_coverage(explored(surface, np.empty((0, 3)), [])) == {"coverage_percent": 0}


def test_a_voxel_covers_what_is_within_20_cm_of_its_centre():
    points = np.array([[0.19, 0, 0], [0.21, 0, 0], [0.12, 0.12, 0.12]])
    assert covered(Surface(points, points, 1), np.zeros((1, 3))).tolist() == [True, False, False]
