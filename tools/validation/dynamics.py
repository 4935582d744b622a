"""The vehicle against RotorPy, PyBullet, conservation laws and published formulas."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import trimesh
from scipy.integrate import quad, solve_ivp
from scipy.signal import periodogram
from scipy.spatial.transform import Rotation

from autonomy.arrays import Floats
from autonomy.control import CONTROLLERS
from autonomy.estimation import Estimate
from autonomy.geometry import quat, vec3
from autonomy.geometry.vec3 import GRAVITY, Vec3
from autonomy.planning.trajectory import rest
from autonomy.streams import stream
from sim.render.queries import Geometry
from sim.vehicle import dynamics
from sim.vehicle.conditions import Conditions
from sim.vehicle.contact import import_pybullet
from sim.vehicle.dynamics import ATTITUDE, BODY_RATE, ROTORS, VELOCITY, WIND
from sim.vehicle.faults import Blow
from sim.vehicle.spec import VehicleSpec, WindSpec
from sim.vehicle.vehicle import Vehicle
from sim.vehicle.wind import Wind
from tools.validation.figure import Figure

STEP_NS, DT = 2_000_000, 0.002
HOLD_S = 0.02
"""For which each command of the manoeuvre is held."""
BREEZE = np.array([1.5, -1.0, 0.3])
Box = tuple[Vec3, Vec3]
"""Its centre and size."""
FLOOR: Box = ((0, 0, -0.5), (200, 200, 1))
IN_VACUUM = {"rotor_drag": (0, 0), "body_drag": (0, 0, 0)}


def figures() -> list[Figure]:
    peers = [peer(name) for peer in (rotorpy, pybullet) for name in ("hummingbird", "hexacopter")]
    return [
        *peers,
        *tumble(),
        pitched_spin(),
        yawed_flight(),
        skim(),
        touchdown(),
        lift_off(),
        ground_effect(),
        ceiling_effect(),
        gust_spectra(),
    ]


def rotorpy(name: str) -> Figure:
    """Both fly the same 2 s of open-loop rotor commands in a steady wind, tilting past 80°.

    Motor lag, rotor drag and body drag are on. RotorPy's equations are solved to 1e-9.
    """
    from rotorpy.vehicles.multirotor import Multirotor

    spec = VehicleSpec.model_validate({"type": name})
    frame, commands = spec.airframe(), _manoeuvre(spec)
    # Its constructor and its `step` take only four rotors. Its equations of motion take any number.
    peer = Multirotor(rotorpy_parameters(spec))
    peer.num_rotors, peer.rotor_dir = len(frame.rotor_spins), -frame.rotor_spins
    peer.rotor_geometry = frame.rotor_positions
    state = np.r_[np.zeros(9), 1, np.zeros(3), BREEZE, np.full(peer.num_rotors, hover_speed(spec))]
    path, exactly = [], {"rtol": 1e-9, "atol": 1e-9}
    for command in commands:
        state = solve_ivp(peer._s_dot_fn, (0, HOLD_S), state, args=(command,), **exactly).y[:, -1]
        path.append(state[:3])
    return _gap_to(spec, np.array(path), "RotorPy")


def rotorpy_parameters(spec: VehicleSpec) -> dict[str, Any]:
    """The vehicle as RotorPy describes it, with its first four rotors."""
    frame = spec.airframe()
    return {
        "mass": spec.mass,
        **dict(zip(("Ixx", "Iyy", "Izz"), spec.inertia, strict=True)),
        **dict.fromkeys(("Ixy", "Ixz", "Iyz", "k_flap", "rotor_speed_min"), 0.0),
        **dict(zip(("c_Dx", "c_Dy", "c_Dz"), spec.body_drag, strict=True)),
        **dict(zip(("k_d", "k_z"), spec.rotor_drag, strict=True)),
        "k_eta": spec.thrust_coefficient,
        "k_m": spec.torque_coefficient,
        "tau_m": spec.motor_lag,
        "rotor_speed_max": spec.max_rotor_speed,
        "num_rotors": 4,
        "rotor_pos": dict(enumerate(frame.rotor_positions[:4])),
        "rotor_directions": -frame.rotor_spins[:4],
    }


def pybullet(name: str, substeps: int = 400) -> Figure:
    """The same flight in PyBullet at a step of 50 µs.

    Each rotor's force is worked out in NumPy and applied at its hub, so PyBullet finds the moments.
    What is left is PyBullet's first-order error: it halves with the step.
    """
    spec, bullet, dt = (
        VehicleSpec.model_validate({"type": name}),
        import_pybullet(),
        HOLD_S / substeps,
    )
    hubs, spins = spec.airframe().rotor_positions, spec.airframe().rotor_spins
    client = bullet.connect(bullet.DIRECT)
    on = {"physicsClientId": client}
    bullet.setGravity(0, 0, -GRAVITY, **on)
    bullet.setTimeStep(dt, **on)
    body = bullet.createMultiBody(
        spec.mass, bullet.createCollisionShape(bullet.GEOM_SPHERE, **on), **on
    )
    undamped = {"linearDamping": 0, "angularDamping": 0}
    bullet.changeDynamics(body, -1, localInertiaDiagonal=spec.inertia, **undamped, **on)
    rotor_drag, body_drag = np.array(spec.rotor_drag)[[0, 0, 1]], np.array(spec.body_drag)
    swings = np.cross(np.eye(3)[:, None], hubs).reshape(3, -1)
    speeds, path, places = np.full(len(hubs), hover_speed(spec)), [], [*hubs.tolist(), (0, 0, 0)]
    for command in _manoeuvre(spec):
        for _ in range(substeps):
            q = bullet.getBasePositionAndOrientation(body, client)[1]
            R = np.array(bullet.getMatrixFromQuaternion(q)).reshape(3, 3)
            velocity, rate = bullet.getBaseVelocity(body, client)
            air = (velocity - BREEZE) @ R
            forces = -speeds[:, None] * rotor_drag * (air + (rate @ R @ swings).reshape(-1, 3))
            forces[:, 2] += spec.thrust_coefficient * speeds**2
            drag = -math.hypot(*air) * body_drag * air
            for force, place in zip([*forces.tolist(), drag.tolist()], places, strict=True):
                bullet.applyExternalForce(body, -1, force, place, bullet.LINK_FRAME, client)
            reaction = -spec.torque_coefficient * (spins @ speeds**2) * R[:, 2]
            bullet.applyExternalTorque(body, -1, reaction.tolist(), bullet.WORLD_FRAME, client)
            bullet.stepSimulation(client)
            speeds = command + (speeds - command) * math.exp(-dt / spec.motor_lag)
        path.append(bullet.getBasePositionAndOrientation(body, client)[0])
    bullet.disconnect(client)
    return _gap_to(spec, np.array(path), f"PyBullet at {dt * 1e6:.0f} µs")


def tumble() -> list[Figure]:
    """A body with three unequal inertias spins for 5 s near its unstable axis, with no air."""
    spec = VehicleSpec.model_validate(IN_VACUUM | {"inertia": (0.004, 0.006, 0.009)})
    vehicle = vehicle_among([], spec, (0, 0, 0))
    vehicle.state[BODY_RATE:ROTORS] = 1, 8, 0.5
    states = fly(vehicle, 5, 0.0)
    rates = states[:, BODY_RATE:ROTORS]
    momenta, energies = _attitude(states).apply(rates * spec.inertia), rates**2 @ spec.inertia
    drift = np.linalg.norm(momenta - momenta[0], axis=1).max() / np.linalg.norm(momenta[0])
    loss = np.ptp(energies) / energies[0]
    return [
        Figure("Angular momentum in a free tumble", "Conservation", 1e6 * drift, 1, "ppm"),
        Figure("Energy in a free tumble", "Conservation", 1e6 * loss, 1, "ppm"),
    ]


def pitched_spin() -> Figure:
    """Pitched by 60°, the body spins about its own z axis at 2 rad/s for 1 s."""
    vehicle = vehicle_among([], VehicleSpec.model_validate(IN_VACUUM), (0, 0, 0))
    pitched = Rotation.from_euler("y", 60, degrees=True)
    vehicle.state[ATTITUDE:ROTORS] = (*pitched.as_quat(), 0, 0, 2)
    expected = pitched * Rotation.from_rotvec([0, 0, 2.0])
    error = (_attitude(fly(vehicle, 1, 0.0)[-1]) * expected.inv()).magnitude()
    return Figure("Spin about body z while pitched 60°", "SciPy's rotations", error, 1e-9, "rad")


def yawed_flight() -> Figure:
    """4 s under control in a gusty alley, between a table and a beam, on a battery, with a blow.

    It is flown again with the world, the wind, the vehicle and its goal all turned by 90°.
    """
    walls: list[Box] = [((0, 0.55, 0.6), (4, 0.1, 1.2)), ((0, -0.7, 0.6), (4, 0.1, 1.2))]
    table, beam = ((0.6, 0, 0.3), (1, 1, 0.6)), ((0.6, 0, 1.4), (0.6, 1, 0.1))
    spec = VehicleSpec.model_validate({"battery": {}})
    blow = Blow(kind="blow", start=2, impulse=(0.1, 0.05, 0), position=(0, 0.1, 0))
    paths = []
    for yaw_deg in (0, 90):
        turn, yaw = Rotation.from_euler("z", yaw_deg, degrees=True), math.radians(yaw_deg)
        vehicle = vehicle_among([FLOOR, *walls, table, beam], spec, (0, 0, 1), turn)
        vehicle.state[ROTORS:] = hover_speed(spec)
        conditions = Conditions(vehicle, WindSpec(speed=5, towards_deg=20 + yaw_deg), [blow], 1)
        goal = rest(turn.apply([0.6, 0, 1]), yaw + 0.5)
        paths.append(turn.inv().apply(hold(vehicle, conditions, goal, 4)[:, :VELOCITY]))
    gap = np.linalg.norm(paths[0] - paths[1], axis=1).max()
    return Figure("A windy flight with every effect on", "Itself, yawed 90°", 1e3 * gap, 1e-3, "mm")


def skim() -> Figure:
    """A swerve so near the floor that PyBullet is asked at every step, but nothing is touched."""
    spec, paths = VehicleSpec.model_validate({}), []
    for boxes in ([FLOOR], []):
        vehicle = vehicle_among(boxes, spec, (0, 0, 0.2))
        vehicle.state[VELOCITY], vehicle.state[ROTORS:] = 0.5, hover_speed(spec)
        paths.append(fly(vehicle, 0.3, hover_speed(spec) + np.array([8, 2, -6, -2]))[:, :VELOCITY])
    gap = np.linalg.norm(paths[0] - paths[1], axis=1).max()
    return Figure("Flight within reach of contact", "The same with no floor", 1e3 * gap, 1e-3, "mm")


def touchdown() -> Figure:
    """The vehicle lands askew at 0.7 m/s, stands, and takes off again.

    A jump is how far any step's motion lies outside what its first and last velocities allow.
    """
    spec = VehicleSpec.model_validate({})
    vehicle = vehicle_among([FLOOR], spec, (0, 0, 0.3))
    vehicle.state[ATTITUDE:BODY_RATE] = quat.exp((0.05, 0.03, 1.0))
    vehicle.state[VELOCITY:ATTITUDE], vehicle.state[ROTORS:] = (0.2, 0, -0.5), hover_speed(spec)
    states = np.vstack([fly(vehicle, 1, k * hover_speed(spec)) for k in (0.95, 1.1)])
    moves, reaches = np.diff(states[:, :VELOCITY], axis=0), states[:, VELOCITY:ATTITUDE] * DT
    allowed = np.sort([reaches[:-1], reaches[1:]], axis=0)
    jump = np.abs(moves - np.clip(moves, *allowed)).max()
    return Figure("Jump at touchdown and lift-off", "The velocity", 1e3 * jump, 0.01, "mm")


def lift_off() -> Figure:
    """From standing, the rotors spin up past a hover with no air to drag. The height at 0.5 s."""
    spec = VehicleSpec.model_validate(IN_VACUUM)
    vehicle = vehicle_among([FLOOR], spec, (0, 0, spec.gear_height))
    vehicle.set_down()
    heights = fly(vehicle, 0.5, 1.2 * hover_speed(spec))[:, 2]

    def climb(t: float) -> float:
        return (0.5 - t) * GRAVITY * ((1.2 * -math.expm1(-t / spec.motor_lag)) ** 2 - 1)

    expected = quad(climb, spec.motor_lag * math.log(1.2 / 0.2), 0.5)[0]
    error = abs(heights[-1] - heights[0] - expected)
    return Figure("Height after lift-off", "The closed form", 1e3 * error, 0.1, "mm")


def ground_effect() -> Figure:
    """The vehicle's acceleration at hover speed over a table, from 1.3 to 7 rotor radii up."""
    table = ((0, 0, 0.5), (1, 1, 1))
    errors = [
        _thrust_ratio(table, 1 + 0.1 * z) - 1 / (1 - (1 / (4 * z)) ** 2) for z in (1.3, 2, 4, 7)
    ]
    error = 100 * np.abs(errors).max()
    return Figure("Thrust in ground effect", "Cheeseman and Bennett", error, 0.01, "%")


