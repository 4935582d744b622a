"""Laser logs of CARMEN, the Carnegie Mellon Robot Navigation Toolkit, plain or gzipped."""

import logging
import math
from pathlib import Path

import numpy as np

from autonomy.arrays import Floats, Ints
from autonomy.calibration import Calibration, MountCalibration, SensorCalibration
from autonomy.geometry import se2
from autonomy.messages import NS_PER_S, LaserScan, WheelOdometry
from sim.errors import InputError
from sim.formats.carmen_lines import MAX_RANGE, Lines, Scan, read_lines
from sim.formats.tum import read_tum
from sim.log import Delivery, Recording, Track

LASER, ODOMETRY = "laser0", "odom0"

MAX_GAP_S = 3600
"""The longest time from one scan to the next."""
MAX_STEP_BACK_S = 60
"""A stamp may lie this far before an earlier line's, as those of a busy logger do."""
NUDGE_NS = 1000
"""Such a scan is stamped this much after the one before it."""
MAX_MOUNT_OFFSET = 5.0
"""m from the robot's centre to its laser."""
MOUNT_TOLERANCE = 0.01
"""m and rad. A laser pose that keeps this close to one place on the robot gives the mount."""
SATURATED_SHARE = 0.001
"""A log's greatest reading is its code for no return, if over this share of them are just that."""

_logger = logging.getLogger(__name__)


def read_carmen(path: Path | str) -> Recording:
    """The front laser's scans, each after the wheel odometry at its stamp if the log has any.

    `NAME_reference.tum` beside `NAME.clf` or `NAME.clf.gz` is read as the truth.
    """
    path = Path(path)
    lines = read_lines(path)
    stamps_ns = _rising_stamps(path, lines.scans)
    odometry = _odometry(lines)
    limit = _no_return_range(lines.scans)
    deliveries = []
    for k, (stamp_ns, scan) in enumerate(zip(stamps_ns.tolist(), lines.scans, strict=True)):
        if odometry is not None:
            deliveries.append(Delivery(stamp_ns, WheelOdometry(ODOMETRY, stamp_ns, odometry[k])))
        returned = (scan.ranges > 0) & (scan.ranges < min(scan.max_range, limit))
        ranges = np.where(returned, scan.ranges, np.inf).astype(np.float32)
        message = LaserScan(LASER, stamp_ns, scan.first_angle, scan.angle_step, 0.0, ranges)
        deliveries.append(Delivery(stamp_ns, message))
    calibration = _calibration(_mount(path, lines), stamps_ns, odometry is not None)
    first_ns, last_ns = int(stamps_ns[0]), int(stamps_ns[-1])
    return Recording(calibration, deliveries, first_ns, last_ns, _reference(path, stamps_ns))


def _rising_stamps(path: Path, scans: list[Scan]) -> Ints:
    """The order of the lines is trusted above their stamps, which a computer gave on arrival."""
    stamps_ns, nudged = [scans[0].stamp_ns], []
    for scan in scans[1:]:
        step_s = (scan.stamp_ns - stamps_ns[-1]) / NS_PER_S
        if not -MAX_STEP_BACK_S <= step_s <= MAX_GAP_S:
            way, limit = ("after", MAX_GAP_S) if step_s > 0 else ("before", MAX_STEP_BACK_S)
            raise InputError(
                f"{path}, line {scan.line}: its stamp is {abs(step_s):.0f} s {way} the last "
                f"scan's, and the limit is {limit} s. Mend the stamp, or split the log here."
            )
        if step_s <= 0:
            nudged.append(scan.line)
        stamps_ns.append(scan.stamp_ns if step_s > 0 else stamps_ns[-1] + NUDGE_NS)
    if nudged:
        _logger.warning(
            "%s: the stamp repeats or goes back on %d of %d scans, first on line %d. "
            "Each is stamped 1 µs after the scan before it.",
            path,
            len(nudged),
            len(scans),
            nudged[0],
        )
    return np.array(stamps_ns, dtype=np.int64)


def _odometry(lines: Lines) -> Floats | None:
    """(scans, 3) from the scans' own lines, or else from ODOM. Poses that never change are none."""
    poses = np.array([scan.robot_pose for scan in lines.scans])
    if np.ptp(poses, axis=0).any():
        return poses
    if not lines.odometry:
        return None
    ordered = sorted(lines.odometry)
    poses = np.array([pose for _, pose in ordered])
    if not np.ptp(poses, axis=0).any():
        return None
    poses[:, 2] = np.unwrap(poses[:, 2])
    first_ns = ordered[0][0]
    known = [stamp_ns - first_ns for stamp_ns, _ in ordered]
    wanted = [scan.stamp_ns - first_ns for scan in lines.scans]
    return np.column_stack([np.interp(wanted, known, column) for column in poses.T])


def _no_return_range(scans: list[Scan]) -> float:
    """Many logs do not state their laser's range, but write it wherever nothing was seen."""
    ranges = np.concatenate([scan.ranges for scan in scans])
    greatest = float(np.max(ranges, initial=0.0, where=np.isfinite(ranges)))
    count = np.count_nonzero(ranges == greatest)
    saturated = count > max(SATURATED_SHARE * len(ranges), 1)
    return min(greatest, MAX_RANGE) if saturated else MAX_RANGE


def _mount(path: Path, lines: Lines) -> Floats:
    """The laser's x, y and yaw on the robot: as the scans' two poses show it, or else by PARAM.

    In a log that a mapper has corrected, the two poses drift apart and show nothing.
    """
    seen = np.array([se2.between(scan.robot_pose, scan.laser_pose) for scan in lines.scans])
    off = seen - seen[0]
    off[:, 2] = se2.wrap(off[:, 2])
    steady = np.abs(off).max() < MOUNT_TOLERANCE and math.hypot(*seen[0, :2]) <= MAX_MOUNT_OFFSET
    if steady and np.abs(seen[0]).max() > MOUNT_TOLERANCE:
        return np.asarray(seen[0] + off.mean(axis=0))
    if (offset := math.hypot(*lines.mount[:2])) > MAX_MOUNT_OFFSET:
        raise InputError(
            f"{path}: PARAM robot_frontlaser_offset and its side offset put the laser {offset:g} m "
            f"from the robot, and the limit is {MAX_MOUNT_OFFSET:g} m. Give them in metres."
        )
    return lines.mount


def _calibration(mount: Floats, stamps_ns: Ints, has_odometry: bool) -> Calibration:
    rate_hz = NS_PER_S / float(np.median(np.diff(stamps_ns))) if len(stamps_ns) > 1 else 1.0
    sensors: dict[str, SensorCalibration] = {
        LASER: MountCalibration(
            type="laser", rate_hz=rate_hz, T_body_sensor=se2.to_matrix(mount).tolist()
        )
    }
    if has_odometry:
        sensors[ODOMETRY] = MountCalibration(
            type="wheel_odometry", rate_hz=rate_hz, T_body_sensor=np.eye(4).tolist()
        )
    return Calibration(sensors=sensors)


def _reference(path: Path, stamps_ns: Ints) -> Track | None:
    name = (path.with_suffix("") if path.suffix.lower() == ".gz" else path).stem
    reference_path = path.with_name(f"{name}_reference.tum")
    if not reference_path.is_file():
        return None
    reference = read_tum(reference_path)
    during = (stamps_ns[0] <= reference.stamps_ns) & (reference.stamps_ns <= stamps_ns[-1])
    if not during.any():
        _logger.warning("%s has no pose in the time of %s, and is left out.", reference_path, path)
        return None
    return reference
