"""SDEE as Shen gives it in algorithm 2: fly to the nearest goal, look, and iterate."""

import math

import numpy as np

from autonomy.arrays import Bools, Floats
from autonomy.exploration import langevin
from autonomy.exploration.fit import fits_along
from autonomy.exploration.interface import Eye, Look, Whereabouts
from autonomy.exploration.particles import Cloud
from autonomy.exploration.record import Snapshot
from autonomy.exploration.roadmap import Roadmap
from autonomy.exploration.targets import is_in_sight
from autonomy.geometry import se2, vec3
from autonomy.mapping.blocks import NONE
from autonomy.mapping.distance import is_free

EMITTED = 30
"""Particles for each depth image,"""
MOVED, TURNED = 0.1, 0.1
"""if the camera has moved or turned by so much since the last, m and rad."""
ROUNDS = 12
"""All particles are set going so often before it is believed that nothing is left."""
MAX_NEW_GOALS = 60
"""From one iteration. Those that end furthest from the other particles come first."""
STAND_OFF = 1.5
"""m. A goal lies on a surface, so the vehicle flies to the nearest node within this."""
SAME_PLACE, SAME_BEARING = 0.8, math.radians(30)
"""A goal so near to one that was visited is not queued."""

GOAL = np.dtype([("turn", "f8", 3), ("end", "f8", 3), ("bearing", "f8"), ("node", "i8")])


class PlainSdee:
    def __init__(self, roadmap: Roadmap, eye: Eye, rng: np.random.Generator) -> None:
        self._roadmap, self._eye, self._rng = roadmap, eye, rng
        self._cloud = Cloud(eye.reach, rng)
        self._gas = langevin.Gas(eye.reach)
        self._queue, self._visited = np.zeros(0, GOAL), np.zeros(0, GOAL)
        self._under_way = False
        """To the first of the queue."""
        self._starts: list[Floats] = []
        """The active set: the last goals, and the particles emitted since."""
        self._active = 0
        self._T_map_emitted = np.zeros((4, 4))

    def adopt(self, places: Floats) -> None:
        self._cloud.adopt(places)

    def observe(self, look: Look) -> None:
        turned, moved = np.linalg.norm((look.T_map_cam - self._T_map_emitted)[:3, 2:], axis=0)
        if moved > MOVED or turned > TURNED:
            self._T_map_emitted = look.T_map_cam
            self._starts.append(self._cloud.emit(look.beams, EMITTED))
        seen = self._in_view(look.T_map_cam)
        seen[:1] &= not self._under_way
        self._queue = self._queue[~seen]

    def goal(self, here: Whereabouts) -> int | None:
        costs = self._roadmap.costs.cost
        if self._under_way and not self._roadmap.can_stop_at(self._queue["node"][:1])[0]:
            self.leave()
        if not self._under_way:
            self.iterate()
            for _ in range(ROUNDS):
                if not len(self._queue):
                    self._set_going(self._cloud.particles)
            self._queue = self._queue[np.argsort(costs[self._queue["node"]], kind="stable")]
            self._under_way = bool(len(self._queue))
        return int(self._queue["node"][0]) if self._under_way else None

    def iterate(self) -> None:
        """Resample, and queue the goals of the active set, or else those of all particles."""
        self._cloud.resample()
        queue = self._queue
        still_remote = self._cloud.remoteness(queue["end"]) > 1
        self._queue = queue[still_remote & self._roadmap.can_stop_at(queue["node"])]
        if not self._set_going(np.vstack([np.empty((0, 3)), *self._starts])):
            self._set_going(self._cloud.particles)

    def bearing(self, here: Whereabouts) -> float | None:
        return float(self._queue["bearing"][0]) if self._under_way else None

    def is_spent(self) -> bool:
        return False

    def leave(self) -> None:
        if self._under_way:
            self._visited = np.concatenate([self._visited, self._queue[:1]])
            self._queue = self._queue[[self._is_new(goal) for goal in self._queue]]
        self._under_way = False

    def snapshot(self, stamp_ns: int) -> Snapshot:
        goals = np.column_stack([self._roadmap.places(self._queue["node"]), self._queue["bearing"]])
        particles = self._cloud.particles.astype(np.float32)
        return Snapshot(stamp_ns, particles, self._active, goals.astype(np.float32))

    @property
    def nbytes(self) -> int:
        held = (self._queue, self._visited, *self._starts)
        return self._cloud.nbytes + sum(array.nbytes for array in held)

    def _set_going(self, starts: Floats) -> bool:
        """Returns whether that gave a goal."""
        field, radius = self._roadmap.field(), self._roadmap.body.radius
        flights = langevin.fly(field, self._gas, starts, self._rng)
        remoteness = self._cloud.remoteness(flights.ends)
        goals = []
        for n in np.argsort(-remoteness)[: min(np.sum(remoteness > 1), MAX_NEW_GOALS)]:
            turn, end = vec3.of(flights.turns[n]), vec3.of(flights.ends[n])
            if fits_along(field, turn, end, radius) and (node := self._node_for(turn)) != NONE:
                x, y, _ = flights.velocities[n]
                goals.append((turn, end, math.atan2(y, x), node))
        found = np.array(goals, GOAL)
        found = found[np.array([self._is_new(goal) for goal in found], bool)]
        self._queue = np.concatenate([self._queue, found])
        self._starts, self._active = [found["turn"]], len(starts)
        return bool(len(found))

    def _node_for(self, turn: vec3.Vec3) -> int:
        roadmap = self._roadmap
        if not is_free(roadmap.field(), turn):
            return NONE
        nodes = roadmap.near(turn, STAND_OFF)
        for node in nodes[roadmap.can_stop_at(nodes)][:8].tolist():
            if is_in_sight(roadmap.field().grid, vec3.of(roadmap.places(node)), turn):
                return int(node)
        return NONE

    def _is_new(self, goal: np.void) -> bool:
        places = self._roadmap.places(self._visited["node"])
        offsets = (places - self._roadmap.places(goal["node"])) * (1, 1, 2)
        near = np.linalg.norm(offsets, axis=1) < SAME_PLACE
        turns = se2.wrap(self._visited["bearing"][near] - goal["bearing"])
        return not (np.abs(turns) < SAME_BEARING).any()

    def _in_view(self, T_map_cam: Floats) -> Bools:
        """Which goals the camera sees while it faces their way."""
        eye, queue, origin = self._eye, self._queue, T_map_cam[:3, 3]
        facing = math.atan2(T_map_cam[1, 2], T_map_cam[0, 2])
        x, y, z = (queue["turn"] - origin).T
        seen = (np.hypot(x, y) < eye.far) & (np.abs(z) < eye.slope * np.hypot(x, y))
        for bearing in (np.arctan2(y, x), queue["bearing"]):
            seen &= np.abs(se2.wrap(bearing - facing)) < eye.half_width
        grid = self._roadmap.field().grid
        seen[seen] = [is_in_sight(grid, vec3.of(origin), vec3.of(p)) for p in queue["turn"][seen]]
        return np.asarray(seen)
