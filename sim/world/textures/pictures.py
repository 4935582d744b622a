"""Sheets of pictures that each fill one face: posters, signs, screens, books, panels."""

from collections.abc import Callable

import cv2
import numpy as np

from autonomy.arrays import Bytes
from sim.world.textures.canvas import Colour, Random, flat, noise, ramp, shade, stain, varied

_PAPER, _INK = (238, 236, 228), (40, 42, 48)
_PRINT_COLOURS = [
    (178, 52, 46),
    (40, 84, 150),
    (52, 122, 84),
    (222, 170, 52),
    (206, 108, 44),
    (96, 66, 122),
    (48, 52, 62),
    (50, 134, 150),
    (206, 200, 184),
]
_TITLES = ["SEMINAR", "OPEN DAY", "RESULTS", "SAFETY", "ROBOTICS", "MAPPING", "WORKSHOP", "NEWS"]
_SIGNS = [
    ("EXIT", "KEEP CLEAR", (30, 126, 72), _PAPER),
    ("FIRE", "STATION", (186, 38, 34), _PAPER),
    ("DANGER", "440 VOLTS", (228, 188, 40), _INK),
    ("CAUTION", "MIND YOUR HEAD", (228, 188, 40), _INK),
    ("NOTICE", "WEAR EAR GUARDS", (36, 82, 156), _PAPER),
    ("FIRST AID", "KIT INSIDE", _PAPER, (30, 126, 72)),
    ("NO", "SMOKING", _PAPER, (186, 38, 34)),
    ("MUSTER", "POINT B", (30, 126, 72), _PAPER),
]


def posters(rng: Random) -> Bytes:
    return _sheet(rng, 4, 256, _poster)


def signs(rng: Random) -> Bytes:
    return _sheet(rng, 4, 128, _sign)


def screens(rng: Random) -> Bytes:
    return _sheet(rng, 2, 128, _screen)


def books(rng: Random) -> Bytes:
    return _sheet(rng, 4, 128, _row_of_books)


def panels(rng: Random) -> Bytes:
    return _sheet(rng, 4, 128, _panel)


def cartons(rng: Random) -> Bytes:
    return _sheet(rng, 4, 64, _carton)


def lockers(rng: Random) -> Bytes:
    return _sheet(rng, 2, 256, _locker)


def boards(rng: Random) -> Bytes:
    """Whiteboards and pin boards, by turns."""
    return _sheet(rng, 2, 256, lambda rng, i: _pin_board(rng) if i % 2 else _whiteboard(rng))


def _sheet(rng: Random, cells: int, side: int, draw: Callable[[Random, int], Bytes]) -> Bytes:
    """`cells` by `cells` pictures of `side` pixels, a little grubby."""
    rows = [np.hstack([draw(rng, i * cells + j) for j in range(cells)]) for i in range(cells)]
    return shade(np.vstack(rows), 0.025 * noise(rng, cells * side, 40, 1.3))


def _poster(rng: Random, index: int) -> Bytes:
    if index % 4 == 3:
        image = _landscape(rng, 256)
        cv2.rectangle(image, (0, 0), (255, 255), _PAPER, 22)
        return image
    image, colour = flat(256, _PAPER), _print_colour(rng)
    _fill(image, 0, 0, 256, 44, colour)
    _write(image, _TITLES[rng.integers(len(_TITLES))], 128, 22, 220, 24, _PAPER)
    for left, top in ((12, 56), (134, 56), (12, 156), (134, 156)):
        kind = rng.integers(4)
        if kind == 0:
            image[top : top + 88, left : left + 110] = _landscape(rng, 128)[20:108, :110]
        elif kind == 1:
            for x in range(left, left + 100, 18):
                height = _whole(rng, 12, 88)
                _fill(image, x, top + 88 - height, 13, height, _print_colour(rng))
        else:
            _small_print(rng, image, left, top, 110, 88, _INK)
    return image


