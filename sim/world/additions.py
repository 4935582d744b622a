"""What a user can add to any world: solids, lamps, smoke, fires and people."""

import math
from itertools import pairwise
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from autonomy.settings import Coordinate, Number, Point, Settings

MaterialName = Literal[
    "asphalt",
    "bark",
    "black",
    "blank",
    "blue",
    "brick",
    "cardboard",
    "carpet",
    "ceiling",
    "concrete",
    "glass",
    "grass",
    "green",
    "grey",
    "leaf_litter",
    "leaves",
    "metal",
    "orange",
    "painted_steel",
    "plaster",
    "red",
    "rock",
    "tiles",
    "tread_plate",
    "white",
    "wood",
    "yellow",
]
Extent = Annotated[Number, Field(ge=0.001, le=2000)]
Place = tuple[Coordinate, Coordinate]

Angle = Annotated[Number, Field(ge=-360, le=360)]
Density = Annotated[Number, Field(ge=0, le=20)]
FlameExtent = Annotated[Number, Field(ge=0.05, le=10)]

SHORTEST_LEG = 0.1
"""m, from one corner of a person's path to the next."""


class Box(Settings):
    centre: Point
    """m."""
    size: tuple[Extent, Extent, Extent]
    """m, along the box's own x, y and z."""
    yaw_deg: Angle = 0.0
    """Degrees anticlockwise about z. Default 0."""
    material: MaterialName = "concrete"
    """Default concrete."""
    surveyed: bool = True
    """`false` leaves it out of the survey that `prior_map` makes. Default true."""


class Cylinder(Settings):
    ends: tuple[Point, Point]
    """m. The centres of the two flat ends."""
    radius: Annotated[Number, Field(ge=0.001, le=100)]
    """m."""
    material: MaterialName = "metal"
    """Default metal."""
    surveyed: bool = True
    """`false` leaves it out of the survey that `prior_map` makes. Default true."""

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if math.dist(*self.ends) < 0.001:
            raise ValueError("the two ends are the same point; move them at least 1 mm apart")
        return self


class LampSpec(Settings):
    """A point of light. It has no body, so it is neither seen nor hit."""

    position: Point
    """m."""
    intensity: Annotated[Number, Field(gt=0, le=1000)] = 3.0
    """The radiance of white paper 1 m away; a well-lit room has about 1. Default 3."""
    reach: Annotated[Number, Field(ge=0.1, le=100)] = 6.0
    """m. The light fades to nothing here. Default 6."""
    lit: bool = True
    """`false` switches this lamp off. Default true."""


class SmokeSpec(Settings):
    """Even smoke that stands still. Where two regions overlap, their densities add."""

    density: Density
    """1/m: the share exp(−density × length) of light gets through, and one sees about
    3 / density metres. 0.3 is light smoke and 2 is dense."""
    centre: Point | None = None
    """m. The middle of the region. Default none: the smoke fills the world."""
    size: tuple[Extent, Extent, Extent] | None = None
    """m, along the world's x, y and z. Give it with `centre`."""

    @model_validator(mode="after")
    def _is_a_whole_region(self) -> Self:
        if (self.centre is None) != (self.size is None):
            raise ValueError("give both centre and size, or neither to fill the world")
        return self


class FireSpec(Settings):
    """Flames, which give light and heat. They are not solid, and make no smoke of their own."""

    position: Point
    """m. The middle of their foot."""
    size: tuple[FlameExtent, FlameExtent] = (0.6, 1.0)
    """m. Their width and height. Default [0.6, 1]."""
    temperature: Annotated[Number, Field(ge=200, le=1500)] = 800.0
    """°C. Default 800."""


class PersonSpec(Settings):
    """Someone who walks a path for ever, or stands. They make way for nothing."""

    path: Annotated[tuple[Place, ...], Field(min_length=1, max_length=200)]
    """m. The [x, y] corners of the walk, which follows the floor. With one, the person stands."""
    z: Coordinate = 0.0
    """m. The path starts on the floor nearest to this height, within 1.5 m. Default 0."""
    speed: Annotated[Number, Field(ge=0.1, le=3)] = 1.2
    """m/s. Default 1.2."""
    loop: bool = False
    """Whether to go on from the last corner to the first. Default false: turn and walk back."""
    delay: Annotated[Number, Field(ge=0, le=86_400)] = 0.0
    """s. The person stands at the first corner for this long. Default 0."""
    height: Annotated[Number, Field(ge=1, le=2.1)] = 1.75
    """m. Default 1.75."""
    yaw_deg: Angle = 0.0
    """Degrees anticlockwise from east that a person with one corner faces. Default 0."""

    @property
    def corners(self) -> tuple[tuple[float, float], ...]:
        """The path, which ends where it began if it is a loop."""
        is_open = self.loop and self.path[-1] != self.path[0]
        return self.path + self.path[:1] if is_open else self.path

    @property
    def length(self) -> float:
        return sum(math.dist(*leg) for leg in pairwise(self.corners))

    @model_validator(mode="after")
    def _can_be_walked(self) -> Self:
        if self.loop and len(self.corners) < 4:
            raise ValueError("a loop needs at least three corners; add some, or leave loop out")
        for start, end in pairwise(self.corners):
            if math.dist(start, end) < SHORTEST_LEG:
                raise ValueError(
                    f"path: [{start[0]:g}, {start[1]:g}] is within {SHORTEST_LEG:g} m of the next "
                    "corner; leave one of them out"
                )
        return self


class Role(NamedTuple):
    """A person to be placed in a world."""

    spec: PersonSpec
    key: str
    """The key of the description that asks for them, for messages."""
    phase: float | None = None
    """The share of a round that they have walked at time zero. With none they start at rest."""
