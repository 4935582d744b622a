"""`mocap-circle` beside RotorPy flying the same circle with the same vehicle."""

import math
import statistics
import threading
import time
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from rotorpy.controllers.quadrotor_control import SE3Control
from rotorpy.environments import Environment
from rotorpy.trajectories.circular_traj import ThreeDCircularTraj
from rotorpy.vehicles.multirotor import Multirotor

import sim
from autonomy.arrays import Floats
from autonomy.messages import NS_PER_S
from autonomy.mission.steps import Circle
from sim.evaluation import metrics
from sim.evaluation.watching import WatchedFlight
from sim.plant import Plant
from sim.render.renderer import Renderer
from sim.scenario.schema import Scenario
from sim.stepping import step_to_the_end
from sim.world.build import build_world
from tools.pages import table
from tools.performance.targets import Findings, at_least, figure
from tools.validation.dynamics import hover_speed, rotorpy_parameters

SCENARIO = "mocap-circle"
TURNS = 3
PEER_RATE_HZ, PEER_LAPS = 100, 2
_MOST_STRAY = 0.3  # m. A peer that is further from its reference has not flown the circle.


class _Flown(NamedTuple):
    seconds: float
    real_time_factor: float
    tracking_error_m: float


def measure() -> Findings:
    scenario = sim.load_scenario(SCENARIO)
    turns = [(_ours(scenario), _rotorpy(scenario)) for _ in range(TURNS)]
    ours, theirs = (
        _Flown(*map(statistics.median, zip(*runs, strict=True)))
        for runs in zip(*turns, strict=True)
    )
    rows = [[name, *map(figure, run)] for name, run in (("quadloop", ours), ("RotorPy", theirs))]
    rows.append(
        ["quadloop with no stack", figure(ours.seconds), figure(_plant_alone(scenario)), ""]
    )
    ratio = ours.real_time_factor / theirs.real_time_factor
    return Findings(
        {"circle": table(["Simulator", "Flown, s", "× real time", "Tracking error, m rms"], rows)},
        [at_least(f"`{SCENARIO}` beside RotorPy", ratio, 30)],
    )


def _ours(scenario: Scenario) -> _Flown:
    flight = WatchedFlight(scenario, build_world(scenario.world, scenario.seed))
    began = time.process_time()
    ending, _ = step_to_the_end(flight.step, lambda: None, threading.Event())
    taken, seconds = time.process_time() - began, flight.observed_ns / NS_PER_S
    if ending.outcome != "completed":
        raise RuntimeError(f"{SCENARIO} ended as {ending.outcome}: {ending.reason}")
    return _Flown(seconds, seconds / taken, metrics.measure(flight.log())["tracking_error_rms_m"])


def _plant_alone(scenario: Scenario) -> float:
    """The real-time factor of the vehicle and its sensors, given a flight's rotor commands."""
    scene, commands = build_world(scenario.world, scenario.seed), []
    flight, plant = WatchedFlight(scenario, scene), Plant(scenario, Renderer(scene))
    advance = flight.vehicle.advance

    def note(command: Floats) -> None:
        commands.append(command.copy())
        advance(command)

    with patch.object(flight.vehicle, "advance", note):
        while flight.step() is None:
            pass
    vehicle, began = plant.vehicle, time.process_time()
    for command in commands:
        if vehicle.now_ns >= plant.conditions.due_ns:
            plant.conditions.update()
        plant.sensors.poll(vehicle.now_ns, vehicle.state_at)
        vehicle.advance(command)
    taken = time.process_time() - began
    if not np.array_equal(vehicle.state, flight.vehicle.state):
        raise RuntimeError("the same commands should have flown the same flight")
    return vehicle.now_ns / NS_PER_S / taken


def _rotorpy(scenario: Scenario) -> _Flown:
    (circle,) = (step for step in scenario.mission if isinstance(step, Circle))
    lap_s = 2 * math.pi * circle.radius / circle.speed
    path = ThreeDCircularTraj(
        radius=np.array([circle.radius, circle.radius, 0]), freq=np.full(3, 1 / lap_s)
    )
    start = {
        "x": path.update(0)["x"],
        "v": path.update(0)["x_dot"],
        "q": np.array([0.0, 0, 0, 1]),
        "w": np.zeros(3),
        "wind": np.zeros(3),
        "rotor_speeds": np.full(4, hover_speed(scenario.vehicle)),
    }
    parameters = rotorpy_parameters(scenario.vehicle)
    peer = Environment(
        Multirotor(parameters, start), SE3Control(parameters), path, sim_rate=PEER_RATE_HZ
    )
    began = time.process_time()
    flown = peer.run(t_final=PEER_LAPS * lap_s, use_mocap=True)
    taken, seconds = time.process_time() - began, flown["time"][-1]
    errors = np.linalg.norm(flown["state"]["x"] - flown["flat"]["x"], axis=1)
    if seconds < PEER_LAPS * lap_s or errors.max() > _MOST_STRAY:
        raise RuntimeError(f"RotorPy strayed by {errors.max():.2f} m, and flew {seconds:.1f} s")
    return _Flown(seconds, seconds / taken, float(np.sqrt(np.mean(errors**2))))
