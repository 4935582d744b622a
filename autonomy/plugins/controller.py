"""A user's controller, as the stack sees one; and from a user's command to rotor speeds."""

import numpy as np

from autonomy.arrays import Floats
from autonomy.control.airframe import Airframe
from autonomy.control.geometric import GENTLE, GeometricController
from autonomy.control.mixer import mix, mixer_for
from autonomy.estimation.interface import Estimate
from autonomy.geometry import quat, vec3
from autonomy.geometry.quat import Quat
from autonomy.geometry.vec3 import GRAVITY, Vec3
from autonomy.plugins.loading import Options, Own, numbers
from autonomy.plugins.values import RotorSpeeds, Setpoint, State, ThrustAndRates


class Autopilot:
    """A proportional loop on the body's rates, and the mixer."""

    def __init__(self, airframe: Airframe) -> None:
        self._frame, self._mixer = airframe, mixer_for(airframe)
        self._gains = np.multiply(airframe.inertia, GENTLE.rate)

    def speeds(self, command: object, body_rate: Vec3) -> Floats:
        """Raises `ValueError` for an unfit command."""
        frame, rotors = self._frame, len(self._frame.rotor_spins)
        if isinstance(command, RotorSpeeds):
            return numbers("speeds", command.speeds, (rotors,)).clip(0, frame.max_rotor_speed)
        if not isinstance(command, ThrustAndRates):
            raise ValueError(f"needs RotorSpeeds or ThrustAndRates, not {type(command).__name__}")
        torque = self._gains * (numbers("body_rate", command.body_rate, (3,)) - body_rate)
        speeds = np.empty(rotors)
        mix(self._mixer, float(numbers("thrust", command.thrust, ())), vec3.of(torque), speeds)
        return speeds


class OwnController:
    """Ours spools the rotors up, and flies the failsafes that have no estimate."""

    def __init__(self, name: str, options: Options, airframe: Airframe) -> None:
        self._own, self._autopilot = Own(name, "command", options, airframe), Autopilot(airframe)
        self._ours = GeometricController(airframe)
        self._load_per_square = airframe.thrust_coefficient / (airframe.mass * GRAVITY)
        self._task: tuple[Estimate, Setpoint] | None = None
        self._q_xyzw: Quat = (0.0, 0.0, 0.0, 1.0)
        """The estimate's, carried on by the gyro."""
        self._load = 0.0

    @property
    def load(self) -> float:
        return self._load if self._task else self._ours.load

    def track(self, estimate: Estimate, reference: Floats, dt: float) -> None:
        self._load, self._q_xyzw = self.load, estimate.q_xyzw
        position, velocity, acceleration, jerk, snap = reference[:, :3].copy()
        yaw, yaw_rate = reference[:2, 3].tolist()
        self._task = estimate, Setpoint(position, velocity, acceleration, jerk, snap, yaw, yaw_rate)

    def push(self, q_xyzw: Quat, thrust: Vec3) -> None:
        self._task = None
        self._ours.push(q_xyzw, thrust)

    def hold(self, load: float) -> None:
        self._task = None
        self._ours.hold(load)

    def rotor_speeds(self, body_rate: Vec3, age: float, dt: float) -> Floats:
        if self._task is None:
            return self._ours.rotor_speeds(body_rate, age, dt)
        estimate, setpoint = self._task
        parts = estimate.position, estimate.velocity, self._q_xyzw, body_rate
        command = self._own(State(*map(np.array, parts)), setpoint, dt)
        try:
            speeds = self._autopilot.speeds(command, body_rate)
        except ValueError as error:
            raise self._own.unfit(str(error)) from None
        self._q_xyzw = quat.advance(self._q_xyzw, body_rate, dt)
        self._load = self._load_per_square * float(speeds @ speeds)
        return speeds
