"""Mip-mapped textures, packed into one array, and their anisotropic filter."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from autonomy.arrays import Floats32, Ints32
from autonomy.compiled import subroutine
from autonomy.compiled.simd import (
    Lanes,
    bits,
    floor,
    gather,
    gather_pairs,
    larger,
    least,
    repeat,
    smaller,
    sqrt,
    to_float,
    to_int,
    view_int,
    where,
)
from sim.world.scene import Material

MAX_PROBES = 6
"""Trilinear samples along a footprint. One that is longer still for its width is widened."""
LUMINANCE = np.array([0.2126, 0.7152, 0.0722], np.float32)

_LEVELS = 16
_SRGB = np.arange(256) / 255
_LINEAR = np.where(_SRGB < 0.04045, _SRGB / 12.92, ((_SRGB + 0.055) / 1.055) ** 2.4)
_MANTISSA_BITS = 23
_EXPONENT_BIAS = 127
# Row n − 1 places n probes along a span so that they have the variance of an even spread.
_COUNTS = np.arange(1, MAX_PROBES + 1)[:, None]
_PROBE_PLACES = np.asarray(
    (np.arange(MAX_PROBES) - (_COUNTS - 1) / 2) / np.sqrt(np.maximum(_COUNTS**2 - 1, 1)), np.float32
)

Pairs = tuple[Lanes, Lanes]
"""Texture coordinates, in units of the texture's side."""


class Atlas(NamedTuple):
    """Every texture, in one channel or in three."""

    texels: NDArray[np.uint16]
    """A linear value in the low byte, and the one below it in the high byte, so that one read
    fetches 2×2 texels. Each row repeats its first element at the end, for the wrap."""
    starts: Ints32
    """(channels, textures, levels) where each mip level starts in `texels`."""
    sizes: Floats32
    """(channels, textures, 2) the side in texels, and the value of one count, so that dark textures
    keep all eight bits."""


def albedo(material: Material, weights: Floats32) -> Floats32:
    """The channel `weights` (3,) · linear RGB of a material's texture."""
    _check_texture(material)
    rgb = cv2.LUT(material.texture, _LINEAR.astype(np.float32))
    return np.asarray(cv2.transform(rgb, weights[None]), np.float32)


def pack(channels: Iterable[Sequence[Floats32]]) -> Atlas:
    """Each channel has a square image for each material, and last one for the sky."""
    blocks: list[NDArray[np.uint16]] = []
    starts, sizes = [], []
    end = 0
    for images in channels:
        for image in images:
            count = np.float32(max(image.max(), 1e-12) / 255)
            sizes.append((len(image), count))
            for block in _mip_levels(image, float(count)):
                starts.append(end)
                blocks.append(block.ravel())
                end += block.size
    return Atlas(
        np.concatenate(blocks),
        np.array(starts, np.int32).reshape(-1, len(images), _LEVELS),
        np.array(sizes, np.float32).reshape(-1, len(images), 2),
    )


