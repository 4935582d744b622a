"""From a start's description to the vehicle at time 0."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from autonomy.arrays import Floats
from autonomy.geometry import quat
from autonomy.messages import NS_PER_S, to_ns
from autonomy.stack import ATTITUDE_PERIOD_NS, POSITION_PERIOD_NS
from autonomy.streams import stream
from sim.errors import InputError
from sim.render.queries import Geometry
from sim.starts.carrier import Carrier
from sim.starts.paths import Path, Recorded, Tumbled, along_waypoints
from sim.starts.random_path import near_surfaces, random_path
from sim.starts.spec import Carried, RandomPath, Standing, Thrown, TumblePath, WaypointPath
from sim.vehicle import dynamics
from sim.vehicle.hull import hull_of
from sim.vehicle.spec import VehicleSpec
from sim.vehicle.vehicle import Vehicle
from sim.world.scene import Scene

CHECK_PERIOD_S = 0.01
"""A path is checked against the world this often."""


def place(
    start: Standing | Thrown | Carried,
    spec: VehicleSpec,
    scene: Scene,
    geometry: Geometry,
    seed: int,
) -> Vehicle:
    """Raises `InputError` if the vehicle would be in a solid, or has nowhere to stand."""
    build = partial(Vehicle, spec, geometry, step_ns=ATTITUDE_PERIOD_NS, people=scene.people)
    if isinstance(start, Carried):
        with _blaming("start.path:"):
            return _carried(start, _path(start, spec, geometry, seed), spec, build)
    with _blaming(f"start.position: {list(start.position)}"):
        if isinstance(start, Standing):
            vehicle = build(_standing_state(start, spec))
            vehicle.set_down()
        else:
            vehicle = build(_thrown_state(start, spec))
            vehicle.hold_until(0)
    return vehicle


def _standing_state(start: Standing, spec: VehicleSpec) -> Floats:
    centre = np.add(start.position, (0.0, 0.0, spec.gear_height))
    return dynamics.at_rest(centre, math.radians(start.yaw_deg), len(spec.airframe().rotor_spins))


def _thrown_state(start: Thrown, spec: VehicleSpec) -> Floats:
    frame = spec.airframe()
    velocity = np.multiply(start.speed, _direction(start.towards_deg, start.elevation_deg))
    up = _direction(start.tilt_towards_deg, 90 - start.tilt_deg)
    q_xyzw = quat.from_tilt_and_yaw(up, math.radians(start.yaw_deg))
    rotors = np.full(len(frame.rotor_spins), frame.idle_rotor_speed)
    return np.concatenate([start.position, velocity, q_xyzw, start.spin, rotors])


def _direction(bearing_deg: float, elevation_deg: float) -> tuple[float, float, float]:
    bearing, elevation = math.radians(bearing_deg), math.radians(elevation_deg)
    level = math.cos(elevation)
    return level * math.cos(bearing), level * math.sin(bearing), math.sin(elevation)


def _path(start: Carried, spec: VehicleSpec, geometry: Geometry, seed: int) -> Path:
    if isinstance(start.path, WaypointPath):
        return along_waypoints(start.path, spec)
    if isinstance(start.path, RandomPath):
        return random_path(start.path, spec, geometry, stream(seed, "start/path"))
    return Tumbled(start.path) if isinstance(start.path, TumblePath) else Recorded(start.path)


def _carried(
    start: Carried, path: Path, spec: VehicleSpec, build: Callable[[Floats], Vehicle]
) -> Vehicle:
    release_ns = math.inf
    if start.release != "never":
        # At a tick of the position loop, and after the first, so that the stack is ready for it.
        wanted_ns = to_ns(path.duration if start.release == "end" else start.release)
        release_ns = max(round(wanted_ns / POSITION_PERIOD_NS), 1) * POSITION_PERIOD_NS
    carrier = Carrier(path, spec.airframe(), ATTITUDE_PERIOD_NS)
    vehicle = build(carrier.state_at(0))
    with _blaming(f"its beginning, {vehicle.state[:3].round(2).tolist()},"):
        vehicle.hold_until(release_ns, carrier.state_at)

    times = np.arange(0.0, min(release_ns / NS_PER_S, path.still_from) + 1e-9, CHECK_PERIOD_S)
    for i in near_surfaces(vehicle.geometry, path.motion(times)[:, 0], hull_of(spec).radius):
        state = carrier.states(times[i : i + 1])[0]
        if vehicle.overlaps(state):
            raise InputError(
                f"hits a solid after {times[i]:.2f} s, at {state[:3].round(2).tolist()}; "
                "move the path, or release it sooner"
            )
    return vehicle


@contextmanager
def _blaming(subject: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject} {error}") from None
