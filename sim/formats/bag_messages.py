"""From ROS's standard messages, of either version, to ours."""

import logging
import math
from collections.abc import Callable
from typing import Any

import cv2
import numpy as np

from autonomy.arrays import Bytes, Floats, Floats32
from autonomy.calibration import GpsCalibration
from autonomy.geometry import se3, so3
from autonomy.messages import (
    NS_PER_S,
    BarometricAltitude,
    GpsFix,
    Image,
    Imu,
    LaserScan,
    MagneticField,
    Message,
)
from sim.formats.euroc_readings import VERTICAL_DILUTION

SEA_LEVEL_PA, SCALE_HEIGHT, EXPONENT = 101_325.0, 44_330.77, 5.25588
"""The standard atmosphere: p = p₀ (1 − h / H)ⁿ."""
DEPTH_ENCODINGS = ("16uc1", "32fc1")

_TO_GREY = {
    "mono8": (1, None),
    "8uc1": (1, None),
    "rgb8": (3, cv2.COLOR_RGB2GRAY),
    "bgr8": (3, cv2.COLOR_BGR2GRAY),
    "8uc3": (3, cv2.COLOR_BGR2GRAY),
    "rgba8": (4, cv2.COLOR_RGBA2GRAY),
    "bgra8": (4, cv2.COLOR_BGRA2GRAY),
    "yuv422": (2, cv2.COLOR_YUV2GRAY_UYVY),
    "yuv422_yuy2": (2, cv2.COLOR_YUV2GRAY_YUY2),
    "bayer_rggb8": (1, cv2.COLOR_BayerRGGB2GRAY),
    "bayer_bggr8": (1, cv2.COLOR_BayerBGGR2GRAY),
    "bayer_gbrg8": (1, cv2.COLOR_BayerGBRG2GRAY),
    "bayer_grbg8": (1, cv2.COLOR_BayerGRBG2GRAY),
    "mono16": (2, None),
}
"""The bytes of a pixel, and OpenCV's conversion."""


def stamp_of(message: Any) -> int:
    return int(message.header.stamp.sec) * NS_PER_S + int(message.header.stamp.nanosec)


def vector(xyz: Any) -> Floats:
    return np.array([xyz.x, xyz.y, xyz.z], float)


def quaternion(q: Any) -> Floats:
    return np.array([q.x, q.y, q.z, q.w], float)


def pose_of(transform: Any) -> Floats:
    q = quaternion(transform.rotation)
    if not abs((length := float(np.linalg.norm(q))) - 1) < 0.01:
        raise ValueError("a transform's quaternion is not of length 1")
    return se3.pose(so3.from_quaternion(q / length), vector(transform.translation))


def bits_of(topic: str, first: Any) -> int:
    """How many of a `mono16` image's bits its camera fills."""
    if getattr(first, "encoding", "") != "mono16":
        return 8
    bits = next((n for n in (10, 12) if grey_of(first, n + 1).max() < 128), 16)
    if bits < 16:
        logging.getLogger(__name__).warning(
            "%s: its pixels are taken to have %d bits.", topic, bits
        )
    return bits


def grey_of(image: Any, bits: int = 16) -> Bytes:
    """Of an Image or a CompressedImage. Raises `ValueError`."""
    data = np.asarray(image.data, np.uint8)
    encoding = (image.format if hasattr(image, "format") else image.encoding).lower()
    if encoding.startswith(DEPTH_ENCODINGS):
        raise ValueError("depth images are not read")
    if hasattr(image, "format"):
        flags = cv2.IMREAD_GRAYSCALE | cv2.IMREAD_IGNORE_ORIENTATION
        if not data.size or (pixels := cv2.imdecode(data, flags)) is None:
            raise ValueError("an image is damaged")
        return np.asarray(pixels, np.uint8)
    if encoding not in _TO_GREY:
        raise ValueError(f"its encoding {encoding!r:.30} is not one of {', '.join(_TO_GREY)}")
    size, conversion = _TO_GREY[encoding]
    if data.size != image.height * image.step or image.step < image.width * size:
        raise ValueError("an image's size does not match its data")
    rows = data.reshape(image.height, image.step)[:, : image.width * size]
    pixels = rows.reshape(image.height, image.width, size).copy()
    if conversion is None:
        if size == 1:
            return pixels[..., 0]
        levels = pixels.view(">u2" if image.is_bigendian else "<u2")[..., 0] >> bits - 8
        return np.asarray(levels.clip(0, 255), np.uint8)
    return np.asarray(cv2.cvtColor(pixels, conversion), np.uint8)


def ranges_of(scan: Any) -> Floats32:
    ranges = np.array(scan.ranges, np.float32)
    limit = scan.range_max if scan.range_max > 0 else math.inf
    ranges[~((ranges > 0) & (ranges >= scan.range_min) & (ranges <= limit))] = np.inf
    return ranges


def _imu(name: str, imu: Any) -> Imu | None:
    gyro, accel = vector(imu.angular_velocity), vector(imu.linear_acceleration)
    if not np.isfinite(gyro + accel).all():
        raise ValueError("a reading is not finite")
    return Imu(name, stamp_of(imu), gyro, accel)


def _scan(name: str, scan: Any) -> LaserScan:
    first, step = float(scan.angle_min), float(scan.angle_increment)
    return LaserScan(name, stamp_of(scan), first, step, float(scan.time_increment), ranges_of(scan))


def _fix(name: str, fix: Any) -> GpsFix | None:
    if fix.status.status < 0:
        return None
    east, north, up = np.sqrt(np.abs(fix.position_covariance[::4])).tolist()
    level = math.hypot(east, north) / math.sqrt(2)
    if not (fix.position_covariance_type and level > 0):
        level, up = GpsCalibration.model_fields["position_noise"].default, 0.0
    place, sigmas = (
        (fix.latitude, fix.longitude, fix.altitude),
        (level, up or VERTICAL_DILUTION * level),
    )
    return GpsFix(name, stamp_of(fix), *place, np.full(3, np.nan), *sigmas, 0)


def _altitude(name: str, air: Any) -> BarometricAltitude:
    if not 1e4 < air.fluid_pressure < 2e5:
        raise ValueError(f"its pressure is {air.fluid_pressure:g}, which is not in pascals")
    share = (air.fluid_pressure / SEA_LEVEL_PA) ** (1 / EXPONENT)
    return BarometricAltitude(name, stamp_of(air), SCALE_HEIGHT * (1 - share))


def _image(name: str, image: Any) -> Image:
    return Image(name, stamp_of(image), grey_of(image))


def _field(name: str, reading: Any) -> MagneticField:
    if np.abs(field := vector(reading.magnetic_field)).max() > 0.01:
        raise ValueError("its field is too strong to be in tesla")
    return MagneticField(name, stamp_of(reading), field)


READERS: dict[str, tuple[str, Callable[[str, Any], Message | None]]] = {
    "sensor_msgs/msg/Imu": ("imu", _imu),
    "sensor_msgs/msg/Image": ("cam", _image),
    "sensor_msgs/msg/CompressedImage": ("cam", _image),
    "sensor_msgs/msg/LaserScan": ("laser", _scan),
    "sensor_msgs/msg/NavSatFix": ("gps", _fix),
    "sensor_msgs/msg/FluidPressure": ("baro", _altitude),
    "sensor_msgs/msg/MagneticField": ("mag", _field),
}
"""By a message's type: its sensor's prefix, and a conversion that raises `ValueError`."""
