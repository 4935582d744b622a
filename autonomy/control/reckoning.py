"""Tilt, velocity and height from the IMU and the airframe's drag, for when there is no estimate.

In flight an accelerometer feels thrust and drag, and not gravity. Drag tells of the velocity, and
how the velocity changes tells of the tilt. docs/methods/control.md has the equations.
"""

import math

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration, ImuCalibration
from autonomy.control.airframe import Airframe
from autonomy.estimation.interface import Estimate
from autonomy.geometry import quat, so3, vec3
from autonomy.geometry.quat import Quat
from autonomy.geometry.vec3 import GRAVITY, UP
from autonomy.messages import NS_PER_S, BarometricAltitude, Imu, Message, Range

UNKNOWN_TILT, UNKNOWN_SPEED = 0.4, 2.0
KNOWN_TILT, KNOWN_SPEED = 0.03, 0.2
"""σ in rad and m/s at the beginning: with no earlier estimate, and with one."""
GAIN_SIGMA = 0.05
"""Of the true thrust over that which the airframe's data promise."""
GAIN_WALK = 0.001
"""1/√s."""
TURN_NOISE, FORCE_NOISE = 0.003, 0.03
"""rad/s/√Hz and m/s²/√Hz, on top of the IMU's own."""
MODEL_NOISE = np.array([0.04, 0.04, 0.03])
"""m/s²/√Hz on each of the body's axes: vibration, and what the model of the forces leaves out."""
THRUST_TIMING = 0.0005
"""s/√Hz. While the thrust changes, its model is wrong in proportion to the rate."""
CONTACT_FORCE, CONTACT_S = 1.0, 0.1
"""m/s² and s. While the model misses so much, in the mean over so long, the vehicle is touching
something, and the model is not used."""
MAX_GAP_S = 0.1
"""No reading is taken to hold for longer."""
HEIGHT_SIGMA = {"altimeter": 0.03, "sonar": 0.05, "barometer": 0.3}
"""m, of a reading."""
HEIGHT_GATE = 4.0
"""In σ. A reading further off has a new zero, as over the edge of a table."""
MIN_DOWNWARD = 0.7
"""The cosine of the greatest angle from the vertical at which a range gives a height."""

# The state. Its rotation is an error, in the world frame, and each height sensor adds its zero.
_TURN, _VELOCITY, _BIAS, _GYRO_BIAS = slice(0, 3), slice(3, 6), slice(6, 9), slice(9, 12)
_CLIMB, _HEIGHT, _GAIN, _ZEROS = 5, 12, 13, 14
_UNKNOWN_ZERO = 100.0


