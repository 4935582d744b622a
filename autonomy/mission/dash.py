"""A `reactive` goto: it waits for no plan, and flies as fast as it can stop in what it sees."""

import math

import numpy as np

from autonomy.arrays import Floats
from autonomy.estimation.interface import Estimate
from autonomy.geometry import vec3
from autonomy.geometry.vec3 import ZERO, Vec3
from autonomy.messages import NS_PER_S
from autonomy.mission.corrected import yaw_of
from autonomy.mission.orders import Mode, Order
from autonomy.mission.routing import Router
from autonomy.mission.steps import MAX_PLANNED_RADIUS, Goto
from autonomy.mission.surroundings import Surroundings
from autonomy.mission.trip import MAX_SILENT_NS
from autonomy.planning import primitives
from autonomy.planning.polyline import along, lengths_along
from autonomy.planning.steering import is_still, rate_towards, steered, turn
from autonomy.planning.trajectory import YAW, rest

CHOICE_NS, GUIDE_NS = 100_000_000, 1_000_000_000
"""How often it chooses a command, and plans the path that guides that choice."""
SILENT_NS = 350_000_000
"""It brakes when the map's sensors have sent nothing for so long."""
HORIZON, HORIZON_SHARE = 1.6, 0.7
"""s; and at most this share of the way to the goal, which leaves room to swing back to it."""
GUIDED, GUIDE_SPACING = 16.0, 0.25
"""m of the path that count, and between its places."""
AIM = 4.0
"""m along the path, to the place that it aims at."""
BEARINGS = np.linspace(-1, 1, 19)
"""Of the commands, as shares of the view's half width less `VIEW_SPARE`."""
VIEW_SPARE = math.radians(7.0)
SLOPES, STEEPEST = np.array([0.0, 0.15, -0.15]), 0.35
"""Of the commands, from that of the aim; and at most."""
PACES = np.array([1.0, 0.6, 0.3])
"""Of the commands, as shares of the speed."""
CHANGE_COST = 0.03
"""s for each m/s by which a command differs from the last."""
TRIES, EASINGS = 6, (1.0, 0.85, 0.7, 0.55, 0.4, 0.25, 0.12)
"""So many of the best commands are tried, each at these shares, until one leaves room to stop."""
TURNING_SPEED = 1.0
"""m/s. Under this it faces its aim, and not its command."""
ARRIVING, CLOSING = 0.6, 1.5
"""It slows for the goal with this share of its acceleration, and then by so many m/s a metre."""
NEAR = 0.4
"""m from the goal, level, at which it leaves the rest to the careful planner."""
HELD_OFF = 1.5
"""m between the estimate and the reference, at which it gives up."""
WIDE = 0.45
"""m of clearance, which the guide keeps if it can. A narrow way is often a dead end."""
PROGRESS, STUCK_NS, PATIENCE_NS = 0.5, 2_000_000_000, 10_000_000_000
"""When it has not moved so many metres in the first it backs out, and in the second it gives up."""
RETREAT, RETREAT_SPEED, MAX_RETREATS = 6, 1.2, 4
"""It backs through so many places, `PROGRESS` apart, at so many m/s; and at most so often."""


