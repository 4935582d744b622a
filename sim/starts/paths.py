"""The motions along which a vehicle is carried."""

import math
from typing import Protocol

import numpy as np
from scipy.spatial.transform import Rotation

from autonomy.arrays import Floats
from autonomy.geometry.vec3 import GRAVITY
from autonomy.mission.corrected import plan
from autonomy.planning.heading import heading_of
from autonomy.planning.trajectory import Trajectory, evaluate, rest
from sim.errors import InputError
from sim.starts.spec import MAX_PATH_S, RecordedPath, TumblePath, WaypointPath
from sim.vehicle.spec import VehicleSpec

MAX_ACCELERATION = 100.0
"""m/s². A recorded path that needs more has a jump in it."""
GRID_S = 0.01
GLIDE_S = 0.2
"""The time constant with which a recorded path comes to rest after its last pose."""
_GLIDE_SAMPLES = round(12 * GLIDE_S / GRID_S)


class Path(Protocol):
    duration: float
    """s, to its last waypoint or pose."""
    still_from: float
    """s. Nothing moves after this."""

    def motion(self, times: Floats) -> Floats:
        """(n, 3, 3): the position, velocity and acceleration at each time."""

    def attitude(self, times: Floats) -> Rotation:
        """`R_world_body` at each time."""


class Flown:
    """A trajectory from `begin` seconds on, at the tilt that flying it in still air would need."""

    def __init__(self, trajectory: Trajectory, vehicle: VehicleSpec, begin: float = 0.0) -> None:
        self._trajectory, self._begin = trajectory, begin
        self.duration = self.still_from = trajectory.duration - begin
        frame = vehicle.airframe()
        self._rotor_drag = frame.rotor_drag[0] * len(frame.rotor_spins) * frame.hover_speed
        self._body_drag, self._mass = frame.body_drag[0], frame.mass

    def motion(self, times: Floats) -> Floats:
        return evaluate(self._trajectory.position, times + self._begin, 3)

    def attitude(self, times: Floats) -> Rotation:
        _, velocity, acceleration = self.motion(times).transpose(1, 0, 2)
        speed = np.linalg.norm(velocity, axis=1, keepdims=True)
        drag = (self._rotor_drag + self._body_drag * speed) * velocity / self._mass
        x, y, z = (acceleration + drag + (0.0, 0.0, GRAVITY)).T
        # The shortest way from straight up. Its length is left to `Rotation`.
        w = np.maximum(z + np.sqrt(x * x + y * y + z * z), 1e-9)
        tilt = Rotation.from_quat(np.column_stack([-y, x, np.zeros_like(x), w]))
        yaw = evaluate(self._trajectory.yaw, times + self._begin)[:, 0]
        return tilt * Rotation.from_rotvec(yaw * (0.0, 0.0, 1.0))


def along_waypoints(spec: WaypointPath, vehicle: VehicleSpec) -> Flown:
    points, yaw = np.array(spec.points), 0.0
    if spec.yaw_deg:
        yaw = math.radians(spec.yaw_deg[0])
    elif spec.face == "forward":
        yaw = next((h for h in map(heading_of, points[1:] - points[0]) if h is not None), 0.0)
    path = Flown(plan(spec, rest(points[0], yaw)), vehicle)
    if path.duration > MAX_PATH_S:
        raise InputError(
            f"takes {path.duration:.0f} s, and the limit is {MAX_PATH_S:g}; "
            "shorten it, or raise its speed"
        )
    return path


class Tumbled:
    def __init__(self, spec: TumblePath) -> None:
        self._spec = spec
        self.duration = self.still_from = spec.still + spec.duration

    def motion(self, times: Floats) -> Floats:
        return np.tile([self._spec.position, (0.0,) * 3, (0.0,) * 3], (len(times), 1, 1))

    def attitude(self, times: Floats) -> Rotation:
        share = np.clip((times - self._spec.still) / self._spec.duration, 0, 1)
        angles = math.pi * (1 - np.cos(math.pi * share))
        return Rotation.from_euler("ZYX", np.outer(angles, (1, 2, 3)))


class Recorded:
    """Poses on an even grid, through a Gaussian filter, joined by a quintic spline."""

    def __init__(self, spec: RecordedPath) -> None:
        from scipy.interpolate import CubicSpline, make_interp_spline
        from scipy.ndimage import gaussian_filter1d

        rows = np.array(spec.poses)
        times, poses = rows[:, 0] - rows[0, 0], _without_sign_flips(rows[:, 1:])
        poses[:, :3] += spec.offset
        grid: Floats = GRID_S * np.arange(math.ceil(times[-1] / GRID_S) + 1)
        margin = math.ceil(6 * spec.smoothing / GRID_S)
        even = _extended(CubicSpline(times, poses, bc_type="natural")(grid), margin)
        smooth = gaussian_filter1d(even, spec.smoothing / GRID_S, 0, mode="nearest", truncate=6)
        grid = np.asarray(GRID_S * (np.arange(len(smooth)) - margin) - spec.skip, float)
        self._spline = make_interp_spline(grid, smooth, k=5)
        self._R_file_body = Rotation.from_euler("xyz", spec.rotation_deg, degrees=True)
        self.duration, self.still_from = float(times[-1] - spec.skip), float(grid[-1])

        acceleration = np.linalg.norm(self.motion(grid)[:, 2], axis=1) * (grid >= 0)
        if acceleration.max() > MAX_ACCELERATION:
            raise InputError(
                f"jumps {grid[acceleration.argmax()] + spec.skip:.2f} s after its first pose; "
                "mend the poses there, or raise smoothing"
            )

    def motion(self, times: Floats) -> Floats:
        times = np.minimum(times, self.still_from)
        return np.stack([self._spline(times, order)[:, :3] for order in range(3)], axis=1)

    def attitude(self, times: Floats) -> Rotation:
        q_xyzw = self._spline(np.minimum(times, self.still_from))[:, 3:]
        return Rotation.from_quat(q_xyzw) * self._R_file_body


def _without_sign_flips(poses: Floats) -> Floats:
    """Poses (n, 7) with each quaternion on the same side as the one before."""
    flipped = np.vecdot(poses[1:, 3:], poses[:-1, 3:]) < 0
    poses[1:, 3:] *= np.cumprod(np.where(flipped, -1.0, 1.0))[:, None]
    return poses


def _extended(poses: Floats, margin: int) -> Floats:
    """With `margin` rows before, which keep the velocity, and a glide and `margin` rows after."""
    span = min(5, len(poses) - 1)
    velocity = (poses[-1] - poses[-1 - span]) / (span * GRID_S)
    gliding = GRID_S * np.minimum(np.arange(1, _GLIDE_SAMPLES + margin + 1), _GLIDE_SAMPLES)
    glide = poses[-1] - GLIDE_S * np.outer(np.expm1(-gliding / GLIDE_S), velocity)
    return np.vstack([np.pad(poses, [(margin, 0), (0, 0)], "reflect", reflect_type="odd"), glide])
