"""The spaces that scripted flights rely on are free, whatever the seed."""

from itertools import pairwise

import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy.cluster.hierarchy import fclusterdata

from sim.render.queries import Geometry
from sim.world.build import build_world
from sim.world.scene import Material
from sim.world.spec import Forest, WorldSpec

SEEDS = range(1, 7)
DOWN = np.array([0.0, 0.0, -1.0])
LONG_TRAIL = ((0, 0), (50, 20), (50, 20), (100, -20), (150, 10), (120, -8))


@pytest.fixture
def world(monkeypatch):
    """Builds a world with blank textures, which takes a fraction of the time."""
    blank = np.zeros((1, 1, 3), dtype=np.uint8)
    monkeypatch.setattr(
        "sim.world.builder.paint_materials", lambda names, _: [Material(n, blank) for n in names]
    )
    parse = TypeAdapter(WorldSpec).validate_python
    return lambda kind, seed=1, **keys: build_world(parse({"type": kind, **keys}), seed)


def floor_heights(geometry, places, start):
    origins = np.insert(np.asarray(places, dtype=float), 2, start, axis=1)
    return start - geometry.cast(origins, np.tile(DOWN, (len(origins), 1)), 20.0)


def disc(centre, radius):
    grid = np.stack(np.meshgrid(*[np.linspace(-radius, radius, 31)] * 2), axis=-1).reshape(-1, 2)
    return grid[np.hypot(*grid.T) <= radius] + centre


@pytest.mark.parametrize("kind", ["lab", "ship", "building", "forest", "custom"])
def test_the_origin_is_level_free_floor(world, kind):
    geometry = Geometry(world(kind).triangles)
    assert floor_heights(geometry, disc((0, 0), 0.4), 1.5) == pytest.approx(0, abs=1e-6)
    assert not geometry.is_inside_solid(np.array([0, 0, 0.1]))
    assert geometry.is_inside_solid(np.array([0, 0, -0.05]))


@pytest.mark.parametrize(
    ("seed", "size"), [*((seed, (9, 7, 3.5)) for seed in SEEDS), (5, (8.4, 6.4, 3.1))]
)
def test_the_middle_of_the_lab(world, intruders, seed, size):
    lab = world("lab", seed, size=size)
    assert intruders(lab, (-2.8, -1.8, 1e-4), (2.8, 1.8, 2.5)) == 0
    assert intruders(lab, (-4.0, -3.0, 0.1), (4.0, 3.0, 2.0)) > 500


@pytest.mark.parametrize("seed", SEEDS)
def test_the_corridor_of_the_ship(world, intruders, seed):
    ship = world("ship", seed)
    assert intruders(ship, (-1.3, -0.45, 0.5), (21.9, 0.45, 1.6)) == 0
    assert intruders(ship, (-1.3, -0.35, 1e-4), (21.9, 0.35, 1.95)) == 0
    assert intruders(ship, (9.8, -3.4, 0.5), (10.67, 3.4, 1.6)) == 0  # The cross corridor.


