"""Ground, bark and leaves. Later marks are brighter, as the top of a heap gets more light."""

from collections.abc import Sequence

import numpy as np

from autonomy.arrays import Bytes
from sim.world.textures.canvas import (
    Colour,
    Random,
    flat,
    noise,
    oval,
    ramp,
    scatter,
    shade,
    stain,
    varied,
)

_LEAF = np.array([[-1, 0], [-0.5, -0.5], [0.2, -0.45], [1, 0], [0.2, 0.45], [-0.5, 0.5]])
_DEAD_LEAVES = [(140, 104, 62), (122, 88, 54), (158, 128, 78), (104, 80, 54), (136, 92, 50)]
_GREEN_LEAVES = [(92, 126, 60), (108, 138, 66), (78, 112, 58), (126, 146, 72)]


def leaf_litter(rng: Random) -> Bytes:
    """Fallen leaves and twigs, with patches of moss and bare earth."""
    image = shade(flat(1024, (78, 62, 44)), 0.2 * noise(rng, 1024, 20))
    _heap(rng, image, _DEAD_LEAVES, 17000, (4, 9))
    twigs = varied(rng, [(70, 54, 40), (150, 134, 108)], 260, 0.2)
    scatter(rng, image, oval(0.03, 4), rng.uniform(12, 55, 260), twigs)
    patches, fine = noise(rng, 1024, 110, 1.45), noise(rng, 1024, 6)
    image = stain(image, (84, 104, 52), 0.85 * ramp(patches + 0.3 * fine, 0.6, 1.3))
    image = stain(image, (82, 66, 48), 0.75 * ramp(-patches, 1.0, 1.6))
    _heap(rng, image, _DEAD_LEAVES + _GREEN_LEAVES[:2], 1800, (4, 9), deepest=1.0)
    return shade(image, 0.06 * fine + 0.1 * noise(rng, 1024, 90, 1.6))


def earth(rng: Random) -> Bytes:
    """A trodden path, with pebbles and stray leaves."""
    image = shade(flat(512, (122, 102, 76)), 0.14 * noise(rng, 512, 70, 1.1))
    pebbles = varied(rng, [(150, 144, 130), (92, 82, 70)], 500, 0.2)
    scatter(rng, image, oval(0.7, 6), 1 + 5 * rng.random(500) ** 3, pebbles)
    _heap(rng, image, _DEAD_LEAVES, 1500, (4, 8))
    return image


def grass(rng: Random) -> Bytes:
    dry = 0.7 * ramp(noise(rng, 1024, 130, 1.35), 0.3, 2)
    image = stain(flat(1024, (88, 122, 56)), (146, 138, 84), dry)
    return shade(image, 0.15 * noise(rng, 1024, 40, 0.95))


def turf(rng: Random) -> Bytes:
    """A close-mown playing field. Its grain is so fine that it vanishes a few metres off."""
    return shade(flat(256, (60, 92, 42)), 0.12 * noise(rng, 256, 1.5, 0.5))


def moss(rng: Random) -> Bytes:
    image = shade(flat(256, (86, 106, 52)), 0.18 * noise(rng, 256, 30, 0.95))
    _heap(rng, image, _DEAD_LEAVES, 70, (4, 8))
    return image


def rock(rng: Random) -> Bytes:
    cracks = ramp(-np.abs(noise(rng, 512, 90, 2.0)), -0.05, 0)
    image = stain(flat(512, (136, 134, 126)), (92, 114, 58), ramp(noise(rng, 512, 70, 1.4), 0.4, 1))
    image = stain(image, (190, 192, 170), ramp(noise(rng, 512, 12, 1.8), 1.7, 2))
    return shade(image, 0.14 * noise(rng, 512, 80, 1.15) - 0.35 * cracks)


def bark(rng: Random) -> Bytes:
    """Furrowed bark with lichen."""
    ridges = ramp(np.abs(noise(rng, 512, 12, 2.4, tall=7)), 0, 0.8)
    lichen = 0.65 * ramp(noise(rng, 512, 45, 1.4), 0.8, 1.5)
    image = stain(flat(512, (128, 108, 88)), (140, 154, 116), lichen)
    return shade(image, 0.5 * (ridges - 0.85) + 0.11 * noise(rng, 512, 70, 1.05))


def birch_bark(rng: Random) -> Bytes:
    image = shade(flat(512, (216, 212, 200)), 0.06 * noise(rng, 512, 50, 1.2))
    dashes = varied(rng, [(96, 88, 80)], 600, 0.5)
    scatter(rng, image, oval(0.07), rng.uniform(4, 18, 600), dashes, spin=0.08)
    return stain(image, (46, 42, 38), ramp(noise(rng, 512, 16, 1.7, tall=2.5).T, 1.15, 1.5))


def leaves(rng: Random) -> Bytes:
    image = flat(512, (36, 56, 30))
    _heap(rng, image, _GREEN_LEAVES, 5200, (5, 10), deepest=0.5)
    return shade(image, 0.17 * noise(rng, 512, 40, 2.0))


def needles(rng: Random) -> Bytes:
    """The hanging sprays of a spruce."""
    image = flat(512, (28, 46, 32))
    colours = varied(rng, [(66, 96, 58), (82, 108, 62), (56, 84, 58)], 5000, 0.2)
    colours *= np.linspace(0.6, 1.15, 5000)[:, None]
    scatter(rng, image, oval(0.16, 4), rng.uniform(7, 20, 5000), colours, spin=0.8)
    return shade(np.ascontiguousarray(image.transpose(1, 0, 2)), 0.17 * noise(rng, 512, 35, 2.0))


def _heap(
    rng: Random,
    image: Bytes,
    palette: Sequence[Colour],
    count: int,
    sizes: tuple[float, float],
    deepest: float = 0.65,
) -> None:
    colours = varied(rng, palette, count, 0.2) * np.linspace(deepest, 1.12, count)[:, None]
    scatter(rng, image, _LEAF, rng.uniform(*sizes, count), colours)
