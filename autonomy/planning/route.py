"""The quickest smooth curve through a polyline's corners that keeps within its bounds."""

from typing import NamedTuple

import numpy as np

from autonomy.arrays import Bools, Floats, Ints
from autonomy.planning import cost
from autonomy.planning.bezier import hull, peak
from autonomy.planning.descent import SHORTEST_PIECE, Problem, descend
from autonomy.planning.limits import Limits
from autonomy.planning.polynomial import JERK, SNAP, Spline, solve
from autonomy.planning.ramps import brake
from autonomy.planning.timing import RAMP, Pieces, guess_pieces, stopping_time
from autonomy.planning.trajectory import YAW, evaluate, join, knot_times, select

# s. A second of flight costs as much as a second at a jerk of acceleration / τ, or at a snap of
# acceleration / τ². With these, a ramp to 1 m/s under a limit of 4 m/s² takes about a second.
_SMOOTHING_TIME = {JERK: 0.5, SNAP: 0.3}
_QUICKEST_RAMP = 0.25  # s: in that scale, the acceleration is at most the speed over this.
_YAW_RAMP = 0.5  # s: the yaw rate over this stands in for a limit on yaw acceleration.
_TENSION = 0.1  # What a second at full speed, or at full yaw rate, adds to the cost.
_YAW_OVERSHOOT = 0.1  # rad: how far yaw may stray outside the headings at a leg's two ends.
# Penalties start at this share of each bound, so that what they let through stays inside it.
_TARGET = np.array([0.9, 0.99, 0.97, 0.5, 0.98])
_STIFFNESS = (3.0, 30.0, 300.0, 3e3, 3e4, 3e5, 3e6)  # Of the penalties, round by round.
_CHECKED_STIFFNESS = 100.0  # Softer rounds only prepare the next, and their result is not checked.
# The most that a yielding bound costs a second, for each unit of excess. Below 1, speeding pays.
_YIELDING_PULL = np.array([10.0, 5.0, 10.0, 10.0, 5.0])
_LOOK_AHEAD = 0.05  # s: a start that would pass a limit this soon counts as past it.
_SHARPEST_RISE = 0.1  # s: a replan may build up its full acceleration no faster.
_SLACK = 1.01  # Such a start may be this much further past it before it turns back.
_TOLERANCE = 2e-3  # A round ends when steps gain less than this share of the cost...
_STEPS = 40  # ...or after this many.
_FINAL_SPACING = 0.25  # s between the points that the final spline goes through...
_MOST_CUTS = 64  # ...but no more than this many to a piece.


class Route(NamedTuple):
    """What to plan. There are 3 dimensions, or 4 with yaw."""

    state: Floats  # (r, d): derivatives 0 to r − 1 at the start
    corners: Floats  # (legs + 1, d), from the start's position
    limits: Limits
    deviation: float  # m


def plan_route(route: Route) -> Spline:
    """The minimum-snap (r = 4) or minimum-jerk (r = 3) spline along `route`, ending at rest.

    The optimiser is local, so each result is checked, and a plainer plan stands behind it.
    """
    if not route.state[1:].any():
        return _from_rest(route)
    first_leg = route.corners[1, :YAW] - route.corners[0, :YAW]
    for brake_first in (False, True) if route.state[1, :YAW] @ first_leg > 0 else (True,):
        spline, shares = _optimise(route, brake_first)
        if shares.max() <= 1 and not _violent(route, spline):
            return spline
    return _stop_first(route)


def _violent(route: Route, spline: Spline) -> bool:
    """Whether `spline` meets its bounds only by a jerk that no vehicle would follow."""
    state = route.state[:, :YAW]
    acceleration = max(route.limits.acceleration, _reach(state, 2, RAMP))
    return bool(peak(select(spline, slice(YAW)), 3).max() > acceleration / _SHARPEST_RISE)


def _from_rest(route: Route) -> Spline:
    spline, shares = _optimise(route, brake_first=False)
    if len(route.corners) > 2 and not shares[[cost.DEVIATION, cost.YAW_DEVIATION]].max() <= 1:
        # Legs flown from rest to rest are straight.
        legs = (route.corners[leg : leg + 2] for leg in range(len(route.corners) - 1))
        return join([_from_rest(_resting(route, corners)) for corners in legs])
    slower = max(1.0, shares[cost.SPEED], shares[cost.ACCELERATION] ** 0.5, shares[cost.YAW_RATE])
    return Spline(spline.durations * slower, spline.coefficients)


