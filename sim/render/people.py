"""People as a camera sees them: exact capsules, with smooth outlines, cloth and light."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats32, Ints
from autonomy.compiled import entry, subroutine
from autonomy.compiled.simd import LANES, Lanes, bits, larger, load, smaller, sqrt, store, where
from sim.render.fields import noise, noise_table
from sim.render.lightmaps import AMBIENT_SLOPE
from sim.render.probes import Probes
from sim.render.sight import Rays, Sight, load_rays
from sim.render.textures import blend
from sim.render.tiles import Record, Records
from sim.render.vectors import Vec, Vecs, dot, moved, row, scaled
from sim.world.scene import Person

_CAPSULE = np.dtype(
    [
        ("line", np.float32, (2, 3)),  # One end, less the camera's position, and the unit axis.
        ("middle", np.float32, (3,)),  # Less the camera's position.
        ("cone", np.float32),  # A ray d can show the capsule only if d · middle is this or more.
        ("span", np.float32),
        ("radius", np.float32),
        ("number", np.float32),  # Its place in the person's list, which chooses its cloth.
        ("paint", np.float32, (3,)),
        # At each end, a normal n has the light max(n · towards, 0) + even.
        ("towards", np.float32, (2, 3)),
        ("even", np.float32, (2,)),
    ]
)
_FOLD = 0.05  # m. The size of a blob in the cloth's pattern.
_CLOTH_CONTRAST = 0.15  # The σ of the albedo, over its mean.
_TINY = 1e-12
# The rows that the kernel fills. Those after the first two are multiplied by the cover.
_INVERSE_RANGE, _COVER, _DISTANCE, _FACING, _LIGHT, _CLOTH, _PAINT = range(7)
_ROWS = _PAINT + 3


class Figure(NamedTuple):
    """The n pixels that one person shows in. Each array is (n,), but for `paint`."""

    pixels: Ints
    inverse_range: Floats32
    """0 on the fringe, where the pixel's centre misses."""
    cover: Floats32
    """The share of the pixel that the person fills."""
    distance: Floats32
    """m to that share."""
    facing: Floats32
    light: Floats32
    """The radiance that a white surface would have."""
    cloth: Floats32
    """A factor on the albedo, with a mean of 1."""
    paint: Floats32
    """(3, n) the capsules' colours, or their temperatures three times."""


def figures(
    people: Sequence[Person], sight: Sight, time_s: float, probes: Probes | None
) -> Iterator[Figure]:
    """Each person in view, the farthest first. Without `probes` they are painted by temperature.

    Once the caller has drawn a figure, the rays of `sight` are shortened to end on it.
    """
    bounds = [person.bounds(time_s) for person in people]
    distances = [np.linalg.norm(sight.origin - centre) for centre, _ in bounds]
    for i in np.argsort(distances, kind="stable")[::-1]:
        pixels = sight.reaching(*bounds[i])
        if not len(pixels):
            continue
        part = sight.part(pixels)
        capsules = _describe(people[i], time_s, sight, probes)
        rows = part.new_rows(_ROWS)
        ambient = float(probes.ambient_light(np.array([bounds[i][0]]))[0]) if probes else 0.0
        _draw_capsules(part.rays, part.pixel_angle, capsules, ambient, noise_table(), rows)
        shown = np.flatnonzero(rows[_COVER, : len(pixels)] > 0)
        pixels, rows = pixels[shown], rows.take(shown, axis=1)
        rows[_DISTANCE:] /= rows[_COVER]
        yield Figure._make([pixels, *rows[:_PAINT], rows[_PAINT:]])
        sight.inverse_range[pixels] = np.maximum(sight.inverse_range[pixels], rows[_INVERSE_RANGE])


def _describe(person: Person, time_s: float, sight: Sight, probes: Probes | None) -> Records:
    """The person's capsules as `sight` sees them, the farthest first."""
    shapes = person.capsules(time_s)
    ends = shapes[:, :6].reshape(-1, 2, 3)
    axes = ends[:, 1] - ends[:, 0]
    spans = np.linalg.norm(axes, axis=1)
    capsules = np.zeros(len(shapes), _CAPSULE)
    capsules["line"][:, 0] = ends[:, 0] - sight.origin
    capsules["line"][:, 1] = axes / np.maximum(spans, _TINY)[:, None]
    capsules["span"], capsules["radius"] = spans, shapes[:, 6]
    capsules["middle"] = middles = ends.mean(axis=1) - sight.origin
    distances = np.linalg.norm(middles, axis=1)
    reaches = spans / 2 + shapes[:, 6] + sight.pixel_angle * distances
    tangents = np.sqrt(np.abs(distances**2 - reaches**2))
    capsules["cone"] = np.where(distances > reaches, tangents, -np.inf)
    capsules["number"] = np.arange(len(shapes))
    capsules["paint"] = person.colours if probes else person.temperatures[:, None]
    if probes:
        # This is exact for one source. Whatever cancels among several is spread over all normals.
        light = probes.direct_light(ends.reshape(-1, 3)).reshape(-1, 2, 4)
        capsules["towards"] = light[..., :3]
        capsules["even"] = np.maximum(light[..., 3] - np.linalg.norm(light[..., :3], axis=2), 0) / 4
    return capsules[np.argsort(-distances, kind="stable")]


