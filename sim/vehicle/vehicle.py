"""The true vehicle, stepped by the compiled integrator or by PyBullet."""

import math

import numpy as np

from autonomy.arrays import Floats
from autonomy.compiled import kernel
from autonomy.geometry import quat, vec3
from autonomy.geometry.vec3 import UP, ZERO, Vec3
from autonomy.messages import NS_PER_S, Event
from sim.errors import InputError
from sim.render.queries import Geometry
from sim.vehicle import dynamics
from sim.vehicle.contact import FOOT_RADIUS, ContactSolver, Touch, feet_of, hull_radius
from sim.vehicle.dynamics import ATTITUDE, BODY_RATE, POSITION, ROTORS, VELOCITY
from sim.vehicle.spec import VehicleSpec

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
SETTLING_S = 0.3


class Vehicle:
    def __init__(self, spec: VehicleSpec, geometry: Geometry, state: Floats, step_ns: int) -> None:
        self.state = self._previous = state
        self.now_ns = 0
        self.events: list[Event] = []
        self.collisions = 0
        self.touched_ns = 0
        """When it last touched anything."""
        self.crash = ""
        """What wrecked the vehicle, if anything has."""
        self._spec, self._geometry = spec, geometry
        self._model = dynamics.model_of(spec)
        self._model_values = tuple(self._model)
        self._step_ns, self._dt = step_ns, step_ns / NS_PER_S
        self._contact = ContactSolver(spec, geometry, self._dt)
        self._radius = hull_radius(spec) + CONTACT_MARGIN
        self._free_path = 0.0
        self._bumped_ns = -BUMP_GAP_NS

    def advance(self, command: Floats, wind: Vec3) -> None:
        """One step, with the rotors commanded to these speeds."""
        state = self._previous = self.state
        self.now_ns += self._step_ns
        self.state = dynamics.step(self._model_values, state, command, wind, self._dt)
        self._free_path -= _travel(self.state, self._dt)
        if not self._free_path > 0 and self._may_touch():
            force, torque = dynamics.wrench(self._model, state, wind)
            if touch := self._contact.step(state, force, torque, self.state):
                self._judge(touch)

    def state_at(self, stamp_ns: int) -> Floats:
        """The state at a time within the last step."""
        if stamp_ns == self.now_ns:
            return self.state
        share = 1 - (self.now_ns - stamp_ns) / self._step_ns
        return dynamics.between(self._previous, self.state, share, self._dt)

    def set_down(self) -> None:
        """Stand the vehicle on the surface under its feet, and let it come to rest."""
        T_world_body = dynamics.pose_of(self.state)
        feet = feet_of(self._spec) @ T_world_body[:3, :3].T + T_world_body[:3, 3]
        feet[:, 2] = T_world_body[2, 3]
        self._refuse_if_buried()
        gaps = self._geometry.cast(feet, np.tile([0.0, 0.0, -1.0], (len(feet), 1)), 1e4)
        drop = float(gaps.min()) - self._spec.gear_height
        if not drop <= MAX_START_GAP:
            where = f"is {drop:.2f} m above the ground" if math.isfinite(drop) else "has no ground"
            raise InputError(f"{where}; a flight starts standing, so put it on a surface")
        self.state[POSITION + 2] -= drop - FOOT_RADIUS / 100
        self._refuse_if_buried()
        touch = self._contact.probe(self.state)
        if touch and not touch.gear_only and touch.depth > MAX_START_OVERLAP:
            raise InputError("puts the vehicle inside a wall or an object; move it into free space")

        for _ in range(round(SETTLING_S / self._dt)):
            self.advance(np.zeros(len(self.state) - ROTORS), ZERO)
        if self.collisions or self._tilt() > MAX_START_TILT or _travel(self.state, 1.0) > 0.02:
            raise InputError("is no place to stand: move it to clear and level ground")
        self.state[VELOCITY:ATTITUDE] = self.state[BODY_RATE:ROTORS] = 0.0
        self.state = self._previous = self.state.copy()
        self.now_ns = self.touched_ns = 0

    def _refuse_if_buried(self) -> None:
        if self._geometry.is_inside_solid(self.state[POSITION:VELOCITY]):
            raise InputError("is inside a wall or under the ground; move it into free space")

    def _may_touch(self) -> bool:
        """Ask the world for the clearance, which lasts until the vehicle has flown that far."""
        position = self.state[POSITION:VELOCITY]
        if not math.isfinite(self._free_path):
            self.crash, self.state = "the dynamics diverged", self._previous
            return False
        clearance = self._geometry.clearance(position, self._radius + CLEARANCE_LIMIT)
        self._free_path = clearance - self._radius
        return self._free_path <= 0

    def _judge(self, touch: Touch) -> None:
        self.touched_ns = self.now_ns
        if not touch.gear_only:
            if self.now_ns - self._bumped_ns >= BUMP_GAP_NS:
                self.collisions += 1
                self.events.append(Event(self.now_ns, "vehicle", f"hit at {touch.speed:.2f} m/s"))
            self._bumped_ns = self.now_ns
        if touch.speed > self._spec.crash_speed:
            self.crash = f"an impact at {touch.speed:.1f} m/s"
        elif self._tilt() > MAX_TILT_IN_CONTACT:
            self.crash = "the vehicle tipped over"

    def _tilt(self) -> float:
        up = quat.rotate(quat.load(self.state, ATTITUDE), UP)
        return math.acos(min(max(up[2], -1.0), 1.0))


@kernel
def _travel(state: Floats, dt: float) -> float:
    return vec3.norm(vec3.load(state, VELOCITY)) * dt
