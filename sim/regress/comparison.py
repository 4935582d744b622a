"""Which of a flight's metrics are worse than its baseline's."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from sim.summary import CheckResult, Summary

DIGITS = 4
"""Significant digits that a baseline keeps."""


class Floor(NamedTuple):
    """A change that never counts, in the metric's unit.

    CPUs differ in the last bit, and a closed loop grows that to about the scatter between seeds.
    """

    fixed: float
    per_metre: float = 0.0
    """Added for each metre flown on an estimator that drifts."""


ERRORS = {
    "collisions": Floor(0.0),
    "final_error_m": Floor(0.02, 0.005),
    "drift_percent": Floor(0.5),
    "final_yaw_error_deg": Floor(0.5, 0.005),
    "ate_m": Floor(0.005, 0.002),
    "position_error_rms_m": Floor(0.02, 0.003),
    "position_error_mean_m": Floor(0.02, 0.003),
    "axis_error_rms_m": Floor(0.02, 0.003),
    "attitude_error_rms_deg": Floor(0.3, 0.002),
    "relative_error_m": Floor(0.01),
    "relative_error_deg": Floor(0.5),
    "scale_error_percent": Floor(2.0),
    "position_error_sigma_m": Floor(0.005, 0.002),
    "velocity_error_sigma_m_s": Floor(0.01),
    "body_velocity_error_sigma_m_s": Floor(0.01),
    "attitude_error_sigma_deg": Floor(0.1, 0.002),
    "tracking_error_sigma_m": Floor(0.005, 0.002),
    "tracking_error_rms_m": Floor(0.01, 0.004),
    "tracking_error_max_m": Floor(0.05, 0.008),
    "max_unaided_s": Floor(0.5),
    "init_time_s": Floor(0.5),
    "init_gravity_error_deg": Floor(0.5),
    "init_velocity_error_m_s": Floor(0.05),
    "init_scale_error_percent": Floor(3.0),
    "max_estimate_step_m": Floor(0.05),
    "slam_ate_m": Floor(0.02, 0.0005),
    "slam_final_error_m": Floor(0.05, 0.001),
    "false_closures": Floor(0.0),
    "goal_distance_m": Floor(0.2),
    "missed_targets": Floor(0.0),
    "false_findings": Floor(0.0),
    "finding_error_m": Floor(0.2),
}
"""Higher is worse."""

MERITS = {"map_precision_percent": Floor(3.0), "coverage_percent": Floor(1.0)}
"""Lower is worse. The tolerance is a share of what the baseline lacks of 100 %."""

TRAITS = {
    "duration_s": Floor(2.0),
    "map_fixes": Floor(5.0),
    "depth_convergence_s": Floor(0.1),
    "converged_landmarks": Floor(50.0),
    "distance_m": Floor(0.2),
    "max_speed_m_s": Floor(0.1),
    "mean_speed_m_s": Floor(0.05),
    "max_tilt_deg": Floor(3.0),
    "min_height_m": Floor(0.3),
    "return_error_m": Floor(0.05, 0.001),
    "loop_closures": Floor(3.0, 0.1),
    "position_nees": Floor(3.0),
    "velocity_nees": Floor(1.0),
    "gps_percent": Floor(5.0),
    "laser_percent": Floor(5.0),
    "vision_percent": Floor(5.0),
    "depth_lost_percent": Floor(5.0),
    "depthless_frames_percent": Floor(5.0),
    "maps_joined": Floor(1.0),
    "innovations_inside_percent": Floor(3.0),
    "targets_in_view": Floor(1.0),
}
"""Neither way is worse, unless the scenario has a check: then it is the way towards a bound."""

_DRIFT_FREE = {"mocap"}


def regressions(
    summary: Summary, baseline: Mapping[str, float], tolerance_percent: float
) -> Iterator[str]:
    """A line for each metric that is gone, or worse by more than the tolerance and its floor."""
    metrics = rounded(summary.metrics)
    drifting_m = 0.0 if summary.estimator in _DRIFT_FREE else baseline.get("distance_m", 0.0)
    for name, before in baseline.items():
        if name not in metrics:
            yield f"{name} has no value, and the baseline has {before:g}"
            continue
        floor = (ERRORS | MERITS | TRAITS).get(name, Floor(0.0))
        size = abs(100 - before if name in MERITS else before)
        slack = max(size * tolerance_percent / 100, floor.fixed + floor.per_metre * drifting_m)
        now = metrics[name]
        higher_is_worse, lower_is_worse = _worse_ways(name, summary.checks.get(name))
        if higher_is_worse and now > before + slack:
            yield f"{name} rose from {before:g} to {now:g}; up to {before + slack:.4g} would pass"
        if lower_is_worse and now < before - slack:
            yield f"{name} fell from {before:g} to {now:g}; down to {before - slack:.4g} would pass"


def _worse_ways(name: str, check: CheckResult | None) -> tuple[bool, bool]:
    """Whether a higher value is worse, and whether a lower one is."""
    if name in ERRORS or name in MERITS or check is None:
        return name in ERRORS, name in MERITS
    return check.max is not None, check.min is not None


def rounded(metrics: Mapping[str, float]) -> dict[str, float]:
    """The finite metrics as a baseline keeps them."""
    return {
        name: float(f"{value:.{DIGITS}g}")
        for name, value in metrics.items()
        if math.isfinite(value)
    }
