"""The numbers that describe a run."""

import math

import numpy as np

from autonomy.arrays import Floats
from autonomy.geometry import so3
from autonomy.messages import NS_PER_S
from sim.evaluation.errors import align, interpolate, poses, state_errors, transform
from sim.evaluation.initialization import measure_initialization, spread
from sim.evaluation.slam import corrected, links
from sim.evaluation.usage import measure_usage
from sim.log import Log, Track
from sim.summary import Ending

METRICS = {
    "collisions": "Touches other than the landing gear on the ground",
    "duration_s": "The length of the flight, in simulated time",
    "distance_m": "The length of the true path, from the first estimate on",
    "final_error_m": "The estimate's position error at the end, with no alignment",
    "drift_percent": "`final_error_m` over `distance_m`, on a path of 1 m or more",
    "final_yaw_error_deg": "The estimate's heading error at the end",
    "ate_m": "The rms position error after a rigid alignment without scale",
    "position_error_rms_m": "The rms position error over the whole run, with no alignment",
    "position_error_mean_m": "The mean length of that error",
    "axis_error_rms_m": "Its rms on the worst axis",
    "attitude_error_rms_deg": "Likewise, of the attitude's error",
    "relative_error_m": "With no known start: the rms error of the motion over each second",
    "relative_error_deg": "Likewise, of the turn",
    "scale_error_percent": "The error in the whole path's size (Umeyama's scale), if it moved",
    "position_error_sigma_m": "σ of the estimated minus the true position‡",
    "velocity_error_sigma_m_s": "σ of the estimated minus the true velocity‡",
    "body_velocity_error_sigma_m_s": "The same, with each velocity in its own body frame‡",
    "position_nees": "The mean squared Mahalanobis length of the position's error†; 3 if honest",
    "velocity_nees": "The same of the velocity's error†",
    "attitude_error_sigma_deg": "σ of the rotation from the true to the estimated attitude‡",
    "tracking_error_sigma_m": "σ of the true minus the desired position‡",
    "tracking_error_rms_m": "The rms distance between the true and the desired position†",
    "tracking_error_max_m": "The largest such distance†",
    "max_speed_m_s": "The highest true speed†",
    "mean_speed_m_s": "The mean true speed†",
    "max_tilt_deg": "The greatest true tilt†",
    "min_height_m": "The lowest true z of the centre of mass†",
    "max_unaided_s": "The longest time on the IMU alone, after the first estimate",
    "gps_percent": "With `fusion`: the share of the time for which it believed GPS",
    "laser_percent": "Likewise, laser odometry",
    "vision_percent": "Likewise, visual odometry",
    "init_time_s": "From the first message to the first estimate",
    "init_gravity_error_deg": "The first estimate's error in the way up, in the body frame",
    "init_velocity_error_m_s": "The first estimate's error in velocity, in the body frame",
    "init_scale_error_percent": "The error in the size of the motion that it initialized on",
    "max_estimate_step_m": "The largest step between consecutive estimates beyond the true motion",
    "return_error_m": "The true distance from where the flight began to where it ended",
    "slam_ate_m": "`ate_m` of the poses that SLAM corrected",
    "slam_final_error_m": "`final_error_m` of the poses that SLAM corrected",
    "loop_closures": "The loop closures that SLAM believes at the end",
    "false_closures": "Those of them that are off by over 0.3 m or 5°, plus their own 3σ",
    "map_fixes": "The keyframes that it found in a saved visual-inertial map",
    "depth_convergence_s": "With `patch-ekf`: the mean time until a range's variance was 0.1 m²",
    "converged_landmarks": "How many got that far",
    "map_precision_percent": "The occupied voxels within 0.15 m of a true surface, unaligned",
    "coverage_percent": "With `explore`: the [visible surface](methods/coverage.md) that is mapped",
    "depth_lost_percent": "The depth cameras' pixels that had no reading",
    "depthless_frames_percent": "With `rgbd-inertial`: the frames with too little depth for a pose",
    "maps_joined": "Likewise, how often it joined a map from before a reset to the one after",
    "innovations_inside_percent": "With that or `mono-directional`: those inside their 95 % bound",
    "goal_distance_m": "With `search`: the nearest that it truly came to its goal",
    "targets_in_view": "The fires and people that [came into view](methods/search.md#scoring)",
    "missed_targets": "Those of them that were not placed within 0.5 m",
    "false_findings": "The findings that are not within 0.5 m of a fire or person of their kind",
    "finding_error_m": "The largest level error of the others",
}
"""† Over the mission without its starts and landings. ‡ Likewise, and on the worst axis."""

