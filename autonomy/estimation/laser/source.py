"""Matches scans to the local map, and feeds the filter poses relative to a cloned keyframe."""

import math
from collections import deque
from dataclasses import dataclass
from functools import partial

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration
from autonomy.compiled import kernel
from autonomy.estimation.belief import POSE, Belief, Clone, Doubt, Measurement
from autonomy.estimation.filter import FusionFilter
from autonomy.estimation.fused import the_imu
from autonomy.estimation.interface import UnsuitableSensors
from autonomy.estimation.laser import mounting
from autonomy.estimation.laser.levelling import Levelling
from autonomy.estimation.laser.local_map import LocalMap
from autonomy.estimation.laser.mounting import Motion, Mount
from autonomy.estimation.laser.standstill import Standstill
from autonomy.estimation.unscented import POSITION, ROTATION, VELOCITY
from autonomy.geometry import quat, se2, se3, so3, vec3
from autonomy.geometry.vec3 import Vec3
from autonomy.messages import NS_PER_S, Event, LaserScan, Message
from autonomy.perception import icp, outline, scans
from autonomy.perception.outline import NORMAL_X, NORMAL_Y

NAME = "laser"
KEYFRAME = f"{NAME}/keyframe"

MIN_PIECES = 12
"""A scan with fewer pieces of wall is of no use."""
MIN_INLIER_SHARE = 0.25
MIN_SPREAD = 0.008
"""m. How far the filter's guess is taken to be off, before the error of its velocity."""
NOISE_FACTOR = 1.5
"""On the σ of a match, which takes the map's errors as new with each scan."""
MATCH_FLOOR = np.array([0.002, 0.002, 2e-4])
"""The σ in x, y and yaw that no number of beams averages away."""
CLIMB_NOISE = 0.01
"""m for each m/s of climb, added in x and y: a wall may be a little different higher up."""
TURN_NOISE = 0.003
"""The share of a second's turn by which the gyro's scale may be wrong."""
MIN_TURN_RATE = 0.1
"""rad/s. In a slower turn that error is lost in the gyro's noise."""
GATE = 30.0
"""Squared Mahalanobis length, of three dimensions."""
MAX_FAILURES = 4
"""After so many scans in a row that did not aid the filter, the map is given up."""
SILENCE_NS = 300_000_000
"""A gap between scans is reported if it is longer than this, and than three periods."""
MAPPING_PERIOD_NS = 190_000_000
"""Long enough for someone who walks to have left their place."""
POSITION_DRIFT = 1.5e-3
YAW_DRIFT = 1.5e-4
"""Of the map as it is extended: m and rad, per √m of travel."""
MAX_SEAM = 0.05
"""m. A wall that is further than about this from its place in the map is not matched to it."""
JOLT = 0.3
"""m/s. The σ added to the velocity of a filter that refuses matches even to a young map.
The fault is then its own: the vehicle may have been hit."""
YOUNG_NS = 2_000_000_000
FICKLE_MAPS, FICKLE_NS = 3, 10_000_000_000
"""Where so many maps were given up within so long, a young one does not count as aiding the
filter. Any scan fits the one before it, so the estimate could run away from map to map."""
WALL_PIECES = 20
"""So many pieces that face one way are a wall, and not people."""
MAX_OVERSIGHTS = 12
"""A wall that stays off the map for so many scans shows that the filter's velocity is wrong."""
ADRIFT_SIGMA = 0.05
"""m/s. Walls that leave a direction open are reported once the velocity's σ has grown to this."""
USELESS_SIGMA = 0.5
"""m/s. From here on, such matches no longer count as aiding the filter."""


@dataclass
class _Track:
    """A local map, and its tie to the filter."""

    walls: LocalMap
    map_key: Floats
    """(3,) the keyframe's planar pose in the map."""
    start_ns: int
    aided_ns: int
    mapped_ns: int
    mapped_at: Floats
    """(3,) the IMU's position then."""
    failures: int = 0
    oversights: int = 0
    """Matches in a row that left a direction open although a wall in view closes it."""
    open_ended: bool = False
    """Whether the last match left a direction unobserved, as in a bare corridor."""


