"""Places at the edge of seen space that are to be looked at, and from where each can be."""

import math

import numpy as np

from autonomy.arrays import Bools, Floats, Floats32, Ints
from autonomy.compiled import entry, subroutine
from autonomy.exploration.interface import Eye
from autonomy.exploration.lattice import Lattice, cell_of, node_in, place_of, places
from autonomy.geometry import vec3
from autonomy.geometry.vec3 import Vec3
from autonomy.mapping.blocks import NONE, OCCUPIED, UNKNOWN, Grid, Record, Records, state_at
from autonomy.mapping.distance import Field, distance

SPACING = 0.3
"""m. A cube of this side holds one target at most."""
SKIN = 0.17
"""m. What is unseen so near to a mapped surface is taken to belong to it."""
MAX_UNSEEN = 3
"""Voxels that a line of sight may cross."""
PATIENCE = 3
"""Images in which a target may stay unseen, before their place counts as no good for it."""
MAX_FAILURES, ELSEWHERE = 4, 0.7
"""A target is given up after so many such places. Each rules out so many metres round it."""
REVIEWS = 5
"""A target outside the view is checked after one image in about so many."""
DRAWS = 16
"""Of a node that might see a target."""

TARGET = np.dtype(
    [
        ("key", "i8"),
        *((name, "f8") for name in ("x", "y", "z")),
        ("depth", "f4"),  # m of unseen space that are thought to lie behind it.
        ("approach", "f4"),  # The bearing from it along which the space is known to be open.
        ("vantage", "i4"),  # The node from which it is to be seen, or NONE,
        ("gain", "f4"),  # and what that is worth.
        ("searches", "u1"),  # For a vantage, in vain.
        ("images", "u1"),
        ("failures", "u1"),
        ("failed_at", "f4", (MAX_FAILURES, 3)),
    ],
    align=True,
)


class Targets:
    def __init__(self, eye: Eye) -> None:
        self.all = np.zeros(0, TARGET)
        """Those given up stay, so that they are not found again."""
        self._eye = eye

    def add(self, points: Floats, depths: Floats, approaches: Floats) -> None:
        keys, first = np.unique(keys_of(points, SPACING), return_index=True)
        new = ~np.isin(keys, self.all["key"], assume_unique=True)
        added, first = np.zeros(np.count_nonzero(new), TARGET), first[new]
        added["key"], added["vantage"] = keys[new], NONE
        added["x"], added["y"], added["z"] = points[first].T
        added["depth"], added["approach"] = depths[first], approaches[first]
        self.all = np.concatenate([_raw(self.all), _raw(added)]).view(TARGET)

    def review(self, field: Field, T_map_cam: Floats, reach: float) -> None:
        """Drop those within `reach` that are mapped, and note those that an image has missed."""
        kept = np.ones(len(self.all), bool)
        _review(field, self._eye, T_map_cam, reach, self.all, kept)
        self.all = _raw(self.all)[kept].view(TARGET)

    def rule_out(self, vantage: int, place: Vec3) -> None:
        """What is left of a vantage's targets cannot be seen from there."""
        _rule_out(self.all, vantage, place)

    def gains(self, grid: Grid, viewpoints: Floats, chosen: Ints) -> Floats32:
        """(viewpoints, chosen) what a look is worth: at least 1, or 0 if it is out of sight."""
        gains = np.zeros((len(viewpoints), len(chosen)), np.float32)
        _fill_gains(grid, self._eye, viewpoints, self.all, chosen, gains)
        return gains

    def nodes_that_see(
        self, grid: Grid, lattice: Lattice, allowed: Bools, chosen: Ints, rng: np.random.Generator
    ) -> Ints:
        """For each of the chosen, a node that is `allowed` and sees it, or NONE."""
        nodes, draws = np.full(len(chosen), NONE), rng.random((len(chosen), DRAWS, 3))
        _draw_nodes(grid, self._eye, lattice, allowed, self.all, chosen, draws, nodes)
        return nodes

    @property
    def places(self) -> Floats:
        return places(self.all)

    @property
    def open(self) -> Bools:
        return np.asarray(self.all["failures"] < MAX_FAILURES)


def keys_of(points: Floats, side: float) -> Ints:
    """(n,) a number for the cube that holds each point."""
    return np.asarray(np.floor(points / side).astype(np.int64) @ np.array([1 << 42, 1 << 21, 1]))


def _raw(targets: Records) -> Records:
    """Records copy slowly, field by field."""
    return targets.view(f"V{TARGET.itemsize}")


