"""The tables of flights in real buildings' files, of exports, and of loading a large mesh."""

import math
import os
import tempfile
import time
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import trimesh

import sim
from autonomy.plugins import RotorSpeeds
from sim.exporting import FORMATS
from tools.flights import fly
from tools.pages import table

SEEDS = range(1, 5)
CROSSINGS = {
    "mesh": ("willowgarage_collision.dae", (10.5, 8.0), (46.0, 28.3)),
    "map": ("willow-2010-02-18-0.10.yaml", (30.5, 8.0), (25.8, 51.7)),
}
"""A file, a start and a goal."""
CLEARANCES = {"mesh": 0.12, "map": 0.06}
"""m. Every way across the map has a doorway of about 0.75 m, which the default does not pass."""
EXPORTED = (
    "first-flight",
    "vins-throw",
    "laser-lab",
    "fusion-faults",
    "rgbd-reset",
    "stereo-strikes",
)
SIDE = 708
"""Corners along a sheet of a million triangles."""


def flights(pool: Executor) -> str:
    """Empty without the data."""
    if not (folder := os.environ.get("QUADLOOP_DATA")):
        return ""
    cases = {
        f"Willow Garage's {key}": ("laser-maze", crossing(Path(folder), key)) for key in CROSSINGS
    }
    rig = sorted(map(str, Path(folder, "calibration").glob("tum_vi_*")))
    cases["TUM-VI's rig"] = "first-flight", {"calibration": rig}
    flown = {name: pool.map(partial(fly, *case), SEEDS) for name, case in cases.items()}
    rows = []
    for name, runs in zip(flown, map(list, flown.values()), strict=True):
        distances, errors = (
            [r.metrics[key] for r in runs] for key in ("distance_m", "final_error_m")
        )
        passed = f"{sum(run.passed for run in runs)} of {len(runs)}"
        rows.append(
            [name, passed, f"{min(distances):.0f}–{max(distances):.0f}", f"{max(errors):.2f}"]
        )
    return table(
        ["Files", "Arrives without contact", "`distance_m`", "Worst `final_error_m`"], rows
    )


def crossing(data: Path, key: str) -> dict[str, Any]:
    """Overrides of `laser-maze`."""
    file, start, goal = CROSSINGS[key]
    return {
        "world": {key: str(data / "places" / file)},
        "vehicle": "hummingbird",
        "start.position": [*start, 0],
        "mission.1.goto.position": [*goal, 1.2],
        "mission.1.goto.clearance": CLEARANCES[key],
    }


def exports(pool: Executor) -> str:
    return table(["Scenario", *(f"`{to}`" for to in FORMATS)], pool.map(_round_trips, EXPORTED))


def _round_trips(name: str) -> list[str]:
    row = [f"`{name}`"]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        sim.run(name, folder / "run", record=True)
        for to in FORMATS:
            sim.export(folder / "run", folder / to, to=to)
            sim.replay(folder / to, folder / "again")
            flown, again = (sim.read_run(folder / each).estimate for each in ("run", "again"))
            row.append(f"{max(map(math.dist, flown.position, again.position)):.1g}")
            assert np.array_equal(flown.stamps_ns, again.stamps_ns)
    return row


def meshes() -> str:
    x, y = np.indices((SIDE, SIDE)).reshape(2, -1) / 10
    first = np.arange(SIDE**2).reshape(SIDE, SIDE)[:-1, :-1].reshape(-1, 1)
    faces = (first + np.array([0, SIDE, 1, 1, SIDE, SIDE + 1])).reshape(-1, 3)
    sheet = trimesh.Trimesh(np.column_stack([x, y, np.sin(x) * np.sin(y)]), faces, process=False)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for kind in ("glb", "obj", "stl", "ply", "dae"):
            sheet.export(path := Path(folder, f"sheet.{kind}"))
            world, start = {"mesh": str(path), "up": "z"}, {"type": "thrown", "position": [5, 5, 3]}
            began = time.perf_counter()
            simulator = sim.Simulator("first-flight", overrides={"world": world, "start": start})
            simulator.step(RotorSpeeds([0] * 4), 0.1)
            rows.append(
                [
                    f"`.{kind}`",
                    f"{path.stat().st_size / 1e6:.0f}",
                    f"{time.perf_counter() - began:.1f}",
                ]
            )
    return table(["Format", "MB", "Time, s"], rows)