MIN_DRIFT_DISTANCE = 1.0
MIN_SCALE_SPREAD = 0.05
"""m. A path has a scale if its rms distance from its own mean is at least this."""
SECOND_SLACK_NS = 15_000_000
"""Poses a second apart may be so much nearer in time, or twice that farther."""
DIVERGED_M = 5.0
DIVERGED_SHARE = 0.2
"""An estimate has diverged when it is off by `DIVERGED_M` plus this share of the path so far."""


def measure(log: Log) -> dict[str, float]:
    """Every metric that the log allows. Those that need the vehicle or the world are not in it."""
    metrics = _accuracy(log) | measure_initialization(log) | _closures(log) | measure_usage(log)
    if log.max_unaided_s is not None:
        metrics["max_unaided_s"] = log.max_unaided_s
    if (tally := log.tally) and tally.innovations:
        metrics["innovations_inside_percent"] = 100 * tally.inside / tally.innovations
    if tally and tally.frames:
        metrics["depthless_frames_percent"] = 100 * tally.without_depth / tally.frames
        metrics["maps_joined"] = tally.joins
    if log.convergence_s:
        metrics["depth_convergence_s"] = float(np.mean(log.convergence_s))
        metrics["converged_landmarks"] = len(log.convergence_s)
    if log.graph and log.graph.fixes:
        metrics["map_fixes"] = log.graph.fixes
    if log.depth_lost is not None:
        metrics["depth_lost_percent"] = 100 * log.depth_lost
    return {name: float(metrics[name]) for name in METRICS if name in metrics}


def _accuracy(log: Log) -> dict[str, float]:
    if log.truth is None:
        return {}
    known = np.isfinite(interpolate(log.truth, log.estimate.stamps_ns).position[:, 0])
    if known.sum() < 2:
        return {}
    estimate = log.estimate.rows(known)
    truth = interpolate(log.truth, estimate.stamps_ns)
    errors = state_errors(estimate, truth)
    metrics = {
        "distance_m": np.linalg.norm(np.diff(truth.position, axis=0), axis=1).sum(),
        "ate_m": absolute_trajectory_error(estimate, truth),
    }
    if (adjacent := np.diff(np.flatnonzero(known)) == 1).any():
        excess = (_steps(estimate) - _steps(truth))[adjacent]
        metrics["max_estimate_step_m"] = np.linalg.norm(excess, axis=1).max()
    slam = None if log.graph is None else corrected(log).rows(known)
    if slam:
        metrics["slam_ate_m"] = absolute_trajectory_error(slam, truth)
    if spread(truth.position) >= MIN_SCALE_SPREAD:
        metrics["scale_error_percent"] = 100 * abs(_scale(estimate, truth) - 1)
    if log.aligned:
        return metrics | _relative_errors(estimate, truth)

    if slam:
        metrics["slam_final_error_m"] = math.dist(slam.position[-1], truth.position[-1])
    metrics["return_error_m"] = math.dist(log.truth.position[0], log.truth.position[-1])
    metrics["position_error_rms_m"] = _rms(errors.position)
    metrics["position_error_mean_m"] = np.linalg.norm(errors.position, axis=1).mean()
    metrics["axis_error_rms_m"] = np.sqrt(np.mean(errors.position**2, axis=0).max())
    metrics["attitude_error_rms_deg"] = math.degrees(
        np.sqrt(np.mean(errors.rotation**2, axis=0).max())
    )
    metrics["final_error_m"] = np.linalg.norm(errors.position[-1])
    metrics["final_yaw_error_deg"] = math.degrees(abs(errors.rotation[-1, 2]))
    if metrics["distance_m"] >= MIN_DRIFT_DISTANCE:
        metrics["drift_percent"] = 100 * metrics["final_error_m"] / metrics["distance_m"]

    chosen = np.isin(estimate.stamps_ns, log.cruise_ns)
    if not chosen.any():
        chosen[:] = True
    metrics["position_error_sigma_m"] = _worst_sigma(errors.position[chosen])
    metrics["attitude_error_sigma_deg"] = math.degrees(_worst_sigma(errors.rotation[chosen]))
    rows = np.flatnonzero(known)[chosen]
    metrics |= _nees("position_nees", errors.position[chosen], log.covariance[rows, 3:6, 3:6])
    if errors.velocity is not None:
        metrics["velocity_error_sigma_m_s"] = _worst_sigma(errors.velocity[chosen])
        in_body = _body_velocity(estimate) - _body_velocity(truth)
        metrics["body_velocity_error_sigma_m_s"] = _worst_sigma(in_body[chosen])
        metrics |= _nees("velocity_nees", errors.velocity[chosen], log.covariance[rows, 6:, 6:])
    return metrics | _flight_metrics(truth.rows(chosen), log.desired)


