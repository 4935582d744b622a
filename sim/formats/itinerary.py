"""What a file of waypoints asks for, whatever its format."""

from typing import Literal, NamedTuple


class Stop(NamedTuple):
    action: Literal["pass", "takeoff", "land"]
    point: tuple[float, float, float]
    """x and y, or latitude and longitude; and the height above the origin."""
    yaw_deg: float | None = None
    """Anticlockwise from east."""
    wait: float = 0.0
    """s of hover there."""
    speed: float | None = None
    """On the way there."""


class Itinerary(NamedTuple):
    stops: list[Stop]
    home: tuple[float, float] | None = None
    """A latitude and longitude, if the points are given so."""


def yaw_of_compass(heading_deg: float) -> float:
    return (270 - heading_deg) % 360 - 180