def ceiling_effect() -> Figure:
    """The same from 0.3 to 3 radii under a slab, as the power that this thrust saves."""
    slab, errors = ((0, 0, 3.5), (1, 1, 1)), []
    for gap in (0.3, 0.5, 1, 3):
        gamma = 0.5 + 0.5 * math.sqrt(1 + 1 / (8 * gap**2))
        errors.append(_thrust_ratio(slab, 3 - 0.1 * gap) ** 1.5 / gamma - 1)
    error = 100 * np.abs(errors).max()
    return Figure("Power in ceiling effect", "Hsiao and Chirarattananon", error, 0.01, "%")


def gust_spectra(seconds: float = 40_000) -> Figure:
    """The wind at a hover 20 ft up in 5 m/s: each axis's power in three bands, 0.02 to 1 rad/m."""
    speed, dt, feet = 5.0, 0.1, 20
    state = dynamics.at_rest(np.array([0, 0, 0.3048 * feet]), 0.0, 4)
    wind = Wind(WindSpec(speed=speed), geometry_of([FLOOR]), stream(1, "wind"), dt)
    samples = np.array([wind.step(state) for _ in range(round(seconds / dt))])
    # Sampled so, frequencies come in rad/m.
    omega, power = periodogram(samples, fs=2 * np.pi / (speed * dt), axis=0)
    stretch = 0.177 + 0.000823 * feet
    scale = 0.3048 * feet / np.array([stretch**1.2, stretch**1.2, 1])
    sigma = 0.1 * speed / np.array([stretch**0.4, stretch**0.4, 1])
    x2 = (omega[:, None] * scale) ** 2
    shape = np.where([True, False, False], 2 / (1 + x2), (1 + 3 * x2) / (1 + x2) ** 2)
    ratio = power / (sigma**2 * scale / np.pi * shape)
    bands = [
        ratio[(a <= omega) & (omega < b)].mean(axis=0) for a, b in pairwise((0.02, 0.1, 0.3, 1))
    ]
    error = 100 * np.abs(np.array(bands) - 1).max()
    return Figure("Spectra of the gusts", "Dryden's, in MIL-F-8785C", error, 10, "%")


