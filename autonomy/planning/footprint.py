"""The vehicle as a few spheres. One round all of it would not fit a doorway that it can pass."""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats
from autonomy.compiled import entry, subroutine
from autonomy.control.airframe import Airframe
from autonomy.geometry import vec3
from autonomy.geometry.vec3 import Vec3
from autonomy.mapping.nearest import NearestField, offset


class Footprint(NamedTuple):
    """Of a level vehicle. A *pose* of it is x, y, z and yaw."""

    spheres: Floats
    """(m, 4) centres in the body frame, and radii."""
    half_width: float
    """m, across its heading."""
    radius: float
    """m. The room that it needs to turn."""


def footprint_of(frame: Airframe) -> Footprint:
    """A sphere for each rotor, one under it for the legs, and one for the body."""
    hubs = frame.rotor_positions
    rotor = max(frame.radius - float(np.hypot(hubs[:, 0], hubs[:, 1]).max()), 0.02)
    legs = hubs * (1, 1, 0) - (0, 0, max(frame.gear_height - 0.85 * rotor, 0.0))
    corners = np.insert(np.vstack([hubs, legs]), 3, rotor, axis=1)
    half_width = float(np.abs(hubs[:, 1]).max()) + rotor
    body = (0.0, 0.0, 0.0, min(frame.gear_height, half_width))
    return Footprint(np.vstack([corners, body]), half_width, frame.radius)


def gaps(field: NearestField, spheres: Floats, poses: Floats) -> Floats:
    """(n,) m between the nearest surface and the `spheres`, at each of `poses` (n, 4)."""
    result = np.empty(len(poses))
    _measure(field, spheres, np.ascontiguousarray(poses), result)
    return result


@subroutine
def sphere_gap(field: NearestField, sphere: Floats, pose: Floats) -> tuple[float, Vec3, Vec3]:
    """The gap, the way in which it grows, and the sphere's place from the vehicle's centre."""
    cos, sin = math.cos(pose[3]), math.sin(pose[3])
    arm = (cos * sphere[0] - sin * sphere[1], sin * sphere[0] + cos * sphere[1], sphere[2])
    square, way = offset(field, vec3.add(vec3.load(pose, 0), arm))
    distance = math.sqrt(square)
    return distance - sphere[3], vec3.scale(1 / max(distance, 1e-9), way), arm


@entry
def _measure(field: NearestField, spheres: Floats, poses: Floats, result: Floats) -> None:
    for n in range(len(poses)):
        result[n] = math.inf
        for m in range(len(spheres)):
            result[n] = min(result[n], sphere_gap(field, spheres[m], poses[n])[0])
