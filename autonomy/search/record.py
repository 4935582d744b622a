"""What a search reports. All of it is in the prior map's frame."""

from typing import Literal, NamedTuple

from autonomy.arrays import Floats
from autonomy.geometry.vec3 import Vec3

Kind = Literal["fire", "person"]

SMOKY = 0.2
"""1/m. Thinner smoke cannot be told from a dull scene."""


class Finding(NamedTuple):
    kind: Kind
    position: Vec3
    """The middle of its foot, m."""
    stamp_ns: int
    """When it was there."""
    temperature: float
    """The highest that was read of it, °C."""


class SmokeReading(NamedTuple):
    stamp_ns: int
    position: Vec3
    """Of the camera."""
    density: float
    """1/m, roughly; NaN if the picture was too dark, or of something too near."""


class TemperatureMap(NamedTuple):
    corner: tuple[float, float]
    """Its least x and y, m."""
    resolution: float
    cells: Floats
    """(x, y) the highest temperature seen in each, °C; NaN if none was."""


class SearchRecord(NamedTuple):
    findings: list[Finding]
    smoke: list[SmokeReading]
    temperatures: TemperatureMap | None
    """None with no thermal camera."""
