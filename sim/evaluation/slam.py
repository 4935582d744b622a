"""The poses that SLAM corrected, and whether its loop closures are true."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from autonomy.arrays import Floats
from autonomy.geometry import se3
from sim.evaluation.errors import align, interpolate, poses, transform
from sim.log import Log, Track

FALSE_SHIFT = 0.3
FALSE_TURN = math.radians(5)
"""m and rad. A closure is false if it is off by more, with its own 3σ added in quadrature."""
FALSE_HEIGHT = 1.0
"""m. A closure this far off in height joins two floors, however unsure it says it is."""


class Link(NamedTuple):
    """A loop closure that SLAM believes."""

    earlier_ns: int
    later_ns: int
    false: bool | None
    """None where the truth is unknown at either end."""


def corrected(log: Log) -> Track:
    """The estimate in the map's frame, which is the estimator's own where there is no SLAM."""
    estimate = _unaligned(log)
    if log.graph is None or not estimate:
        return estimate
    return transform(log.graph.corrections(estimate.stamps_ns), replace(estimate, velocity=None))


def in_map_frame(log: Log, track: Track) -> tuple[Log, Floats]:
    """`log` with its tracks laid over the map, and `T_map_world`. `track` is `corrected(log)`.

    Voxels cannot be turned without blurring them, so where the map has a frame of its own it is the
    truth that moves. The covariance is left as it was.
    """
    if log.T_world_est is None or log.truth is None or log.atlas is None:
        return log, np.eye(4)
    T_map_world = se3.inverse(align(track, log.truth))
    truth = transform(T_map_world, log.truth)
    return replace(log, estimate=_unaligned(log), truth=truth, T_world_est=None), T_map_world


def links(log: Log) -> list[Link]:
    """The believed closures, in order of their later ends."""
    graph = log.graph
    if graph is None or not graph.closures:
        return []
    stamps_ns = np.array(graph.stamps_ns, dtype=np.int64)
    T_world_body = poses(interpolate(log.truth, stamps_ns)) if log.truth else None
    found = []
    for closure in sorted(graph.closures, key=lambda c: (c.later, c.earlier)):
        ends, false = [closure.earlier, closure.later], None
        if T_world_body is not None and np.isfinite(T_world_body[ends]).all():
            T_world_earlier, T_world_later = T_world_body[ends]
            T_world_claimed = T_world_earlier @ closure.T_earlier_later
            false = _is_false(T_world_claimed, T_world_later, closure.covariance)
        found.append(Link(int(stamps_ns[closure.earlier]), int(stamps_ns[closure.later]), false))
    return found


def _is_false(T_world_claimed: Floats, T_world_true: Floats, covariance: Floats) -> bool:
    """`covariance` (6, 6) is of the rotation and the position, in the claimed body frame."""
    error = se3.inverse(T_world_claimed) @ T_world_true
    return (
        abs(T_world_claimed[2, 3] - T_world_true[2, 3]) > FALSE_HEIGHT
        or _exceeds(Rotation.from_matrix(error[:3, :3]).as_rotvec(), FALSE_TURN, covariance[:3, :3])
        or _exceeds(error[:3, 3], FALSE_SHIFT, covariance[3:, 3:])
    )


def _exceeds(error: Floats, bound: float, covariance: Floats) -> bool:
    return bool(error @ np.linalg.solve(bound**2 * np.eye(3) + 3**2 * covariance, error) > 1)


def _unaligned(log: Log) -> Track:
    if log.T_world_est is None:
        return log.estimate
    return transform(se3.inverse(log.T_world_est), log.estimate)
