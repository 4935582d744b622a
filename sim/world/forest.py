"""Mixed woodland. Triangles are spent near the trail, where the cameras pass."""

from itertools import pairwise

import numpy as np

from autonomy.arrays import Floats
from sim.world import plants, shapes
from sim.world.builder import Builder
from sim.world.plants import Growth, Random
from sim.world.shapes import Solids
from sim.world.spec import Forest
from sim.world.terrain import Terrain, waves

_CLOSE, _MIDDLE = 6.0, 12.0
"""m from the trail. Trees have less detail beyond each of these."""
_MAX_CLOSE_TREES = 220
_MAX_CLOSE_AREA = 4500.0
"""m². A longer trail spreads the undergrowth of this much ground more thinly."""
_TREE_SPACING = 1.3
"""m. The least distance between trunks."""
_BACKDROP_ROWS = ((5.0, 3.5), (13.0, 6.0), (25.0, 8.0))
"""m. How far outside the forest each row of foliage stands, and the radius of its masses."""


def build_forest(b: Builder, spec: Forest) -> None:
    terrain = Terrain.random(spec, b.rng)
    b.add(terrain.solid(b.rng), "leaf_litter")
    for leg in terrain.footpath(b.rng):
        b.add(leg, "earth")
    for grow in (_trees, _backdrop, _undergrowth, _debris):
        for solids, material in grow(b.rng, terrain):
            allowed = terrain.allows(solids)
            b.add(Solids(*(part[allowed] for part in solids)), material)


def _trees(rng: Random, terrain: Terrain) -> Growth:
    """Species gather in loose stands. Spruces keep back from the trail."""
    places = _tree_places(rng, terrain)
    stand = waves(rng, places, (25, 60)) + rng.normal(0, 1.1, len(places))
    species = np.digitize(stand, (-0.9, 0.2, 1.2))
    species[(species == 3) & ~terrain.clear_of_trail(places, plants.SPRUCE_REACH)] = 2
    distance = terrain.trail_distance(places)
    close = (distance < _CLOSE) & (distance.argsort().argsort() < _MAX_CLOSE_TREES)
    details = close.astype(int) + (distance < _MIDDLE)
    for index, grow in enumerate((plants.birches, plants.oaks, plants.pines, plants.spruces)):
        for detail in range(3):
            feet = terrain.on_ground(places[(details == detail) & (species == index)])
            if len(feet):
                yield from grow(rng, feet, detail)


def _tree_places(rng: Random, terrain: Terrain) -> Floats:
    """Random places at the stated density, less those on the trail or too near another."""
    spec = terrain.spec
    candidates = _anywhere(rng, spec, 3 * spec.tree_count)
    places = np.empty((0, 2))
    for place in candidates:
        if len(places) == spec.tree_count:
            break
        if np.all(np.hypot(*(places - place).T) > _TREE_SPACING):
            places = np.vstack([places, place])
    return places[terrain.clear_of_trail(places, plants.TRUNK_REACH)]


def _backdrop(rng: Random, terrain: Terrain) -> Growth:
    """Banks of foliage and spruces up the hills outside, so that every view ends in woodland."""
    for beyond, size in _BACKDROP_ROWS:
        feet = terrain.on_ground(_round_the_edge(rng, terrain.spec, beyond, 1.3 * size))
        yield from plants.thickets(rng, feet, size * rng.uniform(0.8, 1.2, len(feet)))
    yield from plants.spruces(rng, terrain.on_ground(_round_the_edge(rng, terrain.spec, 7, 7)), 0)


def _round_the_edge(rng: Random, spec: Forest, beyond: float, spacing: float) -> Floats:
    """Places (n, 2) about `spacing` apart on a ragged line that runs `beyond` the forest."""
    half = np.array(spec.size) / 2 + beyond
    corners = spec.centre + half * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])
    legs = [
        np.linspace(start, end, round(np.hypot(*(end - start)) / spacing), endpoint=False)
        for start, end in pairwise(corners)
    ]
    places = np.vstack(legs)
    return places + rng.uniform(-0.2, 0.2, places.shape) * spacing