def geometry_of(boxes: Sequence[Box], turn: Rotation | None = None) -> Geometry:
    cube = trimesh.creation.box().triangles.reshape(-1, 3)
    corners = np.array([cube * size + centre for centre, size in boxes]).reshape(-1, 3)
    turned = corners if turn is None else turn.apply(corners)
    return Geometry(turned.reshape(-1, 3, 3).astype(np.float32))


def vehicle_among(
    boxes: Sequence[Box], spec: VehicleSpec, position: Vec3, turn: Rotation | None = None
) -> Vehicle:
    """At rest with its rotors stopped. `turn` turns both the boxes and the vehicle."""
    state = dynamics.at_rest(np.array(position), 0.0, len(spec.airframe().rotor_spins))
    if turn is not None:
        state[ATTITUDE:BODY_RATE] = turn.as_quat()
    return Vehicle(spec, geometry_of(boxes, turn), state, STEP_NS)


def fly(
    vehicle: Vehicle, seconds: float, command: Floats | float, conditions: Conditions | None = None
) -> Floats:
    """The states (n, size) under one command, from the present one to the last or to a crash."""
    states, speeds = [vehicle.state], np.full(len(vehicle.state) - ROTORS, command, np.float64)
    while len(states) <= round(seconds / DT) and not vehicle.crash:
        if conditions and vehicle.now_ns >= conditions.due_ns:
            conditions.update()
        vehicle.advance(speeds)
        states.append(vehicle.state)
    return np.array(states)


