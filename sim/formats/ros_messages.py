"""From our messages to ROS 2's standard ones."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_typestore

from autonomy import messages as ours
from autonomy.arrays import Floats
from autonomy.calibration import ImuCalibration, SensorCalibration
from autonomy.geometry import so3
from autonomy.geometry.lenses import Equidistant, Omnidirectional
from sim.formats.bag_messages import EXPONENT, SCALE_HEIGHT, SEA_LEVEL_PA
from sim.formats.bag_rig import BODY
from sim.formats.bag_survey import MIRRORS
from sim.log import Track

STORE = get_typestore(Stores.ROS2_HUMBLE)
WORLD, TRUTH_TOPIC = "map", "/ground_truth"
TOPICS = {
    "imu": "/{}",
    "camera": "/{}/image_raw",
    "depth": "/{}/depth",
    "thermal": "/{}/temperature",
    "laser": "/{}/scan",
    "gps": "/{}/fix",
    "barometer": "/{}/pressure",
    "magnetometer": "/{}/field",
    "altimeter": "/{}/range",
    "sonar": "/{}/range",
    "battery": "/{}/state",
    "mocap": "/{}/pose",
}
"""By a sensor's type, with a place for its name."""
MAX_RANGE = 1e4
"""m. A recording does not tell a sensor's own."""

_R_DOWN = np.array([[0.0, 0, 1], [0, 1, 0], [-1, 0, 0]])
"""ROS's ranges and scans run along x, and our altimeters' along −z."""
_TURNED = {"/down": _R_DOWN, "/up": _R_DOWN.T}
_NO_ORIENTATION, _UNKNOWN = -np.eye(1, 9)[0], np.zeros(9)


def messages_of(message: ours.Message, sensor: SensorCalibration) -> Iterator[tuple[str, Any]]:
    """Each with its topic. There are none for optical flow and features."""
    name, stamp_ns = message.sensor, message.stamp_ns
    header, topic = _header(stamp_ns, name), TOPICS.get(sensor.type, "").format(name)
    if hasattr(sensor, "lens") and topic:
        yield f"/{name}/camera_info", _camera_info(header, sensor.lens)
    match message:
        case ours.Imu():
            assert isinstance(sensor, ImuCalibration)
            white = np.eye(3).ravel() * sensor.rate_hz
            gyro = _vector(message.gyro), white * sensor.gyro_noise**2
            accel = _vector(message.accel), white * sensor.accel_noise**2
            yield (
                topic,
                _sensor("Imu", header, _quaternion([0, 0, 0, 1]), _NO_ORIENTATION, *gyro, *accel),
            )
        case ours.Image() | ours.ColourImage():
            yield topic, _image(header, message.pixels)
        case ours.DepthImage():
            yield topic, _image(header, message.depth)
            if message.colour.size:
                yield f"/{name}/image_raw", _image(header, message.colour)
        case ours.ThermalImage():
            yield topic, _image(header, message.temperature)
        case ours.LaserScan():
            fan = message.first_angle, message.angle_step, message.time_step
            yield topic, _scan(header, *fan, sensor.rate_hz, message.ranges)
            for end, beams in zip(MIRRORS, (message.down, message.up), strict=True):
                if beams.size:
                    yield (
                        topic + end,
                        _scan(_header(stamp_ns, name + end), 0, 0, 0, sensor.rate_hz, beams),
                    )
        case ours.GpsFix():
            sigmas = np.diag(np.repeat([message.horizontal_sigma, message.vertical_sigma], (2, 1)))
            place = message.latitude_deg, message.longitude_deg, message.altitude
            yield (
                topic,
                _sensor(
                    "NavSatFix",
                    header,
                    _sensor("NavSatStatus", 0, 1),
                    *place,
                    sigmas.ravel() ** 2,
                    2,
                ),
            )
            yield (
                f"/{name}/vel",
                _geometry("TwistStamped", _header(stamp_ns, WORLD), _twist(message.velocity)),
            )
        case ours.BarometricAltitude():
            pressure = SEA_LEVEL_PA * max(1 - message.altitude / SCALE_HEIGHT, 0) ** EXPONENT
            yield topic, _sensor("FluidPressure", header, pressure, 0.0)
        case ours.MagneticField():
            yield topic, _sensor("MagneticField", header, _vector(message.field), _UNKNOWN)
        case ours.Range():
            radiation = int(sensor.type == "altimeter")
            yield (
                topic,
                _sensor(
                    "Range",
                    _header(stamp_ns, f"{name}/down"),
                    radiation,
                    0.0,
                    0.0,
                    MAX_RANGE,
                    message.distance,
                ),
            )
        case ours.BatteryState():
            known, cells = (message.voltage, math.nan, -message.current), np.empty(0, np.float32)
            yield (
                topic,
                _sensor(
                    "BatteryState",
                    header,
                    *known,
                    *[math.nan] * 4,
                    0,
                    0,
                    0,
                    True,
                    cells,
                    cells,
                    "",
                    "",
                ),
            )
        case ours.MocapPose():
            yield (
                topic,
                _geometry(
                    "PoseStamped",
                    _header(stamp_ns, WORLD),
                    _pose(message.p_world, message.q_world_xyzw),
                ),
            )


