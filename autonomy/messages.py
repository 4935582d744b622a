"""What the stack receives and sends. `stamp_ns` is when a reading was taken, not when it came."""

from typing import NamedTuple

import numpy as np

from autonomy.arrays import Bytes, Floats, Floats32, Ints

__all__ = [
    "BarometricAltitude",
    "BatteryState",
    "ColourImage",
    "DepthImage",
    "Features",
    "GpsFix",
    "Image",
    "Imu",
    "LaserScan",
    "MagneticField",
    "Message",
    "MocapPose",
    "OpticalFlow",
    "Range",
    "ThermalImage",
    "WheelOdometry",
]
"""These are public, for a user's own code."""

NS_PER_S = 1_000_000_000
_NO_BEAMS = np.empty(0, np.float32)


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


class ColourImage(NamedTuple):
    sensor: str
    stamp_ns: int
    """The middle of the exposure."""
    pixels: Bytes
    """(height, width, 3) red, green and blue."""


class Features(NamedTuple):
    """What a tracker would make of an image."""

    sensor: str
    stamp_ns: int
    ids: Ints
    """(n,) each at most once. A feature keeps its id from message to message."""
    pixels: Floats
    """(n, 2) column and row."""


class DepthImage(NamedTuple):
    sensor: str
    stamp_ns: int
    depth: Floats32
    """(height, width) m along the optical axis; NaN where there is no reading."""
    colour: Bytes
    """(height, width, 3) red, green and blue of the same pixels; (0, 0, 3) if there is none."""


class ThermalImage(NamedTuple):
    sensor: str
    stamp_ns: int
    temperature: Floats32
    """(height, width) apparent temperature, °C."""


class OpticalFlow(NamedTuple):
    sensor: str
    stamp_ns: int
    flow: Floats
    """(2,) rad/s at which the ground crosses the view, along the sensor's x and y axes.

    Flying along +x at speed v and height h gives (−v / h, 0). Turning is not taken out.
    """
    quality: float
    """From 0, where `flow` means nothing, to 1."""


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
    down: Floats32 = _NO_BEAMS
    """m along the sensor's −z axis, of the beams that a mirror sends to the floor."""
    up: Floats32 = _NO_BEAMS
    """m along its +z axis, of those sent to the ceiling."""


class WheelOdometry(NamedTuple):
    sensor: str
    stamp_ns: int
    pose: Floats
    """(3,) the sensor frame's x, y (m) and yaw (rad), summed from any origin. It drifts."""


class GpsFix(NamedTuple):
    sensor: str
    stamp_ns: int
    latitude_deg: float
    longitude_deg: float
    altitude: float
    """m above the WGS 84 ellipsoid."""
    velocity: Floats
    """(3,) m/s east, north, up; NaN from a receiver that gives none."""
    horizontal_sigma: float
    """The receiver's own claim for each level axis, m. It knows nothing of multipath."""
    vertical_sigma: float
    satellites: int
    """How many the fix rests on."""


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


class MagneticField(NamedTuple):
    sensor: str
    stamp_ns: int
    field: Floats
    """(3,) T, in the sensor's frame."""


class BatteryState(NamedTuple):
    sensor: str
    stamp_ns: int
    voltage: float
    """V at the terminals."""
    current: float
    """A drawn."""


class MocapPose(NamedTuple):
    sensor: str
    stamp_ns: int
    p_world: Floats
    """(3,) position of the marker frame."""
    q_world_xyzw: Floats
    """(4,) orientation of the marker frame."""


Message = (
    Imu
    | Image
    | ColourImage
    | Features
    | DepthImage
    | ThermalImage
    | OpticalFlow
    | LaserScan
    | WheelOdometry
    | GpsFix
    | BarometricAltitude
    | Range
    | MagneticField
    | BatteryState
    | MocapPose
)


class Event(NamedTuple):
    """Something worth telling a person: a step begins, tracking is lost, the hull is hit."""

    stamp_ns: int
    source: str
    text: str