def _stop_first(route: Route) -> Spline:
    """Brake to rest, and fly the route from there."""
    position = (slice(YAW), route.limits.acceleration)
    yaw = (slice(YAW, None), route.limits.yaw_rate / _YAW_RAMP)
    braking = brake(route.state, [position, yaw])
    corners = np.vstack([braking.coefficients[-1].sum(axis=0), route.corners[1:]])
    return join([braking, _from_rest(_resting(route, corners))])


def _resting(route: Route, corners: Floats) -> Route:
    """The route along `corners` from rest."""
    state = np.zeros_like(route.state)
    state[0] = corners[0]
    return route._replace(state=state, corners=corners)


def _optimise(route: Route, brake_first: bool) -> tuple[Spline, Floats]:
    """Stiffen the penalties until the bounds hold. Also gives each bound's peak share (5,)."""
    order, dimensions = route.state.shape
    pieces = guess_pieces(route.corners, route.state, route.limits, route.deviation, brake_first)
    variables, free = _first_variables(route, pieces)
    yielding = _allowed(route, pieces.leg, pieces.durations) > _bounds(route)
    spacing = _FINAL_SPACING
    for stiffness in _STIFFNESS:
        terms = _terms(route, pieces, yielding, stiffness, brake_first)
        problem = Problem(cost.probes_for(order, dimensions), terms, free)
        variables = descend(problem, variables, _TOLERANCE, _STEPS)
        if stiffness < _CHECKED_STIFFNESS:
            continue
        spline, piece = _final_spline(route, variables, spacing)
        allowed = _allowed(route, pieces.leg[piece], spline.durations)
        shares = np.max(_peaks(spline, terms.legs[piece]) / allowed, axis=0)
        if shares.max() <= 1:
            break
        spacing = max(spacing / 2, SHORTEST_PIECE)
    return spline, shares


def _bounds(route: Route) -> Floats:
    speed, acceleration, yaw_rate = route.limits
    return np.array([route.deviation, speed, acceleration, _YAW_OVERSHOOT, yaw_rate])


def _first_variables(route: Route, pieces: Pieces) -> tuple[Floats, Bools]:
    """Variables as `route_cost` takes them, with the knots on the polyline, and which are free."""
    order, dimensions = route.state.shape
    times = knot_times(pieces.durations)
    at_corner = np.searchsorted(pieces.leg, np.arange(len(route.corners)))
    states = np.zeros((len(times), order, dimensions))
    for axis in range(dimensions):
        states[:, 0, axis] = np.interp(times, times[at_corner], route.corners[:, axis])
    free = np.ones(states.shape, dtype=bool)
    free[at_corner, 0] = False
    in_place = np.linalg.norm(np.diff(route.corners[:, :YAW], axis=0), axis=1)[pieces.leg] == 0
    if route.state[1:, :YAW].any():
        in_place[pieces.leg == 0] = False
    free[:-1][in_place, :, :YAW] = False
    free[1:][in_place, :, :YAW] = False
    free[[0, -1]] = False
    states[0] = route.state
    log_durations = np.append(np.log(pieces.durations), 0.0)
    has_piece = np.arange(len(times)) < len(pieces.leg)
    return (
        np.column_stack([states.reshape(len(times), -1), log_durations]),
        np.column_stack([free.reshape(len(times), -1), has_piece]),
    )


def _allowed(route: Route, legs: Ints, durations: Floats) -> Floats:
    """The bounds on each segment (segments, 5): wider at first, if the start's motion needs it."""
    state, limits = route.state, route.limits
    begins = knot_times(durations)[:-1]
    stopping = stopping_time(state, limits)
    allowed = np.tile(_bounds(route), (len(begins), 1))

    # A leg that begins before the vehicle could stop may need all of its length to recover.
    early_legs = legs <= legs[begins < stopping].max()
    allowed[early_legs, cost.DEVIATION] += _overrun(route)
    allowed[early_legs, cost.YAW_DEVIATION] += _reach(state[:, YAW:], 1, RAMP) * RAMP

    too_hard = _reach(state[:, :YAW], 2, _LOOK_AHEAD) > limits.acceleration
    if too_hard:
        allowed[begins < RAMP / 2, cost.ACCELERATION] = _reach(state[:, :YAW], 2, 2 * _LOOK_AHEAD)
    if too_hard or _reach(state[:, :YAW], 1, _LOOK_AHEAD) > limits.speed:
        fastest = max(limits.speed, _reach(state[:, :YAW], 1, RAMP / 2))
        allowed[begins < stopping, cost.SPEED] = fastest * _SLACK
    if _reach(state[:, YAW:], 1, _LOOK_AHEAD) > limits.yaw_rate:
        allowed[begins < RAMP, cost.YAW_RATE] = _reach(state[:, YAW:], 1, RAMP / 2) * _SLACK
    return allowed


