"""The newest estimates, so that a late reading can be placed where it was taken."""

from bisect import bisect_left

import numpy as np

from autonomy.arrays import Floats
from autonomy.estimation.interface import Estimate
from autonomy.geometry import quat, se3, so3, vec3
from autonomy.geometry.vec3 import Vec3
from autonomy.messages import NS_PER_S

SPAN_NS = 1_000_000_000
"""It reaches at least so far back."""


class PoseHistory:
    def __init__(self) -> None:
        self._stamps_ns: list[int] = []
        self._estimates: list[Estimate] = []

    def add(self, estimate: Estimate) -> None:
        """Stamps must rise."""
        self._stamps_ns.append(estimate.stamp_ns)
        self._estimates.append(estimate)
        if estimate.stamp_ns - self._stamps_ns[0] > 2 * SPAN_NS:
            first = bisect_left(self._stamps_ns, estimate.stamp_ns - SPAN_NS) - 1
            del self._stamps_ns[:first], self._estimates[:first]

    def covers(self, stamp_ns: int) -> bool:
        return bool(self._stamps_ns) and self._stamps_ns[0] <= stamp_ns <= self._stamps_ns[-1]

    def estimate(self, stamp_ns: int) -> Estimate:
        """The first estimate at or after a stamp that it `covers`."""
        return self._pair(stamp_ns)[1]

    def T_est_body(self, stamp_ns: int) -> Floats:
        """Interpolated, at a stamp that it `covers`."""
        before, after = self._pair(stamp_ns)
        share = (stamp_ns - before.stamp_ns) / max(after.stamp_ns - before.stamp_ns, 1)
        turn = quat.exp(vec3.scale(share, quat.minus(after.q_xyzw, before.q_xyzw)))
        R = so3.from_quaternion(quat.multiply(turn, before.q_xyzw))
        return se3.pose(R, np.array(vec3.blend(before.position, after.position, share)))

    def motion(self, stamp_ns: int) -> tuple[Vec3, Vec3]:
        """The body's velocity and angular velocity, both in the estimator's frame."""
        before, after = self._pair(stamp_ns)
        per_s = NS_PER_S / max(after.stamp_ns - before.stamp_ns, 1)
        return after.velocity, vec3.scale(per_s, quat.minus(after.q_xyzw, before.q_xyzw))

    def _pair(self, stamp_ns: int) -> tuple[Estimate, Estimate]:
        after = min(bisect_left(self._stamps_ns, stamp_ns), len(self._stamps_ns) - 1)
        return self._estimates[max(after - 1, 0)], self._estimates[after]
