"""The spaces that scripted flights rely on are free, whatever the seed."""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy.cluster.hierarchy import fclusterdata
from scipy.sparse.csgraph import shortest_path

from sim.errors import InputError
from sim.render.queries import Geometry
from sim.world.build import build_world
from sim.world.campus_plan import HALF_WAY, HEADROOM, ROUTE
from sim.world.scene import Material
from sim.world.shapes import yaw_matrices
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


@pytest.mark.parametrize(
    "kind",
    ["lab", "ship", "building", "house", "two-rooms", "ring", "maze", "forest", "campus", "custom"],
)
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


@pytest.mark.parametrize("seed", SEEDS)
def test_every_room_of_the_house_has_a_way_to_the_well(world, intruders, seed):
    house = world("house", seed)
    assert intruders(house, (4.1, -0.7, 0.01), (6.3, 0.7, 9.1)) == 0
    for z in 3.2 * np.arange(3):
        assert intruders(house, (-0.5, -0.5, z + 1e-4), (0.5, 0.5, z + 2.2)) == 0
        assert intruders(house, (-0.5, -0.45, z + 1.2), (5, 0.45, z + 2.1)) == 0
        assert intruders(house, (-1.55, 1.1, z + 1.2), (-0.65, 3.4, z + 2.1)) == 0
        assert intruders(house, (2.5, 0, z + 1.2), (3.4, 3.4, z + 2.1)) == 0


@pytest.mark.parametrize("seed", SEEDS)
def test_a_door_joins_the_two_rooms(world, intruders, seed):
    rooms = world("two-rooms", seed)
    for y in (0, 4.15):
        assert intruders(rooms, (-0.5, y - 0.5, 1e-4), (0.5, y + 0.5, 2.2)) == 0
    assert intruders(rooms, (-1.6, 0.8, 1.2), (-0.7, 3.3, 2.1)) == 0


@pytest.mark.parametrize(("seed", "size"), [(1, (60, 35)), (2, (60, 35)), (3, (8, 8))])
def test_the_corridor_of_the_ring_is_free_and_closed(world, intruders, seed, size):
    ring, x, y = world("ring", seed, size=size), size[0] / 2, size[1]
    for leg in pairwise([(-x, 0), (x, 0), (x, y), (-x, y), (-x, 0)]):
        assert (
            intruders(ring, (*np.min(leg, axis=0) - 1, 1e-4), (*np.max(leg, axis=0) + 1, 2.4)) == 0
        )
        origins = np.insert(np.linspace(*leg, 3000), 2, 1.5, axis=1)
        rays = np.random.default_rng(0).normal(size=origins.shape)
        rays /= np.linalg.norm(rays, axis=1, keepdims=True)
        assert np.isfinite(Geometry(ring.triangles).cast(origins, rays, 200.0)).all()


@pytest.mark.parametrize("seed", range(1, 11))
def test_the_route_through_the_campus_is_free_and_level(world, intruders, seed):
    campus, side = world("campus", seed), HALF_WAY - 1e-3
    geometry = Geometry(campus.triangles)
    for start, end in pairwise(np.array(ROUTE, dtype=float)):
        x, y, _ = end - start
        R_world_leg = yaw_matrices(np.arctan2([y], [x]))[0]
        leg = replace(campus, triangles=(campus.triangles - start * (1, 1, 0)) @ R_world_leg)
        top = HEADROOM + max(start[2], end[2]) - ROUTE[0][2]
        assert intruders(leg, (0, -side, 1e-4), (np.hypot(x, y), side, top)) == 0
        places = np.vstack([np.linspace(start, end, 50)[:, :2], disc(end[:2], side)])
        assert floor_heights(geometry, places, HEADROOM) == pytest.approx(0, abs=1e-5)


def survey(maze, cells, cell_size):
    """The centres of a maze's cells, and how many steps apart they are, as rays find its walls."""
    centres = cell_size * np.array(list(product(*map(range, cells))), dtype=float)
    a, b = np.nonzero(np.isclose(np.linalg.norm(centres[:, None] - centres, axis=2), cell_size))
    origins = np.insert(centres[a], 2, 2.7, axis=1)
    rays = np.insert(centres[b] - centres[a], 2, 0, axis=1) / cell_size
    passages = np.zeros((len(centres), len(centres)))
    passages[a, b] = np.isinf(Geometry(maze.triangles).cast(origins, rays, cell_size))
    return centres, shortest_path(passages)


@pytest.mark.parametrize(
    ("seed", "cells", "cell_size"),
    [*((seed, (5, 4), 3.0) for seed in SEEDS), (7, (4, 4), 2.4), (8, (4, 7), 6.0)],
)
def test_the_passages_of_the_maze(world, intruders, seed, cells, cell_size):
    maze = world("maze", seed, cells=cells, cell_size=cell_size)
    centres, steps = survey(maze, cells, cell_size)
    passages = np.argwhere(np.triu(steps == 1))
    assert np.isfinite(steps).all()
    assert len(passages) - (len(centres) - 1) >= len(centres) // 10  # Loops.
    assert np.sum((steps == 1).sum(axis=1)[1:-1] == 1) >= 2  # Dead ends.
    assert steps[0, -1] > sum(cells) - 2
    assert np.sum(steps[0] + steps[-1] == steps[0, -1]) == steps[0, -1] + 1  # One shortest way.
    for a, b in centres[passages]:
        assert intruders(maze, (*a - 0.8, 1e-4), (*b + 0.8, 2.8)) == 0


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_walkers_come_out_of_side_passages_on_to_the_shortest_way(world, seed):
    maze = world("maze", seed, walkers=4)
    assert np.array_equal(maze.triangles, world("maze", seed).triangles)
    _, steps = survey(maze, (5, 4), 3.0)
    way, runs = set(np.flatnonzero(steps[0] + steps[-1] == steps[0, -1])), set()
    for person in maze.people:
        places = np.array([person.bounds(time)[0][:2] for time in np.arange(0, 30, 0.1)])
        visited = frozenset(np.round(places / 3).astype(int) @ (4, 1))
        assert visited & way
        assert visited - way
        assert not visited & {0, 19}
        assert np.ptp(places, axis=0).min() < 0.01
        assert 0.59 < person.top_speed < 1.21
        runs.add(visited)
    assert len(runs) == 4
    assert (
        max(np.ptp([p.bounds(0.0)[0], p.bounds(0.1)[0]], axis=0).max() for p in maze.people) > 0.05
    )


def test_a_solid_in_a_walkers_way_is_refused(world):
    x, y, _ = world("maze", walkers=1).people[0].bounds(0.0)[0]
    with pytest.raises(InputError, match=r"world\.walkers: the path"):
        world("maze", walkers=1, boxes=[{"centre": (x, y, 1.2), "size": (0.5, 0.5, 1)}])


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
