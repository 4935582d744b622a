"""Smoke: it dims what lies behind by the Beer-Lambert law, and glows with the light about it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats, Floats32
from autonomy.compiled import entry, subroutine
from autonomy.compiled.simd import LANES, Lanes, bits, larger, load, repeat, smaller, store, where
from sim.render.fields import interpolate
from sim.render.probes import Probes
from sim.render.sight import Rays, Sight, load_rays
from sim.render.tiles import load_run
from sim.render.vectors import Vec, Vecs, moved, row
from sim.world.scene import Scene

ALBEDO = 0.6
"""The share of the light that smoke stops which it scatters, evenly, rather than absorbs."""
BACKSCATTER = 0.015
"""The radiance that a unit of optical depth sends back to a headlamp, over a white surface's."""
LAMP_OFFSET = 0.5
"""m added to the range of smoke from the headlamp, whose beam starts beside the lens."""

_SPACING = 0.5  # m between samples of the light in a box,
_MAX_NODES = 40_000  # unless that would make more than this.
_SOFTNESS = 0.8  # m. The glow round a lamp is this wide, so that a few steps sample it smoothly.
_STEPS = 4  # Samples of the light along a ray in one box.
_SEEN_DEPTH = 3.0  # They lie within this optical depth, from which 95 % of the glow comes.
_NO_BEAM = np.empty(0, np.float32)


class Veil(NamedTuple):
    """Smoke turns the radiance L at the end of each ray into L × transmission + airlight."""

    transmission: Floats32
    airlight: Floats32


class _Glow(NamedTuple):
    """The radiance of thick smoke, on a grid."""

    samples: Floats32
    first: Floats
    """(3,) the place of the first node."""
    scale: Floats
    """(3,) nodes to the metre."""


class Haze:
    """The smoke of one scene."""

    def __init__(self, scene: Scene, probes: Probes) -> None:
        self._scene = scene
        self._probes = probes
        self._boxes = np.array([(box.low, box.high) for box in scene.smoke]).reshape(-1, 2, 3)
        self._densities = [float(box.density) for box in scene.smoke]

    def optical_depth(self, sight: Sight) -> Floats32:
        """The integral (n,) of the density along each ray."""
        depth = sight.new_rows(1).ravel()
        for box, density in zip(self._boxes - sight.origin, self._densities, strict=True):
            _add_depth(sight.rays, box.astype(np.float32), density, depth)
        return depth[: len(sight.inverse_range)]

    def veil(self, sight: Sight, beam: Floats32 | None) -> Veil:
        """What the smoke does to each ray, along which a headlamp has the intensity `beam` (n,)."""
        veil = sight.new_rows(2)
        veil[0] = 1
        boxes = self._boxes - sight.origin
        gaps = np.linalg.norm(np.clip(0, boxes[:, 0], boxes[:, 1]), axis=1)
        for i in np.argsort(gaps, kind="stable"):
            glow = self._glows[i]
            camera = (sight.origin - glow.first) * glow.scale
            box = np.array([*boxes[i], camera, glow.scale], np.float32)
            lamp = _NO_BEAM if beam is None else beam
            _add_veil(sight.rays, box, self._densities[i], glow.samples, lamp, veil)
        return Veil(*veil[:, : len(sight.inverse_range)])

    @cached_property
    def _glows(self) -> list[_Glow]:
        corners = self._scene.triangles.reshape(-1, 3)
        # The light changes little beyond the solids, so a vast box keeps its nodes among them.
        bounds = (corners.min(axis=0), corners.max(axis=0)) if len(corners) else (0, 0)
        return [self._bake(*np.clip(bounds, low, high)) for low, high in self._boxes]

    def _bake(self, low: Floats, high: Floats) -> _Glow:
        size = np.maximum(high - low, _SPACING)
        spacing = max(_SPACING, (size.prod() / _MAX_NODES) ** (1 / 3))
        counts = np.clip(np.ceil(size / spacing), 2, _MAX_NODES**0.5).astype(int)
        # Nodes are at the middles of cells, and so off the walls that a box often ends at.
        first, scale = (low + high - size + size / counts) / 2, counts / size
        points = first + np.indices(counts.tolist()).reshape(3, -1).T / scale
        # A sphere catches a quarter as much, for its area, as a surface that faces the light.
        direct = self._probes.direct_light(points, _SOFTNESS)[:, 3] / 4
        light = self._probes.ambient_light(points) + direct
        return _Glow((ALBEDO * light).reshape(counts).astype(np.float32), first, scale)


