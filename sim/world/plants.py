"""Trees and undergrowth, a whole stand at a time. `feet` (n, 3) are points on the ground."""

from collections.abc import Iterator

import numpy as np

from autonomy.arrays import Floats
from sim.world import shapes
from sim.world.shapes import Solids

Random = np.random.Generator
Growth = Iterator[tuple[Solids, str]]
"""Solids, each batch with its material."""

TRUNK_REACH = 0.85
"""m. Below the crown, no part of a trunk is farther from its foot."""
SPRUCE_REACH = 2.6
"""m. The same for a spruce, whose boughs come down to the ground."""

_UP = np.array([0.0, 0.0, 1.0])
_CROWN_BASE = 6.3
"""m above the foot. Tall trees carry their leaves above this, and so over the trail."""


def oaks(rng: Random, feet: Floats, detail: int) -> Growth:
    """`detail` is 2 for trees seen from close by, 1 for those behind them, and 0 for the rest."""
    height = rng.uniform(10, 15, len(feet))
    spines, trunks = _trunks(rng, feet, height, rng.uniform(0.17, 0.34, len(feet)), detail)
    yield trunks, "bark"
    yield from _crowns(rng, spines, 3.3, 1.15, detail, "bark", "leaves")


def limes(rng: Random, feet: Floats, detail: int, lean: Floats) -> Growth:
    """Broad park trees. Each holds a bough out by `lean` (n, 3), to roof an avenue."""
    height = rng.uniform(11, 14, len(feet))
    spines, trunks = _trunks(rng, feet, height, rng.uniform(0.26, 0.38, len(feet)), detail)
    yield trunks, "bark"
    yield from _crowns(rng, spines, 4.4, 1.5, detail, "bark", "leaves")
    roots = _along(spines, np.full((len(feet), 1), _CROWN_BASE - 1))
    tips = roots + lean + rng.uniform(2.2, 3.4, (len(feet), 1)) * _UP
    radii = rng.uniform(0.9, 1.15, tips.shape) * (3.2, 2.8, 1.7)
    yield _limbs(rng, roots, tips, 0.14, 3), "bark"
    yield shapes.lumps(tips, radii, 16, 0.18, rng), "leaves"


def birches(rng: Random, feet: Floats, detail: int) -> Growth:
    height = rng.uniform(9, 14, len(feet))
    spines, trunks = _trunks(rng, feet, height, rng.uniform(0.08, 0.16, len(feet)), detail)
    yield trunks, "birch_bark"
    yield from _crowns(rng, spines, 1.9, 0.85, detail, "birch_bark", "young_leaves")


def pines(rng: Random, feet: Floats, detail: int) -> Growth:
    """Tall bare trunks, with dead branches under a high crown."""
    height = rng.uniform(13, 19, len(feet))
    spines, trunks = _trunks(rng, feet, height, rng.uniform(0.14, 0.26, len(feet)), detail)
    yield trunks, "pine_bark"
    yield _boughs(rng, spines, 0.55 * height, rng.uniform(1.8, 2.6, len(feet)), detail), "needles"
    if detail:
        roots = _along(spines, rng.uniform(1.8, 7.5, (len(feet), 2 * detail - 1)))
        reach = _outwards(rng, len(roots), (-0.25, 0.3)) * rng.uniform(0.5, 1.5, (len(roots), 1))
        yield _limbs(rng, roots, roots + reach, 0.028, 1 + detail), "bark"


