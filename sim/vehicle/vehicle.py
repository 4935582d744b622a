"""The true vehicle, stepped by the compiled integrator or by PyBullet."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from autonomy.arrays import Floats
from autonomy.geometry import quat
from autonomy.geometry.vec3 import UP
from autonomy.messages import NS_PER_S, Event
from sim.errors import InputError
from sim.render.queries import Geometry
from sim.vehicle import dynamics
from sim.vehicle.contact import ContactSolver, Touch
from sim.vehicle.crowd import near_people
from sim.vehicle.dynamics import ATTITUDE, BODY_RATE, POSITION, ROTORS, VELOCITY
from sim.vehicle.hull import hull_of
from sim.vehicle.spec import VehicleSpec
from sim.world.scene import Person

CONTACT_MARGIN = 0.02
"""m. PyBullet takes over when the hull's sphere comes this near to anything."""
CLEARANCE_LIMIT = 2.0
"""m. The search for the nearest surface goes no further from the hull."""
MAX_TILT_IN_CONTACT = math.radians(75.0)
"""A vehicle that touches something at a greater tilt has tipped over."""
BUMP_GAP_NS = 250_000_000
"""Touches closer together than this count as one collision."""
MAX_START_GAP = 0.75
"""m. The ground must be this near below a start's position; forests are uneven."""
MAX_START_OVERLAP = 0.003
MAX_START_TILT = math.radians(25.0)
SETTLING_S, SETTLING_ROUNDS = 0.3, 3
"""It is left so long to come to rest, up to so many times: on a slope it rocks at first."""
MAX_SETTLED_SPEED = 0.02
"""m/s. A vehicle that still moves faster after that is sliding or toppling."""
_OVERLAPPING = "puts the vehicle inside a wall or an object; move it into free space"


