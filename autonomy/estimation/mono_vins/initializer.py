"""From a queue of recent frames to a window that can be trusted, or to the reason why not."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import ImuCalibration
from autonomy.estimation.mono_vins.frames import Frame, parallaxes, ray_table
from autonomy.estimation.mono_vins.linear import size_functional, solve_linear
from autonomy.estimation.mono_vins.rotations import estimate_rotations
from autonomy.estimation.mono_vins.visual import CALIBRATION
from autonomy.estimation.mono_vins.window import STATE, Belief, Fit, Rig, Window
from autonomy.estimation.preintegration import ImuHistory, Motion, Preintegral
from autonomy.geometry import quat, so3, vec3
from autonomy.geometry.vec3 import GRAVITY
from autonomy.messages import NS_PER_S

MIN_FRAMES = 6
MAX_LINEAR_SCALE_SIGMA = 0.15
MAX_GRAVITY_ERROR = 0.1
"""Of its length, in the linear solution, which leaves that free."""
MIN_IN_FRONT = 0.8
MAX_SCALE_SIGMA = 0.03
MAX_SPEED_SIGMA = 0.06
"""m/s."""
MAX_TILT_SIGMA = math.radians(0.35)
"""Beyond what the accelerometer's bias leaves unknown."""
MAX_OUTLIER_SHARE = 0.35
MAX_IMU_MISFIT = 3.0
"""The mean squared residual, in σ²."""
ITERATIONS = 12
ROUNDS = 3
"""Of the linear solve and the window. Rotations that are 2° off can shrink the linear solution
eightfold. The window mends those quickly but the scale slowly, so the next round takes its."""

STILL_S = 0.75
STILL_MOTION = 2.0
"""In σ of a ray. The camera stands still if the median feature has moved less all that time."""
STILL_WOBBLE = (0.01, 0.1)
"""rad/s and m/s². And if the IMU's readings have varied by less, beyond their noise."""
STILL_SPEED_SIGMA = 0.02
"""m/s."""
MIN_RESUMING_FRAMES = 3
MAX_RESUMING_SPEED_SIGMA = 0.3
"""m/s. Dead reckoning that is less sure than this is no start for a window."""

FRAME_SIGMA = 1e-3
"""rad and m, of the heading and position that define the world frame."""
TWIST_SIGMA = 0.003
"""rad, of the camera's mount."""
LENS_SIGMA = 0.4
"""px, of its focal length and centre."""


Anchor = Callable[[int, Motion], tuple[Floats, float]]
"""Given a state at a stamp in a level frame of its own, the shift and yaw to the world's frame."""


class NotYet(Exception):
    """What is missing, in words that stay the same for as long as it is."""


class Found(NamedTuple):
    window: Window
    """Solved."""
    linear: Motion | None
    """The linear solution that it started from, if it did."""