def hold(vehicle: Vehicle, conditions: Conditions, goal: Floats, seconds: float) -> Floats:
    """The states (n, size) while the controller, given the truth, makes for `goal`."""
    controller, states = CONTROLLERS["geometric"](vehicle.spec.airframe()), []
    for tick in range(round(seconds / DT)):
        state = vehicle.state
        if tick % 5 == 0:
            motion = quat.load(state, ATTITUDE), vec3.load(state, 0), vec3.load(state, VELOCITY)
            controller.track(Estimate(0, *motion, np.eye(9), 0.0), goal, 5 * DT)
        speeds = controller.rotor_speeds(vec3.load(state, BODY_RATE), 0.0, DT)
        states.append(fly(vehicle, DT, speeds, conditions)[-1])
    return np.array(states)


def hover_speed(spec: VehicleSpec) -> float:
    rotors = len(spec.airframe().rotor_spins)
    return math.sqrt(spec.mass * GRAVITY / (rotors * spec.thrust_coefficient))


def _manoeuvre(spec: VehicleSpec) -> Floats:
    """Commands (100, rotors) that pump the thrust and swing the vehicle about all three axes."""
    frame, t = spec.airframe(), np.arange(100)[:, None] * HOLD_S
    x, y, _ = frame.rotor_positions.T / spec.arm_length
    swing = (
        0.12 * y * np.cos(5 * t)
        + 0.1 * x * np.cos(7 * t)
        + 0.05 * frame.rotor_spins * np.cos(2 * t)
    )
    commands: Floats = hover_speed(spec) * (1.1 + 0.1 * np.sin(9 * t) + swing)
    return commands


