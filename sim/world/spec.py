"""What a user can say about a world. The origin of every bundled type is free floor at z = 0."""

import math
from itertools import pairwise, product
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from autonomy.settings import Coordinate, Count, Number, Point, Positive, Settings
from sim.world.additions import (
    Angle,
    Box,
    Cylinder,
    FireSpec,
    LampSpec,
    MaterialName,
    PersonSpec,
    Place,
    SmokeSpec,
)

MAX_SOLIDS = 5000
MAX_LAMPS = 200
MAX_SMOKE_REGIONS = 16
MAX_FIRES = 16
MAX_PEOPLE = 32
MAX_WALK_LENGTH = 1000.0
"""m, over the paths of all the people."""
MAX_OPEN_WINDOWS = 200
MAX_TREES = 1500
MAX_FOREST_AREA = 40_000.0
"""m²."""
MAX_TRAIL_LENGTH = 2000.0
"""m."""
MAX_CORRIDOR_LENGTH = 400.0
"""m, over all floors of a building."""
BULKHEAD_SPACING = 1.5
"""m. The least distance from a bulkhead to the next, and to the corridor's ends."""
CROSSING_ROOM = 1.0
"""m. The least distance from the middle of a cross corridor to a bulkhead."""
START_CLEARANCE = 1.0
"""m. The least distance from a bulkhead, or from a forest's edge, to the origin."""
MESH_SUFFIXES = (".glb", ".gltf", ".obj", ".stl", ".ply", ".dae")
UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}


class Sun(Settings):
    """The direction to the sun."""

    yaw_deg: Angle
    """Degrees anticlockwise from east: −90 is south."""
    elevation_deg: Annotated[Number, Field(ge=5, le=90)]
    """Degrees above the horizon."""


class World(Settings):
    """The keys that every type of world takes."""

    boxes: Annotated[tuple[Box, ...], Field(max_length=MAX_SOLIDS)] = ()
    """Solid boxes added to the world. Default none."""
    cylinders: Annotated[tuple[Cylinder, ...], Field(max_length=MAX_SOLIDS)] = ()
    """Solid cylinders added to the world. Default none."""
    lamps: Annotated[tuple[LampSpec, ...], Field(max_length=MAX_LAMPS)] = ()
    """Lights added to the world. Default none."""
    lights: bool = True
    """`false` switches off the world's own lamps and screens, but not those in `lamps`. Forests
    and custom worlds have none. Default true."""
    daylight: Literal["sunny", "overcast", "night"] = "sunny"
    """Night gives no light at all. Daylight enters rooms only through windows. Default sunny."""
    ambient: Annotated[Number, Field(ge=0, le=100)] = 0.0
    """Even, shadowless light added everywhere; a well-lit room has about 1. Default 0."""
    air_temperature: Annotated[Number, Field(ge=-40, le=60)] = 20.0
    """°C. Default 20."""
    smoke: Annotated[tuple[SmokeSpec, ...], Field(max_length=MAX_SMOKE_REGIONS)] = ()
    """Regions of smoke, or one number: a density in 1/m that fills the world. Default none."""
    fires: Annotated[tuple[FireSpec, ...], Field(max_length=MAX_FIRES)] = ()
    """Default none."""
    people: Annotated[tuple[PersonSpec, ...], Field(max_length=MAX_PEOPLE)] = ()
    """Default none."""

    @field_validator("smoke", mode="before")
    @classmethod
    def _one_region(cls, given: Any) -> Any:
        if isinstance(given, list | tuple):
            return given
        return [given if isinstance(given, dict | SmokeSpec) else {"density": given}]

    @model_validator(mode="after")
    def _walks_are_not_too_long(self) -> Self:
        length = sum(person.length for person in self.people)
        if length > MAX_WALK_LENGTH:
            raise ValueError(
                f"people: the paths are {length:.0f} m long in all, and the limit is "
                f"{MAX_WALK_LENGTH:g} m; shorten them"
            )
        return self


class Outdoors(World):
    """A world under a sky."""

    sun: Sun | None = None
    """Where the sun stands on a sunny day. By default the seed puts it 40° to 60° high, between
    south-east and south-west."""


