"""The explorers side by side in whole flights, and the default's cost as the floor grows."""

import math
import statistics
import time
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from autonomy.arrays import Floats
from autonomy.exploration.fit import Body, probes_round
from autonomy.exploration.interface import Eye, Look, Whereabouts
from autonomy.exploration.roadmap import Roadmap
from autonomy.exploration.sdee import Sdee
from autonomy.geometry import vec3
from autonomy.geometry.vec3 import ZERO
from autonomy.mapping.occupancy import OccupancyMap
from sim.evaluation.coverage import covered, surface_to_cover
from sim.flight import Flight
from sim.scenario.loader import load_scenario
from sim.world.build import build_world
from tools import floor_plans, pages
from tools.floor_plans import CEILING, REACH, ROOM

SCENARIO, METHODS = "explore-building", ("sdee", "plain-sdee", "frontier")
OFFICES = ((6, 6), (20, 18))
"""Columns and rows of rooms."""
EYE = Eye(half_width=0.46, slope=0.37, near=0.7, far=3.4, reach=REACH, turn_rate=2.0)
ELEVATIONS = np.radians(np.linspace(-22, 22, 31))
STANDPOINTS = [(x, y, z) for x, y in ((1.3, 2.5), (3.7, 2.5)) for z in (0.9, 2.1)]
"""In each room."""
REPEATS = 15


def methods(pool: Executor) -> str:
    heading = ["Method", "Outcome", "Contacts", "Time, s", "Path, m", "Coverage, %"]
    heading += ["Memory, MB: explorer, roadmap, map"]
    return pages.table(heading, pool.map(_flown, METHODS))


def _flown(method: str) -> list[object]:
    scenario = load_scenario(SCENARIO, {"mission.1.explore.method": method}, 1)
    scene = build_world(scenario.world, scenario.seed)
    flight, peak = Flight(scenario, scene), 0
    while not (ending := flight.step()):
        if expedition := flight.stack.pilot.expedition:
            peak = max(peak, expedition.explorer.nbytes)
    log, expedition = flight.log(), flight.stack.pilot.expedition
    assert log.truth
    surface = surface_to_cover(scenario, scene, log.truth.position[0])
    assert surface and log.voxels and expedition
    held = (peak, expedition.roadmap.nbytes, log.voxels.nbytes)
    return [
        f"`{method}`",
        f"`{ending.outcome}`",
        flight.vehicle.collisions,
        f"{flight.observed_ns / 1e9:.0f}",
        f"{np.linalg.norm(np.diff(log.truth.position, axis=0), axis=1).sum():.0f}",
        f"{100 * covered(surface, log.voxels.occupied()).mean():.1f}",
        ", ".join(f"{size / 1e6:.2g}" for size in held),
    ]


def scaling() -> str:
    small, large = (_costs(*size) for size in OFFICES)
    rows = [
        [figure, *(f"{n:,.0f}" if n > 99 else f"{n:.3g}" for n in (a, b)), f"{b / a:.1f}"]
        for (figure, a), b in zip(small.items(), large.values(), strict=True)
    ]
    return pages.table(["", "Small", "Large", "Ratio"], rows)


def roadmap_of(voxels: OccupancyMap, size: Floats, slope: float = math.inf) -> Roadmap:
    """For a vehicle of 0.33 m radius, in a box from the origin."""
    body = Body(0.45, 0.39, 0.45, 0.58, probes_round(0.39, 0.2), STANDPOINTS[0], (0.7, 0.7, 0.25))
    return Roadmap(voxels.field, body, np.zeros(3), size, slope)


def _costs(columns: int, rows: int) -> dict[str, float]:
    """Once every room but the last has been swept."""
    plan, size = (
        floor_plans.offices(columns, rows),
        np.array([columns * ROOM, rows * ROOM, CEILING]),
    )
    voxels = OccupancyMap(0.1)
    roadmap = roadmap_of(voxels, size)
    explorer = Sdee(roadmap, EYE, 1.0, np.random.default_rng(1))
    for i, j in list(np.ndindex(columns, rows))[:-1]:
        for place in np.add(STANDPOINTS, (i * ROOM, j * ROOM, 0)):
            beams = floor_plans.sweep(plan, place.tolist(), ELEVATIONS)
            voxels.insert(*beams)
            T_map_cam = np.eye(4)
            T_map_cam[:3, 3] = place
            explorer.observe(Look(T_map_cam, beams))
        roadmap.refresh(place - ROOM, place + ROOM)
        explorer.iterate(0.0)
    here = Whereabouts(vec3.of(place), ZERO, 0.0, 0.0)

    def decide() -> None:
        roadmap.refresh(place - REACH, place + REACH)
        roadmap.measure(here.position)
        explorer.goal(here)

    return {
        "Floor area, m²": size[0] * size[1],
        "Particles": len(explorer.snapshot(0).particles),
        "An iteration with the active set, ms": _median_ms(partial(explorer.iterate, 0.0)),
        "An iteration with all particles, ms": _median_ms(explorer.iterate),
        "A whole decision, with roadmap and tour, ms": _median_ms(decide),
        "The explorer's memory, MB": explorer.nbytes / 1e6,
        "The roadmap's, MB": roadmap.nbytes / 1e6,
        "The map's, MB": voxels.nbytes / 1e6,
    }


def _median_ms(work: Callable[[], Any]) -> float:
    times = []
    for _ in range(REPEATS):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return 1e3 * statistics.median(times)
