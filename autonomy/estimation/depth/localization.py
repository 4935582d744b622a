"""Runs the particles on the filter's motion, and gives it their fixes and the deck's list."""

import math
from functools import partial

import numpy as np

from autonomy.arrays import Floats
from autonomy.compiled import kernel
from autonomy.estimation.belief import POSE, Belief, Measurement, Parameter
from autonomy.estimation.depth.beams import choose_beams
from autonomy.estimation.depth.particles import Fix, Particles
from autonomy.estimation.filter import FusionFilter
from autonomy.estimation.options import DepthOptions
from autonomy.estimation.pose_residuals import Pose, absolute_pose
from autonomy.estimation.unscented import GYRO_BIAS, VELOCITY
from autonomy.geometry import quat, se3, so3, vec3
from autonomy.mapping.nearest import NearestField
from autonomy.messages import NS_PER_S, Event
from autonomy.perception.depth_grid import DepthGrid
from autonomy.streams import stream

NAME = "localization"
LIST, SETBACK = f"{NAME}/list", f"{NAME}/setback"

SHIFT, TURN, PERIOD_NS = 0.1, 0.1, 300_000_000
"""The particles are updated after so many m or rad, or after so long."""
MIN_BEAMS = 40
MIN_ON_MAP = 0.65
"""The share of the beams that must end on the map for a fix to be used."""
MOTION_NOISE = np.repeat([0.003, 0.005], 3) ** 2
"""rad² and m² that the particles scatter by at each update..."""
SPEED_FACTOR = 3.0
"""...besides so many times what the filter's doubt of its velocity comes to."""
FIX_FACTOR = 2.0
"""On the particles' σ. One fix follows from the last, and the filter takes each to be news."""
MAP_ERROR = np.repeat([0.01, 0.03], 3) ** 2
"""rad² and m², likewise."""
GATE = 22.5
"""Squared Mahalanobis length, of six dimensions."""
LIST_WALK = 3e-4
"""rad/√s."""
SETBACK_SIGMA, SETBACK_WALK = 1.0, 0.05
"""Voxels, and voxels/√s. The two faces of a thin thing merge in the map, behind the face that is
seen. That draws the fixes forward, by an amount which the filter estimates."""
LOST_NS = 2_000_000_000
"""It reports that the view has not fitted the map for so long."""


def map_from_world(list_angle: float) -> Floats:
    """`T_map_world`, where the map is rolled by that angle about the world's x axis."""
    return se3.pose(so3.exp(np.array([-list_angle, 0.0, 0.0])), np.zeros(3))


