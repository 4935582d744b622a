"""The default: SDEE's particles find the targets, all the while that the vehicle flies a tour."""

from collections.abc import Iterator

import numpy as np

from autonomy.arrays import Bools, Floats, Floats32, Ints
from autonomy.exploration import bearings, langevin
from autonomy.exploration.interface import Eye, Look, Whereabouts
from autonomy.exploration.particles import ALPHA, Cloud
from autonomy.exploration.record import Snapshot
from autonomy.exploration.roadmap import Roadmap
from autonomy.exploration.targets import SKIN
from autonomy.exploration.touring import Touring
from autonomy.geometry import se2, vec3

EMITTED = 40
"""Particles for each depth image,"""
FLIGHTS = 4
"""each of which is set going so many times."""
KEPT_GOALS = 120
"""Of the last flights that found a target, so many set out again from their last reflection."""
ROUNDS = 12
"""All particles are set going so often before it is believed that nothing is left."""
PASSING_SHARE = 0.25
"""Of all particles, that join the active set for each tour."""
OUTSIDE = 0.3
"""m that particles may fly beyond the bounds, so that they find an unseen floor that lies there."""
DETOUR = 12.0
"""m. A vantage so far away must offer twice as much as one at hand."""
INCUMBENT, GOAL = 1.15, 1.4
"""A vantage that was chosen before, and the present goal, count so many times."""
LEAD_S = 0.3
"""The camera is turned for the place that it will have reached by then,"""
SETTLE_S = 0.5
"""to the bearing with the most gain for the time to turn plus this.

The turn is counted from where the present one leads in `COASTING_S`, so that sweeps are long."""
COASTING_S = 0.8


class Sdee(Touring):
    def __init__(
        self, roadmap: Roadmap, eye: Eye, min_area: float, rng: np.random.Generator
    ) -> None:
        super().__init__(roadmap, eye, min_area, rng)
        self._cloud = Cloud(eye.reach, rng)
        low, high = np.subtract(roadmap.low, OUTSIDE), np.add(roadmap.high, OUTSIDE)
        self._gas = langevin.Gas(eye.reach, vec3.of(low), vec3.of(high), skin=SKIN)
        self._turns, self._active = np.empty((0, 3)), 0
        self._view = bearings.in_view(eye.half_width)

    def adopt(self, places: Floats) -> None:
        self._cloud.adopt(places)

    def observe(self, look: Look) -> None:
        super().observe(look)
        new = self._cloud.emit(look.beams, EMITTED)
        self._set_going(np.vstack([self._turns, np.repeat(new, FLIGHTS, axis=0)]))

    def goal(self, here: Whereabouts) -> int | None:
        self.iterate(PASSING_SHARE)
        return super().goal(here)

    def iterate(self, share: float = 1.0) -> None:
        """Resample, and set going the last goals and a share of all particles."""
        self._cloud.resample()
        particles = self._cloud.particles
        passing = particles[self._rng.random(len(particles)) < share]
        self._set_going(np.vstack([self._turns, passing]))

    def bearing(self, here: Whereabouts) -> float | None:
        place = np.array([vec3.add_scaled(here.position, LEAD_S, here.velocity)])
        offsets = self._targets.places - place
        near = np.flatnonzero(np.abs(offsets).max(axis=1, initial=0) < self._eye.far)
        gains = self._targets.gains(self._roadmap.field().grid, place, near)[0]
        if not gains.any():
            return None
        coasting_to = here.bearing + COASTING_S * here.turn_rate
        times = np.abs(se2.wrap(bearings.BEARINGS - coasting_to)) / self._eye.turn_rate
        worth = bearings.gain_by_bearing(offsets[near], gains, self._view) / (SETTLE_S + times)
        return float(bearings.BEARINGS[np.argmax(worth)])

    def snapshot(self, stamp_ns: int) -> Snapshot:
        particles = self._cloud.particles.astype(np.float32)
        return Snapshot(stamp_ns, particles, self._active, self._goals())

    @property
    def nbytes(self) -> int:
        return self._cloud.nbytes + self._targets.all.nbytes + self._turns.nbytes

    def _set_going(self, starts: Floats) -> None:
        flights = langevin.fly(self._roadmap.field(), self._gas, starts, self._rng)
        inside = np.clip(flights.leaks, self._roadmap.low, self._roadmap.high)
        found = np.flatnonzero(np.abs(flights.leaks - inside).max(axis=1, initial=0) < OUTSIDE / 3)
        leaks, back = flights.leaks[found], -flights.velocities[found]
        remoteness = np.minimum(self._cloud.remoteness(flights.ends[found]), 1.0)
        depths = np.maximum(2 * remoteness - 1, 0.0) * ALPHA * self._cloud.reach
        self._targets.add(leaks, depths, np.arctan2(back[:, 1], back[:, 0]))
        self._turns = flights.turns[self._rng.permutation(found)[:KEPT_GOALS]]
        self._active = len(starts)

    def _look_harder(self) -> None:
        for _ in range(ROUNDS):
            self._set_going(self._cloud.particles)
        super()._look_harder()

    def _choose(self, nodes: Ints, chosen: Ints, gains: Floats32) -> Iterator[tuple[int, Bools]]:
        """Greedy set cover."""
        favour = np.where(np.isin(nodes, self._tour), INCUMBENT, 1.0)
        favour[nodes == self._goal] = GOAL
        favour /= 1 + self._roadmap.costs.cost[nodes] / DETOUR
        left = np.ones(len(chosen), np.float32)
        while (offers := gains @ left).max() >= self._min_gain:
            row = int(np.argmax(favour * offers * (offers >= self._min_gain)))
            its = gains[row] * left > 0
            left[its] = 0.0
            yield row, its
