"""The catalogue of materials: which texture each has, how large, and in what colour."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from autonomy.arrays import Bytes
from autonomy.streams import stream
from sim.world.scene import Material
from sim.world.textures import facades, nature, pictures, surfaces


class Finish(NamedTuple):
    painter: Callable[[np.random.Generator], Bytes]
    tile: float = 1.0
    """m. The texture repeats after this."""
    tint: tuple[float, float, float] = (1.0, 1.0, 1.0)
    """Factors on the painter's red, green and blue."""
    emission: float = 0.0
    cells: int = 1
    """A sheet of pictures has this many along each side."""
    glass: bool = False
    steel: bool = False
    warmth: float = 0.0
    """K above the air. Under 40, so that only a fire passes 100 °C in the hottest air."""


_FACADE = facades.BAYS * facades.BAY
FINISHES = {
    "asphalt": Finish(surfaces.asphalt, 7.0, warmth=1.0),
    "blockwork": Finish(surfaces.blockwork, 4.8, warmth=-0.8),
    "brick": Finish(surfaces.brick, 3.9),
    "cardboard": Finish(surfaces.cardboard, 1.3, warmth=0.4),
    "carpet": Finish(surfaces.carpet, 6.0, warmth=-0.8),
    "ceiling": Finish(surfaces.ceiling, 4.8, warmth=1.5),
    "concrete": Finish(surfaces.concrete, 8.0),
    "hazard": Finish(surfaces.hazard, 0.7, warmth=-1.0),
    "metal": Finish(surfaces.metal, 1.3, steel=True, warmth=-1.0),
    "painted_steel": Finish(surfaces.painted_steel, 4.8, steel=True),
    "deck_paint": Finish(surfaces.painted_steel, 4.8, (0.52, 0.64, 0.62), steel=True, warmth=-2.0),
    "plaster": Finish(surfaces.plaster, 6.4),
    "blue_plaster": Finish(surfaces.plaster, 6.4, (0.6, 0.72, 0.8), warmth=-0.6),
    "tiles": Finish(surfaces.tiles, 6.4, warmth=-1.6),
    "tread_plate": Finish(surfaces.tread_plate, 3.8, steel=True, warmth=-3.0),
    "wood": Finish(surfaces.wood, 2.1, warmth=0.8),
    "dark_wood": Finish(surfaces.wood, 2.1, (0.62, 0.54, 0.5), warmth=1.2),
    "black": Finish(surfaces.paint, 2.0, (0.2, 0.2, 0.22), warmth=1.5),
    "blue": Finish(surfaces.paint, 2.0, (0.22, 0.42, 0.7)),
    "green": Finish(surfaces.paint, 2.0, (0.26, 0.54, 0.36)),
    "grey": Finish(surfaces.paint, 2.0, (0.6, 0.63, 0.65)),
    "orange": Finish(surfaces.paint, 2.0, (0.96, 0.5, 0.16)),
    "red": Finish(surfaces.paint, 2.0, (0.78, 0.18, 0.15)),
    "white": Finish(surfaces.paint, 2.0),
    "yellow": Finish(surfaces.paint, 2.0, (0.96, 0.78, 0.2)),
    "blue_cloth": Finish(surfaces.fabric, 1.0, (0.3, 0.4, 0.6), warmth=1.0),
    "red_cloth": Finish(surfaces.fabric, 1.0, (0.68, 0.3, 0.26), warmth=1.0),
    "pale_cloth": Finish(surfaces.fabric, 1.0, (1.0, 0.98, 0.92), warmth=1.0),
    "lamp": Finish(surfaces.glow, emission=5.0, warmth=25.0),
    "bark": Finish(nature.bark, 2.2, warmth=1.5),
    "pine_bark": Finish(nature.bark, 1.7, (1.08, 0.88, 0.76), warmth=1.5),
    "birch_bark": Finish(nature.birch_bark, 2.2, warmth=1.0),
    "earth": Finish(nature.earth, 3.7, warmth=0.5),
    "grass": Finish(nature.grass, 11.0, warmth=-1.5),
    "leaf_litter": Finish(nature.leaf_litter, 7.5, warmth=-0.8),
    "leaves": Finish(nature.leaves, 3.6, warmth=-1.5),
    "young_leaves": Finish(nature.leaves, 2.8, (1.3, 1.18, 0.95), warmth=-2.0),
    "small_leaves": Finish(nature.leaves, 1.5, (1.0, 1.05, 1.0), warmth=-2.0),
    "dark_leaves": Finish(nature.leaves, 5.0, (0.76, 0.8, 0.92), warmth=-1.0),
    "moss": Finish(nature.moss, 1.9, warmth=-2.5),
    "needles": Finish(nature.needles, 3.6, warmth=-1.0),
    "rock": Finish(nature.rock, 3.0, warmth=2.0),
    "boards": Finish(pictures.boards, cells=2, warmth=0.6),
    "books": Finish(pictures.books, cells=4, warmth=0.5),
    "cartons": Finish(pictures.cartons, cells=4, warmth=0.4),
    "lockers": Finish(pictures.lockers, cells=2, steel=True, warmth=-1.0),
    "panels": Finish(pictures.panels, cells=4, warmth=5.0),
    "posters": Finish(pictures.posters, cells=4, warmth=0.6),
    "screens": Finish(pictures.screens, emission=0.7, cells=2, warmth=12.0),
    "signs": Finish(pictures.signs, cells=4, warmth=0.6),
    "blank": Finish(surfaces.blank),
    "blank_steel": Finish(surfaces.blank, steel=True),
    "glass": Finish(surfaces.glass, glass=True, warmth=-2.0),
    # Ambient light is strongest on a floor, so these look as bright as a `blank` ceiling does.
    "blank_wall": Finish(surfaces.blank, tint=(0.88, 0.88, 0.88)),
    "blank_floor": Finish(surfaces.blank, tint=(0.79, 0.79, 0.79)),
    "turf": Finish(nature.turf, 1.5, warmth=-1.5),
    "brick_facade": Finish(facades.brick_facade, _FACADE),
    "stone_facade": Finish(facades.stone_facade, _FACADE),
    "ochre_facade": Finish(facades.stone_facade, _FACADE, (1.08, 0.96, 0.76)),
}
# Steel things that look like an entry above, and differ in what they carry.
FINISHES |= {
    name: FINISHES[look]._replace(steel=True, warmth=warmth)
    for name, look, warmth in (
        ("grey_steel", "grey", -1.0),
        ("duct", "metal", -5.0),
        ("red_pipe", "red", -5.0),
        ("blue_pipe", "blue", -7.0),
        ("yellow_pipe", "yellow", 5.0),
        ("white_pipe", "white", 22.0),
        ("green_pipe", "green", 35.0),
        ("blue_motor", "blue", 25.0),
        ("grey_motor", "grey", 25.0),
    )
}
FOLIAGE = ("leaves", "young_leaves", "small_leaves", "dark_leaves", "needles")

_UNLIT_SCREEN = np.full((8, 8, 3), 24, dtype=np.uint8)


def paint_materials(names: Sequence[str], seed: int) -> tuple[Material, ...]:
    """The materials called `names`. Each painter runs once, on its own random stream."""
    painted: dict[str, Bytes] = {}
    materials = []
    for name in names:
        finish = FINISHES[name]
        painter = finish.painter.__name__
        if painter not in painted:
            painted[painter] = finish.painter(stream(seed, f"world/texture/{painter}"))
        texture = np.asarray(cv2.transform(painted[painter], np.diag(finish.tint)), dtype=np.uint8)
        materials.append(
            Material(name, texture, finish.emission, finish.glass, finish.steel, finish.warmth)
        )
    return tuple(materials)


def switched_off(material: Material) -> Material:
    """`material` without power: what glowed is dull and cold, and a screen shows nothing."""
    if not material.emission:
        return material
    texture = _UNLIT_SCREEN if material.name == "screens" else material.texture
    return replace(material, texture=texture, emission=0.0, warmth=0.0)