@entry
def is_in_sight(grid: Grid, a: Vec3, b: Vec3) -> bool:
    """Whether the line from `a` to just short of `b` runs through free space."""
    steps, unseen = int(vec3.norm(vec3.sub(b, a)) * grid.per_metre) + 1, 0
    for n in range(steps - 1, 3, -1):
        state = state_at(grid, vec3.blend(a, b, n / steps))
        unseen += state == UNKNOWN
        if state == OCCUPIED or unseen > MAX_UNSEEN:
            return False
    return True


@subroutine
def _gain(grid: Grid, eye: Eye, p: Vec3, target: Record) -> float:
    x, y, z = vec3.sub(place_of(target), p)
    level = math.sqrt(x * x + y * y)
    if not eye.near <= level <= eye.far or abs(z) > eye.slope * level:
        return 0.0
    if _has_failed(target, p) or not is_in_sight(grid, p, place_of(target)):
        return 0.0
    return 1.0 + min(float(target["depth"]), eye.far - level)


@subroutine
def _has_failed(target: Record, p: Vec3) -> bool:
    for n in range(target["failures"]):
        at = target["failed_at"][n]
        if (at[0] - p[0]) ** 2 + (at[1] - p[1]) ** 2 + 4 * (at[2] - p[2]) ** 2 < ELSEWHERE**2:
            return True
    return bool(target["failures"] == MAX_FAILURES)


@subroutine
def _fail(target: Record, p: Vec3) -> None:
    if target["failures"] < MAX_FAILURES:
        for axis in range(3):
            target["failed_at"][target["failures"], axis] = p[axis]
        target["failures"] += 1
    target["images"] = 0


@entry
def _rule_out(targets: Records, vantage: int, place: Vec3) -> None:
    for n in range(len(targets)):
        if targets[n]["vantage"] == vantage:
            targets[n]["vantage"] = NONE
            if not _has_failed(targets[n], place):
                _fail(targets[n], place)


@entry
def _review(
    field: Field, eye: Eye, T_map_cam: Floats, reach: float, targets: Records, kept: Bools
) -> None:
    origin = (T_map_cam[0, 3], T_map_cam[1, 3], T_map_cam[2, 3])
    axis = (T_map_cam[0, 2], T_map_cam[1, 2], T_map_cam[2, 2])
    grid, sweep = field.grid, field.grid.tally[0]["sweeps"]
    for n in range(len(targets)):
        target = targets[n]
        offset = vec3.sub(place_of(target), origin)
        is_ahead = vec3.norm(offset) < reach and _is_ahead(eye, axis, offset)
        if not (is_ahead or (n + sweep) % REVIEWS == 0):
            continue
        p = place_of(target)
        if state_at(grid, p) != UNKNOWN or (
            vec3.norm(offset) < reach and distance(field, p) < SKIN
        ):
            kept[n] = False
        elif is_ahead and _gain(grid, eye, origin, target) > 0:
            target["images"] += 1
            if target["images"] == PATIENCE:
                _fail(target, origin)


@subroutine
def _is_ahead(eye: Eye, axis: Vec3, offset: Vec3) -> bool:
    aside = axis[0] * offset[1] - axis[1] * offset[0]
    return abs(aside) < vec3.dot(axis, offset) * math.tan(eye.half_width)


@entry
def _fill_gains(
    grid: Grid, eye: Eye, viewpoints: Floats, targets: Records, chosen: Ints, gains: Floats32
) -> None:
    for v in range(len(viewpoints)):
        for t in range(len(chosen)):
            gains[v, t] = _gain(grid, eye, vec3.row(viewpoints, v), targets[chosen[t]])


@entry
def _draw_nodes(
    grid: Grid,
    eye: Eye,
    lattice: Lattice,
    allowed: Bools,
    targets: Records,
    chosen: Ints,
    draws: Floats,
    nodes: Ints,
) -> None:
    for t in range(len(chosen)):
        target = targets[chosen[t]]
        for d in range(DRAWS):
            # The first draws keep to the target's approach, and later ones fan out.
            bearing = target["approach"] + (draws[t, d, 0] - 0.5) * min(0.7 * d, math.tau)
            level = eye.near + draws[t, d, 1] * (eye.far - eye.near)
            rise = (2 * draws[t, d, 2] - 1) * eye.slope * level
            offset = (level * math.cos(bearing), level * math.sin(bearing), rise)
            i, j, k = cell_of(lattice, vec3.add(place_of(target), offset))
            n = node_in(lattice, i, j, k)
            if n == NONE or not allowed[n]:
                continue
            if _gain(grid, eye, place_of(lattice.nodes[n]), target) > 0:
                nodes[t] = n
                break
