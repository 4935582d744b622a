"""Collects solids and lamps, each given in a handy local frame, into a scene."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from autonomy.arrays import Floats, Ints32
from sim.world import shapes
from sim.world.materials import FINISHES, paint_materials
from sim.world.scene import Lamp, Lighting, Material, Scene, Shelter
from sim.world.shapes import Solids

T = TypeVar("T")
Span = tuple[float, float]
"""The two ends of an interval, m, in either order."""

_MATERIAL_NAMES = tuple(FINISHES)
_MATERIAL_INDEX = {name: index for index, name in enumerate(_MATERIAL_NAMES)}


class Picture(NamedTuple):
    """One cell of a material that is a sheet of pictures, counted along its rows."""

    sheet: str
    cell: int


class _Box(NamedTuple):
    corners: tuple[Span, Span, Span]
    R_world_box: Floats
    origin: Floats
    material: int
    front: Picture | None


class _Tube(NamedTuple):
    spine: Floats
    radii: Span
    material: int


@dataclass
class _Parts:
    """Boxes and tubes wait here, to be turned into triangles all at once."""

    boxes: list[_Box] = field(default_factory=list)
    tubes: dict[tuple[int, int], list[_Tube]] = field(default_factory=lambda: defaultdict(list))
    solids: list[tuple[Solids, Ints32]] = field(default_factory=list)
    own: list[Material] = field(default_factory=list)
    """Their indices follow the catalogue's."""
    lamps: list[Lamp] = field(default_factory=list)
    shelters: list[Shelter] = field(default_factory=list)
    interior: tuple[Span, Span, Span] | None = None
    site: tuple[Span, Span] | None = None


