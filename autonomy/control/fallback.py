"""Flight with no estimate: level, as still as it can be, and bobbing so that one can be found."""

import math
from collections import deque

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration
from autonomy.control.airframe import Airframe
from autonomy.control.interface import Controller
from autonomy.control.reckoning import Reckoning
from autonomy.estimation.interface import Estimate
from autonomy.geometry import vec3
from autonomy.geometry.vec3 import GRAVITY
from autonomy.messages import NS_PER_S, Message

BRAKING_GAIN = 1.5
"""1/s, from the level velocity to the acceleration against it."""
MAX_BRAKING = 3.0
"""m/s²."""
HEIGHT_GAIN, CLIMB_GAIN = 4.0, 3.5
"""1/s² and 1/s."""
MAX_HEIGHT_ERROR = 1.0
"""m. A greater one is made up no faster."""
LIFT_RANGE = (0.3 * GRAVITY, 1.6 * GRAVITY)
BOB_HEIGHT, BOB_PERIOD_S = 0.4, 2.0
"""m from the bottom to the top, and s. One camera finds the scale only if acceleration changes."""
MAX_CAUTION, CAUTION_RATE = 1.0, 0.6
"""m and m/s. The floor is the likeliest thing to hit, so it errs upward by the σ of its height,
within these limits."""
GAIN_RANGE = (0.7, 1.4)
REMEMBERED_TICKS = 32
"""Of the attitude loop. The rotors' speeds are kept so long, since readings come late."""


class Fallback:
    def steer(self, controller: Controller, now_ns: int, sink: float, dt: float) -> None:
        """Set the controller's goal: to sink at `sink` m/s or, if that is 0, to bob in place."""
        known = self._reckoning
        vx, vy, vz = known.velocity.tolist()
        if sink and vz > -sink and known.is_borne:
            # On the ground the reckoned rate drifts, and at `sink` it would keep the thrust up.
            vz = 0.0
        below, climb, acceleration = (
            self._sinking(sink, vz, dt) if sink else self._bobbing(now_ns, dt)
        )
        lift = GRAVITY + acceleration + HEIGHT_GAIN * _within(below, MAX_HEIGHT_ERROR)
        lift = min(max(lift + CLIMB_GAIN * (climb - vz), LIFT_RANGE[0]), LIFT_RANGE[1])
        x, y, _ = vec3.clamp(
            (-BRAKING_GAIN * vx, -BRAKING_GAIN * vy, 0.0), MAX_BRAKING * min(lift / GRAVITY, 1.0)
        )
        gain = min(max(known.gain, GAIN_RANGE[0]), GAIN_RANGE[1])
        controller.push(known.q_xyzw, vec3.scale(1 / gain, (x, y, lift)))

    def __init__(
        self,
        calibration: Calibration,
        frame: Airframe,
        now_ns: int,
        last: Estimate | None,
        load: float,
    ) -> None:
        """It takes over from the estimate `last`, if any, and from a thrust of `load` weights."""
        self._reckoning = Reckoning(calibration, frame, now_ns, last)
        self._began_ns, self._motor_lag = now_ns, frame.motor_lag
        speed = max(frame.hover_speed * math.sqrt(load), frame.idle_rotor_speed)
        self._rotors = deque([(now_ns, np.full(len(frame.rotor_spins), speed))], REMEMBERED_TICKS)
        self._caution = self._sunk_too_far = 0.0

    def receive(self, message: Message) -> None:
        self._reckoning.receive(message, self._rotor_speeds(message.stamp_ns))

    def commanded(self, rotor_speeds: Floats, until_ns: int) -> None:
        """Tell it what the rotors were asked for, since it has to know their thrust."""
        last_ns, last = self._rotors[-1]
        share = -math.expm1((last_ns - until_ns) / NS_PER_S / self._motor_lag)
        self._rotors.append((until_ns, last + share * (rotor_speeds - last)))

    def _rotor_speeds(self, stamp_ns: int) -> Floats:
        after_ns, after = self._rotors[-1]
        for before_ns, before in reversed(self._rotors):
            if before_ns <= stamp_ns < after_ns:
                share = (stamp_ns - before_ns) / (after_ns - before_ns)
                return np.asarray(before + share * (after - before))
            if before_ns <= stamp_ns:
                break
            after_ns, after = before_ns, before
        return after

    def _bobbing(self, now_ns: int, dt: float) -> tuple[float, float, float]:
        """How far it is below the wanted height, and that height's first two derivatives."""
        rate, reach = 2 * math.pi / BOB_PERIOD_S, BOB_HEIGHT / 2
        phase = rate * (now_ns - self._began_ns) / NS_PER_S
        cosine, sine = reach * math.cos(phase), reach * math.sin(phase)
        wanted = min(self._reckoning.height_doubt, MAX_CAUTION)
        rising = _within((wanted - self._caution) / dt, CAUTION_RATE)
        self._caution += rising * dt
        below = self._caution + reach - cosine - self._reckoning.height
        return below, max(rising, 0.0) + rate * sine, rate * rate * cosine

    def _sinking(self, sink: float, vz: float, dt: float) -> tuple[float, float, float]:
        """Likewise, but by the rate alone: a revised height must not hasten the fall."""
        excess = -sink - vz
        self._sunk_too_far = _within(self._sunk_too_far + excess * dt, MAX_HEIGHT_ERROR)
        return self._sunk_too_far, -sink, 0.0


def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