class Localization:
    def __init__(
        self, field: NearestField, grid: DepthGrid, T_imu_cam: Floats, options: DepthOptions
    ) -> None:
        self.T_map_world = np.eye(4)
        self._field, self._grid, self._T_imu_cam, self._options = field, grid, T_imu_cam, options
        self._rng = stream(0, NAME)
        self._particles: Particles | None = None
        self._T_world_cam, self._stamp_ns = np.eye(4), 0
        """By the filter, at the last update."""
        self._fitted_ns, self._is_lost = 0, False

    def process(
        self, stamp_ns: int, cells: Floats, fusion: FusionFilter, events: list[Event]
    ) -> bool:
        """True if the image aided the filter."""
        if self._particles is None:
            self._begin(stamp_ns, fusion)
            self._particles = self._drawn_from(fusion.at(stamp_ns))
        belief = fusion.at(stamp_ns)
        T_world_cam = belief.T_world_imu @ self._T_imu_cam
        moved = se3.inverse(self._T_world_cam) @ T_world_cam
        if not self._is_due(stamp_ns, moved):
            return False
        down = -(self.T_map_world @ T_world_cam)[2, :3]
        beams = choose_beams(self._grid, cells, down, self._rng)
        if len(beams.ends) < MIN_BEAMS:
            return False
        fix = self._particles.update(moved, self._motion_noise(belief), beams)
        fits = fix.on_map >= MIN_ON_MAP
        believed = fits and fusion.add(self._measurement(stamp_ns, fix))
        if not believed:
            # Something new fills the view, and would draw the particles to whatever is like it.
            self._particles = self._drawn_from(fusion.at(stamp_ns))
        self._note(fusion.at(stamp_ns))
        self._report(stamp_ns, believed, events)
        return believed

    def _begin(self, stamp_ns: int, fusion: FusionFilter) -> None:
        list_sigma = math.radians(self._options.list_sigma_deg)
        walk = LIST_WALK if list_sigma else 0.0
        fusion.add(Parameter(stamp_ns, NAME, LIST, (0.0,), list_sigma, walk))
        sigma, walk = (self._field.resolution * voxels for voxels in (SETBACK_SIGMA, SETBACK_WALK))
        fusion.add(Parameter(stamp_ns, NAME, SETBACK, (0.0,), sigma, walk))
        self._note(fusion.at(stamp_ns))
        self._fitted_ns = stamp_ns

    def _drawn_from(self, belief: Belief) -> Particles:
        """Each has a pose and a list of its own."""
        entries = belief.layout.entries((POSE, LIST))
        covariance = belief.covariance[np.ix_(entries, entries)] + np.diag([*MOTION_NOISE, 1e-12])
        draws = self._rng.standard_normal((self._options.particles, len(entries)))
        errors, T = draws @ np.linalg.cholesky(covariance).T, belief.T_world_imu
        upright = so3.exp_all(-np.outer(belief.value(LIST) + errors[:, 6], (1, 0, 0)))
        R_world_imu = so3.exp_all(errors[:, :3]) @ T[:3, :3]
        p_world = T[:3, 3] + errors[:, 3:6] + R_world_imu @ self._T_imu_cam[:3, 3]
        R_map_cam = upright @ R_world_imu @ self._T_imu_cam[:3, :3]
        return Particles(self._field, R_map_cam, np.matvec(upright, p_world), self._rng)

    def _is_due(self, stamp_ns: int, moved: Floats) -> bool:
        return (
            stamp_ns - self._stamp_ns >= PERIOD_NS
            or math.hypot(*moved[:3, 3]) >= SHIFT
            or math.hypot(*so3.log(moved[:3, :3])) >= TURN
        )

    def _motion_noise(self, belief: Belief) -> Floats:
        seconds, noise = (belief.stamp_ns - self._stamp_ns) / NS_PER_S, np.diag(MOTION_NOISE)
        of_velocity = belief.covariance[VELOCITY:GYRO_BIAS, VELOCITY:GYRO_BIAS]
        noise[3:, 3:] += min(SPEED_FACTOR * seconds, max(seconds, 1.0)) ** 2 * of_velocity
        return noise

    def _measurement(self, stamp_ns: int, fix: Fix) -> Measurement:
        noise = FIX_FACTOR**2 * fix.covariance + np.diag(MAP_ERROR)
        residual = partial(_residuals, se3.as_tuples(self._T_imu_cam), fix.T_map_cam)
        return Measurement(stamp_ns, NAME, (POSE, LIST, SETBACK), residual, noise, GATE)

    def _note(self, belief: Belief) -> None:
        self._T_world_cam, self._stamp_ns = belief.T_world_imu @ self._T_imu_cam, belief.stamp_ns
        self.T_map_world = map_from_world(float(belief.value(LIST)[0]))

    def _report(self, stamp_ns: int, fits: bool, events: list[Event]) -> None:
        self._fitted_ns = stamp_ns if fits else self._fitted_ns
        if self._is_lost != (stamp_ns - self._fitted_ns > LOST_NS):
            self._is_lost = not self._is_lost
            text = "does not fit the prior map" if self._is_lost else "fits the prior map again"
            events.append(Event(stamp_ns, NAME, f"the view {text}"))


@kernel
def in_map(states: Floats) -> Floats:
    """The IMU's poses (s, 6) in the map, from `states` that begin with its pose and the list."""
    poses = np.empty((len(states), 6))
    for i in range(len(states)):
        upright = quat.exp((-states[i, 6], 0.0, 0.0))
        vec3.store(poses[i], 0, quat.log(quat.multiply(upright, quat.exp(vec3.load(states[i], 0)))))
        vec3.store(poses[i], 3, quat.rotate(upright, vec3.load(states[i], 3)))
    return poses


def _residuals(mount: Pose, T_map_cam: Floats, states: Floats) -> Floats:
    residuals = absolute_pose(mount, se3.as_tuples(T_map_cam), in_map(states))
    residuals[:, 3:] += states[:, -1:] * T_map_cam[:3, 2]
    return residuals