def spruces(rng: Random, feet: Floats, detail: int) -> Growth:
    height = rng.uniform(6, 15, len(feet))
    spines, trunks = _trunks(rng, feet, height, 0.014 * height, detail // 2)
    yield trunks, "pine_bark"
    yield (
        _boughs(rng, spines, rng.uniform(1.3, 2.6, len(feet)), 0.9 + 0.09 * height, detail),
        "needles",
    )


def bushes(rng: Random, feet: Floats) -> Growth:
    """A few leafy masses up to 1.5 m high, with single leaves standing out of them."""
    size = rng.uniform(0.3, 0.65, len(feet)).repeat(3)[:, None]
    centres = feet.repeat(3, axis=0) + size * rng.uniform((-0.8, -0.8, 0.2), 0.9, (len(size), 3))
    radii = size * rng.uniform(0.7, 1.1, (len(size), 3))
    yield shapes.lumps(centres, radii, 10, 0.3, rng), "small_leaves"
    yield _sprays(rng, centres, radii, 5, 0.25), "young_leaves"


def thickets(rng: Random, feet: Floats, size: Floats) -> Growth:
    """Masses of shrubs and saplings to be seen from afar, each of about the radius `size` (n,)."""
    radii = size[:, None] * rng.uniform(0.75, 1.2, feet.shape)
    centres = feet + 0.45 * radii * _UP
    yield shapes.lumps(centres[::2], radii[::2], 14, 0.2, rng), "leaves"
    yield shapes.lumps(centres[1::2], radii[1::2], 14, 0.2, rng), "dark_leaves"


def ferns(rng: Random, feet: Floats) -> Growth:
    """Rosettes of arching fronds, under 0.4 m high."""
    fronds = 5
    size = rng.uniform(0.35, 0.7, len(feet)).repeat(fronds)[:, None]
    heading = (np.arange(len(size)) + rng.uniform(-0.4, 0.4, len(size))) * 2 * np.pi / fronds
    out = np.column_stack([np.cos(heading), np.sin(heading), rng.uniform(0.2, 0.5, len(size))])
    roots = feet.repeat(fronds, axis=0)
    yield _blades(roots, roots + size * out, 0.17, 0.2), "small_leaves"


def grass_tufts(rng: Random, feet: Floats) -> Growth:
    roots = feet.repeat(4, axis=0) - 0.02 * _UP
    reach = _outwards(rng, len(roots), (1.0, 3.5)) * rng.uniform(0.2, 0.4, (len(roots), 1))
    yield _blades(roots, roots + reach, 0.035, 0.1), "grass"


def _trunks(
    rng: Random, feet: Floats, height: Floats, radius: Floats, detail: int
) -> tuple[Floats, Solids]:
    """Flared, tapering and slightly crooked trunks, and their centre lines (n, k, 3)."""
    share = np.array([[0, 1], [0, 0.08, 1], [0, 0.07, 0.4, 1]][detail])
    lean = rng.uniform(-0.4, 0.4, (len(feet), 1, 2)) * share[:, None]
    bends = rng.uniform(-0.3, 0.3, (len(feet), len(share), 2)) * np.minimum(share, 0.5)[:, None]
    rise = share * (height[:, None] + 0.3) - 0.3
    spines = feet[:, None] + np.concatenate([lean + bends, rise[..., None]], axis=-1)
    profile = 1 - 0.85 * share + (0.7 * np.exp(-share / 0.04) if detail else 0.15)
    return spines, shapes.tubes(spines, radius[:, None] * profile, (4, 5, 7)[detail])


def _crowns(
    rng: Random, spines: Floats, spread: float, clump: float, detail: int, wood: str, leaf: str
) -> Growth:
    """Limbs that reach up to `spread` m from each trunk and end in masses of leaves."""
    limbs = (3, 4, 7)[detail]
    height = spines[:, -1, 2:] - spines[:, 0, 2:]
    level = (np.arange(limbs) + rng.random((len(spines), limbs))) / limbs
    roots = _along(spines, _CROWN_BASE - 0.4 + level * (height - _CROWN_BASE))
    reach = spread * np.sqrt(1.05 - level.reshape(-1, 1)) * rng.uniform(0.6, 1.1, (len(roots), 1))
    tips = roots + _outwards(rng, len(roots), (0.45, 0.9)) * reach * (0.45, 0.7, 1)[detail]
    radii = clump * (2.5, 1.95, 1.35)[detail] * rng.uniform(0.8, 1.2, tips.shape) * (1, 1, 0.75)
    yield shapes.lumps(tips, radii, (8, 11, 12)[detail], 0.22, rng), leaf
    if detail > 1:
        yield _limbs(rng, roots, tips, 0.022 * spread, 2), wood
        yield _sprays(rng, tips, radii, 3, 0.7 * clump), leaf


def _boughs(rng: Random, spines: Floats, lowest: Floats, spread: Floats, detail: int) -> Solids:
    """A conifer's tiers of drooping boughs: each a cone with a ragged, star-shaped hem."""
    tiers, points = ((3, 6), (5, 8), (6, 12))[detail]
    height = spines[:, -1, 2] - spines[:, 0, 2]
    level = np.arange(tiers) / tiers
    hubs = _along(spines, lowest[:, None] + level * (height - lowest)[:, None])
    radius = (spread[:, None] * (1 - 0.9 * level)).reshape(-1, 1)
    rise = ((height - lowest) / tiers).repeat(tiers)[:, None]
    heading = (np.arange(points) + rng.uniform(0, points, (len(hubs), 1))) * 2 * np.pi / points
    reach = np.where(np.arange(points) % 2, 0.85 - 0.15 * detail, 1) * rng.uniform(
        0.75, 1.1, heading.shape
    )
    out = np.stack([np.cos(heading), np.sin(heading), np.full_like(heading, -0.3)], axis=-1)
    hem = hubs[:, None] + out * (radius * reach)[..., None]
    ends = np.stack([hubs + 1.7 * rise * _UP, hubs + 0.1 * _UP], axis=1)
    this, following = np.arange(points), (np.arange(points) + 1) % points
    upper = np.column_stack([this, following, np.full(points, points)])
    lower = np.column_stack([following, this, np.full(points, points + 1)])
    normals = np.concatenate([out + 0.8 * _UP, np.tile([_UP, -_UP], (len(hubs), 1, 1))], axis=1)
    return shapes.rounded(np.concatenate([hem, ends], axis=1), np.vstack([upper, lower]), normals)


def _limbs(rng: Random, roots: Floats, tips: Floats, radius: float, rings: int) -> Solids:
    spines = np.linspace(roots, tips, rings, axis=1)
    length = np.linalg.norm(tips - roots, axis=1)[:, None, None]
    spines[:, 1:-1] += length * rng.uniform(-0.09, 0.09, spines[:, 1:-1].shape)
    return shapes.tubes(spines, np.tile(np.linspace(1, 0.3, rings) * radius, (len(roots), 1)), 3)


def _sprays(rng: Random, centres: Floats, radii: Floats, each: int, length: float) -> Solids:
    """Sprigs that stand out of masses of leaves and break their outline."""
    out = _outwards(rng, len(centres) * each, (-0.7, 1.3))
    roots = centres.repeat(each, axis=0) + 0.7 * out * radii.repeat(each, axis=0)
    reach = (out + rng.uniform(-0.35, 0.35, out.shape)) * rng.uniform(0.8, 1.5, (len(out), 1))
    return _blades(roots, roots + length * reach, 0.27, 0.12)


def _blades(roots: Floats, tips: Floats, width: float, arch: float) -> Solids:
    """Leaves as slim tetrahedra. Half `width` and `arch` are shares of the length."""
    along = tips - roots
    length = np.linalg.norm(along, axis=1, keepdims=True)
    left = shapes.unit(np.cross(_UP, along))
    up = np.cross(along, left)
    middle = roots + 0.55 * along + arch * up
    side = width * length * left
    points = np.stack([roots, tips, middle + side, middle - side], axis=1)
    return shapes.faceted(points, np.array([[0, 3, 2], [1, 2, 3], [0, 2, 1], [0, 1, 3]]))


def _along(spines: Floats, rise: Floats) -> Floats:
    """The points (n m, 3) that lie `rise` (n, m) above the start of each of `spines`."""
    z = spines[:, :1, 2] + rise
    upper = np.clip((spines[:, None, :, 2] < z[..., None]).sum(axis=2), 1, spines.shape[1] - 1)
    tree = np.arange(len(spines))[:, None]
    below, above = spines[tree, upper - 1], spines[tree, upper]
    share = (z - below[..., 2]) / (above[..., 2] - below[..., 2])
    return np.asarray((below + share[..., None] * (above - below)).reshape(-1, 3))


def _outwards(rng: Random, count: int, slopes: tuple[float, float]) -> Floats:
    """Unit vectors (count, 3), each about a golden angle round from the last."""
    heading = 2.4 * np.arange(count) + rng.uniform(-0.5, 0.5, count)
    slope = rng.uniform(*slopes, count)
    return shapes.unit(np.column_stack([np.cos(heading), np.sin(heading), slope]))
