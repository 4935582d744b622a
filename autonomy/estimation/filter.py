"""The fusion filter's timeline: IMU readings and updates, each applied at its own time."""

from bisect import bisect_left, bisect_right

from autonomy.estimation import unscented
from autonomy.estimation.belief import Belief, Update
from autonomy.geometry.vec3 import Vec3
from autonomy.messages import NS_PER_S, Imu

HORIZON_NS = 500_000_000
"""How late an update may come."""


class FusionFilter:
    """An unscented Kalman filter that takes updates late and in any order.

    It keeps the belief after every reading and update within the horizon. A late update is put
    in its place, and what follows is worked out again when it is next needed. The result is the
    same, to the bit, as if the updates had come in order.
    """

    def __init__(self, belief: Belief, imu: Imu, horizon_ns: int = HORIZON_NS) -> None:
        self._horizon_ns = horizon_ns
        self._keys: list[tuple[int, str]] = [(imu.stamp_ns, "")]
        self._items: list[Imu | Update] = [imu]
        self._beliefs = [belief]
        """After each item, as far as they are up to date."""
        self.newest_imu = imu

    def add_imu(self, imu: Imu) -> None:
        """Append a reading. One that is no newer than the last is ignored."""
        if imu.stamp_ns <= self.newest_imu.stamp_ns:
            return
        self.newest_imu = imu
        self._keys.append((imu.stamp_ns, ""))
        self._items.append(imu)
        if imu.stamp_ns - self._keys[0][0] > 2 * self._horizon_ns:
            self._forget(imu.stamp_ns - self._horizon_ns)

    def add(self, update: Update) -> bool:
        """Apply `update` at its own time. False if it is refused, or not `within_reach`."""
        if not self.within_reach(update.stamp_ns):
            return False
        key = (update.stamp_ns, update.source)
        place = bisect_right(self._keys, key)
        belief = update.apply(self._predict(place, update.stamp_ns))
        if belief is None:
            return False
        self._keys.insert(place, key)
        self._items.insert(place, update)
        self._beliefs[place:] = [belief]
        return True

    def within_reach(self, stamp_ns: int) -> bool:
        """Whether `stamp_ns` lies between the horizon and the newest IMU reading."""
        newest_ns = self.newest_imu.stamp_ns
        return max(self._keys[0][0], newest_ns - self._horizon_ns) <= stamp_ns <= newest_ns

    def at(self, stamp_ns: int) -> Belief:
        """The belief at a time `within_reach`, given all that is stamped up to then."""
        return self._predict(bisect_left(self._keys, (stamp_ns + 1, "")), stamp_ns)

    def newest(self) -> Belief:
        """The belief at the newest IMU reading."""
        self._catch_up(len(self._items))
        return self._beliefs[-1]

    def _catch_up(self, count: int) -> None:
        for place in range(len(self._beliefs), count):
            item = self._items[place]
            belief = self._predict(place, item.stamp_ns)
            self._beliefs.append(belief if isinstance(item, Imu) else item.apply(belief) or belief)

    def _predict(self, place: int, stamp_ns: int) -> Belief:
        """The belief after the items before `place`, carried on to `stamp_ns`."""
        if len(self._beliefs) < place:
            self._catch_up(place)
        belief = self._beliefs[place - 1]
        if stamp_ns == belief.stamp_ns:
            return belief
        before, after = self._nearest_imu(place - 1, -1), self._nearest_imu(place, 1)
        midway = (belief.stamp_ns - before.stamp_ns) + (stamp_ns - belief.stamp_ns) / 2
        share = midway / (after.stamp_ns - before.stamp_ns)
        mean, covariance = unscented.predict(
            belief.mean,
            belief.covariance,
            belief.layout.diffusion,
            _blend(before.gyro.tolist(), after.gyro.tolist(), share),
            _blend(before.accel.tolist(), after.accel.tolist(), share),
            (stamp_ns - belief.stamp_ns) / NS_PER_S,
        )
        return Belief(stamp_ns, mean, covariance, belief.layout)

    def _nearest_imu(self, place: int, direction: int) -> Imu:
        while not isinstance(item := self._items[place], Imu):
            place += direction
        return item

    def _forget(self, oldest_ns: int) -> None:
        first = bisect_right(self._keys, (oldest_ns, "")) - 1
        while not isinstance(self._items[first], Imu):
            first -= 1
        self._catch_up(first + 1)
        del self._keys[:first], self._items[:first], self._beliefs[:first]


def _blend(a: list[float], b: list[float], share: float) -> Vec3:
    return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1]), a[2] + share * (b[2] - a[2])
