"""A built world: triangles, what they look like, and what lights them."""

from dataclasses import dataclass

from autonomy.arrays import Bytes, Floats32, Ints32


@dataclass(frozen=True)
class Material:
    name: str
    texture: Bytes
    """(n, n, 3) sRGB albedo that tiles; n is a power of two."""
    emission: float = 0.0
    """Radiance added to the lit surface, as a multiple of its albedo: lamp glass, screens."""


@dataclass(frozen=True)
class Lamp:
    position: tuple[float, float, float]
    intensity: float
    """The radiance of a white surface that faces the lamp from 1 m."""
    reach: float = 6.0
    """m. The light fades to nothing here."""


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


@dataclass(frozen=True)
class Scene:
    """Every triangle is solid and is seen from both sides."""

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
