"""The steps that look at the map as they fly: `goto`, `explore`, `search` and `velocity`.

Their planners are imported when first needed, as they load numba's kernels.
"""

from collections.abc import Generator, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Literal

from autonomy.arrays import Floats
from autonomy.control.airframe import Airframe
from autonomy.exploration.record import Snapshot
from autonomy.geometry import vec3
from autonomy.messages import NS_PER_S
from autonomy.mission import commands, steps
from autonomy.mission.corrected import yaw_of
from autonomy.mission.helm import CATCH_ACCELERATION, Helm
from autonomy.mission.orders import TICK_S, Mode, Order, Orders
from autonomy.plugins.loading import is_own, load
from autonomy.streams import stream

if TYPE_CHECKING:
    from autonomy.mission.dash import Dash
    from autonomy.mission.expedition import Expedition
    from autonomy.mission.eyes import Eyes
    from autonomy.mission.sortie import Sortie
    from autonomy.mission.surroundings import Surroundings
    from autonomy.mission.trip import Trip

LANDING_S = 3.0
"""What a landing takes besides its descent."""
GUARD_TICKS = 10
"""A velocity command is checked against the map once in so many."""

Shortfall = tuple[Literal["goal_missed", "low_battery"], str]


class Navigator:
    """Each step is a generator of orders, which leaves the helm's reference where it ends."""

    def __init__(
        self,
        helm: Helm,
        frame: Airframe,
        around: "Surroundings | None",
        eyes: "Eyes | None",
        deadline_ns: float,
    ) -> None:
        self._helm, self._frame, self._around, self._eyes = helm, frame, around, eyes
        self._deadline_ns = deadline_ns
        self.shortfall: Shortfall | None = None
        self.snapshots: list[Snapshot] = []
        self.expedition: Expedition | None = None
        """The latest."""
        self._sortie: Sortie | None = None
        """The latest."""
        self._guard: commands.Guard | None = None
        self._rng = stream(0, "planner")

    def go_to(self, step: steps.Goto) -> Orders:
        from autonomy.mission.routing import Router
        from autonomy.mission.trip import Trip

        helm, around = self._helm, self._around
        assert around
        router, began_ns, failure = Router(step, around, self._rng), helm.now_ns, ""
        if step.planner == "reactive":
            from autonomy.mission.dash import Dash

            dash = Dash(step, helm.reference, around, helm.now_ns, self._rng)
            failure = yield from self._to_its_end(dash)
        if not failure:
            trip = Trip(router, helm.reference, around, helm.now_ns, helm.events)
            trip.began_ns = began_ns
            failure = yield from self._to_its_end(trip)
        if failure:
            x, y, z = step.position
            self._miss(f"the goal ({x:g}, {y:g}, {z:g}) was given up, as {failure}")

    def explore(self, step: steps.Explore) -> Orders:
        """It is home in time to land before the deadline."""
        from autonomy.mission.expedition import Expedition

        helm = self._helm
        assert self._around
        landing_s = LANDING_S + max(helm.reference[0, 2] - helm.ground, 0.0) / steps.Land().speed
        times = (helm.now_ns, self._deadline_ns - NS_PER_S * landing_s)
        records = (helm.events, self.snapshots)
        self.expedition = Expedition(step, self._around, helm.reference, *times, *records)
        yield from self._see_through(self.expedition)

    def search(self, step: steps.Search) -> Generator[Order, None, bool]:
        """Returns whether the mission can go on. If not, it must land where it is."""
        from autonomy.mission.sortie import Sortie

        helm = self._helm
        assert self._eyes
        parts = (step, self._eyes, self._frame, helm.reference, lambda: helm.now_ns, helm.events)
        self._sortie = sortie = Sortie(*parts, earlier=self._sortie)
        yield from sortie.orders()
        helm.reference = sortie.reference
        if sortie.failure:
            self._miss(sortie.failure)
        return not sortie.must_land

    def obey(self, step: steps.Velocity, then_stop: bool) -> Orders:
        helm, share = self._helm, 1.0
        if self._around and not self._guard:
            self._guard = commands.Guard(self._around)
        guard = self._guard
        for tick, _ in enumerate(helm.during(step.duration)):
            turn_map_est = yaw_of(helm.correction())
            if guard and tick % GUARD_TICKS == 0:
                command = commands.velocity_of(helm.reference, step, turn_map_est)
                share = guard.share(helm.reference, command, step.acceleration)
            reference = commands.commanded(helm.reference, step, turn_map_est, share, TICK_S)
            yield Order(Mode.VELOCITY, reference)
        if then_stop:
            self._guard = None
            yield from helm.brake(step.acceleration)

    def way_home(self, step: steps.Step | None, why: str) -> Orders | None:
        """Breaks `step` off, to fly home and land. None if it cannot plan a way."""
        home = self._helm.home
        if isinstance(step, steps.Explore) and self.expedition:
            self.expedition.turn_home(why)
            return chain(self._see_through(self.expedition), self.break_off(step))
        if home is None:
            return None
        if isinstance(step, steps.Search) and self._sortie:
            return chain(self._sortie.come_home(self._helm.deck.in_map(home)), self.break_off(step))
        if self._around and not self._around.objection(steps.CLEARANCE):
            return self.break_off(step, home)
        return None

    def break_off(self, step: steps.Step | None, home: Floats | None = None) -> Orders:
        """Brakes as hard as `step` was planned to, and lands: at `home`, or else where it is."""
        braking = step.acceleration if isinstance(step, steps.Goto) else 0.0
        yield from self._helm.brake(max(CATCH_ACCELERATION, braking))
        if home is not None:
            yield from self.go_to(steps.Goto(position=vec3.of(home)))
        yield from self._helm.land()

    def _see_through(self, expedition: "Expedition") -> Orders:
        if failure := (yield from self._to_its_end(expedition)):
            self._miss(f"the exploration was given up, as {failure}")

    def _to_its_end(self, leg: "Dash | Trip | Expedition") -> Generator[Order, None, str]:
        """Returns why it failed, if it did."""
        helm = self._helm
        while helm.estimate and (order := leg.order(helm.now_ns, TICK_S, helm.estimate)):
            yield order
        helm.reference = leg.reference
        return leg.failure

    def _miss(self, reason: str) -> None:
        self._helm.note(reason)
        self.shortfall = self.shortfall or ("goal_missed", reason)


def check_flyable(mission: Sequence[steps.Step], around: "Surroundings | None") -> None:
    """Raises `UnflyableStep` for a step that the map and the sensors cannot serve."""
    for i, step in enumerate(mission):
        if not isinstance(step, steps.Goto | steps.Explore):
            continue
        exploring = isinstance(step, steps.Explore)
        if is_own(name := step.method if isinstance(step, steps.Explore) else step.planner):
            load(name)
        if objection := around.objection(step.clearance, exploring) if around else "it needs a map":
            raise steps.UnflyableStep(f"mission.{i}.{step.name}: {objection}")
        if (
            isinstance(step, steps.Goto)
            and step.planner == "reactive"
            and around
            and around.has_laser
        ):
            raise steps.UnflyableStep(
                f"mission.{i}.goto.planner: `reactive` flies on a stereo pair or a depth camera, "
                "and would not see the people whom a laser keeps out of the map; remove the laser"
            )