def placements(sensors: dict[str, SensorCalibration]) -> Any:
    """For /tf_static. A camera's frame is the optical one."""
    links = []
    for name, sensor in sensors.items():
        links.append(
            _link(0, BODY, name, sensor.mount[:3, 3], so3.to_quaternion(sensor.mount[:3, :3]))
        )
        ends = {"laser": MIRRORS, "altimeter": MIRRORS[:1], "sonar": MIRRORS[:1]}.get(
            sensor.type, ()
        )
        links += [
            _link(0, name, name + end, np.zeros(3), so3.to_quaternion(_TURNED[end])) for end in ends
        ]
    return STORE.types["tf2_msgs/msg/TFMessage"](links)


def motion(topic: str, track: Track) -> Iterator[tuple[int, str, Any]]:
    """Odometry of the body, with each stamp and topic. The truth's goes to /tf too."""
    velocity = np.zeros((len(track), 3)) if track.velocity is None else track.velocity
    v_body, unknown = np.vecmat(velocity, so3.from_quaternions(track.q_xyzw)), np.zeros(36)
    for stamp_ns, p, q, v in zip(
        track.stamps_ns.tolist(), track.position, track.q_xyzw, v_body, strict=True
    ):
        pose = _geometry("PoseWithCovariance", _pose(p, q), unknown)
        twist = _geometry("TwistWithCovariance", _twist(v), unknown)
        yield (
            stamp_ns,
            topic,
            STORE.types["nav_msgs/msg/Odometry"](_header(stamp_ns, WORLD), BODY, pose, twist),
        )
        if topic == TRUTH_TOPIC:
            yield (
                stamp_ns,
                "/tf",
                STORE.types["tf2_msgs/msg/TFMessage"]([_link(stamp_ns, WORLD, BODY, p, q)]),
            )


def _camera_info(header: Any, lens: Any) -> Any:
    """ROS has no model of an omnidirectional lens. A matrix of zeros marks it as uncalibrated."""
    K = np.array([[lens.fx, 0, lens.cx], [0, lens.fy, lens.cy], [0, 0, 1]])
    K *= not isinstance(lens, Omnidirectional)
    is_fisheye = isinstance(lens, Equidistant)
    model, D = (
        ("equidistant", lens.distortion) if is_fisheye else ("plumb_bob", (*lens.distortion, 0))
    )
    matrices = (np.array(each, float).ravel() for each in (D, K, np.eye(3), K @ np.eye(3, 4)))
    whole = _sensor("RegionOfInterest", 0, 0, 0, 0, False)
    return _sensor("CameraInfo", header, lens.height, lens.width, model, *matrices, 0, 0, whole)


def _image(header: Any, pixels: np.ndarray) -> Any:
    encoding = "32FC1" if pixels.dtype == np.float32 else "mono8" if pixels.ndim == 2 else "rgb8"
    data = np.frombuffer(pixels.tobytes(), np.uint8)
    return _sensor("Image", header, *pixels.shape[:2], encoding, 0, len(data) // len(pixels), data)


def _scan(header: Any, first: float, step: float, dt: float, rate_hz: float, ranges: Any) -> Any:
    fan = first, first + step * (len(ranges) - 1), step, dt, 1 / rate_hz
    return _sensor("LaserScan", header, *fan, 0.0, MAX_RANGE, ranges, ranges[:0])


def _link(stamp_ns: int, parent: str, child: str, p: Floats, q_xyzw: Any) -> Any:
    transform = _geometry("Transform", _vector(p), _quaternion(q_xyzw))
    return _geometry("TransformStamped", _header(stamp_ns, parent), child, transform)


def _header(stamp_ns: int, frame: str) -> Any:
    time = STORE.types["builtin_interfaces/msg/Time"](*divmod(stamp_ns, ours.NS_PER_S))
    return STORE.types["std_msgs/msg/Header"](time, frame)


def _pose(p: Floats, q_xyzw: Floats) -> Any:
    return _geometry("Pose", _geometry("Point", *p.tolist()), _quaternion(q_xyzw))


def _twist(velocity: Floats) -> Any:
    return _geometry("Twist", _vector(velocity), _vector(np.zeros(3)))


def _vector(xyz: Floats) -> Any:
    return _geometry("Vector3", *xyz.tolist())


def _quaternion(q_xyzw: Any) -> Any:
    return _geometry("Quaternion", *map(float, q_xyzw))


def _geometry(kind: str, *fields: Any) -> Any:
    return STORE.types[f"geometry_msgs/msg/{kind}"](*fields)


def _sensor(kind: str, *fields: Any) -> Any:
    return STORE.types[f"sensor_msgs/msg/{kind}"](*fields)
