"""Steps are given in the map's frame and flown in the estimator's (Shen, §7.3)."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from autonomy.arrays import Floats
from autonomy.geometry import se3
from autonomy.mission import steps
from autonomy.planning.patterns import circle, figure_eight
from autonomy.planning.trajectory import Trajectory, evaluate, knot_times
from autonomy.planning.waypoints import SAME_POINT, Limits, through_waypoints

TURN_ACCELERATION = 1.5
"""m/s². A turn on the spot stops any motion with it."""
STALE = 0.05
"""m. Waypoints are planned again once a correction has moved one that lies ahead by so much."""
STALE_END = 0.02
"""m. Likewise for the last, when it has been reached."""
LEAD_S = 1.5
"""A waypoint that is nearer in time stays where it is, so that the new curve need not swerve."""


def plan(step: steps.Step, start: Floats) -> Trajectory:
    """The trajectory of a step that moves the vehicle on from the reference `start`."""
    match step:
        case steps.Waypoints():
            limits = Limits(step.speed, step.acceleration, math.radians(step.yaw_rate_deg))
            points = np.array(step.points)
            if step.face == "forward":
                return through_waypoints(start, points, "forward", limits, step.minimise)
            headings = None if step.yaw_deg is None else [math.radians(y) for y in step.yaw_deg]
            return through_waypoints(start, points, headings, limits, step.minimise)
        case steps.Turn():
            limits = Limits(1.0, TURN_ACCELERATION, math.radians(step.yaw_rate_deg))
            return through_waypoints(start, start[:1, :3], [math.radians(step.yaw_deg)], limits)
        case steps.Pattern():
            pattern = circle if isinstance(step, steps.Circle) else figure_eight
            return pattern(start, step.radius, step.speed, step.laps, step.acceleration)
    raise TypeError(f"{step.name} has no trajectory")


def in_estimator_frame(step: steps.Step, T_map_est: Floats) -> steps.Step:
    turn_deg = math.degrees(yaw_of(T_map_est))
    if isinstance(step, steps.Turn):
        return step.model_copy(update={"yaw_deg": step.yaw_deg - turn_deg})
    if isinstance(step, steps.Waypoints):
        points = se3.apply(se3.inverse(T_map_est), np.array(step.points)).tolist()
        headings = step.yaw_deg and [yaw_deg - turn_deg for yaw_deg in step.yaw_deg]
        return step.model_copy(update={"points": points, "yaw_deg": headings})
    return step


def yaw_of(T: Floats) -> float:
    return math.atan2(T[1, 0], T[0, 0])


def corrected_waypoints(
    step: steps.Waypoints, start: Floats, correction: Callable[[], Floats], dt: float
) -> Iterator[Floats]:
    """A reference for every `dt`. When `correction()` changes, the rest is planned again."""
    while True:
        T_map_est = correction().copy()
        local = in_estimator_frame(step, T_map_est)
        assert isinstance(local, steps.Waypoints)
        trajectory, points = plan(local, start), np.array(local.points)
        passings = _passing_times(trajectory, points)
        for tick in range(math.ceil(trajectory.duration / dt) + 1):
            t = tick * dt
            start = trajectory.sample(t)
            if tick and tick % round(LEAD_S / dt) == 0:
                upcoming, later = np.searchsorted(passings, [t, t + LEAD_S]).tolist()
                placed = se3.apply(correction(), points[: later + 1])
                if later < len(points) and math.dist(placed[-1], step.points[later]) > STALE:
                    kept = [*placed[:-1].tolist(), *step.points[later:]]
                    step = step.model_copy(update={"points": kept})
                    break
            yield start
        else:
            upcoming = len(points) - 1
            if math.dist(se3.apply(correction(), points[-1]), step.points[-1]) <= STALE_END:
                return
            step = step.model_copy(update={"face": "fixed"})
        headings = step.yaw_deg and step.yaw_deg[upcoming:]
        step = step.model_copy(update={"points": step.points[upcoming:], "yaw_deg": headings})


def _passing_times(trajectory: Trajectory, points: Floats) -> Floats:
    """Each point is one of the spline's knots."""
    times = knot_times(trajectory.position.durations)
    knots, passings, first = evaluate(trajectory.position, times)[:, 0], [], 0
    for point in points:
        apart = np.linalg.norm(knots[first:] - point, axis=1)
        first += int(np.argmax(apart <= apart.min() + 2 * SAME_POINT))
        passings.append(times[first])
    return np.array(passings)