class Reckoning:
    """An extended Kalman filter, in a level frame whose heading and zero of height are its own."""

    def __init__(
        self, calibration: Calibration, frame: Airframe, now_ns: int, last: Estimate | None
    ) -> None:
        """It carries on from the estimate `last`, if there is one."""
        self._frame, self._stamp_ns = frame, now_ns
        self._imu_name, imu = next(iter(calibration.of_type(ImuCalibration).items()))
        self._R_body_imu = imu.mount[:3, :3]
        sensors = [(n, s) for n, s in sorted(calibration.sensors.items()) if s.type in HEIGHT_SIGMA]
        self._heights = {name: (_ZEROS + i, sensor) for i, (name, sensor) in enumerate(sensors)}
        self._zeroed: set[str] = set()
        self._unexplained, self._thrust = np.zeros(3), 0.0

        self.q_xyzw: Quat = last.q_xyzw if last else (0.0, 0.0, 0.0, 1.0)
        self._state = np.zeros(_ZEROS + len(sensors))
        self._state[_VELOCITY], self._state[_GAIN] = last.velocity if last else 0.0, 1.0
        tilt, speed = (KNOWN_TILT, KNOWN_SPEED) if last else (UNKNOWN_TILT, UNKNOWN_SPEED)
        sigma = np.full(len(self._state), _UNKNOWN_ZERO)
        sigma[_TURN], sigma[_VELOCITY] = (tilt, tilt, 0.0), speed
        sigma[_BIAS], sigma[_GYRO_BIAS] = imu.accel_bias_sigma, imu.gyro_bias_sigma
        sigma[_HEIGHT], sigma[_GAIN] = 0.0, GAIN_SIGMA
        self._covariance = np.diag(sigma**2)
        noise = np.zeros(len(self._state))
        noise[_TURN] = math.hypot(imu.gyro_noise, TURN_NOISE)
        noise[_VELOCITY], noise[_GAIN] = math.hypot(imu.accel_noise, FORCE_NOISE), GAIN_WALK
        self._noise = np.diag(noise**2)

    def receive(self, message: Message, rotor_speeds: Floats) -> None:
        """`rotor_speeds` are those that the rotors are believed to have."""
        if isinstance(message, Imu) and message.sensor == self._imu_name:
            dt = min((message.stamp_ns - self._stamp_ns) / NS_PER_S, MAX_GAP_S)
            rate, force = self._R_body_imu @ message.gyro, self._R_body_imu @ message.accel
            if dt > 0 and math.isfinite(rate.sum() + force.sum()):
                self._stamp_ns = message.stamp_ns
                self._predict(rate, force, dt)
                self._compare_with_the_model(force, rotor_speeds, dt)
        elif isinstance(message, Range | BarometricAltitude) and message.sensor in self._heights:
            self._measure_height(message)

    @property
    def velocity(self) -> Floats:
        """Through the air, as far as drag tells of it."""
        return self._state[_VELOCITY]

    @property
    def height(self) -> float:
        return float(self._state[_HEIGHT])

    @property
    def height_doubt(self) -> float:
        """The σ of the height, m; 0 once a sensor has measured it."""
        return 0.0 if self._zeroed else math.sqrt(max(self._covariance[_HEIGHT, _HEIGHT], 0.0))

    @property
    def is_borne(self) -> bool:
        """Whether something besides the rotors holds it up."""
        return bool(self._unexplained[2] > CONTACT_FORCE)

    @property
    def gain(self) -> float:
        return float(self._state[_GAIN])

    def _predict(self, rate: Floats, force: Floats, dt: float) -> None:
        state, R = self._state, so3.from_quaternion(self.q_xyzw)
        force_world = R @ (force - state[_BIAS])
        self.q_xyzw = quat.advance(self.q_xyzw, vec3.of(rate - state[_GYRO_BIAS]), dt)
        state[_HEIGHT] += dt * state[_CLIMB]
        state[_VELOCITY] += dt * (force_world - np.multiply(GRAVITY, UP))
        step = np.eye(len(state))
        step[_VELOCITY, _TURN], step[_VELOCITY, _BIAS] = -dt * so3.hat(force_world), -dt * R
        step[_TURN, _GYRO_BIAS], step[_HEIGHT, _CLIMB] = -dt * R, dt
        self._covariance = step @ self._covariance @ step.T + dt * self._noise

    def _compare_with_the_model(self, force: Floats, rotor_speeds: Floats, dt: float) -> None:
        frame, state, R = self._frame, self._state, so3.from_quaternion(self.q_xyzw)
        thrust = frame.thrust_coefficient * float(rotor_speeds @ rotor_speeds) / frame.mass
        thrust_rate, self._thrust = (thrust - self._thrust) / dt, thrust
        drag = np.multiply(frame.rotor_drag, rotor_speeds.sum()) / frame.mass
        drag += np.multiply(frame.body_drag, np.linalg.norm(self.velocity)) / frame.mass
        slope = np.zeros((3, len(state)))
        slope[:, _VELOCITY], slope[:, _BIAS], slope[2, _GAIN] = (
            -drag[:, None] * R.T,
            np.eye(3),
            thrust,
        )
        expected = slope @ state
        slope[:, _TURN] = slope[:, _VELOCITY] @ so3.hat(self.velocity)
        surprise = force - expected
        self._unexplained -= math.expm1(-dt / CONTACT_S) * (surprise - self._unexplained)
        doubt = math.sqrt(np.trace(slope @ self._covariance @ slope.T))
        if np.linalg.norm(self._unexplained) < CONTACT_FORCE + 3 * doubt:
            noise = np.diag(MODEL_NOISE**2 / dt)
            noise[2, 2] += (THRUST_TIMING * thrust_rate) ** 2 / dt
            self._update(surprise, slope, noise)

    def _measure_height(self, message: Range | BarometricAltitude) -> None:
        (zero, sensor), state = self._heights[message.sensor], self._state
        noise = HEIGHT_SIGMA[sensor.type] ** 2
        if isinstance(message, Range):
            x, y, z = so3.from_quaternion(self.q_xyzw) @ sensor.mount[:3, 2]
            if z < MIN_DOWNWARD or not math.isfinite(message.distance):
                return
            reading, tilt_variance = message.distance * z, np.trace(self._covariance[:2, :2])
            noise += message.distance**2 * tilt_variance * (x * x + y * y + tilt_variance)
        else:
            reading = message.altitude
        slope = np.zeros((1, len(state)))
        slope[0, [_HEIGHT, zero]] = 1.0
        slope[0, _CLIMB] = (message.stamp_ns - self._stamp_ns) / NS_PER_S
        surprise, variance = reading - slope @ state, slope[0] @ self._covariance @ slope[0] + noise
        if message.sensor not in self._zeroed or surprise[0] ** 2 > HEIGHT_GATE**2 * variance:
            self._zeroed.add(message.sensor)
            state[zero] += surprise[0]
            self._covariance[zero, zero] += _UNKNOWN_ZERO**2
            surprise[0] = 0.0
        self._update(surprise, slope, np.array([[noise]]))

    def _update(self, surprise: Floats, slope: Floats, noise: Floats) -> None:
        shared = slope @ self._covariance
        gain = np.linalg.solve(shared @ slope.T + noise, shared).T
        covariance = self._covariance - gain @ shared
        self._covariance = (covariance + covariance.T) / 2
        self._state += gain @ surprise
        self.q_xyzw = quat.multiply(quat.exp(vec3.of(self._state[_TURN])), self.q_xyzw)
        self._state[_TURN] = 0.0
