"""Trajectories through waypoints. See docs/methods/trajectories.md."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from autonomy.arrays import Floats
from autonomy.geometry import se2
from autonomy.planning.heading import face_forward, heading_of, keep_heading
from autonomy.planning.limits import Limits, require_positive
from autonomy.planning.polynomial import JERK, SNAP, Spline
from autonomy.planning.route import Route, plan_route
from autonomy.planning.trajectory import YAW, Trajectory, as_reference, hold, join, select

__all__ = ["Limits", "through_waypoints"]

SAME_POINT = 1e-3  # m: consecutive points this near each other count as one.
SAME_HEADING = 1e-3  # rad: likewise for their headings.
SHORTEST_TRIP = 0.05  # m: "forward" does not turn for less.
TURN_FIRST = np.radians(45)  # From rest, "forward" turns on the spot if it is off by more.
MOST_POINTS = 10_000
LONGEST_LEG = 1e5  # m
LOWEST_LIMIT = 1e-3  # In SI units.
_ORDERS = {"snap": SNAP, "jerk": JERK}


def through_waypoints(
    start: Floats,
    points: ArrayLike,
    yaw: ArrayLike | Literal["forward"] | None,
    limits: Limits,
    minimise: Literal["snap", "jerk"] = "snap",
    max_deviation: float = 0.3,
) -> Trajectory:
    """Fly from the reference `start` through `points` (n, 3), and stop at the last.

    `yaw` is None to keep the start's heading, a heading for each point (reached the short way
    round), or "forward" to face the way of travel. The curve keeps within `limits`, and within
    `max_deviation` metres of the polyline, except while a moving start makes that impossible.
    """
    require_positive(**limits._asdict(), max_deviation=max_deviation)
    if min(limits) < LOWEST_LIMIT:
        raise ValueError(f"each limit must be at least {LOWEST_LIMIT}, unlike {limits}")
    if minimise not in _ORDERS:
        raise ValueError(f"minimise must be 'snap' or 'jerk', not {minimise!r}")
    state = as_reference(start)[: _ORDERS[minimise]]
    corners = _corners(state[0, :YAW], points)

    if yaw is not None and not isinstance(yaw, str):
        corners = np.column_stack([corners, _headings(state[0, YAW], yaw, len(corners) - 1)])
        spline = plan_route(Route(state, _distinct(corners), limits, max_deviation))
        return Trajectory(select(spline, slice(YAW)), select(spline, slice(YAW, None)))
    if yaw not in (None, "forward"):
        raise ValueError(f"yaw must be None, 'forward' or a heading for each point, not {yaw!r}")

    corners = _distinct(corners)
    position = plan_route(Route(state[:, :YAW], corners, limits, max_deviation))
    away = corners[1:] - corners[0]
    away = away[np.linalg.norm(away, axis=1) > SHORTEST_TRIP]
    if yaw is None or len(away) == 0:
        return Trajectory(position, keep_heading(state[:, YAW], limits.yaw_rate))
    if not state[1:, :YAW].any():
        position = _wait_for_turn(position, state[0, YAW], heading_of(away[0]), limits.yaw_rate)
    return Trajectory(position, face_forward(state[:, YAW], position, corners, limits.yaw_rate))


def _corners(start: Floats, points: ArrayLike) -> Floats:
    """The start and the checked points, (n + 1, 3)."""
    points = np.asarray(points, dtype=np.float64)
    if points.ndim != 2 or points.shape[1] != 3 or not np.isfinite(points).all():
        raise ValueError("points must be rows of three finite numbers: x, y, z")
    if not 1 <= len(points) <= MOST_POINTS:
        raise ValueError(f"a route takes 1 to {MOST_POINTS} points, not {len(points)}")
    corners = np.vstack([start, points])
    if np.hypot.reduce(np.diff(corners, axis=0), axis=1).max() > LONGEST_LEG:
        raise ValueError(f"points must be at most {LONGEST_LEG:g} m apart")
    return corners


def _headings(start: float, yaw: ArrayLike, count: int) -> Floats:
    """The start's heading and each point's, (n + 1,), with no step of more than half a turn."""
    yaw = np.asarray(yaw, dtype=np.float64)
    if yaw.shape != (count,) or not np.isfinite(yaw).all():
        raise ValueError(f"yaw must give one finite heading for each of the {count} points")
    return np.unwrap(np.append(start, yaw))


def _distinct(corners: Floats) -> Floats:
    """`corners` without repeats. The first and the last stay exactly as they are."""
    kept = [corners[0]]
    for corner in corners[1:].copy():
        if np.linalg.norm(corner[:YAW] - kept[-1][:YAW]) < SAME_POINT:
            if np.all(np.abs(corner[YAW:] - kept[-1][YAW:]) < SAME_HEADING):
                continue
            corner[:YAW] = kept[-1][:YAW]
        kept.append(corner)
    return np.array([corners[0], *kept[1:-1], corners[-1]])


def _wait_for_turn(position: Spline, yaw: float, heading: float | None, yaw_rate: float) -> Spline:
    """Delay `position`, which starts at rest, so that the vehicle does not set off blind."""
    turn = 0.0 if heading is None else abs(se2.wrap(heading - yaw))
    if turn <= TURN_FIRST:
        return position
    return join([hold(position.coefficients[0, 0], turn / yaw_rate), position])