@dataclass(frozen=True)
class Builder:
    """A frame in a world under construction. `at` gives another frame in the same world."""

    rng: np.random.Generator
    _parts: _Parts = field(default_factory=_Parts)
    _R_world_local: Floats = field(default_factory=lambda: np.eye(3))
    _origin: Floats = field(default_factory=lambda: np.zeros(3))
    _blanked: Mapping[str, str] = field(default_factory=dict)

    def at(self, x: float = 0, y: float = 0, z: float = 0, yaw_deg: float = 0) -> "Builder":
        yaw = np.radians(yaw_deg)
        cos, sin = round(np.cos(yaw), 12), round(np.sin(yaw), 12)
        turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
        return replace(
            self, _R_world_local=self._R_world_local @ turn, _origin=self.to_world((x, y, z))
        )

    def with_blank_walls(self, materials: Mapping[str, str]) -> "Builder":
        """This frame, with each key of `materials` built as its value, and no `dressing`."""
        return replace(self, _blanked=materials)

    @property
    def dressing(self) -> "Builder":
        """This frame, for what hangs on a wall or stands against it. Blank walls have none."""
        return replace(self, _parts=_Parts()) if self._blanked else self

    def box(self, x: Span, y: Span, z: Span, material: str, front: Picture | None = None) -> None:
        """A box. `front` fills the face that looks along +y."""
        index = self._index(material)
        self._parts.boxes.append(_Box((x, y, z), self._R_world_local, self._origin, index, front))

    def tube(self, spine: ArrayLike, radius: float | Span, material: str, sides: int = 8) -> None:
        """A round bar through the points `spine`. Two radii taper it from end to end."""
        points = self.to_world(spine)
        radii = radius if isinstance(radius, tuple) else (radius, radius)
        tube = _Tube(points, radii, self._index(material))
        self._parts.tubes[len(points), sides].append(tube)

    def prism(self, outline: ArrayLike, y: Span, material: str) -> None:
        """An outline of x and z, wholly in view from its first corner, drawn out along y."""
        corners = np.asarray(outline, dtype=float)
        x, z = corners.T
        if x @ np.roll(z, -1) < z @ np.roll(x, -1):
            corners = np.roll(corners[::-1], 1, axis=0)
        self.add(shapes.prism(corners, min(y), max(y)), material)

    def add(self, solids: Solids, material: str) -> None:
        if self._origin.any() or self._R_world_local[0, 0] != 1:
            solids = solids._replace(
                triangles=self.to_world(solids.triangles).astype(np.float32),
                normals=(solids.normals @ self._R_world_local.T).astype(np.float32),
            )
        index = np.full(solids.triangles.shape[:2], self._index(material), dtype=np.int32)
        self._parts.solids.append((solids, index))

    def add_own(self, solids: Solids, material: Material) -> None:
        """In the world frame, with a material from outside the catalogue, whose `uv` span 1."""
        own = self._parts.own
        place = next((k for k, other in enumerate(own) if other is material), len(own))
        own[place : place + 1] = [material]
        index = np.full(solids.triangles.shape[:2], len(FINISHES) + place, dtype=np.int32)
        self._parts.solids.append((solids, index))

    def lamp(self, position: ArrayLike, intensity: float, reach: float) -> None:
        x, y, z = self.to_world(position).tolist()
        self._parts.lamps.append(Lamp((x, y, z), intensity, reach))

    def shelter(self, shelter: Shelter) -> None:
        """Give a box in the world frame its own ambient light."""
        self._parts.shelters.append(shelter)

    def show(self, x: Span, y: Span) -> None:
        """Declare what a picture of the world shows, with rising spans in the world frame."""
        self._parts.site = x, y

    def enclose(self, x: Span, y: Span, z: Span) -> None:
        """Declare that the world's inside is this box, with rising spans in the world frame."""
        self._parts.interior = x, y, z

    @property
    def interior(self) -> tuple[Span, Span, Span] | None:
        return self._parts.interior

    @property
    def lamps(self) -> tuple[Lamp, ...]:
        return tuple(self._parts.lamps)

    @property
    def shelters(self) -> tuple[Shelter, ...]:
        return tuple(self._parts.shelters)

    def pick(self, options: Sequence[T]) -> T:
        return options[int(self.rng.integers(len(options)))]

    def between(self, low: float, high: float) -> float:
        return low + (high - low) * self.rng.random()

    def chance(self, probability: float) -> bool:
        return self.rng.random() < probability

    def picture(self, sheet: str) -> Picture:
        """Any cell of `sheet`."""
        return Picture(sheet, int(self.rng.integers(FINISHES[sheet].cells ** 2)))

    def scene(self, lighting: Lighting, seed: int) -> Scene:
        """Everything added so far, under `lighting`, with textures from `seed`."""
        batches = list(self._parts.solids)
        if self._parts.boxes:
            batches.append(_make_boxes(self._parts.boxes))
        batches += [_make_tubes(tubes, sides) for (_, sides), tubes in self._parts.tubes.items()]
        index = np.concatenate([material.ravel() for _, material in batches])
        used = np.flatnonzero(np.bincount(index))
        listed, own = used[used < len(FINISHES)], self._parts.own
        tile = np.array([finish.tile for finish in FINISHES.values()] + [1] * len(own), np.float32)
        uv = np.concatenate([solids.uv.reshape(-1, 3, 2) for solids, _ in batches])
        uv /= tile[index, None, None]
        painted = paint_materials([_MATERIAL_NAMES[i] for i in listed], seed)
        return Scene(
            triangles=np.concatenate([solids.triangles.reshape(-1, 3, 3) for solids, _ in batches]),
            normals=np.concatenate([solids.normals.reshape(-1, 3, 3) for solids, _ in batches]),
            uv=uv,
            material=np.searchsorted(used, index).astype(np.int32),
            materials=(*painted, *(own[i - len(FINISHES)] for i in used[len(listed) :])),
            lighting=lighting,
            interior=self.interior,
            site=self._parts.site,
        )

    def to_world(self, points: ArrayLike) -> Floats:
        return np.asarray(points, dtype=float) @ self._R_world_local.T + self._origin

    def _index(self, material: str) -> int:
        return _MATERIAL_INDEX[self._blanked.get(material, material)]


def around(centre: float, size: float) -> Span:
    return centre - size / 2, centre + size / 2


def _make_boxes(boxes: list[_Box]) -> tuple[Solids, Ints32]:
    corners = np.array([box.corners for box in boxes], dtype=float)
    solids = shapes.boxes(
        corners.min(axis=2),
        corners.max(axis=2),
        np.array([box.R_world_box for box in boxes]),
        np.array([box.origin for box in boxes]),
    )
    material = np.array([[box.material] for box in boxes], dtype=np.int32).repeat(12, axis=1)
    within_cell = 0.5 + shapes.FACE_CORNERS * (0.495, -0.495)
    for i, box in enumerate(boxes):
        if box.front is not None:
            cells = FINISHES[box.front.sheet].cells
            row, column = divmod(box.front.cell, cells)
            solids.uv[i, :2] = (within_cell + np.array([column, row])) / cells
            material[i, :2] = _MATERIAL_INDEX[box.front.sheet]
    return solids, material


def _make_tubes(tubes: list[_Tube], sides: int) -> tuple[Solids, Ints32]:
    spines = np.array([tube.spine for tube in tubes])
    first, last = np.array([tube.radii for tube in tubes], dtype=float).T
    solids = shapes.tubes(spines, np.linspace(first, last, spines.shape[1], axis=1), sides)
    material = np.array([[tube.material] for tube in tubes], dtype=np.int32)
    return solids, material.repeat(solids.triangles.shape[1], axis=1)