class LaserSource:
    """Measures x, y and yaw with the first laser by name."""

    def __init__(self, calibration: Calibration) -> None:
        lasers = mounting.mounts(calibration, "laser")
        if not lasers:
            raise UnsuitableSensors("needs a sensor of type laser")
        name, self._mount = next(iter(lasers.items()))
        self.sensors: tuple[str, ...] = (name,)
        q_imu_body = se3.as_tuples(se3.inverse(the_imu(calibration)[1].mount))[0]
        self._tracked = (q_imu_body, self._mount[1])
        """What the planar poses are of: the body's axes, at the laser."""
        self._silence_ns = max(SILENCE_NS, 3 * NS_PER_S / calibration.sensors[name].rate_hz)
        self._scan_ns: int | None = None
        self._track: _Track | None = None
        self._gauge = mounting.NoiseGauge()
        self._standstill = Standstill(calibration)
        at_rest = calibration.start and calibration.start.at_rest
        self._levelling = None if at_rest else Levelling(self._mount, NAME, KEYFRAME)
        self._given_up_ns: deque[int] = deque(maxlen=FICKLE_MAPS)
        self._lost = self._adrift = False

    def process(self, message: Message, fusion: FusionFilter, events: list[Event]) -> bool:
        assert isinstance(message, LaserScan)
        elapsed_ns = 0 if self._scan_ns is None else message.stamp_ns - self._scan_ns
        if self._scan_ns is not None and elapsed_ns < mounting.MIN_PERIOD_NS:
            return False
        if elapsed_ns > self._silence_ns:
            reason = f"no scan for {elapsed_ns / NS_PER_S:.1f} s"
            self._lose(reason, message.stamp_ns - elapsed_ns, events)
        self._scan_ns = message.stamp_ns
        self._standstill.hold(message.stamp_ns, fusion)
        belief = fusion.at(message.stamp_ns)
        if self._levelling and not self._levelling.is_over(belief):
            aided = self._levelling.follow(message, belief, fusion)
            if self._levelling.failures > MAX_FAILURES:
                self._lose("scans do not fit each other", message.stamp_ns, events)
            return aided
        self._levelling = None
        motion = mounting.motion_of(self._mount, belief, fusion, mounting.sweep_time(message))
        pieces = self._pieces(message, belief, motion)
        if len(pieces) < MIN_PIECES:
            failure = "too few walls in view"
        elif self._track:
            _doubt_turn(motion.rate[2], elapsed_ns, message.stamp_ns, fusion)
            failure = self._follow(self._track, pieces, belief, fusion)
        else:
            self._start(pieces, belief, fusion)
            return False
        self._report(failure, message.stamp_ns, events)
        return not (failure or self._lost) and self._holds(fusion.at(message.stamp_ns), events)

    def _pieces(self, scan: LaserScan, belief: Belief, motion: Motion) -> Floats:
        """The walls in a level frame that has the tracked planar pose, and the world's heights."""
        q_world_level = quat.exp((0.0, 0.0, _planar(belief.mean, 0, self._tracked)[2]))
        R_level_laser = so3.from_quaternion(q_world_level).T @ so3.from_quaternion(motion.q_xyzw)
        T_level_laser = se3.pose(R_level_laser, np.array([0.0, 0.0, motion.position[2]]))
        velocity, rate = (quat.unrotate(q_world_level, v) for v in (motion.velocity, motion.rate))
        sweep = scans.deskew(scan, T_level_laser, velocity, rate)
        walls = sweep.ends[scans.on_walls(scan, T_level_laser, sweep)]
        return outline.fit(walls, self._gauge.sigma(scan))

    def _start(self, pieces: Floats, belief: Belief, fusion: FusionFilter) -> None:
        stamp_ns, position = belief.stamp_ns, belief.mean[POSITION:VELOCITY]
        fusion.add(Clone(stamp_ns, NAME, KEYFRAME, np.zeros((6, 6))))
        self._track = _Track(LocalMap(pieces), np.zeros(3), stamp_ns, stamp_ns, stamp_ns, position)

    def _follow(self, track: _Track, pieces: Floats, belief: Belief, fusion: FusionFilter) -> str:
        """Match, fuse and map. Returns why it could not, or nothing."""
        spread = MIN_SPREAD + 3 * _slack(belief, track.aided_ns)
        match = icp.align_pieces(
            pieces, track.walls.target, self._guess(track, belief), spread, icp.WARY
        )
        if match.inlier_share < MIN_INLIER_SHARE or not len(match.root):
            return "scans do not fit the map"
        track.oversights = track.oversights + 1 if _overlooks_a_wall(match, pieces) else 0
        if track.oversights >= MAX_OVERSIGHTS:
            self._jolt(belief.stamp_ns, fusion)
            track.failures = MAX_FAILURES
            return "a wall in view seems to move"
        if not fusion.add(self._measurement(track, match, belief)):
            if track.failures + 1 == MAX_FAILURES and belief.stamp_ns - track.start_ns < YOUNG_NS:
                self._jolt(belief.stamp_ns, fusion)
            return "scans disagree with the filter"
        track.aided_ns, track.open_ended = belief.stamp_ns, len(match.root) < len(match.pose)
        if belief.stamp_ns - track.mapped_ns >= MAPPING_PERIOD_NS:
            self._extend_map(track, pieces, fusion)
        return ""

    def _jolt(self, stamp_ns: int, fusion: FusionFilter) -> None:
        if not fusion.is_seconded(self.sensors[0], stamp_ns):
            fusion.add(Doubt(stamp_ns, NAME, "velocity", JOLT**2 * np.eye(3)))

    def _guess(self, track: _Track, belief: Belief) -> Floats:
        """The planar pose in the map, by the filter."""
        key = _planar(belief.value(KEYFRAME), 0, self._tracked)
        now = _planar(belief.mean, 0, self._tracked)
        return se2.compose(track.map_key, se2.between(np.array(key), np.array(now)))

    def _measurement(self, track: _Track, match: icp.Match, belief: Belief) -> Measurement:
        """The pose from the keyframe (Shen, §5.4.2), along the observed directions only."""
        root = match.root.copy()
        root[:, :2] = root[:, :2] @ se2.rotation(track.map_key[2])
        measured = vec3.of(se2.between(track.map_key, match.pose))
        residual = partial(_residuals, self._tracked, measured, root)
        climbing = (CLIMB_NOISE * belief.mean[VELOCITY + 2]) ** 2
        floor = MATCH_FLOOR**2 + (climbing, climbing, 0.0)
        noise = NOISE_FACTOR**2 * np.eye(len(root)) + (root * floor) @ root.T
        return Measurement(belief.stamp_ns, NAME, (POSE, KEYFRAME), residual, noise, GATE)

    def _extend_map(self, track: _Track, pieces: Floats, fusion: FusionFilter) -> None:
        belief = fusion.at(track.aided_ns)
        stamp_ns, position = belief.stamp_ns, belief.mean[POSITION:VELOCITY]
        travel, pose = math.dist(position, track.mapped_at), self._guess(track, belief)
        slack = _slack(belief, track.mapped_ns)
        track.mapped_ns, track.mapped_at = stamp_ns, position
        if not track.walls.extend(outline.moved(pieces, pose), travel, slack):
            return
        if track.open_ended:
            # Along a bare corridor, what was just mapped is tied to this pose and no earlier one.
            noise = _drift(travel, np.zeros(3)) + _seam(belief)
            fusion.add(Clone(stamp_ns, NAME, KEYFRAME, noise))
            track.map_key = pose
        else:
            arm = belief.value(KEYFRAME)[POSITION:] - position
            fusion.add(Doubt(stamp_ns, NAME, KEYFRAME, _drift(travel, arm)))

    def _report(self, failure: str, stamp_ns: int, events: list[Event]) -> None:
        """Count a scan's failure, or its success, and tell of a change."""
        if self._track:
            self._track.failures = self._track.failures + 1 if failure else 0
            if self._track.failures >= MAX_FAILURES:
                self._track = None
                self._given_up_ns.append(stamp_ns)
                failure += ", and no map lasts here" if self._is_fickle() else ""
        if self._track is None:
            self._lose(failure, stamp_ns, events)
        elif self._lost and not failure:
            self._lost = self._is_fickle() and stamp_ns - self._track.start_ns < YOUNG_NS
            if not self._lost:
                events.append(Event(stamp_ns, NAME, "tracking again"))

    def _is_fickle(self) -> bool:
        stamps_ns = self._given_up_ns
        return len(stamps_ns) == FICKLE_MAPS and stamps_ns[-1] - stamps_ns[0] < FICKLE_NS

    def _holds(self, belief: Belief, events: list[Event]) -> bool:
        """Whether a match that was fused keeps the estimate from running away."""
        assert self._track
        sigma, open_ended = belief.sigma("velocity")[:2].max(), self._track.open_ended
        adrift = sigma > ADRIFT_SIGMA and (open_ended or self._adrift)
        if adrift and not self._adrift:
            text = "the walls in view leave a direction open: along it, the IMU is alone"
            events.append(Event(belief.stamp_ns, NAME, text))
        self._adrift = adrift
        return not open_ended or sigma < USELESS_SIGMA

    def _lose(self, reason: str, stamp_ns: int, events: list[Event]) -> None:
        if not self._lost:
            events.append(Event(stamp_ns, NAME, f"tracking lost: {reason}"))
        self._lost = True