def _mip_levels(image: Floats32, count: float) -> Iterator[NDArray[np.uint16]]:
    """`image` in units of `count`, at ever half the size, laid out as `Atlas.texels`."""
    for _ in range(_LEVELS):
        counts = cv2.convertScaleAbs(image, alpha=1 / count)
        wide = cv2.copyMakeBorder(counts, 0, 1, 0, 1, cv2.BORDER_WRAP).astype(np.uint16)
        yield np.asarray(wide[1:] << 8 | wide[:-1], np.uint16)
        side = max(len(image) // 2, 1)
        image = np.asarray(cv2.resize(image, (side, side), interpolation=cv2.INTER_AREA))


def _check_texture(material: Material) -> None:
    side = len(material.texture)
    shaped = material.texture.shape == (side, side, 3) and material.texture.dtype == np.uint8
    if not shaped or side not in (2**level for level in range(_LEVELS - 1)):
        raise ValueError(
            f"the texture of {material.name} must be (n, n, 3) bytes, "
            f"with n a power of two up to {2 ** (_LEVELS - 2)}"
        )


@subroutine
def filter_textures(
    atlas: Atlas, channel: int, texture: Lanes, centre: Pairs, right: Pairs, down: Pairs
) -> Lanes:
    """The mean of one `channel` of each lane's `texture` over its footprint.

    The footprint is an ellipse, given by how `centre` changes to the next pixels. Its width chooses
    the mip levels, and trilinear probes are spread along its length. All lanes take as many probes
    as the longest needs.
    """
    side, scale = gather_pairs(atlas.sizes[channel], 2 * texture)
    width, span, probes = _fit_ellipses(right, down, side)
    # The exponent of the width in texels is the finer level, and its mantissa the blend.
    width_bits = view_int(larger(width * side, 1))
    level = (width_bits >> _MANTISSA_BITS) - _EXPONENT_BIAS
    mix = to_float(width_bits & (2**_MANTISSA_BITS - 1)) * 2.0**-_MANTISSA_BITS
    start = gather(atlas.starts[channel], texture * _LEVELS + level)
    fine_side = to_int(side) >> level
    coarse_start, coarse_side = start + fine_side * (fine_side + 1), (fine_side + 1) >> 1
    fine = coarse = repeat(0.0)
    for probe in range(probes):
        along = _PROBE_PLACES[probes - 1, probe]
        s, t = centre[0] + along * span[0], centre[1] + along * span[1]
        place = s - floor(s), t - floor(t)
        fine += _bilinear(atlas.texels, start, fine_side, place)
        if bits(mix > 0):
            coarse += _bilinear(atlas.texels, coarse_start, coarse_side, place)
    return blend(fine, coarse, mix) * scale / probes


@subroutine
def _fit_ellipses(right: Pairs, down: Pairs, side: Lanes) -> tuple[Lanes, Pairs, int]:
    """The width of each footprint, the span of its probes, and the most probes that any needs."""
    ss = right[0] * right[0] + down[0] * down[0]
    tt = right[1] * right[1] + down[1] * down[1]
    st = right[0] * right[1] + down[0] * down[1]
    # The squared axes are the eigenvalues of [[ss, st], [st, tt]].
    spread = sqrt(0.25 * (ss - tt) * (ss - tt) + st * st)
    long_squared = 0.5 * (ss + tt) + spread
    width = sqrt(larger(0.5 * (ss + tt) - spread, long_squared * (1 / MAX_PROBES**2)))
    width = larger(smaller(width, 1), 1 / side)
    axis_s = where(ss > tt, long_squared - tt, st)
    axis_t = where(ss > tt, st, long_squared - ss)
    extra = larger(long_squared - width * width, 0)
    stretch = sqrt(extra / (axis_s * axis_s + axis_t * axis_t + 1e-30))
    usable = width < 1
    span = where(usable, axis_s * stretch, 0), where(usable, axis_t * stretch, 0)
    elongation = np.sqrt(-least(where(usable, -long_squared / (width * width), -1)))
    return width, span, min(max(int(elongation + np.float32(0.75)), 1), MAX_PROBES)


@subroutine
def _bilinear(texels: NDArray[np.uint16], start: Lanes, side: Lanes, place: Pairs) -> Lanes:
    """The value, in counts, at `place` in the mip level that begins at `start`."""
    x = larger(place[0], 0) * to_float(side) - 0.5
    y = larger(place[1], 0) * to_float(side) - 0.5
    column = to_int(floor(x)) & (side - 1)
    row = to_int(floor(y)) & (side - 1)
    quad = gather(texels, start + row * (side + 1) + column)
    left = blend(to_float(quad & 255), to_float(quad >> 8 & 255), y - floor(y))
    right = blend(to_float(quad >> 16 & 255), to_float(quad >> 24 & 255), y - floor(y))
    return blend(left, right, x - floor(x))


@subroutine
def blend(a: Lanes, b: Lanes, fraction: Lanes) -> Lanes:
    return a + fraction * (b - a)
