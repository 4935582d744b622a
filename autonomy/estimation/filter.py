"""The fusion filter's timeline: IMU readings and updates, each applied at its own time."""

from bisect import bisect_left, bisect_right
from itertools import islice

from autonomy.arrays import Floats
from autonomy.compiled import kernel
from autonomy.estimation import unscented
from autonomy.estimation.belief import Belief, Measurement, Update
from autonomy.geometry import vec3
from autonomy.messages import NS_PER_S, Imu

HORIZON_NS = 500_000_000
"""How late an update may come."""
SECONDED_NS = 500_000_000
"""A sensor that has aided the filter within this time is still holding it."""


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
        self.first_ns = imu.stamp_ns
        self.aided_ns: dict[str, int] = {}
        """When each sensor last aided it. The estimator keeps this."""
        self.verdicts: list[tuple[str, int, bool]] | None = None
        """If it is a list, it gets each measurement's source, stamp, and whether it was fused."""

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
        if self.verdicts is not None and isinstance(update, Measurement):
            self.verdicts.append((update.source, update.stamp_ns, belief is not None))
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

    def mean_gyro(self, first_ns: int, last_ns: int) -> Floats:
        """The mean (3,) of the readings in a span, or else the next reading, or the newest."""
        gyros = [imu.gyro for imu in self._readings(first_ns, last_ns)]
        return sum(gyros[1:], gyros[0]) / len(gyros)

    def mean_accel(self, first_ns: int, last_ns: int) -> Floats:
        """Likewise."""
        forces = [imu.accel for imu in self._readings(first_ns, last_ns)]
        return sum(forces[1:], forces[0]) / len(forces)

    def is_seconded(self, sensor: str, stamp_ns: int) -> bool:
        """Whether another sensor holds the filter, which is then not at fault for refusing this."""
        return any(stamp_ns - ns < SECONDED_NS for s, ns in self.aided_ns.items() if s != sensor)

    def _readings(self, first_ns: int, last_ns: int) -> list[Imu]:
        first = bisect_left(self._keys, (first_ns, ""))
        last = bisect_right(self._keys, (last_ns, ""))
        if found := [item for item in self._items[first:last] if isinstance(item, Imu)]:
            return found
        later = (item for item in islice(self._items, last, None) if isinstance(item, Imu))
        return [next(later, self.newest_imu)]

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
        items, first, last = self._items, place - 1, place
        while not isinstance(before := items[first], Imu):
            first -= 1
        while not isinstance(after := items[last], Imu):
            last += 1
        dt_ns, layout = stamp_ns - belief.stamp_ns, belief.layout
        share = (stamp_ns - before.stamp_ns - dt_ns / 2) / (after.stamp_ns - before.stamp_ns)
        mean, covariance = belief.mean.copy(), belief.covariance.copy()
        readings = (before.gyro, before.accel, after.gyro, after.accel)
        _step(mean, covariance, layout.diffusion, readings, share, dt_ns / NS_PER_S)
        return Belief(stamp_ns, mean, covariance, layout)

    def _forget(self, oldest_ns: int) -> None:
        first = bisect_right(self._keys, (oldest_ns, "")) - 1
        while not isinstance(self._items[first], Imu):
            first -= 1
        self._catch_up(first + 1)
        del self._keys[:first], self._items[:first], self._beliefs[:first]


@kernel
def _step(
    mean: Floats,
    covariance: Floats,
    diffusion: Floats,
    readings: tuple[Floats, Floats, Floats, Floats],
    share: float,
    dt: float,
) -> None:
    """Predict in place, on the gyro and accelerometer a `share` of the way between two readings."""
    gyro = vec3.blend(vec3.load(readings[0], 0), vec3.load(readings[2], 0), share)
    accel = vec3.blend(vec3.load(readings[1], 0), vec3.load(readings[3], 0), share)
    unscented.predict(mean, covariance, diffusion, gyro, accel, dt)