class Vehicle:
    def __init__(
        self,
        spec: VehicleSpec,
        geometry: Geometry,
        state: Floats,
        step_ns: int,
        people: Sequence[Person] = (),
    ) -> None:
        self.spec, self.geometry, self.step_ns = spec, geometry, step_ns
        self.model = dynamics.model_of(spec)
        """In still, free air, unless `Conditions` are kept up to date."""
        self.state = self._previous = state
        self.now_ns = 0
        self.events: list[Event] = []
        self.collisions = 0
        self.touched_ns = 0
        """When it last touched anything."""
        self.release_ns: float | None = None
        """When it is let go in mid-air: inf for never, and None if it starts on the ground."""
        self._carried: Callable[[int], Floats] | None = None
        self.crash = ""
        """What wrecked the vehicle, if anything has."""
        self._dt, self._work = step_ns / NS_PER_S, np.empty((3, len(state)))
        self._hull, self._contact = hull_of(spec), ContactSolver(spec, geometry, self._dt)
        self._radius = self._hull.radius + CONTACT_MARGIN
        self._free_path = 0.0
        """How much nearer the vehicle and anything else may come before they can touch."""
        self._people = people
        self._crowd_stride = self._dt * max((person.top_speed for person in people), default=0.0)
        self._bumped_ns = {False: -BUMP_GAP_NS, True: -BUMP_GAP_NS}
        """When it last hit a thing, and a person."""

    def advance(self, command: Floats) -> None:
        """One step, with the rotors commanded to these speeds."""
        state = self._previous = self.state
        self.now_ns += self.step_ns
        if self._carried:
            self.state = self._carried(self.now_ns)
            if self.now_ns == self.release_ns:
                self._carried = None
                self.events.append(Event(self.now_ns, "vehicle", "released"))
            return
        self.state = result = np.empty(len(state))
        body, rotors = self.model
        moved = dynamics.step(body, rotors, state, command, self._dt, self._work, result)
        self._free_path -= moved + self._crowd_stride
        if not self._free_path > 0:
            self._meet_the_world()

    def state_at(self, stamp_ns: int) -> Floats:
        """The state at a time within the last step."""
        if stamp_ns == self.now_ns:
            return self.state
        share = 1 - (self.now_ns - stamp_ns) / self.step_ns
        return dynamics.between(self._previous, self.state, share, self._dt)

    def set_down(self) -> None:
        """Stand the vehicle on the surface under its feet, and let it come to rest."""
        T_world_body = dynamics.pose_of(self.state)
        feet = self._hull.feet @ T_world_body[:3, :3].T + T_world_body[:3, 3]
        feet[:, 2] = T_world_body[2, 3]
        self._refuse_if_buried()
        gaps = self.geometry.cast(feet, np.tile([0.0, 0.0, -1.0], (len(feet), 1)), 1e4)
        drop = float(gaps.min()) - self.spec.gear_height
        if not drop <= MAX_START_GAP:
            where = f"is {drop:.2f} m above the ground" if math.isfinite(drop) else "has no ground"
            raise InputError(f"{where}; put it on a surface, or use `type: thrown`")
        self.state[POSITION + 2] -= drop - self._hull.foot_radius / 100
        self._refuse_if_buried()
        touch = self._contact.probe(self.state)
        if touch and not touch.gear_only and touch.depth > MAX_START_OVERLAP:
            raise InputError(_OVERLAPPING)

        people, self._people = self._people, ()  # They begin to walk when the clock starts.
        for _ in range(SETTLING_ROUNDS):
            for _ in range(round(SETTLING_S / self._dt)):
                self.advance(np.zeros(len(self.state) - ROTORS))
            moving = np.linalg.norm(self.state[VELOCITY:ATTITUDE]) > MAX_SETTLED_SPEED
            if not moving:
                break
        self._people, self._free_path = people, 0.0
        if self.collisions or self._tilt() > MAX_START_TILT or moving:
            raise InputError("is no place to stand: move it to clear and level ground")
        self.state[VELOCITY:ATTITUDE] = self.state[BODY_RATE:ROTORS] = 0.0
        self.state = self._previous = self.state.copy()
        self.now_ns = self.touched_ns = 0
        self._refuse_if_in_a_person()

    def hold_until(self, release_ns: float, carried: Callable[[int], Floats] | None = None) -> None:
        """Begin in mid-air. Until `release_ns`, `carried` gives the state, and nothing is felt."""
        self._refuse_if_buried()
        if self.overlaps(self.state):
            raise InputError(_OVERLAPPING)
        self._refuse_if_in_a_person()
        self.release_ns, self._carried = release_ns, carried
        self.touched_ns = -1

    def overlaps(self, state: Floats) -> bool:
        """Whether the hull would cut into the standing world."""
        if self.geometry.clearance(state[POSITION:VELOCITY], self._radius) >= self._radius:
            return False
        touch = self._contact.probe(state)
        return touch is not None and touch.depth > MAX_START_OVERLAP

    def _refuse_if_in_a_person(self) -> None:
        position, radius = self.state[POSITION:VELOCITY], self._hull.radius
        for limb in near_people(self._people, position, radius, 0.0, self._dt)[1]:
            raise InputError(f"is where world.people.{limb.name[0]} stands; move one of them")

    def _refuse_if_buried(self) -> None:
        if self.geometry.is_inside_solid(self.state[POSITION:VELOCITY]):
            raise InputError("is inside a wall or under the ground; move it into free space")

    def _meet_the_world(self) -> None:
        """Ask for the clearance, and if there is none, let PyBullet take the step again."""
        if math.isnan(self._free_path):
            self.crash, self.state = self.crash or "the dynamics diverged", self._previous
            return
        position, began_s = self.state[POSITION:VELOCITY], (self.now_ns - self.step_ns) / NS_PER_S
        gap = self.geometry.clearance(position, self._radius + CLEARANCE_LIMIT) - self._radius
        people_gap, limbs = near_people(self._people, position, self._radius, began_s, self._dt)
        self._free_path = min(gap, people_gap)
        if gap <= 0 or limbs:
            wrench = dynamics.wrench(*self.model, self._previous)
            if touch := self._contact.step(self._previous, wrench, limbs, self.state):
                self._judge(touch)

    def _judge(self, touch: Touch) -> None:
        self.touched_ns = self.now_ns
        if not touch.gear_only:
            if self.now_ns - self._bumped_ns[touch.person] >= BUMP_GAP_NS:
                self.collisions += 1
                text = f"hit{' a person' if touch.person else ''} at {touch.speed:.2f} m/s"
                self.events.append(Event(self.now_ns, "vehicle", text))
            self._bumped_ns[touch.person] = self.now_ns
        if self.crash:
            return
        if touch.speed > self.spec.crash_speed:
            self.crash = (
                f"an impact{' on a person' if touch.person else ''} at {touch.speed:.1f} m/s"
            )
        elif self._tilt() > MAX_TILT_IN_CONTACT:
            self.crash = "the vehicle tipped over"

    def _tilt(self) -> float:
        up = quat.rotate(quat.load(self.state, ATTITUDE), UP)
        return math.acos(min(max(up[2], -1.0), 1.0))