def _reach(state: Floats, derivative: int, time: float) -> float:
    """The largest norm of that derivative within `time`, if it keeps changing as it is."""
    now = state[derivative]
    change = state[derivative + 1] if derivative + 1 < len(state) else 0.0
    return float(max(np.linalg.norm(now), np.linalg.norm(now + time * change)))


def _overrun(route: Route) -> float:
    """A generous stopping distance, in metres."""
    return _reach(route.state[:, :YAW], 1, RAMP) * stopping_time(route.state, route.limits) / 2


def _terms(
    route: Route, pieces: Pieces, yielding: Bools, stiffness: float, brake_first: bool
) -> cost.Terms:
    order = len(route.state)
    speed = max(route.limits.speed, _reach(route.state[:, :YAW], 1, RAMP))
    acceleration = min(route.limits.acceleration, speed / _QUICKEST_RAMP)
    accelerations = np.array([acceleration, route.limits.yaw_rate / _YAW_RAMP])
    effort_scale = accelerations / _SMOOTHING_TIME[order] ** (order - 2)
    # A piece's weight is shared among its Bézier points, of which there are about 3r to a bound.
    firm = stiffness * np.maximum(pieces.durations, RAMP)[:, None]
    soft = max(stiffness, _CHECKED_STIFFNESS)
    weight = np.where(yielding, soft, firm) / (3 * order)
    knee = np.where(yielding, _YIELDING_PULL / (2 * soft), np.inf)
    if brake_first:  # A full pull would buy a little less overrun with a violent jerk.
        knee[:, cost.DEVIATION] *= route.deviation / (route.deviation + _overrun(route))
    squares = np.tile([1.0, 1.0, _TENSION, _TENSION], (len(weight), 1))
    tension_scale = [route.limits.speed, route.limits.yaw_rate]
    return cost.Terms(
        legs=np.stack([route.corners[pieces.leg], route.corners[pieces.leg + 1]], axis=1),
        scale=np.concatenate([_TARGET * _bounds(route), effort_scale, tension_scale]),
        weight=np.hstack([weight, squares]),
        knee=np.hstack([knee, np.inf * squares]),
    )


def _final_spline(route: Route, variables: Floats, spacing: float) -> tuple[Spline, Ints]:
    """Solve through points along the optimised pieces, and say which piece each segment is from.

    The pieces share only r − 1 derivatives at their joints; the solver's spline shares 2r − 2.
    """
    order, dimensions = route.state.shape
    durations = np.exp(variables[:-1, -1])
    states = variables[:, :-1].reshape(-1, order, dimensions)
    stretch = (durations[:, None] ** np.arange(order))[:, :, None]
    ends = np.concatenate([states[:-1] * stretch, states[1:] * stretch], axis=1)
    ends[:, [0, order]] -= states[:-1, :1]
    coefficients = cost.hermite_matrix(order) @ ends
    coefficients[:, 0] = states[:-1, 0]
    cuts = np.clip(np.ceil(durations / spacing), 2, _MOST_CUTS).astype(np.int64)
    piece = np.repeat(np.arange(len(cuts)), cuts)
    fine = (durations / cuts)[piece]
    points = evaluate(Spline(durations, coefficients), knot_times(fine))[:, 0]
    points[np.append(0, np.cumsum(cuts))] = states[:, 0]
    return solve(points, fine, order, start=route.state[1:]), piece


def _peaks(spline: Spline, legs: Floats) -> Floats:
    """Upper bounds (segments, 5) on what is bounded. `legs` is (segments, 2, d)."""
    peaks = np.zeros((len(legs), cost.BOUNDS))
    position = select(spline, slice(YAW))
    peaks[:, cost.DEVIATION] = _farthest(hull(position, 0), legs[:, :, :YAW])
    peaks[:, cost.SPEED] = peak(position, 1)
    peaks[:, cost.ACCELERATION] = peak(position, 2)
    if legs.shape[2] > YAW:
        yaw = select(spline, slice(YAW, None))
        peaks[:, cost.YAW_DEVIATION] = _farthest(hull(yaw, 0), legs[:, :, YAW:])
        peaks[:, cost.YAW_RATE] = peak(yaw, 1)
    return peaks


def _farthest(points: Floats, legs: Floats) -> Floats:
    """The greatest distance of each set of `points` (segments, m, d) from its leg."""
    offsets = points - legs[:, :1]
    steps = legs[:, 1:] - legs[:, :1]
    squared_length = np.maximum(np.sum(steps**2, axis=2, keepdims=True), np.finfo(float).tiny)
    offsets -= np.clip(offsets @ steps.mT, 0.0, squared_length) / squared_length * steps
    return np.asarray(np.sqrt(np.einsum("spd,spd->sp", offsets, offsets).max(axis=1)))