class Dash:
    def __init__(
        self,
        step: Goto,
        reference: Floats,
        around: Surroundings,
        now_ns: int,
        rng: np.random.Generator,
    ) -> None:
        self.reference, self.failure = reference, ""
        self._router = router = Router(step, around, rng)
        wide = min(max(WIDE, step.clearance), MAX_PLANNED_RADIUS - around.hull)
        self._wide_router = Router(step.model_copy(update={"clearance": wide}), around, rng)
        self._around, self._step = around, step
        limits, start = (self._step.acceleration, self._step.speed), vec3.of(self._state()[0])
        height = max(start[2], self._step.position[2])
        self._craft = primitives.Craft(around.hull, router.radius, *limits, start, height)
        self._command, self._heading = ZERO, float(reference[0, YAW])
        self._last = np.zeros(3)
        """The best command, before it was eased. All three are in the estimator's frame."""
        self._path = np.array([self._state()[0], router.goal])
        self._began_ns = self._choice_ns = self._guide_ns = self._moved_ns = now_ns
        self._moved_to, self._is_over = self._path[0], False
        self._trail, self._retreats = [self._moved_to], 0
        self._way_back: list[Floats] = []

    def order(self, now_ns: int, dt: float, estimate: Estimate) -> Order | None:
        """None once it is at rest: near the goal, or else with a `failure`."""
        if math.dist(estimate.position, self.reference[0, :YAW].tolist()) > HELD_OFF:
            self.failure = "something holds it back"
            self.reference = rest(np.array(estimate.position), self.reference[0, YAW])
            return None
        if now_ns >= self._choice_ns and not self._is_over:
            self._choice_ns = now_ns + CHOICE_NS
            self._decide(now_ns)
        if self._is_over and is_still(self.reference):
            self.reference = rest(self.reference[0, :YAW], self.reference[0, YAW])
            return None
        self.reference = steered(self.reference, self._command, self._step.acceleration, dt)
        angle = math.remainder(self._heading - self.reference[0, YAW], math.tau)
        rate = rate_towards(angle, math.radians(self._step.yaw_rate_deg))
        turn(self.reference, 0.0 if self._is_over else rate, dt)
        return Order(Mode.VELOCITY, self.reference)

    def _decide(self, now_ns: int) -> None:
        state, self._command = self._state(), ZERO
        silent_ns = now_ns - self._around.sight.heard_ns
        self.failure = self._hindrance(now_ns, state[0], silent_ns)
        left = math.dist(state[0, :2], self._router.goal[:2])
        self._is_over = bool(self.failure) or left <= max(NEAR, self._step.tolerance)
        if self._is_over or silent_ns > SILENT_NS or self._backs_out(now_ns, state[0]):
            return
        if now_ns >= self._guide_ns:
            self._guide_ns = now_ns + GUIDE_NS
            path = self._wide_router.search(state[0])
            path = self._router.search(state[0]) if path is None else path
            self._path = self._path if path is None else path
            if path is None and left < AIM:  # The careful planner will tell why.
                self._is_over = True
                return
        guide = self._guide(state[0])
        aim = guide[min(round(AIM / GUIDE_SPACING), len(guide) - 1), :3] - state[0]
        command = self._best(state, guide, aim)
        faced = command if math.hypot(*state[1, :2]) > TURNING_SPEED and any(command) else aim
        T = self._around.T_map_est
        self._command = vec3.of(np.array(command) @ T[:3, :3])
        self._heading = math.atan2(faced[1], faced[0]) - yaw_of(T) - self._around.sight.facing

    def _backs_out(self, now_ns: int, place: Floats) -> bool:
        """Along its own trail, which is known to be free."""
        is_stuck = now_ns - self._moved_ns > STUCK_NS and not self._way_back
        if is_stuck and self._retreats < MAX_RETREATS and len(self._trail) > 1:
            self._way_back, self._retreats = self._trail[-RETREAT:], self._retreats + 1
            del self._trail[max(len(self._trail) - RETREAT, 1) :]
        while self._way_back and math.dist(place, self._way_back[-1]) < PROGRESS:
            self._way_back.pop()
            self._guide_ns = now_ns
        if self._way_back:
            offset = (self._way_back[-1] - place) @ self._around.T_map_est[:3, :3]
            self._command = vec3.of(offset * (RETREAT_SPEED / math.hypot(*offset)))
        return bool(self._way_back)

    def _best(self, state: Floats, guide: Floats, aim: Floats) -> Vec3:
        craft, field = self._craft, self._around.field()
        left = math.dist(state[0], self._router.goal)
        speed = min(
            craft.speed, math.sqrt(2 * ARRIVING * craft.acceleration * left), CLOSING * left
        )
        commands = self._commands(aim, speed)
        horizon = min(HORIZON, HORIZON_SHARE * left / speed)
        costs, crowding = primitives.costs_of(field, state, commands, horizon, guide, craft)
        # Each pace is charged as the fastest is, or it would slow down for every trunk.
        costs += crowding[:: len(PACES)].repeat(len(PACES))
        last = self._around.T_map_est[:3, :3] @ self._last
        costs += CHANGE_COST * np.linalg.norm(commands - last, axis=1)
        best = commands[np.argsort(costs, kind="stable")[:TRIES]]
        self._last = best[0] @ self._around.T_map_est[:3, :3]
        for share in EASINGS:
            for command in map(vec3.of, share * best):
                if primitives.can_stop(field, state, command, craft):
                    return command
        # What it sees now may block the brake that was free. Then swerving is the better hope.
        return vec3.of(EASINGS[-2] * best[0]) if math.hypot(*state[1]) > TURNING_SPEED else ZERO

    def _commands(self, aim: Floats, speed: float) -> Floats:
        """(n, 3) all within the camera's view. The paces of each direction follow each other."""
        sight = self._around.sight
        facing = self.reference[0, YAW] + yaw_of(self._around.T_map_est) + sight.facing
        widest = sight.half_width - VIEW_SPARE
        aimed = min(
            max(math.remainder(math.atan2(aim[1], aim[0]) - facing, math.tau), -widest), widest
        )
        bearings = facing + np.append(aimed, widest * BEARINGS)
        slopes = np.clip(aim[2] / max(math.hypot(*aim[:2]), 1.0) + SLOPES, -STEEPEST, STEEPEST)
        bearing, slope, pace = (grid.ravel() for grid in np.meshgrid(bearings, slopes, PACES))
        directions = np.column_stack([np.cos(bearing), np.sin(bearing), slope])
        return np.asarray(directions * (speed * pace / np.hypot(1, slope))[:, None])

    def _guide(self, place: Floats) -> Floats:
        """(m, 4) places of the path from the nearest on, each with the distance that is left."""
        lengths = lengths_along(self._path)
        wanted = np.append(np.arange(0, min(lengths[-1], 2 * GUIDED), GUIDE_SPACING), lengths[-1])
        places = along(self._path, lengths, wanted)
        first = int(np.linalg.norm(places - place, axis=1).argmin())
        return np.column_stack([places, lengths[-1] - wanted])[first:][
            : round(GUIDED / GUIDE_SPACING)
        ]

    def _hindrance(self, now_ns: int, place: Floats, silent_ns: int) -> str:
        if math.dist(place, self._moved_to) > PROGRESS:
            self._moved_to, self._moved_ns = place, now_ns
            self._trail += [] if self._way_back else [place]
        if (now_ns - self._began_ns) / NS_PER_S > self._step.timeout:
            return f"it was not reached in {self._step.timeout:g} s"
        if silent_ns > MAX_SILENT_NS:
            return "the sensors that feed the map are silent"
        if now_ns - self._moved_ns > PATIENCE_NS + SILENT_NS:
            return "it sees no free space to fly on into"
        return ""

    def _state(self) -> Floats:
        """(3, 3) the reference's position, velocity and acceleration, in the map's frame."""
        T = self._around.T_map_est
        state = self.reference[:3, :YAW] @ T[:3, :3].T
        state[0] += T[:3, 3]
        return state