def _overlooks_a_wall(match: icp.Match, pieces: Floats) -> bool:
    """Whether a wall among `pieces` faces along the one direction that `match` leaves open."""
    if len(match.root) != 2:
        return False
    x, y, _ = np.cross(*match.root)
    heading = math.atan2(y, x) - match.pose[2]
    facing = pieces[:, NORMAL_X] * math.cos(heading) + pieces[:, NORMAL_Y] * math.sin(heading)
    return bool(np.count_nonzero(np.abs(facing) > icp.MIN_FACING) >= WALL_PIECES)


def _doubt_turn(yaw_rate: float, elapsed_ns: int, stamp_ns: int, fusion: FusionFilter) -> None:
    """The filter knows nothing of the gyro's scale, and would twist the map by its error."""
    if abs(yaw_rate) > MIN_TURN_RATE:
        noise = np.zeros((6, 6))
        noise[ROTATION + 2, ROTATION + 2] = (TURN_NOISE * yaw_rate) ** 2 * elapsed_ns / NS_PER_S
        fusion.add(Doubt(stamp_ns, NAME, POSE, noise))


def _slack(belief: Belief, since_ns: int) -> float:
    """The σ in m of the level travel since a time, by the error of the velocity."""
    return float(belief.sigma("velocity")[:2].max()) * (belief.stamp_ns - since_ns) / NS_PER_S