@entry
def _add_depth(rays: Rays, box: Floats32, density: float, depth: Floats32) -> None:
    """`box` (2, 3) is the low and the high corner, less the camera's position."""
    for start in range(0, len(depth), LANES):
        ray, end = load_rays(rays, start)
        store(depth, start, load(depth, start) + density * _cross_box(box, ray, end)[1])


@entry
def _add_veil(
    rays: Rays, box: Floats32, density: float, glow: Floats32, beam: Floats32, veil: Floats32
) -> None:
    """Put one more box behind those that make up `veil` (2, n).

    `box` (4, 3) is as for `_add_depth`, then the camera's place in `glow`, then that grid's scale.
    """
    for start in range(0, veil.shape[1], LANES):
        ray, end = load_rays(rays, start)
        enter, span = _cross_box(box, ray, end)
        inside = span * density > 0
        if not bits(inside):
            continue
        before = load(veil, (0, start))
        through = _fade(density * span)
        heading = ray[0] * box[3, 0], ray[1] * box[3, 1], ray[2] * box[3, 2]
        place = moved(row(box, 2), heading, enter)
        airlight = _gather_glow(glow, place, heading, span, density, through)
        if len(beam):
            near = _backscatter(enter, density)
            far = _backscatter(enter + span, density) * through * through
            airlight += before * load_run(beam, start) * (near - far)
        store(veil, (0, start), before * through)
        store(veil, (1, start), load(veil, (1, start)) + where(inside, before * airlight, 0))


@subroutine
def _cross_box(box: Floats32, ray: Vecs, end: Lanes) -> tuple[Lanes, Lanes]:
    """The range at which each ray enters `box`, and how far it runs inside before `end`."""
    enter = repeat(0.0)
    leave = where(ray[0] == ray[0], end, 0)  # A pixel with no ray has NaN.
    for k in range(3):
        slowness = 1 / ray[k]
        low = box[0, k] * slowness
        high = box[1, k] * slowness
        enter = larger(where(slowness > 0, low, high), enter)
        leave = smaller(where(slowness > 0, high, low), leave)
    return enter, larger(leave - enter, 0)


@subroutine
def _gather_glow(
    glow: Floats32, place: Vec, heading: Vecs, span: Lanes, density: float, through: Lanes
) -> Lanes:
    """The glow along `span`, each step weighted by the light that it stops.

    The weights add up to 1 − `through`, so the sum is exact where the glow is even.
    """
    step = smaller(span, _SEEN_DEPTH / density) * (1 / _STEPS)
    through_step = _fade(density * step)
    left = repeat(1.0)
    total = repeat(0.0)
    for i in range(_STEPS):
        after = through if i == _STEPS - 1 else left * through_step
        total += (left - after) * interpolate(glow, moved(place, heading, (i + 0.5) * step))
        left = after
    return total


@subroutine
def _backscatter(distance: Lanes, density: float) -> Lanes:
    """What endless smoke that starts at `distance` sends back of a unit beam.

    With u = distance + LAMP_OFFSET it is BACKSCATTER σ ∫ exp(−2 σ s) / (u + s)² ds. The closed
    form here is right for thin smoke and for thick, and at most a quarter too high between.
    """
    u = distance + LAMP_OFFSET
    return BACKSCATTER * density / (u * (1 + 2 * density * u))


@subroutine
def _fade(depth: Lanes) -> Lanes:
    """exp(−depth) to within 0.00003, as the eighth power of a short series."""
    x = depth * 0.125
    root = 1 / (1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24)))))
    root *= root
    root *= root
    return root * root
