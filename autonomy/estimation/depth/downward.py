"""The sensors that look down: optical flow, sonar and the point laser (Fang et al., §4.4)."""

import math
from functools import partial

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration
from autonomy.compiled import kernel
from autonomy.estimation.belief import POSE, Belief, Measurement
from autonomy.estimation.depth.localization import LIST, in_map
from autonomy.estimation.filter import FusionFilter
from autonomy.estimation.fusion.gate import Gate
from autonomy.estimation.laser import mounting
from autonomy.estimation.laser.mounting import Mount
from autonomy.geometry import quat, vec3
from autonomy.geometry.vec3 import UP, Vec3
from autonomy.mapping.nearest import NearestField
from autonomy.mapping.prior_field import floor_below
from autonomy.messages import Event, Message, OpticalFlow, Range

NAME = "downward"

HEIGHT_SIGMA = 0.025
"""m, of a range and of the map's floor under it."""
HEIGHT_GATE = 9.0
"""Squared Mahalanobis length. It refuses false echoes, and things that lie on the floor."""
SONAR_NEAREST = 0.35
"""m. A sonar reads its least range for anything nearer."""
MIN_UPRIGHT = 0.9
"""The least cosine between a beam and the vertical."""
FLOW_SIGMA, FLOW_SHARE = 0.03, 0.05
"""rad/s at full quality, and the share of the travel's flow that an uneven floor adds."""
MIN_QUALITY, MIN_FLOW_HEIGHT = 0.3, 0.3
FRESH_NS = 300_000_000
"""Flow is scaled by a range that is no older."""
SHUTTER_NS = 5_000_000
"""The gyro is averaged over so long on each side of a flow reading."""


class Downward:
    """Heights are over the prior map's floor; with no map, over the first floor that it met."""

    def __init__(self, calibration: Calibration, field: NearestField | None) -> None:
        self._sonars = mounting.mounts(calibration, "sonar")
        flows = mounting.mounts(calibration, "optical_flow")
        self._mounts = self._sonars | flows | mounting.mounts(calibration, "altimeter")
        self.sensors = tuple(self._mounts)
        self._gates = {name: Gate(name) for name in flows}
        self._field, self._first_floor = field, math.nan
        self._below, self._below_ns = math.nan, 0
        """The z in the world of what was last ranged."""

    def process(self, message: Message, fusion: FusionFilter, events: list[Event]) -> bool:
        """Only flow counts as aiding the filter, since a height leaves it free sideways."""
        belief = fusion.at(message.stamp_ns)
        if isinstance(message, OpticalFlow):
            return self._fuse_flow(message, belief, fusion, events)
        assert isinstance(message, Range)
        self._fuse_range(message, belief, fusion)
        return False

    def _fuse_range(self, reading: Range, belief: Belief, fusion: FusionFilter) -> None:
        mount, is_sonar = self._mounts[reading.sensor], reading.sensor in self._sonars
        motion = mounting.motion_of(mount, belief, fusion)
        upright = quat.rotate(motion.q_xyzw, UP)[2]
        if not (SONAR_NEAREST * is_sonar < reading.distance < math.inf and upright > MIN_UPRIGHT):
            return
        below = motion.position[2] - reading.distance * (1.0 if is_sonar else upright)
        floor, blocks = self._floor(belief, mount, below)
        residual = partial(_height_residuals, mount, reading.distance, is_sonar, floor)
        noise = np.array([[HEIGHT_SIGMA**2]])
        believed = math.isfinite(floor) and fusion.add(
            Measurement(reading.stamp_ns, NAME, blocks, residual, noise, HEIGHT_GATE)
        )
        if believed or not is_sonar:
            self._below, self._below_ns = below, reading.stamp_ns

    def _floor(self, belief: Belief, mount: Mount, below: float) -> tuple[float, tuple[str, ...]]:
        """Its z in the map, NaN if that is unknown; and the blocks that put the vehicle there."""
        if self._field is None:
            self._first_floor = below if math.isnan(self._first_floor) else self._first_floor
            return self._first_floor, (POSE,)
        if not any(block.name == LIST for block in belief.layout.blocks):
            return math.nan, ()
        pose = in_map(belief.mean[None, belief.layout.entries((POSE, LIST))])[0]
        return floor_below(self._field, _place(pose, mount)[0]), (POSE, LIST)

    def _fuse_flow(
        self, reading: OpticalFlow, belief: Belief, fusion: FusionFilter, events: list[Event]
    ) -> bool:
        stamp_ns, mount = reading.stamp_ns, self._mounts[reading.sensor]
        if reading.quality < MIN_QUALITY or stamp_ns - self._below_ns > FRESH_NS:
            return False
        motion, gate = mounting.motion_of(mount, belief, fusion), self._gates[reading.sensor]
        distance = (motion.position[2] - self._below) / quat.rotate(motion.q_xyzw, UP)[2]
        if not distance > MIN_FLOW_HEIGHT:
            return False
        gyro = vec3.of(fusion.mean_gyro(stamp_ns - SHUTTER_NS, stamp_ns + 2 * SHUTTER_NS))
        sigma = FLOW_SIGMA / reading.quality + FLOW_SHARE * vec3.norm(motion.velocity) / distance
        residual = partial(_flow_residuals, mount, gyro, distance, reading.flow)
        noise, blocks = gate.distrust * sigma**2 * np.eye(2), (POSE, "velocity", "gyro_bias")
        return gate.offer(Measurement(stamp_ns, NAME, blocks, residual, noise), fusion, events)


def _height_residuals(
    mount: Mount, distance: float, is_sonar: bool, floor: float, states: Floats
) -> Floats:
    poses = in_map(states) if states.shape[1] > 6 else states
    return _ends(poses, mount, distance, is_sonar) - floor


@kernel
def _ends(poses: Floats, mount: Mount, distance: float, is_sonar: bool) -> Floats:
    """The z (s, 1) at which a range ends. An echo comes by the shortest way, whatever the tilt."""
    heights = np.empty((len(poses), 1))
    for i in range(len(poses)):
        position, axis = _place(poses[i], mount)
        heights[i, 0] = position[2] - distance * (1.0 if is_sonar else axis[2])
    return heights


@kernel
def _place(imu_pose: Floats, mount: Mount) -> tuple[Vec3, Vec3]:
    """A sensor's position and z axis."""
    q = quat.exp(vec3.load(imu_pose, 0))
    position = vec3.add(vec3.load(imu_pose, 3), quat.rotate(q, mount[1]))
    return position, quat.rotate(quat.multiply(q, mount[0]), UP)


@kernel
def _flow_residuals(
    mount: Mount, gyro: Vec3, distance: float, flow: Floats, states: Floats
) -> Floats:
    """For `states` (s, 12) of the pose, the velocity and the gyro's bias."""
    residuals = np.empty((len(states), 2))
    for i in range(len(states)):
        rate = vec3.sub(gyro, vec3.load(states[i], 9))
        velocity = quat.unrotate(quat.exp(vec3.load(states[i], 0)), vec3.load(states[i], 6))
        velocity = quat.unrotate(mount[0], vec3.add(velocity, vec3.cross(rate, mount[1])))
        rate = quat.unrotate(mount[0], rate)
        residuals[i, 0] = rate[1] - velocity[0] / distance - flow[0]
        residuals[i, 1] = -rate[0] - velocity[1] / distance - flow[1]
    return residuals