def _drift(travel: float, arm: Floats) -> Floats:
    """The covariance (6, 6) that a keyframe at `arm` from the vehicle gains over `travel` m.

    The map turns about the vehicle, where it is being extended, and so swings the keyframe.
    """
    swing = YAW_DRIFT * np.array([0.0, 0.0, 1.0, -arm[1], arm[0], 0.0])
    shift = POSITION_DRIFT * np.array([0.0, 0.0, 0.0, 1.0, 1.0, 0.0])
    return np.asarray(travel * (np.outer(swing, swing) + np.diag(shift**2)))


def _seam(belief: Belief) -> Floats:
    """The covariance (6, 6) of the older walls from a new keyframe, along the open direction.

    Without it, the error gathered since they were mapped would pass for a sudden speed when they
    come back into view.
    """
    key = belief.layout.entries((KEYFRAME,))
    x, y, _ = belief.mean[POSITION:VELOCITY] - belief.mean[key[POSITION:]]
    entries = [POSITION, POSITION + 1, key[POSITION], key[POSITION + 1], key[ROTATION + 2]]
    from_key = np.array([[1, 0, -1, 0, y], [0, 1, 0, -1, -x]])
    covariance = from_key @ belief.covariance[np.ix_(entries, entries)] @ from_key.T
    variances, axes = np.linalg.eigh(covariance)
    along = np.array([0.0, 0.0, 0.0, *axes[:, -1], 0.0])
    return np.asarray(min(variances[-1], MAX_SEAM**2) * np.outer(along, along))


@kernel
def _planar(state: Floats, start: int, mount: Mount) -> Vec3:
    """x, y and yaw of a frame on the IMU, whose pose begins at `start` in `state`."""
    q_imu = quat.exp(vec3.load(state, start + ROTATION))
    x, y, _ = vec3.add(vec3.load(state, start + POSITION), quat.rotate(q_imu, mount[1]))
    q = quat.multiply(q_imu, mount[0])
    return x, y, 2 * math.atan2(q[2], q[3])


@kernel
def _residuals(mount: Mount, measured: Vec3, root: Floats, states: Floats) -> Floats:
    """Predicted minus measured planar pose along each row of `root` (r, 3), as (s, r).

    Each row of `states` (s, 12) holds the pose and then the keyframe.
    """
    residuals = np.empty((len(states), len(root)))
    for i in range(len(states)):
        x, y, yaw = _planar(states[i], 0, mount)
        key_x, key_y, key_yaw = _planar(states[i], VELOCITY, mount)
        cos, sin = math.cos(key_yaw), math.sin(key_yaw)
        ahead = cos * (x - key_x) + sin * (y - key_y) - measured[0]
        left = cos * (y - key_y) - sin * (x - key_x) - measured[1]
        turn = (yaw - key_yaw - measured[2] + math.pi) % math.tau - math.pi
        for j in range(len(root)):
            residuals[i, j] = root[j, 0] * ahead + root[j, 1] * left + root[j, 2] * turn
    return residuals