def _manoeuvre_states(spec: VehicleSpec) -> Floats:
    """Our states (100, size) at the end of each of the manoeuvre's commands."""
    vehicle = vehicle_among([], spec, (0, 0, 0))
    vehicle.state[ROTORS:] = hover_speed(spec)
    vehicle.model.body[WIND : WIND + 3] = BREEZE
    return np.array([fly(vehicle, HOLD_S, command)[-1] for command in _manoeuvre(spec)])


def _gap_to(spec: VehicleSpec, path: Floats, peer: str) -> Figure:
    gap = np.linalg.norm(_manoeuvre_states(spec)[:, :VELOCITY] - path, axis=1).max()
    return Figure(f"Position of the `{spec.type}` over 2 s", peer, 1e3 * gap, 1, "mm")


def _thrust_ratio(surface: Box, hub_height: float) -> float:
    """The thrust over the weight at hover speed of a hummingbird, whose rotor radius is 0.1 m."""
    spec = VehicleSpec.model_validate(IN_VACUUM)
    vehicle = vehicle_among([FLOOR, surface], spec, (0, 0, hub_height - spec.rotor_height))
    vehicle.state[ROTORS:] = hover_speed(spec)
    states = fly(vehicle, DT, hover_speed(spec), Conditions(vehicle, WindSpec(), [], 1))
    return 1 + float(states[-1, VELOCITY + 2]) / DT / GRAVITY


def _attitude(states: Floats) -> Rotation:
    return Rotation.from_quat(states[..., ATTITUDE:BODY_RATE])