class Indoors(World):
    """A world with rooms."""

    blank_walls: bool = False
    """`true` makes the walls featureless white, with nothing on or against them. Default false."""


class Glazed(Indoors, Outdoors):
    """A world with rooms that have windows."""

    open_windows: (
        Literal["all"] | Annotated[tuple[Point, ...], Field(max_length=MAX_OPEN_WINDOWS)]
    ) = ()
    """The windows that have no glass: `all`, or points in m, each within 1 m of a window's middle.
    Default none."""

    @field_validator("open_windows", mode="wrap")
    @classmethod
    def _all_or_points(cls, given: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            return validate(given)
        except ValidationError:
            raise ValueError(
                f"should be `all`, or a list of at most {MAX_OPEN_WINDOWS} points, "
                "such as [[-7.5, 6.4, 1.7]]"
            ) from None


class Lab(Indoors):
    """One cluttered room, centred on the origin. Furniture keeps within 1.3 m of the walls."""

    type: Literal["lab"] = "lab"
    size: tuple[
        Annotated[Number, Field(ge=8.4, le=40)],
        Annotated[Number, Field(ge=6.4, le=40)],
        Annotated[Number, Field(ge=3.1, le=12)],
    ] = (9.0, 7.0, 3.5)
    """m, between the walls along x and y, and from floor to ceiling. Default [9, 7, 3.5]."""


class Ship(Indoors):
    """One deck: a corridor 1 m wide along +x from x = -1.5, with rooms and cross corridors."""

    type: Literal["ship"] = "ship"
    length: Annotated[Number, Field(ge=8, le=120)] = 24.0
    """m. The x at which the corridor ends. Default 24."""
    bulkheads: Annotated[tuple[Coordinate, ...], Field(max_length=40)] | None = None
    """m. Each x at which a bulkhead with a 66 cm doorway and a sill crosses the corridor.
    Default one, 2 m before the end: x = 22."""
    bypass: tuple[Coordinate, Coordinate] | None = None
    """m. The x of two cross corridors, in place of the usual ones, that a passage along the port
    side joins. Default none."""
    list_deg: Annotated[Number, Field(ge=-10, le=10)] = 0.0
    """Degrees by which the ship and all that is in it roll about the x axis; above 0, the port
    side (+y) is up. Default 0."""

    @property
    def bulkhead_positions(self) -> list[float]:
        return [self.length - 2.0] if self.bulkheads is None else sorted(self.bulkheads)

    @model_validator(mode="after")
    def _bulkheads_fit(self) -> Self:
        last = self.length - BULKHEAD_SPACING
        for x in self.bulkhead_positions:
            if not START_CLEARANCE <= x <= last:
                raise ValueError(
                    f"bulkheads: {x:g} is too near the start or the end of the corridor; "
                    f"keep it from {START_CLEARANCE:g} to {last:g}, or change length"
                )
        for before, after in pairwise(self.bulkhead_positions):
            if after - before < BULKHEAD_SPACING:
                raise ValueError(
                    f"bulkheads: {before:g} and {after:g} are too close; "
                    f"keep them {BULKHEAD_SPACING:g} m apart"
                )
        return self

    @model_validator(mode="after")
    def _bypass_fits(self) -> Self:
        if self.bypass is None:
            return self
        first, last = self.bypass
        if not (0 <= first <= last - CROSSING_ROOM * 2 and last <= self.length - CROSSING_ROOM):
            raise ValueError(
                f"bypass: give two rising x from 0 to {self.length - CROSSING_ROOM:g}, "
                f"at least {2 * CROSSING_ROOM:g} m apart"
            )
        for x, bulkhead in product(self.bypass, self.bulkhead_positions):
            if abs(x - bulkhead) < CROSSING_ROOM:
                raise ValueError(
                    f"bypass: {x:g} is within {CROSSING_ROOM:g} m of the bulkhead at {bulkhead:g}; "
                    "move one of them"
                )
        return self


class Building(Glazed):
    """Offices either side of a corridor along +x, a lobby at its start and stairs at its end."""

    type: Literal["building"] = "building"
    floors: Annotated[Count, Field(ge=1, le=16)] = 2
    """The number of storeys, each 3.2 m high. Default 2."""
    length: Annotated[Number, Field(ge=8, le=100)] = 24.0
    """m. The x at which the corridor meets the stairwell. Default 24."""

    @model_validator(mode="after")
    def _is_not_too_big(self) -> Self:
        if self.floors * self.length > MAX_CORRIDOR_LENGTH:
            raise ValueError(
                f"floors × length is {self.floors * self.length:g} m of corridor, and the limit "
                f"is {MAX_CORRIDOR_LENGTH:g} m; lower one of them"
            )
        return self


class House(Glazed):
    """Three rooms on each floor, and an open stairwell. The origin is the middle of a room."""

    type: Literal["house"] = "house"
    floors: Annotated[Count, Field(ge=1, le=16)] = 3
    """The number of storeys, each 3.2 m high. Default 3."""


class TwoRooms(Indoors):
    """A room centred on the origin, and a door to another like it along +y."""

    type: Literal["two-rooms"] = "two-rooms"


class Ring(Indoors):
    """One storey: an office corridor round a rectangle, from the middle of its south side."""

    type: Literal["ring"] = "ring"
    size: tuple[Annotated[Number, Field(ge=8, le=100)], Annotated[Number, Field(ge=8, le=100)]] = (
        60.0,
        35.0,
    )
    """m. The corridor's centre line along x and y. Default [60, 35], which is 190 m round."""


class Maze(Indoors):
    """A grid of cells under a ceiling. The seed decides which of the walls between them stand."""

    type: Literal["maze"] = "maze"
    cells: tuple[Annotated[Count, Field(ge=4, le=12)], Annotated[Count, Field(ge=4, le=12)]] = 5, 4
    """How many along x and y. Cell (i, j) is centred on (i, j) × `cell_size`. Default [5, 4]."""
    cell_size: Annotated[Number, Field(ge=2.4, le=6)] = 3.0
    """m. Default 3."""
    walkers: Annotated[Count, Field(ge=0, le=16)] = 0
    """How many people walk to and fro across the shortest way to the far corner. Default 0."""


class Forest(Outdoors):
    """Mixed woodland on uneven ground, ringed by wooded hills, with a trail kept clear."""

    type: Literal["forest"] = "forest"
    size: tuple[
        Annotated[Number, Field(ge=20, le=500)], Annotated[Number, Field(ge=20, le=500)]
    ] = (80.0, 80.0)
    """m, along x and y. Default [80, 80]."""
    centre: Place = (0.0, 0.0)
    """m. Default [0, 0]."""
    tree_density: Annotated[Number, Field(ge=0, le=0.2)] = 0.04
    """Trees per m². Default 0.04, which is one in 25 m²."""
    undergrowth: Annotated[Number, Field(ge=0, le=2)] = 1.0
    """A factor on the number of ferns, bushes and thickets. Default 1."""
    relief: Annotated[Number, Field(ge=0, le=1)] = 0.5
    """m. The ground stays within this of z = 0. Default 0.5."""
    trail: Annotated[tuple[Place, ...], Field(max_length=200)] = (
        (0.0, 0.0),
        (6.0, 0.0),
        (12.0, 3.0),
        (18.0, 1.0),
        (24.0, -2.0),
    )
    """m. The [x, y] corners of a line that is clear from 0.5 m above the ground to z = 4.5, with
    a landing spot at each end; [] for none. Default [[0, 0], [6, 0], [12, 3], [18, 1], [24, -2]].
    """
    trail_width: Annotated[Number, Field(ge=0, le=20)] = 4.0
    """m. With 0 nothing is cleared but the landing spots, and the line only tells where the forest
    has most detail. Default 4."""

    @property
    def tree_count(self) -> int:
        return round(self.size[0] * self.size[1] * self.tree_density)

    @model_validator(mode="after")
    def _is_not_too_big(self) -> Self:
        area = self.size[0] * self.size[1]
        if area > MAX_FOREST_AREA:
            raise ValueError(
                f"size covers {area:g} m², and the limit is {MAX_FOREST_AREA:g} m²; lower it"
            )
        if self.tree_count > MAX_TREES:
            raise ValueError(
                f"size and tree_density give {self.tree_count} trees, and the limit is "
                f"{MAX_TREES}; lower one of them"
            )
        length = sum(math.dist(*leg) for leg in pairwise(self.trail))
        if length > MAX_TRAIL_LENGTH:
            raise ValueError(
                f"trail is {length:.0f} m long, and the limit is {MAX_TRAIL_LENGTH:g} m; shorten it"
            )
        return self

    @model_validator(mode="after")
    def _holds_the_origin_and_the_trail(self) -> Self:
        if self._depth_inside((0.0, 0.0)) < START_CLEARANCE:
            raise ValueError(
                f"the origin must lie at least {START_CLEARANCE:g} m inside the forest; "
                "change centre or size"
            )
        for x, y in self.trail:
            if self._depth_inside((x, y)) < 0:
                raise ValueError(
                    f"trail: [{x:g}, {y:g}] is outside the forest; change trail, centre or size"
                )
        return self

    def _depth_inside(self, place: tuple[float, float]) -> float:
        return min(self.size[i] / 2 - abs(place[i] - self.centre[i]) for i in range(2))


class Campus(Outdoors):
    """A field, a grove, a narrow street, a blank hall and a dark one, on level ground."""

    type: Literal["campus"] = "campus"


class Custom(Outdoors):
    """Only what the description adds, on level ground.

    For a room's even light under a black sky, set `daylight: night` and `ambient: 1`.
    """

    type: Literal["custom"] = "custom"
    ground: MaterialName | None = "concrete"
    """The material of the ground at z = 0, or null for no ground. Default concrete."""

    @model_validator(mode="after")
    def _is_not_empty(self) -> Self:
        if self.ground is None and not self.boxes and not self.cylinders:
            raise ValueError("the world is empty; give it ground, boxes or cylinders")
        return self


def _file(*suffixes: str) -> AfterValidator:
    def whole_path(name: str) -> str:
        if Path(name).suffix.lower() not in suffixes:
            raise ValueError(f"should end in one of {', '.join(suffixes)}")
        return str(Path(name).absolute())

    return AfterValidator(whole_path)


class Imported(Outdoors):
    """A world from a file, in even light."""

    daylight: Literal["sunny", "overcast", "night"] = "overcast"
    """Default overcast, which casts no shadows."""
    yaw_deg: Angle = 0.0
    """Degrees by which it is turned about z, anticlockwise. Default 0."""
    offset: tuple[Number, Number, Number] = (0.0, 0.0, 0.0)
    """m by which it is then moved. Default [0, 0, 0]."""
    material: MaterialName = "brick"
    """Of upright faces that have no texture. Default brick."""
    ground: MaterialName | None = "concrete"
    """Of level ground at z = 0, or at its lowest point if that is lower; null for none."""


class MeshWorld(Imported):
    """A mesh."""

    type: Literal["mesh"] = "mesh"
    mesh: Annotated[str, _file(*MESH_SUFFIXES)]
    """A glTF, OBJ, STL, PLY or COLLADA file."""
    units: Literal["m", "cm", "mm", "in", "ft"] | Positive | None = None
    """A unit's name, or its length in m. By default the file's, or else m."""
    up: Literal["x", "y", "z"] | None = None
    """The file's axis that points up. By default the file's, or else z."""

    @field_validator("units", mode="wrap")
    @classmethod
    def _name_or_length(cls, given: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            return validate(given)
        except ValidationError:
            raise ValueError(f"should be one of {', '.join(UNITS)}, or a length in m") from None


class MapWorld(Imported):
    """The walls of a ROS map, or the voxels of an OctoMap."""

    type: Literal["map"] = "map"
    map: Annotated[str, _file(".yaml", ".yml", ".bt")]
    """A ROS map's `.yaml`, or an OctoMap's `.bt`."""
    height: Annotated[Number, Field(ge=0.1, le=100)] = 2.5
    """m, of a ROS map's walls. Default 2.5."""
    unknown: Literal["walled", "free"] = "walled"
    """Whether a ROS map's unknown cells rise too, where they border on free ones. A real map's
    walls are full of such gaps. Default walled."""


_Bundled = Ship | Building | House | TwoRooms | Ring | Maze | Forest | Campus | Lab
WorldSpec = Annotated[_Bundled | Custom | MeshWorld | MapWorld, Field(discriminator="type")]
