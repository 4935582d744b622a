"""Messages as bytes, in ROS 1's encoding: little-endian fields with no padding.

MCAP viewers decode that encoding from the schema alone, and unlike JSON it keeps every bit.
"""

import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from autonomy.messages import (
    BarometricAltitude,
    BatteryState,
    ColourImage,
    DepthImage,
    Features,
    GpsFix,
    Image,
    Imu,
    LaserScan,
    MagneticField,
    Message,
    MocapPose,
    OpticalFlow,
    Range,
    ThermalImage,
    WheelOdometry,
)

MESSAGE_ENCODING = "ros1"
SCHEMA_ENCODING = "ros1msg"

_STAMP = struct.Struct("<q")
_LENGTH = np.dtype("<u4")


class _Field(NamedTuple):
    dtype: str
    note: str
    shape: tuple[int | str, ...] = ()
    """A name stands for a length that each message states."""


_FIELDS: dict[type[Message], dict[str, _Field]] = {
    Imu: {
        "gyro": _Field("float64", "rad/s, in the sensor's frame", (3,)),
        "accel": _Field("float64", "m/s^2, specific force in the sensor's frame", (3,)),
    },
    Image: {"pixels": _Field("uint8", "grey levels, row by row", ("height", "width"))},
    ColourImage: {"pixels": _Field("uint8", "RGB, row by row", ("height", "width", "channels"))},
    Features: {
        "ids": _Field("int64", "a feature keeps its id", ("count",)),
        "pixels": _Field("float64", "column and row of each", ("rows", "axes")),
    },
    DepthImage: {
        "depth": _Field("float32", "m along the axis; NaN for no reading", ("height", "width")),
        "colour": _Field(
            "uint8",
            "RGB of the same pixels, or none",
            ("colour_height", "colour_width", "channels"),
        ),
    },
    ThermalImage: {"temperature": _Field("float32", "degrees Celsius", ("height", "width"))},
    OpticalFlow: {
        "flow": _Field("float64", "rad/s along the sensor's x and y", (2,)),
        "quality": _Field("float64", "from 0, where the flow means nothing, to 1"),
    },
    LaserScan: {
        "first_angle": _Field("float64", "rad, anticlockwise from the sensor's x axis"),
        "angle_step": _Field("float64", "rad"),
        "time_step": _Field("float64", "s between beams"),
        "ranges": _Field("float32", "m; infinite where there is no return", ("beams",)),
        "down": _Field("float32", "m along -z, of the mirrored beams", ("down_beams",)),
        "up": _Field("float32", "m along +z, of the mirrored beams", ("up_beams",)),
    },
    WheelOdometry: {"pose": _Field("float64", "x and y in m, yaw in rad, from any origin", (3,))},
    GpsFix: {
        "latitude_deg": _Field("float64", "WGS 84"),
        "longitude_deg": _Field("float64", "WGS 84"),
        "altitude": _Field("float64", "m above the ellipsoid"),
        "velocity": _Field("float64", "m/s east, north, up", (3,)),
        "horizontal_sigma": _Field("float64", "m on each level axis, as the receiver claims"),
        "vertical_sigma": _Field("float64", "m, likewise"),
        "satellites": _Field("uint8", "how many the fix rests on"),
    },
    BarometricAltitude: {"altitude": _Field("float64", "m, with an offset that drifts")},
    Range: {"distance": _Field("float64", "m; infinite where there is no return")},
    MagneticField: {"field": _Field("float64", "T, in the sensor's frame", (3,))},
    BatteryState: {"voltage": _Field("float64", "V"), "current": _Field("float64", "A")},
    MocapPose: {
        "p_world": _Field("float64", "m", (3,)),
        "q_world_xyzw": _Field("float64", "Hamilton quaternion", (4,)),
    },
}


def schema_name(kind: type[Message]) -> str:
    return f"quadloop/{kind.__name__}"


KINDS = {schema_name(kind): kind for kind in _FIELDS}
"""Each message type by the name of its schema."""


def schema_text(kind: type[Message]) -> str:
    """The ROS 1 message definition of what `encode` writes."""
    lines = ["int64 stamp_ns  # when the reading was taken"]
    for name, field in _FIELDS[kind].items():
        lines += [f"uint32 {length}" for length in field.shape if isinstance(length, str)]
        array = "[]" if _is_variable(field) else "".join(f"[{n}]" for n in field.shape)
        lines.append(f"{field.dtype}{array} {name}  # {field.note}")
    return "\n".join(lines) + "\n"


def encode(message: Message) -> bytes:
    """All of a message but its sensor's name."""
    return b"".join(_parts(message))


def decode(kind: type[Message], sensor: str, data: bytes) -> Message:
    """The message that `encode` was given. Raises ValueError if `data` is of another length."""
    values: list[Any] = [sensor, int(np.frombuffer(data, "<i8", 1)[0])]
    offset = _STAMP.size
    for field in _FIELDS[kind].values():
        shape: Any = field.shape
        count = shape[0] if shape else 1
        if _is_variable(field):
            *shape, count = np.frombuffer(data, _LENGTH, len(shape) + 1, offset).tolist()
            offset += _LENGTH.itemsize * (len(shape) + 1)
        array = np.frombuffer(data, field.dtype, count, offset)
        offset += array.nbytes
        values.append(array.reshape(shape).copy() if shape else array.item())
    if offset != len(data):
        raise ValueError(f"{len(data)} bytes where {offset} were expected")
    return kind(*values)


def _parts(message: Message) -> Iterator[bytes]:
    yield _STAMP.pack(message.stamp_ns)
    for name, field in _FIELDS[type(message)].items():
        value = getattr(message, name)
        array = np.asarray(value, None if field.shape else field.dtype)
        fits = array.ndim == len(field.shape) if _is_variable(field) else array.shape == field.shape
        if array.dtype != field.dtype or not fits:
            raise TypeError(
                f"{message.sensor}: {name} is {array.dtype} {array.shape}, and would not replay "
                f"bit for bit. It must be {field.dtype} {field.shape}."
            )
        if _is_variable(field):
            yield np.array([*array.shape, array.size], _LENGTH).tobytes()
        yield array.tobytes()


def _is_variable(field: _Field) -> bool:
    return bool(field.shape) and isinstance(field.shape[0], str)