def _landscape(rng: Random, side: int) -> Bytes:
    image = stain(flat(side, (120, 164, 210)), _PAPER, ramp(noise(rng, side, 40, 1.8), 0, 1.5))
    relief = noise(rng, side, side / 2, 1.8)
    for i, height in enumerate((0.4, 0.58, 0.76)):
        skyline = side * (height + 0.07 * relief[i * side // 3])
        image[np.arange(side)[:, None] > skyline] = np.array(_print_colour(rng)) * 0.5 + 40
    return shade(image, 0.08 * relief)


def _sign(rng: Random, index: int) -> Bytes:
    """The first eight are warnings; the rest name rooms."""
    number = f"{_whole(rng, 1, 5)}-{_whole(rng, 10, 99)}"
    plate = (number, f"SECTION {'ABCDEFGH'[index % 8]}", (216, 212, 170), _INK)
    heading, detail, ground, ink = _SIGNS[index] if index < len(_SIGNS) else plate
    image = flat(128, ground)
    cv2.rectangle(image, (5, 5), (122, 122), ink, 2)
    _write(image, heading, 64, 46, 104, 40, ink)
    _write(image, detail, 64, 94, 104, 20, ink)
    return image


def _screen(rng: Random, index: int) -> Bytes:
    image = _landscape(rng, 128)
    for ground, ink in (((30, 34, 42), (130, 200, 150)), (_PAPER, _INK))[: 1 + index % 2]:
        left, top = _whole(rng, 6, 50), _whole(rng, 6, 50)
        _fill(image, left, top, 72, 70, ground)
        _fill(image, left, top, 72, 6, (70, 100, 160))
        _small_print(rng, image, left + 4, top + 10, 62, 56, ink)
    cv2.rectangle(image, (0, 0), (127, 127), (20, 20, 22), 7)
    return image


def _row_of_books(rng: Random, _: int) -> Bytes:
    image, left = flat(128, (36, 30, 26)), 0
    while left < 128:
        width, top = _whole(rng, 4, 11), _whole(rng, 4, 44)
        if rng.random() < 0.92:
            _fill(image, left, top, width - 1, 128, _print_colour(rng))
            _fill(image, left + 1, top + _whole(rng, 8, 30), width - 3, _whole(rng, 4, 36), _PAPER)
        left += width
    return image


def _panel(rng: Random, index: int) -> Bytes:
    """The face of an instrument or a switchboard: dials, lights, vents and labels."""
    image = flat(128, [(168, 174, 176), (70, 76, 84), (190, 188, 172)][index % 3])
    cv2.rectangle(image, (3, 3), (124, 124), _INK, 1)
    for x, y in [(x, y) for x in (26, 64, 102) for y in (26, 64, 102)]:
        kind = rng.integers(6)
        if kind == 0:
            cv2.circle(image, (x, y), 15, _INK, -1, cv2.LINE_AA)
            cv2.circle(image, (x, y), 12, _PAPER, -1, cv2.LINE_AA)
            cv2.line(image, (x, y), (x + _whole(rng, -9, 9), y - 8), _INK, 1, cv2.LINE_AA)
        elif kind == 1:
            for offset in (-10, 0, 10):
                cv2.circle(image, (x + offset, y), 4, _print_colour(rng), -1, cv2.LINE_AA)
        elif kind == 2:
            for offset in range(-12, 13, 6):
                _fill(image, x - 15, y + offset, 30, 2, _INK)
        elif kind == 3:
            _fill(image, x - 15, y - 9, 30, 18, _PAPER)
            _small_print(rng, image, x - 13, y - 6, 26, 14, _INK)
        elif kind == 4:
            _fill(image, x - 6, y - 10, 12, 20, (26, 26, 28))
            _fill(image, x - 3, y - _whole(rng, 0, 8), 6, 8, (190, 50, 40))
    return image


def _carton(rng: Random, _: int) -> Bytes:
    image = flat(64, (180, 144, 100))
    _fill(image, 27, 0, 10, _whole(rng, 12, 28), (140, 104, 64))
    left, top = _whole(rng, 4, 34), _whole(rng, 28, 44)
    _fill(image, left, top, 26, 17, _PAPER)
    _small_print(rng, image, left + 2, top + 3, 22, 13, _INK)
    _write(image, f"{_whole(rng, 10, 999)}", 14, 14, 20, 10, _INK)
    return image


def _locker(rng: Random, index: int) -> Bytes:
    """A pair of steel doors."""
    image = flat(256, [(150, 158, 164), (176, 172, 156), (104, 128, 156), (140, 152, 140)][index])
    for left in (4, 130):
        cv2.rectangle(image, (left, 3), (left + 121, 250), _INK, 1)
        for top in (*range(18, 40, 5), *range(214, 236, 5)):
            _fill(image, left + 32, top, 58, 2, _INK)
        _fill(image, 112 if left < 128 else 138, 116, 7, 24, (30, 30, 32))
        for _ in range(_whole(rng, 1, 4)):
            x, y = left + _whole(rng, 14, 66), _whole(rng, 48, 180)
            _fill(image, x, y, 40, 18, _PAPER if rng.random() < 0.6 else _print_colour(rng))
            _small_print(rng, image, x + 3, y + 3, 34, 13, _INK)
    return image


def _whiteboard(rng: Random) -> Bytes:
    image = flat(256, (240, 242, 242))
    for _ in range(26):
        left, top = _whole(rng, 10, 180), _whole(rng, 16, 226)
        ink, width = _PRINT_COLOURS[rng.choice([0, 1, 2, 6])], _whole(rng, 20, 64)
        if rng.random() < 0.25:
            cv2.rectangle(image, (left, top), (left + width // 2, top + 20), ink, 1, cv2.LINE_AA)
        else:
            x = np.arange(left, left + width, 2)
            stroke = np.stack([x, top + rng.integers(-4, 5, len(x))], axis=1).astype(np.int32)
            cv2.polylines(image, [stroke], False, ink, 1, cv2.LINE_AA)
    cv2.rectangle(image, (0, 0), (255, 255), (130, 134, 138), 8)
    return image


def _pin_board(rng: Random) -> Bytes:
    image = shade(flat(256, (160, 118, 76)), 0.1 * noise(rng, 256, 4))
    for _ in range(15):
        left, top = _whole(rng, 8, 208), _whole(rng, 8, 176)
        width, height = _whole(rng, 24, 42), _whole(rng, 40, 74)
        _fill(image, left, top, width, height, _PAPER if rng.random() < 0.7 else (232, 214, 120))
        _fill(image, left + 3, top + 4, width - 6, 8, _print_colour(rng))
        _small_print(rng, image, left + 3, top + 16, width - 6, height - 20, _INK)
    cv2.rectangle(image, (0, 0), (255, 255), (96, 70, 46), 8)
    return image


def _whole(rng: Random, low: int, high: int) -> int:
    return int(rng.integers(low, high))


def _print_colour(rng: Random) -> Colour:
    red, green, blue = varied(rng, _PRINT_COLOURS, 1, 0.15)[0].tolist()
    return red, green, blue


def _fill(image: Bytes, left: int, top: int, width: int, height: int, colour: Colour) -> None:
    image[top : top + height, left : left + width] = colour


def _small_print(
    rng: Random, image: Bytes, left: int, top: int, width: int, height: int, ink: Colour
) -> None:
    """Lines of words too small to read."""
    for y in range(top, top + height - 2, 6):
        length = int(width * rng.uniform(0.6, 1))
        image[y : y + 2, left + np.flatnonzero(rng.random(length) > 0.16)] = ink


def _write(image: Bytes, text: str, x: int, y: int, width: int, height: int, ink: Colour) -> None:
    """`text`, stretched to `width` by `height` pixels round (`x`, `y`)."""
    large = np.zeros((64, 40 * len(text)), dtype=np.uint8)
    cv2.putText(large, text, (4, 46), cv2.FONT_HERSHEY_DUPLEX, 1.3, (255,), 3, cv2.LINE_AA)
    left, top, across, down = cv2.boundingRect(large)
    width = min(width, height * across // down)
    letters = large[top : top + down, left : left + across]
    cover = cv2.resize(letters, (width, height), interpolation=cv2.INTER_AREA)[..., None] / 255
    patch = image[y - height // 2 :, x - width // 2 :][:height, :width]
    patch[:] = patch * (1 - cover) + np.array(ink) * cover
