"""Indirect GPS (Shen, §5.3): a fix enters the pose graph, and the filter through its correction.

A receiver's error is not white: it wanders for a minute. So the filter holds it as a state, the
*offset* of the corrected fix from the antenna.
"""

import math
from functools import partial

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration, GpsCalibration
from autonomy.estimation.belief import POSE, Belief, Doubt, Fade, Measurement, Parameter, Shift
from autonomy.estimation.filter import HORIZON_NS, FusionFilter
from autonomy.estimation.fused import the_imu
from autonomy.estimation.fusion.discord import Discord
from autonomy.estimation.fusion.gate import Gate
from autonomy.estimation.unscented import POSITION, VELOCITY
from autonomy.geometry import se3, so3
from autonomy.geometry.geodesy import Place, to_world
from autonomy.geometry.vec3 import GRAVITY
from autonomy.mapping.gps_graph import GpsGraph
from autonomy.messages import NS_PER_S, Event, GpsFix, Message, to_ns

NAME = "gps"
MOTION, PLACE, LAST = f"{NAME} motion", f"{NAME} position", f"{NAME} with the graph"
"""The sources of one fix's updates. They sort in the order in which they are made."""
OFFSET, DRIFT, LAG = f"{NAME}/offset", f"{NAME}/velocity offset", f"{NAME}/lag"

MIN_SIGMA = 0.02
"""m and m/s. No receiver is taken to be better."""
LEAST = 1e-3
"""s and m/s. The σ of a state that the calibration calls exact."""
MIN_LAG_SPAN = 0.1
"""s. The acceleration that a lag acts on is averaged over so long at least."""
WHITE_SHARE = 0.1
"""The σ of a position's white noise, over the σ that the receiver claims."""
RESHUFFLE = 0.5
"""The σ by which the error leaps when a satellite comes or goes, likewise."""
DRIFT_TIME = 20.0
"""s. The correlation time of the velocity's slow error."""
OUTAGE_NS = 1_500_000_000
"""A wait for a fix that is believed is an outage if it is longer than this, and than 3 periods."""
REGAINING_NS = 3_000_000_000
"""For so long after an outage, whatever GPS says of the position goes to the correction, if
odometry holds the estimator's frame. With none, there is no frame to keep, and it is eased in."""
SELF_DOUBT = 0.5
"""m/s/√s, added to the velocity of a filter that refuses GPS and has nothing else."""
FLYING_TILT_SIGMA, FLYING_SPEED_SIGMA = 0.2, 10.0
"""rad and m/s, added at the first fix of a data set."""
USELESS_SIGMA = 1.0
"""m/s. A fix that leaves the velocity less sure than this does not count as aiding the filter."""


