"""Noise and marks that wrap round the edges of a square, so that the result tiles."""

from collections.abc import Sequence

import cv2
import numpy as np
from scipy import fft

from autonomy.arrays import Bytes, Floats, Floats32

Random = np.random.Generator
Colour = tuple[float, float, float]
"""sRGB, 0 to 255."""

_SUBPIXEL_BITS = 3


def noise(rng: Random, side: int, grain: float, slope: float = 1.0, tall: float = 1.0) -> Floats32:
    """Fractal noise (side, side) of unit variance, with features up to about `grain` pixels.

    Amplitude falls as frequency to the power -`slope`: 1 is equally rough at every scale, as most
    natural surfaces are, and 2 is cloudy. Features are `tall` times as high as they are wide.
    """
    rows = fft.fftfreq(side).astype(np.float32)[:, None] * np.float32(tall)
    columns = fft.rfftfreq(side).astype(np.float32)
    amplitude = (rows**2 + columns**2 + np.float32(0.5 / grain) ** 2) ** np.float32(-slope / 2)
    amplitude[0, 0] = 0
    white = rng.random((side, 2 * len(columns)), dtype=np.float32) - np.float32(0.5)
    field = fft.irfft2(white.view(np.complex64) * amplitude, s=(side, side))
    return np.asarray(field / field.std(), dtype=np.float32)


def ramp(field: Floats32, low: float, high: float) -> Floats32:
    """0 where `field` is below `low`, rising to 1 where it is above `high`."""
    return np.asarray(np.clip((field - low) / (high - low), 0, 1), dtype=np.float32)


def flat(side: int, colour: Colour) -> Bytes:
    return np.asarray(cv2.merge([np.full((side, side), c, dtype=np.uint8) for c in colour]))


def shade(image: Bytes, change: Floats32) -> Bytes:
    """`image` made brighter or darker by the shares `change` (side, side)."""
    gain = cv2.cvtColor((1 + change).astype(np.float32), cv2.COLOR_GRAY2RGB)
    return np.asarray(cv2.multiply(image, gain, dtype=cv2.CV_8U), dtype=np.uint8)


def stain(image: Bytes, colour: Colour, cover: Floats32) -> Bytes:
    """`image` with `colour` laid over it, as thickly as `cover` (side, side) says."""
    weight = cover.astype(np.float32)
    return np.asarray(cv2.blendLinear(flat(len(image), colour), image, weight, 1 - weight))


def varied(rng: Random, palette: Sequence[Colour], count: int, spread: float) -> Floats:
    """Colours (count, 3) from `palette`, each brighter or darker by up to the share `spread`."""
    chosen = np.array(palette)[rng.integers(len(palette), size=count)]
    return np.asarray(np.clip(chosen * rng.uniform(1 - spread, 1 + spread, (count, 1)), 0, 255))


def scatter(
    rng: Random, image: Bytes, outline: Floats, sizes: Floats, colours: Floats, spin: float = np.pi
) -> None:
    """Strew copies of the convex `outline` (k, 2), scaled by `sizes` and turned by up to `spin`."""
    side, count = len(image), len(sizes)
    turn = sizes * np.exp(1j * rng.uniform(-spin, spin, count))
    offsets = turn[:, None] * (outline[:, 0] + 1j * outline[:, 1])
    corners = np.stack([offsets.real, offsets.imag], axis=-1) + rng.uniform(0, side, (count, 1, 2))
    wraps = side * ((corners.min(axis=1) < 0).astype(int) - (corners.max(axis=1) > side - 1))
    fixed = np.round(corners * 2**_SUBPIXEL_BITS).astype(np.int32)
    for polygon, colour, (dx, dy) in zip(fixed, colours.tolist(), wraps.tolist(), strict=True):
        cv2.fillConvexPoly(image, polygon, colour, cv2.LINE_8, _SUBPIXEL_BITS)
        if dx or dy:
            for shift in sorted({(dx, 0), (0, dy), (dx, dy)} - {(0, 0)}):
                moved = polygon + np.array(shift, dtype=np.int32) * 2**_SUBPIXEL_BITS
                cv2.fillConvexPoly(image, moved, colour, cv2.LINE_8, _SUBPIXEL_BITS)


def oval(width: float, corners: int = 8) -> Floats:
    """An outline for `scatter` that reaches 1 along x and `width` along y."""
    angle = np.arange(corners) * 2 * np.pi / corners
    return np.stack([np.cos(angle), width * np.sin(angle)], axis=1)


def scuffs(rng: Random, side: int, count: int, length: float, spin: float = np.pi) -> Floats32:
    """The cover (side, side), 0 to 1, of `count` scratches and as many chips, worst in patches."""
    marks = np.zeros((side, side), dtype=np.uint8)
    strength = rng.uniform(50, 255, (count, 1))
    scatter(rng, marks, oval(0.03), length * rng.uniform(0.3, 1, count) ** 3, strength, spin)
    scatter(rng, marks, oval(0.6, 5), length * 0.3 * rng.uniform(0.3, 1, count) ** 3, strength)
    soft = cv2.blur(np.pad(marks, 1, mode="wrap"), (2, 2))[1:-1, 1:-1]
    worn = 0.3 + 0.7 * ramp(noise(rng, side, side / 8, 2.0), -0.6, 0.6)
    return np.asarray(worn * soft / np.float32(255), dtype=np.float32)


def courses(
    rng: Random, side: int, rows: int, columns: int, joint: int, stagger: float = 0.0
) -> tuple[Floats32, Floats32]:
    """Tiles, bricks or planks, with each row `stagger` units along from the last.

    Returns a normal random value for each unit, and 1 in the joints; both are (side, side).
    """
    pixel = np.arange(side)
    row = pixel * rows // side
    across = (pixel + (np.arange(rows)[:, None] * stagger * side / columns).astype(int)) % side
    values = rng.standard_normal((rows, columns)).astype(np.float32)
    tone = np.take_along_axis(values, across * columns // side, axis=1)[row]
    upright = (across * columns % side < joint * columns)[row]
    level = (pixel * rows % side < joint * rows)[:, None]
    return tone, (upright | level).astype(np.float32)
