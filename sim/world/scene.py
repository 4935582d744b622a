"""A built world: triangles, what they look like, and what lights them."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

from autonomy.arrays import Bytes, Floats, Floats32, Ints32

Corners = tuple[tuple[float, float, float], tuple[float, float, float]]
"""The low and the high corner of a box along the world's axes."""


@dataclass(frozen=True)
class Material:
    name: str
    texture: Bytes
    """(n, n, 3) sRGB albedo that tiles; n is a power of two."""
    emission: float = 0.0
    """Radiance added to the lit surface, as a multiple of its albedo: lamp glass, screens."""
    glass: bool = False
    """Light passes, and so do a depth camera's rays; heat radiation, sound and vehicles do not."""
    steel: bool = False
    """It bends the Earth's magnetic field."""
    warmth: float = 0.0
    """K above the air, before any sun or fire: lamp glass, screens, hot pipes."""


@dataclass(frozen=True)
class Lamp:
    position: tuple[float, float, float]
    intensity: float
    """The radiance of a white surface that faces the lamp from 1 m."""
    reach: float = 6.0
    """m. The light fades to nothing here."""


@dataclass(frozen=True)
class Shelter:
    """A box along the world's axes that has its own ambient light, in place of the world's."""

    low: tuple[float, float, float]
    high: tuple[float, float, float]
    doorways: tuple[Corners, ...] = ()
    """The world's ambient light spills in round these."""
    ambient: float = 0.0


@dataclass(frozen=True)
class Lighting:
    """In units of radiance: a white wall in a well-lit room has about 1, in sunlight about 30."""

    ambient: float
    lamps: tuple[Lamp, ...] = ()
    sun: float = 0.0
    """The radiance of a white surface that faces the sun."""
    to_sun: tuple[float, float, float] = (0.0, 0.0, 1.0)
    """Unit vector."""
    sky: float = 0.0
    """The radiance of rays that hit nothing."""
    shelters: tuple[Shelter, ...] = ()

    def sun_alone(self) -> "Lighting":
        return replace(self, ambient=0.0, lamps=(), shelters=())


@dataclass(frozen=True)
class Smoke:
    """An even haze that fills a box along the world's axes."""

    low: tuple[float, float, float]
    high: tuple[float, float, float]
    density: float
    """1/m: the share exp(−density × length) of visible light gets through."""


@dataclass(frozen=True)
class Fire:
    """Flames, which are not solid. The light that they throw is one of the scene's lamps."""

    base: tuple[float, float, float]
    """The middle of their foot."""
    radius: float
    height: float
    temperature: float
    """°C."""


class Person(Protocol):
    """A solid, moving body made of capsules."""

    @property
    def colours(self) -> Floats:
        """(n, 3) the linear RGB albedo of each capsule."""

    @property
    def temperatures(self) -> Floats:
        """(n,) °C."""

    @property
    def top_speed(self) -> float:
        """m/s. The centre of `bounds` never moves faster."""

    def bounds(self, time_s: float) -> tuple[tuple[float, float, float], float]:
        """The centre and the constant radius of a sphere round all the capsules. It is cheap."""

    def capsules(self, time_s: float) -> Floats:
        """(n, 7): the two ends of each capsule's axis in the world frame, and its radius."""


@dataclass(frozen=True)
class Scene:
    """Every triangle is solid, stands still, and is seen from both sides."""

    triangles: Floats32
    """(n, 3, 3) corners in the world frame, anticlockwise seen from free space."""
    normals: Floats32
    """(n, 3, 3) unit shading normals at the corners."""
    uv: Floats32
    """(n, 3, 2) texture coordinates at the corners: column and row over the texture's side."""
    material: Ints32
    """(n,) indices into `materials`."""
    materials: tuple[Material, ...]
    lighting: Lighting
    air_temperature: float = 20.0
    """°C."""
    smoke: tuple[Smoke, ...] = ()
    fires: tuple[Fire, ...] = ()
    people: tuple[Person, ...] = ()
    interior: tuple[tuple[float, float], ...] | None = None
    """The spans of x, y and z that its outer walls enclose, if it has any."""
    site: tuple[tuple[float, float], ...] | None = None
    """The spans of x and y that a picture of it shows, if it chooses them itself."""
    files: tuple[Path, ...] = ()
    """That it was read from. Its solids are then not things such as a wall or a tree."""
    has_insides: bool = True
    """False if its faces may be open or wound either way."""