def divergence(error: float, distance: float) -> Ending | None:
    """The ending of a run whose estimate is `error` off after `distance`, if that is too far."""
    if error > DIVERGED_M + DIVERGED_SHARE * distance:
        return Ending("diverged", f"the estimate is {error:.1f} m from the truth")
    return None


def absolute_trajectory_error(estimate: Track, truth: Track) -> float:
    return _rms(state_errors(transform(align(estimate, truth), estimate), truth).position)


def _relative_errors(estimate: Track, truth: Track) -> dict[str, float]:
    """Sturm et al.'s relative pose error, from each pose to that a second on. Stamps must match."""
    stamps_ns = estimate.stamps_ns
    later = np.searchsorted(stamps_ns, stamps_ns + NS_PER_S - SECOND_SLACK_NS).clip(
        max=len(truth) - 1
    )
    first = np.flatnonzero(np.abs(stamps_ns[later] - stamps_ns - NS_PER_S) <= 2 * SECOND_SLACK_NS)
    ours, theirs = poses(estimate), poses(truth)
    if not (len(first) and np.isfinite(ours).all()):
        return {}
    ours, theirs = (np.linalg.solve(T[first], T[later[first]]) for T in (ours, theirs))
    errors = np.asarray(np.linalg.solve(theirs, ours), float)
    return {
        "relative_error_m": _rms(errors[:, :3, 3]),
        "relative_error_deg": math.degrees(_rms(so3.log_all(errors[:, :3, :3]))),
    }


def _closures(log: Log) -> dict[str, float]:
    if log.graph is None:
        return {}
    verdicts = [link.false for link in links(log)]
    metrics = {"loop_closures": float(len(verdicts))}
    if log.truth and set(verdicts) != {None}:
        metrics["false_closures"] = verdicts.count(True)
    return metrics


def _nees(name: str, errors: Floats, covariances: Floats) -> dict[str, float]:
    """Nothing if a covariance is singular."""
    try:
        weighted = np.linalg.solve(covariances, errors[..., None])[..., 0]
    except np.linalg.LinAlgError:
        return {}
    return {name: float(np.vecdot(errors, weighted).mean())}


def _body_velocity(track: Track) -> Floats:
    assert track.velocity is not None
    return np.asarray(np.einsum("nji,nj->ni", poses(track)[:, :3, :3], track.velocity))


def _steps(track: Track) -> Floats:
    """Each move (n − 1, 3) in the body frame that it began in, so that drift does not turn it."""
    R_world_body = poses(track)[:-1, :3, :3]
    return np.asarray(np.einsum("nji,nj->ni", R_world_body, np.diff(track.position, axis=0)))


def _scale(estimate: Track, truth: Track) -> float:
    """The estimate's size over the truth's: the inverse of Umeyama's factor. Stamps must match."""
    ours = transform(align(estimate, truth), estimate).position
    ours, theirs = ours - ours.mean(axis=0), truth.position - truth.position.mean(axis=0)
    shared = float(np.sum(ours * theirs))
    return float(np.sum(ours * ours)) / shared if shared else 0.0


def _flight_metrics(truth: Track, desired: Track | None) -> dict[str, float]:
    x, y = truth.q_xyzw[:, 0], truth.q_xyzw[:, 1]
    metrics = {"max_tilt_deg": math.degrees(2 * math.asin(min(np.hypot(x, y).max(), 1.0)))}
    metrics["min_height_m"] = truth.position[:, 2].min()
    if truth.velocity is not None:
        speed = np.linalg.norm(truth.velocity, axis=1)
        metrics |= {"max_speed_m_s": speed.max(), "mean_speed_m_s": speed.mean()}
    if desired is not None:
        off_course = state_errors(truth, desired).position
        off_course = off_course[np.isfinite(off_course[:, 0])]
        if len(off_course):
            metrics["tracking_error_sigma_m"] = _worst_sigma(off_course)
            metrics["tracking_error_rms_m"] = _rms(off_course)
            metrics["tracking_error_max_m"] = np.linalg.norm(off_course, axis=1).max()
    return metrics


def _worst_sigma(errors: Floats) -> float:
    return float(errors.std(axis=0).max())


def _rms(errors: Floats) -> float:
    return math.sqrt(np.mean(np.sum(errors**2, axis=1)))
