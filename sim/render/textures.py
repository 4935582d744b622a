"""Mip-mapped textures, packed into one array, and their anisotropic filter."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from autonomy.arrays import Bytes, Floats32, Ints32
from autonomy.compiled import subroutine
from sim.render.tiles import LANES, Record, lanes
from sim.world.scene import Material

MAX_PROBES = 6
"""Trilinear samples along a footprint. One that is longer still for its width is widened."""
LUMINANCE = np.array([0.2126, 0.7152, 0.0722], np.float32)

_LEVELS = 16
_SRGB = np.arange(256) / 255
_LINEAR = np.where(_SRGB < 0.04045, _SRGB / 12.92, ((_SRGB + 0.055) / 1.055) ** 2.4)
_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)
_MANTISSA_BITS = 23
_EXPONENT_BIAS = 127

FOOTPRINTS = np.dtype(
    [
        # Set by the caller. Texture coordinates are in units of the texture's side.
        lanes("texture", dtype=np.int32),
        lanes("centre", 2),
        lanes("right", 2),  # How `centre` changes from one pixel to the next.
        lanes("down", 2),
        # The result.
        lanes("value"),
        # Working space. A leading 2 is the finer and the coarser mip level.
        lanes("side"),  # Texels.
        lanes("scale"),
        lanes("span", 2),
        lanes("probes", dtype=np.int32),
        lanes("level", dtype=np.int32),
        lanes("weight", 2),
        lanes("level_side", 2, dtype=np.int32),
        lanes("level_start", 2, dtype=np.int32),
        lanes("fraction", 2),
        lanes("address", 2, dtype=np.uint32),
        lanes("quad", dtype=np.int32),
    ]
)


class Atlas(NamedTuple):
    """One channel of every texture."""

    texels: Bytes
    """Linear values. Each level repeats its first row and column at the end, for the wrap."""
    starts: Ints32
    """(textures, levels) where each mip level starts in `texels`."""
    sides: Floats32
    """(textures,) texels."""
    scale: Floats32
    """(textures,) the value of one count, so that dark textures keep all eight bits."""


def pack(materials: Sequence[Material], sky: Floats32, weights: Floats32) -> Atlas:
    """The channel `weights` (3,) · RGB of each material's albedo, and last of the sky."""
    table = _LINEAR.astype(np.float32)
    blocks: list[Bytes] = []
    starts = np.zeros((len(materials) + 1, _LEVELS), np.int32)
    sides, scale = np.zeros((2, len(starts)), np.float32)
    end = 0
    for i in range(len(starts)):
        if i < len(materials):
            _check_texture(materials[i])
        rgb = cv2.LUT(materials[i].texture, table) if i < len(materials) else sky
        image = cv2.transform(rgb, weights[None])
        sides[i] = len(image)
        scale[i] = max(image.max(), 1e-12) / 255
        for level in range(_LEVELS):
            counts = cv2.convertScaleAbs(image, alpha=1 / float(scale[i]))
            blocks.append(np.asarray(cv2.copyMakeBorder(counts, 0, 1, 0, 1, cv2.BORDER_WRAP)))
            starts[i, level] = end
            end += blocks[-1].size
            side = max(len(image) // 2, 1)
            image = cv2.resize(image, (side, side), interpolation=cv2.INTER_AREA)
    return Atlas(np.concatenate([block.ravel() for block in blocks]), starts, sides, scale)


def _check_texture(material: Material) -> None:
    side = len(material.texture)
    shaped = material.texture.shape == (side, side, 3) and material.texture.dtype == np.uint8
    if not shaped or side not in (2**level for level in range(_LEVELS - 1)):
        raise ValueError(
            f"the texture of {material.name} must be (n, n, 3) bytes, "
            f"with n a power of two up to {2 ** (_LEVELS - 2)}"
        )


@subroutine
def filter_textures(atlas: Atlas, footprints: Record) -> None:
    """Set each lane's `value` to the mean of its texture over its footprint.

    The footprint is an ellipse. Its width chooses the mip levels, and trilinear probes are spread
    along its length. All lanes take as many probes as the longest needs.
    """
    texels, starts, sides, scale = atlas
    for i in range(LANES):
        footprints.side[i] = sides[np.uint32(footprints.texture[i])]
        footprints.scale[i] = scale[np.uint32(footprints.texture[i])]
    _fit_ellipses(footprints)
    probes = 1
    for i in range(LANES):
        probes = max(probes, footprints.probes[i])
        texture = np.uint32(footprints.texture[i])
        footprints.level_start[0, i] = starts[texture, np.uint32(footprints.level[i])]
        footprints.level_start[1, i] = starts[texture, np.uint32(footprints.level[i] + 1)]
        footprints.value[i] = _ZERO
    for probe in range(probes):
        # This spacing gives the probes the variance of an even spread, whatever their number.
        along = (probe - (probes - 1) / 2) / np.sqrt(max(probes * probes - 1, 1))
        for level in range(2):
            _locate_quads(footprints, level, np.float32(along))
            _fetch_quads(texels, footprints)
            _add_bilinear(footprints, level, np.float32(1 / probes))


@subroutine
def _fit_ellipses(f: Record) -> None:
    """Find each footprint's `span`, the `probes` that it needs, and its two mip levels."""
    for i in range(LANES):
        side = f.side[i]
        ss = f.right[0, i] * f.right[0, i] + f.down[0, i] * f.down[0, i]
        tt = f.right[1, i] * f.right[1, i] + f.down[1, i] * f.down[1, i]
        st = f.right[0, i] * f.right[1, i] + f.down[0, i] * f.down[1, i]
        # The squared axes are the eigenvalues of [[ss, st], [st, tt]].
        spread = np.sqrt(_HALF * _HALF * (ss - tt) * (ss - tt) + st * st)
        long_squared = _HALF * (ss + tt) + spread
        width = np.sqrt(max(_HALF * (ss + tt) - spread, long_squared / np.float32(MAX_PROBES**2)))
        width = width if width < _ONE else _ONE
        width = max(width, _ONE / side)
        axis_s = long_squared - tt if ss > tt else st
        axis_t = st if ss > tt else long_squared - ss
        extra = max(long_squared - width * width, _ZERO)
        stretch = np.sqrt(extra / (axis_s * axis_s + axis_t * axis_t + np.float32(1e-30)))
        usable = width < _ONE
        f.span[0, i] = axis_s * stretch if usable else _ZERO
        f.span[1, i] = axis_t * stretch if usable else _ZERO
        f.probes[i] = np.int32(np.sqrt(long_squared) / width + np.float32(0.75) if usable else _ONE)
        # The exponent of the width in texels is the finer level, and its mantissa the blend.
        bits = np.float32(max(width * side, _ONE)).view(np.int32)
        level = np.int32((bits >> _MANTISSA_BITS) - _EXPONENT_BIAS)
        mix = np.float32(np.int32(bits & (2**_MANTISSA_BITS - 1))) / np.float32(2**_MANTISSA_BITS)
        f.level[i] = level
        f.weight[0, i] = f.scale[i] * (_ONE - mix)
        f.weight[1, i] = f.scale[i] * mix
        f.level_side[0, i] = np.int32(side) >> level
        f.level_side[1, i] = ((np.int32(side) >> level) + 1) >> 1


@subroutine
def _locate_quads(f: Record, level: int, along: np.float32) -> None:
    """The `address` of the two rows of the 2×2 texels round each probe, and its place in them."""
    for i in range(LANES):
        side = f.level_side[level, i]
        s = f.centre[0, i] + along * f.span[0, i]
        t = f.centre[1, i] + along * f.span[1, i]
        x = (s - np.floor(s)) * np.float32(side) - _HALF
        y = (t - np.floor(t)) * np.float32(side) - _HALF
        f.fraction[0, i] = x - np.floor(x)
        f.fraction[1, i] = y - np.floor(y)
        column = np.int32(np.floor(x)) & (side - 1)
        row = np.int32(np.floor(y)) & (side - 1)
        f.address[0, i] = f.level_start[level, i] + row * (side + 1) + column
        f.address[1, i] = f.level_start[level, i] + (row + 1) * (side + 1) + column


@subroutine
def _fetch_quads(texels: Bytes, f: Record) -> None:
    """Gather four texels into each lane's `quad`: the one step that does not vectorise."""
    one = np.uint64(1)
    for i in range(LANES):
        upper = np.uint64(f.address[0, i])
        lower = np.uint64(f.address[1, i])
        upper_pair = np.int32(texels[upper]) | np.int32(texels[upper + one]) << 8
        lower_pair = np.int32(texels[lower]) | np.int32(texels[lower + one]) << 8
        f.quad[i] = upper_pair | lower_pair << 16


@subroutine
def _add_bilinear(f: Record, level: int, share: np.float32) -> None:
    for i in range(LANES):
        quad = f.quad[i]
        upper = blend(_byte(quad), _byte(quad >> 8), f.fraction[0, i])
        lower = blend(_byte(quad >> 16), _byte(quad >> 24), f.fraction[0, i])
        f.value[i] += share * f.weight[level, i] * blend(upper, lower, f.fraction[1, i])


@subroutine
def _byte(bits: int) -> np.float32:
    return np.float32(np.int32(bits & 255))


@subroutine
def blend(a: np.float32, b: np.float32, fraction: np.float32) -> np.float32:
    return a + fraction * (b - a)