class GpsSource:
    """Uses the first receiver by name. The filter's heading must be from true north."""

    def __init__(self, calibration: Calibration) -> None:
        name, self._receiver = next(iter(calibration.of_type(GpsCalibration).items()))
        self.sensors: tuple[str, ...] = (name,)
        T_body_imu = the_imu(calibration)[1].mount
        self._arm = (se3.inverse(T_body_imu) @ self._receiver.mount)[:3, 3]
        self._start = calibration.start
        self._origin = calibration.origin if self._start else None
        self._p_origin = np.zeros(3)
        """Where `_origin` is in the world."""
        self._chain = GpsGraph(self._receiver.wander_time)
        self.graph = self._chain.graph
        self._place_gate, self._motion_gate = Gate(f"{name}'s position"), Gate(f"{name}'s velocity")
        self._outage_ns = max(OUTAGE_NS, 3 * NS_PER_S / self._receiver.rate_hz)
        self._discord = Discord(name)
        self._last: GpsFix | None = None
        self._believed_ns = self._regained_ns = -math.inf

    def process(self, message: Message, fusion: FusionFilter, events: list[Event]) -> bool:
        assert isinstance(message, GpsFix)
        if not _is_sound(message):
            return False
        if self._last is None:
            self._begin(message, fusion)
        assert self._origin
        name, stamp_ns, before = message.sensor, message.stamp_ns, fusion.at(message.stamp_ns)
        sigma = np.maximum([message.horizontal_sigma] * 2 + [message.vertical_sigma], MIN_SIGMA)
        p_fix = to_world(_place(message), self._origin) + self._p_origin
        p_map = self._plausible(p_fix, sigma, before, events)
        self._let_errors_wander(message, sigma, fusion)
        has_velocity = bool(np.isfinite(message.velocity).all())
        moved = has_velocity and self._fuse_velocity(message, sigma, fusion, events)
        placed = self._fuse_position(stamp_ns, p_map, sigma, fusion, events)
        if not (moved or placed):
            return False
        if regained := stamp_ns - self._believed_ns > self._outage_ns:
            self._regained_ns = stamp_ns
        self._believed_ns = stamp_ns
        if stamp_ns - self._regained_ns < REGAINING_NS and fusion.is_seconded(name, stamp_ns):
            self._divert(before, fusion)
        if regained or self._chain.is_due(stamp_ns):
            fix_sigma = sigma[0] * math.sqrt(self._place_gate.distrust)
            self._extend_graph(stamp_ns, p_map if placed else None, fix_sigma, fusion)
        return bool(fusion.at(stamp_ns).sigma("velocity")[:2].max() < USELESS_SIGMA)

    def _begin(self, fix: GpsFix, fusion: FusionFilter) -> None:
        """With no known origin, the first fix is where the antenna is."""
        stamp_ns, self._discord.agreed_ns = fix.stamp_ns, fusion.first_ns
        for block in (OFFSET, DRIFT):
            fusion.add(Parameter(stamp_ns, NAME, block, (0.0, 0.0, 0.0), 0.0, 0.0))
        lag_sigma = max(self._receiver.stamp_sigma, LEAST)
        fusion.add(Parameter(stamp_ns, NAME, LAG, (0.0,), lag_sigma, 0.0))
        if self._origin is None:
            self._origin, self._p_origin = _place(fix), self._antenna(fusion.at(stamp_ns))
        elif self._start and stamp_ns > fusion.first_ns:
            self._chain.add(fusion.first_ns, np.array(self._start.position), np.zeros((2, 2)))
        if self._start is None and not fusion.is_seconded(fix.sensor, stamp_ns):
            # It may be in full flight, where an accelerometer says little of the tilt.
            tilt = np.diag([1.0, 1, 0, 0, 0, 0]) * FLYING_TILT_SIGMA**2
            fusion.add(Doubt(stamp_ns, NAME, POSE, tilt))
            fusion.add(Doubt(stamp_ns, NAME, "velocity", FLYING_SPEED_SIGMA**2 * np.eye(3)))

    def _plausible(
        self, p_map: Floats, sigma: Floats, belief: Belief, events: list[Event]
    ) -> Floats | None:
        """The fix without a lasting error of the receiver's, or None while that is in doubt."""
        apart = p_map - se3.apply(self._chain.T_map_est, self._antenna(belief))
        spread = np.hypot(sigma, belief.sigma(POSE)[POSITION:])
        if (move := self._discord.judge(belief.stamp_ns, apart, spread, events)) is None:
            return None
        self._chain.owe(move)
        return p_map - self._discord.datum

    def _antenna(self, belief: Belief) -> Floats:
        return se3.apply(belief.T_world_imu, self._arm)

    def _let_errors_wander(self, fix: GpsFix, sigma: Floats, fusion: FusionFilter) -> None:
        """Each is a first-order Gauss-Markov process."""
        stamp_ns, last, self._last = fix.stamp_ns, self._last, fix
        elapsed = (stamp_ns - last.stamp_ns) / NS_PER_S if last else math.inf
        kept = math.exp(-elapsed / self._receiver.wander_time)
        share = 1 - kept**2
        if last and last.satellites != fix.satellites:
            share += RESHUFFLE**2 + max(1 - (last.horizontal_sigma / sigma[0]) ** 2, 0.0)
        noise = np.diag(self._place_gate.distrust * share * sigma**2)
        fusion.add(Fade(stamp_ns, NAME, OFFSET, kept, noise))
        kept = math.exp(-elapsed / DRIFT_TIME)
        drift = max(self._receiver.velocity_wander, LEAST) * sigma / sigma[0]
        fusion.add(Fade(stamp_ns, NAME, DRIFT, kept, np.diag((1 - kept**2) * drift**2)))

    def _fuse_velocity(
        self, fix: GpsFix, sigma: Floats, fusion: FusionFilter, events: list[Event]
    ) -> bool:
        """The satellites' geometry spoils it as much as it does the position."""
        stamp_ns, receiver, gate = fix.stamp_ns, self._receiver, self._motion_gate
        belief = fusion.at(stamp_ns)
        rate = fusion.mean_gyro(stamp_ns, stamp_ns) - belief.value("gyro_bias")
        swing, acceleration = np.cross(rate, self._arm), _acceleration(belief, fusion)
        residual = partial(_velocity_residuals, swing, acceleration, fix.velocity)
        dilution = sigma / max(receiver.position_noise, MIN_SIGMA)
        noise = np.diag(
            gate.distrust * np.maximum(receiver.velocity_noise * dilution, MIN_SIGMA) ** 2
        )
        measurement = Measurement(stamp_ns, MOTION, (POSE, "velocity", DRIFT, LAG), residual, noise)
        believed = gate.offer(measurement, fusion, events)
        if not believed and not fusion.is_seconded(fix.sensor, stamp_ns):
            doubt = np.diag([1.0, 1.0, 0.0]) * SELF_DOUBT**2 / receiver.rate_hz
            fusion.add(Doubt(stamp_ns, MOTION, "velocity", doubt))
        return believed

    def _fuse_position(
        self,
        stamp_ns: int,
        p_map: Floats | None,
        sigma: Floats,
        fusion: FusionFilter,
        events: list[Event],
    ) -> bool:
        if p_map is None:
            return self._place_gate.refuse(stamp_ns, PLACE, fusion, events)
        p_est = se3.apply(se3.inverse(self._chain.T_map_est), p_map)
        residual = partial(_position_residuals, self._arm, p_est)
        noise = np.diag((WHITE_SHARE * sigma) ** 2)
        measurement = Measurement(stamp_ns, PLACE, (POSE, "velocity", OFFSET, LAG), residual, noise)
        return self._place_gate.offer(measurement, fusion, events)

    def _divert(self, before: Belief, fusion: FusionFilter) -> None:
        """Take back the level move that a fix has made, and leave it to the correction."""
        stamp_ns = before.stamp_ns
        move = fusion.at(stamp_ns).mean[POSITION:VELOCITY] - before.mean[POSITION:VELOCITY]
        move[2] = 0.0
        fusion.add(Shift(stamp_ns, LAST, -move))
        self._chain.owe(move)

    def _extend_graph(
        self, stamp_ns: int, p_map: Floats | None, sigma: float, fusion: FusionFilter
    ) -> None:
        belief = fusion.at(stamp_ns)
        p_est, T_est_map = self._antenna(belief), se3.inverse(self._chain.T_map_est)
        level = slice(POSITION, POSITION + 2)
        self._chain.add(stamp_ns, p_est, belief.covariance[level, level])
        if p_map is not None:
            self._chain.pin(p_map, sigma)
        # The next fix will come through the new correction, and must not seem to have leapt.
        change = se3.apply(T_est_map @ self._chain.T_map_est, p_est) - p_est
        fusion.add(Fade(stamp_ns, LAST, OFFSET, 1.0, np.zeros((3, 3)), -change))