class Initializer:
    def __init__(self, rig: Rig, imu: ImuCalibration, history: ImuHistory) -> None:
        self._rig, self._history = rig, history
        self._bias_sigma = np.maximum(
            np.repeat([imu.gyro_bias_sigma, imu.accel_bias_sigma], 3), 1e-4
        )

    def from_nothing(self, frames: Sequence[Frame], anchor: Anchor, may_rest: bool) -> Found:
        """Raises `NotYet` unless the solution is well determined.

        A steady flight under a far scene looks like rest, so `may_rest` says if it can be.
        """
        if len(frames) < MIN_FRAMES:
            raise NotYet("too few frames have features in common")
        if may_rest and (still := self._still_frames(frames)) and self._is_steady(still):
            return Found(self._at_rest(still, anchor), None)
        window, linear = self._fitted(frames)
        self._require_certainty(window)
        # Once more in the world's frame, and with the readings integrated at the bias now known.
        frame_change = anchor(frames[0].stamp_ns, window.motions.at(0))
        solved, linear = (reframed(m, *frame_change) for m in (window.motions, linear))
        window = self._window(frames, self._vague(frames[0], solved.at(0)), solved)
        self._require_fit(window)
        return Found(window, linear)

    def from_belief(self, frames: Sequence[Frame], belief: Belief) -> Found:
        """Given what dead reckoning believed at the first frame. It needs no motion."""
        if len(frames) < MIN_RESUMING_FRAMES:
            raise NotYet("too few frames have features in common")
        if _widest(belief.motion_covariance[6:9, 6:9]) > MAX_RESUMING_SPEED_SIGMA:
            raise NotYet("dead reckoning has gone on for too long")
        window = self._window(frames, belief, self._reckoned(frames, belief.motion))
        self._require_fit(window)
        return Found(window, None)

    def _fitted(self, frames: Sequence[Frame]) -> tuple[Window, Motion]:
        """A window that fits, and the linear solution that it began from."""
        links = self._links(frames, np.zeros(6))
        R, gyro_bias = estimate_rotations(*ray_table(frames), links, self._rig, self._bias_sigma[0])
        for _ in range(ROUNDS):
            linear = self._solve_linear(frames, R, gyro_bias)
            window = self._window(frames, self._vague(frames[0], linear.at(0)), linear)
            if self._fits(window):
                return window, linear
            R, gyro_bias = window.motions.R[0].T @ window.motions.R, window.motions.bias[0, :3]
        raise NotYet("the camera and the IMU disagree")

    def _solve_linear(self, frames: Sequence[Frame], R: Floats, gyro_bias: Floats) -> Motion:
        """The states in a level frame, given each frame's rotation to the first."""
        bias = np.append(gyro_bias, vec3.ZERO)
        linear = solve_linear(*ray_table(frames), R, self._links(frames, bias), self._rig)
        if linear is None:
            raise NotYet("there is too little parallax")
        if not linear.scale_sigma < MAX_LINEAR_SCALE_SIGMA or linear.in_front < MIN_IN_FRONT:
            raise NotYet("the acceleration changes too little to give the scale")
        if abs(np.linalg.norm(linear.gravity) / GRAVITY - 1) > MAX_GRAVITY_ERROR:
            raise NotYet("the camera and the IMU disagree")
        level = _levelling(-linear.gravity)
        return Motion(level @ R, linear.p @ level.T, linear.v @ level.T, np.tile(bias, (len(R), 1)))

    def _still_frames(self, frames: Sequence[Frame]) -> Sequence[Frame]:
        """The frames of the last `STILL_S`, if nothing moved in them."""
        newest, limit = frames[-1], STILL_MOTION * self._rig.pixel_sigma * self._rig.pixel_angle
        for first in reversed(range(len(frames) - 1)):
            moves = parallaxes(frames[first], newest, np.eye(3))
            if not len(moves) or np.median(moves) > limit:
                break
            if newest.stamp_ns - frames[first].stamp_ns >= STILL_S * NS_PER_S:
                return frames[first:]
        return []

    def _is_steady(self, frames: Sequence[Frame]) -> bool:
        """Whether the IMU read the same from each frame to the next."""
        links = self._links(frames, np.zeros(6))
        means = np.array([np.append(so3.log(link.R), link.v) / link.dt for link in links])
        noise = np.sqrt(np.diag(links[0].covariance)[[0, 1, 2, 6, 7, 8]]) / links[0].dt
        return bool((means.std(axis=0) < 3 * noise + np.repeat(STILL_WOBBLE, 3)).all())

    def _at_rest(self, frames: Sequence[Frame], anchor: Anchor) -> Window:
        """The gyro then reads its bias, and the accelerometer gravity."""
        span = frames[0].stamp_ns, frames[-1].stamp_ns
        turned = self._history.integrate(*span, np.zeros(6))
        bias = np.append(so3.log(turned.R) / turned.dt, vec3.ZERO)
        force = self._history.integrate(*span, bias).v / turned.dt
        if abs(np.linalg.norm(force) - GRAVITY) > MAX_GRAVITY_ERROR * GRAVITY:
            raise NotYet("the camera and the IMU disagree")
        rest = Motion(_levelling(force), np.zeros(3), np.zeros(3), bias)
        rest = reframed(rest, *anchor(span[0], rest))
        prior = self._vague(frames[0], rest, STILL_SPEED_SIGMA)
        window = self._window(frames, prior, self._reckoned(frames, rest))
        self._require_fit(window)
        return window

    def _vague(self, frame: Frame, motion: Motion, speed_sigma: float = 100.0) -> Belief:
        """It fixes the position and the heading, and holds the data sheet's word on the biases."""
        lens = LENS_SIGMA * np.array([self._rig.pixel_angle, 1.0, 1.0])
        pose = [1.0, 1.0, *[FRAME_SIGMA] * 4]
        sigma = np.concatenate([[TWIST_SIGMA] * 3, lens, pose, [speed_sigma] * 3, self._bias_sigma])
        unbiased = motion._replace(bias=np.zeros(6))
        return Belief(frame.stamp_ns, unbiased, np.zeros(CALIBRATION), np.diag(sigma**2))

    def _window(self, frames: Sequence[Frame], prior: Belief, motions: Motion) -> Window:
        window = Window(self._rig, prior, frames[0], motions.at(0))
        for k, link in enumerate(self._links(frames, motions.bias[0]), 1):
            window.add(frames[k], link, motions.at(k))
        return window

    def _links(self, frames: Sequence[Frame], bias: Floats) -> list[Preintegral]:
        return [self._history.integrate(a.stamp_ns, b.stamp_ns, bias) for a, b in pairwise(frames)]

    def _reckoned(self, frames: Sequence[Frame], first: Motion) -> Motion:
        links = self._links(frames, first.bias)
        states = accumulate(links, lambda state, link: link.predict(state), initial=first)
        return Motion(*map(np.array, zip(*states, strict=True)))

    def _require_fit(self, window: Window) -> None:
        if not self._fits(window):
            raise NotYet("the camera and the IMU disagree")

    def _fits(self, window: Window) -> bool:
        """Solve it, and drop its outliers."""
        count = int((window.landmarks.seen.sum(axis=0) > 1).sum())
        fit = window.solve(ITERATIONS)
        if (dropped := window.drop_outliers(fit)).any():
            fit = window.solve(ITERATIONS)
            window.drop_outliers(fit)
        return bool(dropped.sum() <= MAX_OUTLIER_SHARE * count) and fits_the_imu(fit)

    def _require_certainty(self, window: Window) -> None:
        size = np.zeros((len(window), STATE))
        size[:, 3:6] = size_functional(window.motions.p)
        scale_sigma = _widest(window.covariance_of(np.append(np.zeros(CALIBRATION), size)[:, None]))
        if not scale_sigma <= MAX_SCALE_SIGMA:
            raise NotYet("the acceleration changes too little to give the scale")
        covariance = window.belief().motion_covariance
        if _widest(covariance[:2, :2]) > math.hypot(MAX_TILT_SIGMA, self._bias_sigma[3] / GRAVITY):
            raise NotYet("the direction of gravity is unsure")
        if _widest(covariance[6:9, 6:9]) > MAX_SPEED_SIGMA:
            raise NotYet("the velocity is unsure")


def fits_the_imu(fit: Fit) -> bool:
    return fit.imu_misfit <= MAX_IMU_MISFIT


def reframed(motion: Motion, shift: Floats, yaw: float) -> Motion:
    """Turned about the vertical through the origin, and then shifted."""
    turn = so3.exp(np.array([0.0, 0.0, yaw]))
    return Motion(turn @ motion.R, motion.p @ turn.T + shift, motion.v @ turn.T, motion.bias)


def _levelling(up: Floats) -> Floats:
    """The least rotation that takes `up` to +z."""
    return so3.from_quaternion(quat.from_tilt_and_yaw(vec3.of(up / np.linalg.norm(up)), 0.0)).T


def _widest(covariance: Floats) -> float:
    """The σ along the worst axis."""
    return math.sqrt(abs(np.linalg.eigvalsh(covariance)[-1]))