@pytest.mark.parametrize("bulkheads", [(), (6.5,), (1, 2.5, 4, 6.5)])
def test_bulkheads_have_a_66_cm_doorway_and_a_sill(world, intruders, bulkheads):
    ship = world("ship", length=8, bulkheads=bulkheads)
    assert intruders(ship, (-1.3, -0.329, 0.5), (7.8, 0.329, 1.6)) == 0
    geometry = Geometry(ship.triangles)
    for x in bulkheads:
        ranges = geometry.cast(np.tile((x, 0, 1.0), (3, 1)), [(0, 1, 0), (0, -1, 0), DOWN], 5.0)
        assert ranges == pytest.approx([0.33, 0.33, 0.77], abs=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_doorways_of_the_ship_lead_into_rooms(world, intruders, seed):
    ship = world("ship", seed)
    x = np.arange(-1.4, 23.9, 0.01)
    origins = np.column_stack([x, np.zeros_like(x), np.full_like(x, 1.2)])
    for side in (-1, 1):
        is_open = (
            Geometry(ship.triangles).cast(origins, np.tile((0, side, 0), (len(x), 1)), 9) > 0.7
        )
        gaps = x[np.flatnonzero(np.diff(is_open))].reshape(-1, 2) + 0.005
        doors = gaps[np.abs(np.diff(gaps)[:, 0] - 0.66) < 0.015].mean(axis=1)
        assert len(doors) == 7
        for door in doors:
            y = sorted([0, side * 1.8])
            assert intruders(ship, (door - 0.3, y[0], 0.5), (door + 0.3, y[1], 1.6)) == 0


@pytest.mark.parametrize(("seed", "floors"), [(1, 2), (2, 2), (3, 1), (4, 3)])
def test_the_corridors_lobby_and_stairwell_of_the_building(world, intruders, seed, floors):
    building = world("building", seed, floors=floors)
    for z in 3.2 * np.arange(floors):
        assert intruders(building, (-3, -0.8, z + 1e-4), (25.3, 0.8, z + 2.2)) == 0
        assert intruders(building, (-6, -0.6, z + 1.2), (27.5, 0.6, z + 2.2)) == 0
    top = 3.2 * floors - 0.5
    assert intruders(building, (26, -0.7, 0.01), (28.2, 0.7, top)) == 0
    assert intruders(building, (-7.3, -2.5, 0.01), (-4, 2.5, top)) == 0


@pytest.mark.parametrize("seed", SEEDS)
def test_the_doorways_of_the_building_lead_into_rooms(world, intruders, seed):
    building = world("building", seed)
    x = np.arange(-1.9, 23.9, 0.01)
    origins = np.column_stack([x, np.zeros_like(x), np.full_like(x, 2.1)])
    geometry = Geometry(building.triangles)
    for side in (-1, 1):
        is_open = geometry.cast(origins, np.tile((0, side, 0), (len(x), 1)), 9) > 1.4
        doors = x[np.flatnonzero(np.diff(is_open))].reshape(-1, 2).mean(axis=1)
        assert len(doors) == 5
        for door in doors:
            y = sorted([0, side * 2.1])
            assert intruders(building, (door - 0.45, y[0], 0.3), (door + 0.45, y[1], 2.1)) == 0


@pytest.mark.parametrize(
    ("seed", "keys"),
    [
        *((seed, {}) for seed in SEEDS),
        (5, {"size": (170, 120), "centre": (70, 0), "trail": LONG_TRAIL}),
        (6, {"tree_density": 0.2, "undergrowth": 2, "relief": 1, "trail_width": 2}),
        (7, {"size": (20, 20), "trail": ((-10, -10), (10, 10)), "trail_width": 12}),
    ],
)
def test_the_trail_and_its_landing_spots(world, seed, keys):
    spec, forest = Forest(**keys), world("forest", seed, **keys)
    is_ground = np.array([m.name == "leaf_litter" for m in forest.materials])[forest.material]
    everything, ground = Geometry(forest.triangles), Geometry(forest.triangles[is_ground])
    rng = np.random.default_rng(0)
    line = np.vstack([np.linspace(a, b, 20_000) for a, b in pairwise(spec.trail)])
    offsets = disc((0, 0), spec.trail_width / 2)
    places = line + rng.choice(offsets, len(line)) * rng.uniform(0.93, 1, (len(line), 1))
    soil = floor_heights(ground, places, 4.5)
    assert np.max(floor_heights(everything, places, 4.5) - soil) < 0.5
    for spot in ((0, 0), spec.trail[0], spec.trail[-1]):
        heights = floor_heights(everything, disc(spot, 1.5), 4.5)
        assert np.array_equal(heights, floor_heights(ground, disc(spot, 1.5), 4.5))
        assert np.ptp(heights) < 0.05
    assert floor_heights(everything, disc((0, 0), 1.5), 4.5) == pytest.approx(0, abs=1e-6)
    assert len(forest.triangles) < 600_000


def test_the_forest_has_its_relief_its_trees_and_no_view_of_a_void(world):
    forest = world("forest")
    names = np.array([m.name for m in forest.materials])[forest.material]
    heights = floor_heights(Geometry(forest.triangles[names == "leaf_litter"]), disc((0, 0), 39), 5)
    assert -0.5 <= heights.min() < -0.3 < 0.3 < heights.max() <= 0.5

    # Trunks are the bark that passes z = 3; neighbours within 0.7 m are the same trunk.
    z = forest.triangles[..., 2]
    bark = forest.triangles[np.char.endswith(names, "bark") & (z.min(1) < 1.5) & (z.max(1) > 2)]
    feet = bark[np.arange(len(bark)), bark[..., 2].argmin(axis=1), :2]
    feet = feet[np.abs(feet).max(axis=1) < 40]
    trunks = fclusterdata(feet, 0.7, criterion="distance").max()
    assert trunks == pytest.approx(80 * 80 / 25, rel=0.1)

    heading = np.linspace(0, 2 * np.pi, 720)
    rays = np.column_stack([np.cos(heading), np.sin(heading), np.zeros(720)])
    ranges = Geometry(forest.triangles).cast(np.tile((38, 38, 4.0), (720, 1)), rays, 500.0)
    assert np.isfinite(ranges).all()
