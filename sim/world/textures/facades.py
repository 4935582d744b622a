"""The outsides of buildings that are never entered: walls with their windows painted on."""

from itertools import product

import numpy as np

from autonomy.arrays import Bytes
from sim.world.textures.canvas import Colour, Random, courses, flat, noise, shade, stain, varied

BAY = 3.2
"""m. The width of wall that has one window, and the height of a storey."""
BAYS = 4
"""Along each side of a texture."""

_SIDE = 1024
_FRAME = (226, 224, 216)
_PANES = [(52, 66, 82), (70, 88, 106), (40, 46, 54), (96, 116, 132)]
_BLINDS = [(206, 200, 182), (170, 176, 180), (150, 110, 90)]


def brick_facade(rng: Random) -> Bytes:
    return _with_windows(rng, _masonry(rng, (156, 88, 66), 128, 48))


def stone_facade(rng: Random) -> Bytes:
    return _with_windows(rng, _masonry(rng, (196, 192, 182), 32, 16))


def _masonry(rng: Random, colour: Colour, rows: int, columns: int) -> Bytes:
    tone, joints = courses(rng, _SIDE, rows, columns, 1, stagger=0.5)
    image = shade(flat(_SIDE, colour), 0.08 * tone + 0.07 * noise(rng, _SIDE, 120, 1.1))
    return stain(image, (140, 134, 124), 0.8 * joints)


def _with_windows(rng: Random, image: Bytes) -> Bytes:
    """Each pane has its own shade and its own blind, so that no two windows look alike."""
    bay = _SIDE // BAYS
    for top, left in product(range(0, _SIDE, bay), repeat=2):
        cell = image[top : top + bay, left : left + bay]
        cell[50:186, 60:196] = _FRAME
        cell[186:194, 52:204] = np.multiply(_FRAME, 0.7)
        for pane in (cell[56:180, 66:125], cell[56:180, 131:190]):
            pane[:] = varied(rng, _PANES, 1, 0.25)
            pane[: max(rng.integers(-40, 100), 0)] = varied(rng, _BLINDS, 1, 0.15)
            pane[34:38] = _FRAME
    return image