def _place(fix: GpsFix) -> Place:
    return Place(**{key: getattr(fix, key) for key in Place.model_fields})


def _is_sound(fix: GpsFix) -> bool:
    numbers = [fix.altitude, fix.horizontal_sigma, fix.vertical_sigma]
    on_earth = abs(fix.latitude_deg) <= 90 and abs(fix.longitude_deg) <= 180
    return on_earth and bool(np.isfinite(numbers).all())


def _acceleration(belief: Belief, fusion: FusionFilter) -> Floats:
    """(3,) in the world, over the time by which the fixes seem to lag."""
    span = min(max(float(belief.value(LAG)[0]), MIN_LAG_SPAN), HORIZON_NS / NS_PER_S)
    force = fusion.mean_accel(belief.stamp_ns - to_ns(span), belief.stamp_ns)
    return np.asarray(
        belief.T_world_imu[:3, :3] @ (force - belief.value("accel_bias")) - (0, 0, GRAVITY)
    )


def _position_residuals(arm: Floats, measured: Floats, states: Floats) -> Floats:
    """For states (s, 13) of the pose, the velocity, the offset and the lag."""
    rotation, position, velocity, offset, lag = np.split(states, [3, 6, 9, 12], axis=1)
    antenna = position + so3.exp_all(rotation) @ arm
    return np.asarray(antenna - lag * velocity + offset - measured)


def _velocity_residuals(
    swing: Floats, acceleration: Floats, measured: Floats, states: Floats
) -> Floats:
    """Likewise, with the velocity's offset. `swing` is ω × arm."""
    rotation, _, velocity, offset, lag = np.split(states, [3, 6, 9, 12], axis=1)
    antenna = velocity + so3.exp_all(rotation) @ swing
    return np.asarray(antenna - lag * acceleration + offset - measured)
