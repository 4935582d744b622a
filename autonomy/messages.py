"""What the stack receives and sends. `stamp_ns` is when a reading was taken, not when it came."""

from typing import NamedTuple

from autonomy.arrays import Bytes, Floats, Floats32

NS_PER_S = 1_000_000_000


def to_ns(seconds: float) -> int:
    return round(seconds * NS_PER_S)


class Imu(NamedTuple):
    sensor: str
    stamp_ns: int
    gyro: Floats
    """(3,) rad/s, in the sensor's frame."""
    accel: Floats
    """(3,) specific force in m/s², in the sensor's frame: +g upward at rest."""


class Image(NamedTuple):
    sensor: str
    stamp_ns: int
    """The middle of the exposure."""
    pixels: Bytes
    """(height, width) grey levels."""


class LaserScan(NamedTuple):
    sensor: str
    stamp_ns: int
    """When the first beam was fired."""
    first_angle: float
    """rad, anticlockwise from the sensor's x axis."""
    angle_step: float
    time_step: float
    """Seconds between beams."""
    ranges: Floats32
    """(beams,) m; infinite where there is no return."""


class GpsFix(NamedTuple):
    sensor: str
    stamp_ns: int
    latitude_deg: float
    longitude_deg: float
    altitude: float
    """m above the WGS 84 ellipsoid."""
    velocity: Floats
    """(3,) m/s east, north, up."""
    position_sigma: float
    """The receiver's own claim for each axis, m."""


class BarometricAltitude(NamedTuple):
    sensor: str
    stamp_ns: int
    altitude: float
    """m, with an offset that drifts."""


class Range(NamedTuple):
    sensor: str
    stamp_ns: int
    distance: float
    """m along the sensor's −z axis; infinite where there is no return."""


class MocapPose(NamedTuple):
    sensor: str
    stamp_ns: int
    p_world: Floats
    """(3,) position of the marker frame."""
    q_world_xyzw: Floats
    """(4,) orientation of the marker frame."""


Message = Imu | Image | LaserScan | GpsFix | BarometricAltitude | Range | MocapPose


class Event(NamedTuple):
    """Something worth telling a person: a step begins, tracking is lost, the hull is hit."""

    stamp_ns: int
    source: str
    text: str