@entry
def _draw_capsules(
    rays: Rays,
    pixel_angle: float,
    capsules: Records,
    ambient: float,
    table: Floats32,
    rows: Floats32,
) -> None:
    """Lay `capsules` over one another in `rows` (_ROWS, n), which start as zeros."""
    for start in range(0, rows.shape[1], LANES):
        ray, end = load_rays(rays, start)
        for i in range(len(capsules)):
            capsule = capsules[i]
            middle = capsule.middle[0], capsule.middle[1], capsule.middle[2]
            if not bits(dot(ray, middle) >= capsule.cone):
                continue
            gap, closest = _pass_by(capsule, ray)
            footprint = closest * pixel_angle
            cover = smaller(0.5 - gap / footprint, smaller(2 * capsule.radius / footprint, 1))
            if not bits((cover > 0) & (closest > 0)):
                continue
            distance, level, normal = _enter(capsule, ray)
            cover = where((cover > 0) & (distance > 0) & (distance < end), cover, 0)
            nearest, covered = load(rows, (_INVERSE_RANGE, start)), load(rows, (_COVER, start))
            on_top = distance * nearest < 1
            solid = on_top & (cover > 0) & (gap <= 0)
            store(rows, (_INVERSE_RANGE, start), where(solid, 1 / distance, nearest))
            # On top it replaces its share of what is there. Beneath, it fills what is left.
            keep = where(on_top, 1 - cover, 1)
            share = where(on_top, cover, cover * (1 - covered))
            light = _light(capsule, level, normal) + ambient * (1 + dot(normal, AMBIENT_SLOPE))
            cloth = _cloth(capsule, table, level, normal, footprint)
            store(rows, (_COVER, start), covered * keep + share)
            _lay(rows, (_DISTANCE, start), keep, share, distance)
            _lay(rows, (_FACING, start), keep, share, abs(dot(normal, ray)))
            _lay(rows, (_LIGHT, start), keep, share, light)
            _lay(rows, (_CLOTH, start), keep, share, cloth)
            for k in range(3):
                _lay(rows, (_PAINT + k, start), keep, share, capsule.paint[k])


@subroutine
def _lay(rows: Floats32, index: tuple[int, int], keep: Lanes, share: Lanes, value: Lanes) -> None:
    store(rows, index, load(rows, index) * keep + where(share > 0, share * value, 0))


@subroutine
def _pass_by(capsule: Record, ray: Vecs) -> tuple[Lanes, Lanes]:
    """By how much each ray misses, negative for a hit, and the range at which it comes closest."""
    first, axis = row(capsule.line, 0), row(capsule.line, 1)
    slope: Lanes = dot(ray, axis)
    level = (slope * dot(ray, first) - dot(first, axis)) / larger(1 - slope * slope, _TINY)
    centre = moved(first, axis, smaller(larger(level, 0), capsule.span))
    closest = dot(ray, centre)
    aside = moved(centre, ray, -closest)
    return sqrt(dot(aside, aside)) - capsule.radius, closest


@subroutine
def _enter(capsule: Record, ray: Vecs) -> tuple[Lanes, Lanes, Vecs]:
    """Each ray's range to the capsule, how far along the axis that is, and the unit normal.

    The method is that of `space._enter_capsule`. A ray that misses gets its closest point.
    """
    first, axis = row(capsule.line, 0), row(capsule.line, 1)
    radius_squared = capsule.radius * capsule.radius
    # Starting from abreast of the capsule keeps the precision of one that is far away.
    origin: Vecs = moved((-first[0], -first[1], -first[2]), ray, dot(ray, first))
    slope: Lanes = dot(ray, axis)
    level: Lanes = dot(origin, axis)
    a = larger(1 - slope * slope, _TINY)
    b = -level * slope
    c = dot(origin, origin) - level * level - radius_squared
    level -= slope * (b + sqrt(larger(b * b - a * c, 0))) / a
    level = smaller(larger(level, 0), capsule.span)
    centre = moved(first, axis, level)
    closest = dot(ray, centre)
    aside = moved(centre, ray, -closest)
    distance = closest - sqrt(larger(radius_squared - dot(aside, aside), 0))
    inward: Vecs = moved(centre, ray, -distance)
    return distance, level, scaled(inward, -1 / sqrt(dot(inward, inward)))


@subroutine
def _light(capsule: Record, level: Lanes, normal: Vec) -> Lanes:
    """The direct light, blended between the capsule's two ends."""
    first = larger(dot(normal, row(capsule.towards, 0)), 0) + capsule.even[0]
    second = larger(dot(normal, row(capsule.towards, 1)), 0) + capsule.even[1]
    return blend(first, second, level / max(capsule.span, _TINY))


@subroutine
def _cloth(capsule: Record, table: Floats32, level: Lanes, normal: Vecs, footprint: Lanes) -> Lanes:
    """A pattern that moves with the capsule, and fades as its blobs shrink to a pixel."""
    p = moved(scaled(normal, capsule.radius), row(capsule.line, 1), level)
    p = moved((capsule.number, capsule.number, capsule.number), p, 1 / _FOLD)
    contrast = _CLOTH_CONTRAST * smaller(larger(1.5 - footprint * (1.5 / _FOLD), 0), 1)
    return larger(1 + contrast * noise(table, p), 0.2)