def _undergrowth(rng: Random, terrain: Terrain) -> Growth:
    """Thickets grow with distance from the trail. They hide the depths, so frames are cheap."""
    spec = terrain.spec
    far = _anywhere(rng, spec, int(spec.undergrowth * np.prod(spec.size) / 50))
    beside = terrain.trail_distance(far) - spec.trail_width / 2
    far, beside = far[beside > _CLOSE], beside[beside > _CLOSE]
    size = np.minimum(0.12 * beside, 2.6) * rng.uniform(0.6, 1.2, len(far))
    yield from plants.thickets(rng, terrain.on_ground(far), size)
    near = _near_trail(rng, terrain, 0.05 * spec.undergrowth)
    yield from plants.bushes(rng, near[terrain.clear_of_trail(near[:, :2], 1.4)])
    yield from plants.ferns(rng, _near_trail(rng, terrain, 0.3 * spec.undergrowth))
    yield from plants.grass_tufts(rng, _near_trail(rng, terrain, 0.07 * spec.undergrowth))


def _debris(rng: Random, terrain: Terrain) -> Growth:
    """Rocks, cushions of moss, fallen trunks, sticks and stumps."""
    sparse = terrain.on_ground(_anywhere(rng, terrain.spec, int(np.prod(terrain.spec.size) / 300)))
    rocks = np.vstack([sparse, _near_trail(rng, terrain, 0.06)])
    size = 0.1 + 0.7 * rng.random((len(rocks), 1)) ** 3
    yield shapes.lumps(rocks, size * rng.uniform(0.6, 1.1, rocks.shape), 12, 0.15, rng), "rock"
    cushions = _near_trail(rng, terrain, 0.04)
    radii = rng.uniform((0.4, 0.4, 0.08), (1.0, 1.0, 0.2), cushions.shape)
    yield shapes.lumps(cushions, radii, 12, 0.2, rng), "moss"
    logs = np.vstack([sparse[::2] + 2.0, _near_trail(rng, terrain, 0.014)])
    yield _fallen(rng, terrain, logs, (2.5, 6.0), (0.1, 0.24), 6), "bark"
    sticks = _near_trail(rng, terrain, 0.07)
    yield _fallen(rng, terrain, sticks, (0.6, 1.8), (0.015, 0.035), 3), "bark"
    stumps = _near_trail(rng, terrain, 0.008)
    spines = stumps[:, None] + np.array([[0, 0, -0.15], [0, 0, 0.15], [0.02, 0, 0.5]])
    yield shapes.tubes(spines, rng.uniform(0.15, 0.3, (len(stumps), 1)) * (1.6, 1.1, 1), 8), "bark"


def _fallen(
    rng: Random,
    terrain: Terrain,
    middles: Floats,
    lengths: tuple[float, float],
    radii: tuple[float, float],
    sides: int,
) -> Solids:
    count = len(middles)
    heading = rng.uniform(0, np.pi, count)
    half = (
        np.column_stack([np.cos(heading), np.sin(heading)]) * rng.uniform(*lengths, (count, 1)) / 2
    )
    line = np.linspace(middles[:, :2] - half, middles[:, :2] + half, 3, axis=1)
    spines = terrain.on_ground(line + rng.uniform(-0.08, 0.08, line.shape))
    radius = rng.uniform(*radii, (count, 1)) * (1, 0.9, 0.7)
    spines[..., 2] += 0.6 * radius
    return shapes.tubes(spines, radius, sides)


def _near_trail(rng: Random, terrain: Terrain, density: float) -> Floats:
    """Patchy points (n, 3) on the ground, `density` a m² beside the trail and fewer beyond."""
    places = _anywhere(rng, terrain.spec, int(2 * density * np.prod(terrain.spec.size)))
    distance = terrain.trail_distance(places)
    patchy = 0.5 + 0.5 * np.tanh(1.5 * waves(rng, places, (4, 14)))
    trodden = np.clip(distance - 1.0, 0, 1) if terrain.spec.trail_width else 1.0
    fading = np.exp(-((np.maximum(distance - terrain.spec.trail_width / 2, 0) / _CLOSE) ** 2))
    kept = rng.random(len(places)) < patchy * trodden * fading
    return terrain.on_ground(places[kept][: int(density * _MAX_CLOSE_AREA)])


def _anywhere(rng: Random, spec: Forest, count: int) -> Floats:
    return np.asarray(rng.uniform(-0.5, 0.5, (count, 2)) * spec.size + spec.centre)
