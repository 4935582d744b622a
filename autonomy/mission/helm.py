"""The manoeuvres that need no map, and the state of the flight that they all share."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from autonomy.arrays import Floats
from autonomy.estimation.interface import Estimate
from autonomy.geometry import quat, se3, vec3
from autonomy.geometry.vec3 import GRAVITY, UP
from autonomy.messages import NS_PER_S, Event
from autonomy.mission import commands, steps
from autonomy.mission.deck import Deck
from autonomy.mission.landing import Descent
from autonomy.mission.orders import BLIND_HOVER, HELD, MOTORS_OFF, TICK_S, Mode, Order, Orders
from autonomy.planning.ramps import brake
from autonomy.planning.steering import is_still
from autonomy.planning.trajectory import YAW, Trajectory, hold, rest
from autonomy.planning.waypoints import Limits, through_waypoints

SPOOL_UP_S = 0.4
GENTLE_ACCELERATION = 1.5
"""m/s², for taking off, and for braking before an emergency landing."""
CATCH_ACCELERATION = 4.0
"""m/s², for braking to a hover after a start in mid-air."""
TOUCHDOWN_LOAD = 0.55
TOUCHDOWN_S = 0.1
"""It has landed after so long on under `TOUCHDOWN_LOAD` of its weight and half its sink rate."""
SPIN_DOWN_S = 0.4
BLIND_SINK_RATE = 0.7
"""m/s."""
BLIND_TOUCHDOWN_S = 0.5
"""With no estimate, it has landed after so long on under `TOUCHDOWN_LOAD` of its weight."""


class Helm:
    """A manoeuvre is a generator that yields one order for each tick of the position loop.

    Before each tick, the pilot sets `now_ns`, `estimate` and `load`.
    """

    def __init__(
        self,
        gear_height: float,
        deck: Deck,
        correction: Callable[[], Floats],
        release_ns: float | None,
    ) -> None:
        self._gear_height, self.deck = gear_height, deck
        self.correction = correction
        """Gives `T_map_est` as it now is."""
        self.release_ns = release_ns
        """When it is let go in mid-air. None once it has caught itself, or has come down."""
        self.now_ns = 0
        self.estimate: Estimate | None = None
        self.load = 0.0
        """The controller's thrust over the weight."""
        self.reference = rest(np.zeros(3), 0.0)
        """The latest, from which the next manoeuvre begins."""
        self.airborne = False
        """Whether it flies on the estimate."""
        self.ground = 0.0
        """The height that it last took off from."""
        self.home: Floats | None = None
        """Where its last take-off ended, in the map's frame."""
        self.events: list[Event] = []

    def note(self, text: str, source: str = "mission") -> None:
        self.events.append(Event(self.now_ns, source, text))

    def during(self, duration: float) -> Iterator[float]:
        """The time since it was first asked, once a tick, until `duration` has passed."""
        start_ns = self.now_ns
        while (t := (self.now_ns - start_ns) / NS_PER_S) < duration:
            yield t

    def waiting(self) -> Order:
        """The order that changes nothing."""
        if self.airborne:
            return Order(Mode.HOVER, self.reference)
        if self.release_ns is None:
            return MOTORS_OFF
        return HELD if self.now_ns < self.release_ns else BLIND_HOVER

    def follow(self, trajectory: Trajectory, mode: Mode = Mode.TRAJECTORY) -> Orders:
        yield from (Order(mode, trajectory.sample(t)) for t in self.during(trajectory.duration))
        self.reference = trajectory.sample(trajectory.duration)

    def take_off(self, step: steps.Takeoff, standing: Estimate) -> Orders:
        position = np.array(standing.position)
        self.reference = rest(position, quat.yaw(standing.q_xyzw))
        self.ground = float(position[2])
        yield from (Order(Mode.TAKEOFF, load=t / SPOOL_UP_S) for t in self.during(SPOOL_UP_S))
        self.airborne = True
        position += (step.height - self._gear_height) * self.deck.up
        limits = Limits(step.speed, GENTLE_ACCELERATION, 1.0)
        climb = through_waypoints(self.reference, position[None], None, limits)
        yield from self.follow(climb, Mode.TAKEOFF)
        self.home = se3.apply(self.correction(), position)

    def catch(self, thrown: Estimate) -> Orders:
        """Brake to a hover, after a start in mid-air."""
        self.note("braking to a hover")
        self.airborne = True
        yield from self.follow(_braking(thrown))
        self.release_ns = None

    def brake(self, acceleration: float) -> Orders:
        while not is_still(self.reference):
            yield Order(Mode.VELOCITY, commands.released(self.reference, acceleration, TICK_S))
        self.reference = rest(self.reference[0, :YAW], self.reference[0, YAW])

    def land(self, speed: float = steps.Land().speed) -> Orders:
        descent, loaded_s = Descent(self.reference, speed, self.correction, self.deck.up), 0.0
        for t in self.during(math.inf):
            reference = descent.reference(t, TICK_S)
            sinking = self.estimate is not None and self.estimate.velocity[2] < reference[1, 2] / 2
            if sinking or self.load > TOUCHDOWN_LOAD:
                loaded_s = t
            elif t - loaded_s >= TOUCHDOWN_S:
                break
            yield Order(Mode.LANDING, reference)
        yield from self._touch_down()

    def stop_and_land(self) -> Orders:
        position, velocity = self.reference[:2, :3]
        speed = float(np.linalg.norm(velocity))
        stop = position + velocity * speed / GENTLE_ACCELERATION
        limits = Limits(max(speed, 0.5), 2 * GENTLE_ACCELERATION, 1.0)
        yield from self.follow(through_waypoints(self.reference, stop[None], None, limits))
        yield from self.land()

    def sink_blind(self) -> Orders:
        self.airborne, loaded_s = False, 0.0
        for t in self.during(math.inf):
            if self.load > TOUCHDOWN_LOAD:
                loaded_s = t
            elif t - loaded_s >= BLIND_TOUCHDOWN_S:
                break
            yield Order(Mode.BLIND, blind_sink=BLIND_SINK_RATE)
        yield from self._touch_down()

    def come_down(self) -> Orders:
        """From wherever it has waited in vain."""
        if self.airborne:
            yield from self.stop_and_land()
        elif self.waiting() is BLIND_HOVER:
            yield from self.sink_blind()

    def _touch_down(self) -> Orders:
        self.airborne, self.release_ns = False, None
        self.note("touchdown")
        yield from (MOTORS_OFF for _ in self.during(SPIN_DOWN_S))


def _braking(estimate: Estimate) -> Trajectory:
    """To rest from the estimate. It begins with the acceleration that the present tilt gives."""
    x, y, _ = quat.rotate(estimate.q_xyzw, UP)
    leaning = vec3.clamp((GRAVITY * x, GRAVITY * y, 0.0), CATCH_ACCELERATION)
    state = np.array([estimate.position, estimate.velocity, leaning, vec3.ZERO])
    position = brake(state, [(slice(YAW), CATCH_ACCELERATION)])
    return Trajectory(position, hold(np.array([quat.yaw(estimate.q_xyzw)]), position.durations[0]))
