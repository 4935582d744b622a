"""A camera's rotation on the IMU, from the turns that both see. It needs no target and no guess."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation, Slerp

from autonomy.arrays import Floats
from autonomy.calibrating.corrections import Uncalibrated
from autonomy.calibration import CameraCalibration, DepthCalibration
from autonomy.estimation.directional.tracks import Tracks
from autonomy.geometry import se3, so3
from autonomy.geometry.rays import cross, lengths
from autonomy.messages import NS_PER_S, Message
from autonomy.perception.epipolar import two_point_ransac
from autonomy.streams import stream

SPAN_NS = 350_000_000
MIN_PAIRS, MIN_TURN, MIN_SPANS = 20, 0.03, 8
"""A span counts with so many corners and a turn of so many rad. So many must count."""
MIN_SECOND_AXIS = 0.15
"""rad. The root of the summed squares of the turns about the second most used axis."""
TOLERANCES = (8.0, 3.0, 1.5)
"""px off the epipolar plane, within which a corner is used in each round."""
MIN_SHARE = 0.6
"""Of the corners, which must fit in the last round."""


class Span(NamedTuple):
    """The same corners in two frames."""

    began_ns: int
    ended_ns: int
    before: Floats
    after: Floats


class Spans:
    """Tracks a camera's corners with no help from the IMU."""

    def __init__(self, camera: CameraCalibration | DepthCalibration) -> None:
        self.spans: list[Span] = []
        self._tracks = Tracks(camera)
        self.pixel_angle = self._tracks.lens.pixel_angle
        self._key_ns: int | None = None
        self._R_new_old = np.eye(3)

    def receive(self, message: Message) -> None:
        tracks, stamp_ns = self._tracks, message.stamp_ns
        if not tracks.accepts(message):
            return
        ids, rays = tracks.ids, tracks.rays
        tracks.follow(se3.pose(self._R_new_old, np.zeros(3)), 0.0)
        is_enough = len(tracks.ids) >= MIN_PAIRS
        last = rays[np.isin(ids, tracks.ids)]
        self._R_new_old = so3.between(tracks.rays, last) if is_enough else np.eye(3)
        if self._key_ns is not None and is_enough:
            if stamp_ns - self._key_ns < SPAN_NS:
                return
            self.spans.append(Span(self._key_ns, stamp_ns, tracks.key_rays, tracks.rays))
        tracks.make_key(refill=True)
        self._key_ns = stamp_ns


def camera_rotation(camera: Spans, stamps_ns: Floats, rates: Floats, bias: Floats | None) -> Floats:
    """`R_imu_cam`, from the gyro's rates (n, 3). With no `bias`, that is solved for as well.

    Raises `Uncalibrated`.
    """
    spans = [s for s in camera.spans if stamps_ns[0] <= s.began_ns and s.ended_ns <= stamps_ns[-1]]
    seen = np.array([so3.log(so3.between(s.before, s.after)) for s in spans]).reshape(-1, 3)
    turning = lengths(seen) > MIN_TURN
    spans, seen = [span for span, turns in zip(spans, turning, strict=True) if turns], seen[turning]
    if len(spans) < MIN_SPANS or np.linalg.svdvals(seen - seen.mean(axis=0))[1] < MIN_SECOND_AXIS:
        raise Uncalibrated("it must be turned about two axes or more, with texture in view")
    unknowns, bias = (6, np.zeros(3)) if bias is None else (3, bias)
    # The two axes of each turn are one vector in two frames. That ignores the travel, at first.
    felt = _turns(spans, stamps_ns, rates - bias)
    R = so3.between(felt - felt.mean(axis=0), seen - seen.mean(axis=0))
    seconds = np.array([span.ended_ns - span.began_ns for span in spans]) / NS_PER_S
    if unknowns > 3:
        bias = np.median((felt - seen @ R.T) / seconds[:, None], axis=0)
    rng = stream(0, "hand-eye")
    for tolerance in np.multiply(TOLERANCES, camera.pixel_angle):
        used = []
        for span, turn, dt in zip(
            spans, _turns(spans, stamps_ns, rates - bias), seconds, strict=True
        ):
            fits = two_point_ransac(span.before, span.after @ so3.exp(turn @ R).T, tolerance, rng)
            if fits.sum() >= MIN_PAIRS:
                used.append(_Fitting(turn, dt, span.before[fits], span.after[fits]))
        if not used:
            break
        change = least_squares(
            _misses, np.zeros(unknowns), args=(R, used), loss="cauchy", f_scale=tolerance / 4
        ).x
        R, bias = R @ so3.exp(change[:3]), bias + _bias_of(change)
    if sum(len(each.before) for each in used) < MIN_SHARE * sum(len(s.before) for s in spans):
        raise Uncalibrated("its turns are not the gyro's; check its lens and both clocks")
    return R


class _Fitting(NamedTuple):
    turn: Floats
    seconds: float
    before: Floats
    after: Floats


def _turns(spans: list[Span], stamps_ns: Floats, rates: Floats) -> Floats:
    """The IMU's, as rotation vectors (n, 3)."""
    steps = (rates[1:] + rates[:-1]) / 2 * np.diff(stamps_ns)[:, None] / NS_PER_S
    chain = list(accumulate(so3.exp_all(steps), np.matmul, initial=np.eye(3)))
    at = Slerp(stamps_ns, Rotation.from_matrix(chain))
    began, ended = np.array([(span.began_ns, span.ended_ns) for span in spans], float).T
    return np.asarray((at(began).inv() * at(ended)).as_rotvec())


def _bias_of(change: Floats) -> Floats:
    return change[3:] if len(change) > 3 else np.zeros(3)


def _misses(change: Floats, R: Floats, used: list[_Fitting]) -> Floats:
    """Each corner's angle from its epipolar plane, with each span's best direction of travel."""
    R, misses = R @ so3.exp(change[:3]), []
    for turn, seconds, before, after in used:
        normals = cross(before, after @ so3.exp((turn - seconds * _bias_of(change)) @ R).T)
        # Over the mean square of the rays' sines, lest a travel along the rays seem to fit best.
        whiten = np.linalg.inv(np.linalg.cholesky(np.eye(3) - before.T @ before / len(before)))
        normals = normals @ whiten.T
        direction = np.linalg.eigh(normals.T @ normals)[1][:, 0]
        misses.append(np.abs(normals @ direction))
    return np.concatenate(misses)
