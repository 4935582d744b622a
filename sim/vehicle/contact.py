"""The vehicle in PyBullet, for the steps in which it may touch the world."""

import os
import weakref
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from autonomy.arrays import Floats
from autonomy.geometry import quat, vec3
from autonomy.geometry.vec3 import GRAVITY, Vec3
from sim.render.queries import Geometry
from sim.vehicle.dynamics import ATTITUDE, BODY_RATE, POSITION, VELOCITY
from sim.vehicle.spec import VehicleSpec

FOOT_RADIUS = 0.015
ROTOR_THICKNESS = 0.02
FRICTION = 0.8
PATCH_MARGIN = 0.5
"""m. PyBullet holds only the triangles this near the hull, so a world's size costs it nothing."""
TOUCHING = 5e-4
"""m. Nearer surfaces are in contact."""
MIN_GROUND_NORMAL_Z = 0.7
"""A foot on anything steeper than 45° has hit it, not stood on it."""


class Touch(NamedTuple):
    gear_only: bool
    """Nothing but feet on ground."""
    speed: float
    """The fastest approach along a contact normal, m/s."""
    depth: float
    """The deepest overlap, m."""


class ContactSolver:
    def __init__(self, spec: VehicleSpec, geometry: Geometry, dt: float) -> None:
        self._spec, self._geometry, self._dt = spec, geometry, dt
        self._bullet = _import_pybullet()
        self._client = self._bullet.connect(self._bullet.DIRECT)
        weakref.finalize(self, self._bullet.disconnect, physicsClientId=self._client)
        self._patch_centre: Vec3 | None = None
        self._body = -1
        self._last: Floats | None = None

    def step(self, state: Floats, force: Vec3, torque: Vec3, result: Floats) -> Touch | None:
        """Move `state` on under a body-frame wrench, and write the body's part of `result`."""
        bullet, client = self._bullet, self._client
        self._place(state)
        bullet.applyExternalForce(self._body, -1, force, (0, 0, 0), bullet.LINK_FRAME, client)
        torque_world = quat.rotate(quat.load(state, ATTITUDE), torque)
        bullet.applyExternalTorque(self._body, -1, torque_world, bullet.WORLD_FRAME, client)
        bullet.stepSimulation(client)
        position, q = bullet.getBasePositionAndOrientation(self._body, client)
        velocity, rate_world = bullet.getBaseVelocity(self._body, client)
        result[: BODY_RATE + 3] = (*position, *velocity, *q, *quat.unrotate(q, rate_world))
        self._last = result
        return self._touch(state)

    def probe(self, state: Floats) -> Touch | None:
        """What the vehicle would touch in `state`."""
        self._place(state)
        self._bullet.performCollisionDetection(self._client)
        return self._touch(state)

    def _touch(self, state: Floats) -> Touch | None:
        points = self._bullet.getContactPoints(self._body, physicsClientId=self._client)
        # Indices into PyBullet's contact tuple: 5 the point, 7 the normal, 8 the gap, 9 the force.
        points = [point for point in points if point[8] < TOUCHING or point[9] > 0]
        if not points:
            return None
        q, position = quat.load(state, ATTITUDE), vec3.load(state, POSITION)
        velocity = vec3.load(state, VELOCITY)
        rate_world = quat.rotate(q, vec3.load(state, BODY_RATE))
        sole = FOOT_RADIUS - self._spec.gear_height
        gear_only, speed = True, 0.0
        for point in points:
            lever, normal = vec3.sub(point[5], position), point[7]
            gear_only &= normal[2] > MIN_GROUND_NORMAL_Z and quat.unrotate(q, lever)[2] < sole
            speed = max(speed, -vec3.dot(normal, vec3.add(velocity, vec3.cross(rate_world, lever))))
        return Touch(gear_only, speed, -min(point[8] for point in points))

    def _place(self, state: Floats) -> None:
        """Hand `state` to PyBullet, unless it came from there."""
        position, centre = vec3.load(state, POSITION), self._patch_centre
        if centre is None or vec3.norm(vec3.sub(position, centre)) > PATCH_MARGIN / 2:
            self._load_patch(position)
        elif state is self._last:
            return
        q = quat.load(state, ATTITUDE)
        velocity, rate = vec3.load(state, VELOCITY), quat.rotate(q, vec3.load(state, BODY_RATE))
        self._bullet.resetBasePositionAndOrientation(self._body, position, q, self._client)
        self._bullet.resetBaseVelocity(self._body, velocity, rate, self._client)

    def _load_patch(self, centre: Vec3) -> None:
        bullet, client = self._bullet, {"physicsClientId": self._client}
        # Nothing less than a reset frees a collision shape's memory.
        bullet.resetSimulation(**client)
        bullet.setGravity(0, 0, -GRAVITY, **client)
        bullet.setPhysicsEngineParameter(
            fixedTimeStep=self._dt, deterministicOverlappingPairs=1, **client
        )
        self._patch_centre = centre
        reach = hull_radius(self._spec) + PATCH_MARGIN
        corners = self._geometry.triangles_near(np.array(centre), reach).reshape(-1, 3)
        if len(corners):
            indices = list(range(len(corners)))
            mesh = bullet.createCollisionShape(
                bullet.GEOM_MESH, vertices=corners.tolist(), indices=indices, **client
            )
            world = bullet.createMultiBody(0, mesh, **client)
            bullet.changeDynamics(world, -1, lateralFriction=1.0, **client)
        self._body = bullet.createMultiBody(self._spec.mass, self._hull(), **client)
        bullet.changeDynamics(
            self._body,
            -1,
            localInertiaDiagonal=self._spec.inertia,
            linearDamping=0,
            angularDamping=0,
            lateralFriction=FRICTION,
            **client,
        )

    def _hull(self) -> int:
        """A box, a disc for each rotor, and four feet."""
        bullet, spec = self._bullet, self._spec
        hubs, feet = spec.airframe().rotor_positions.tolist(), feet_of(spec).tolist()
        kinds = [bullet.GEOM_CYLINDER] * len(hubs) + [bullet.GEOM_SPHERE] * len(feet)
        count = 1 + len(kinds)
        shape: int = bullet.createCollisionShapeArray(
            [bullet.GEOM_BOX, *kinds],
            radii=[0.0] + [spec.rotor_radius] * len(hubs) + [FOOT_RADIUS] * len(feet),
            halfExtents=[[side / 2 for side in spec.body_size]] * count,
            lengths=[ROTOR_THICKNESS] * count,
            collisionFramePositions=[[0.0, 0.0, 0.0], *hubs, *feet],
            physicsClientId=self._client,
        )
        return shape


def feet_of(spec: VehicleSpec) -> Floats:
    """The centres (4, 3) of the feet, in the body frame."""
    side, z = 0.6 * spec.arm_length, FOOT_RADIUS - spec.gear_height
    return np.array([(x, y, z) for x in (side, -side) for y in (side, -side)])


def hull_radius(spec: VehicleSpec) -> float:
    """Of the sphere round the centre of mass that holds the whole vehicle."""
    rotor_top = abs(spec.rotor_height) + ROTOR_THICKNESS / 2
    return float(
        max(
            np.hypot(spec.arm_length + spec.rotor_radius, rotor_top),
            np.linalg.norm(feet_of(spec)[0]) + FOOT_RADIUS,
            np.linalg.norm(spec.body_size) / 2,
        )
    )


@cache
def _import_pybullet() -> Any:
    """PyBullet, without the build date that its C code prints when it is imported."""
    stderr = os.dup(2)
    try:
        with open(os.devnull, "w") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), 2)
            import pybullet
    finally:
        os.dup2(stderr, 2)
        os.close(stderr)
    return pybullet
