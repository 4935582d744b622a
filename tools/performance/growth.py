"""What ten times the duration costs a flight, and what ten times the trees cost a frame."""

import json
import math
import tempfile
from typing import Any, NamedTuple

from sim.formats.run_folder import read_summary
from tools.pages import table
from tools.performance import frames
from tools.performance.commands import quadloop, warm_up
from tools.performance.targets import Findings, Target, figure, under

FLIGHTS = {"mocap-circle": 60.0, "vision-hover": 10.0}
"""Each one's vehicle and sensors fly circles for so many seconds, and for ten times as many."""
FORESTS: dict[str, dict[str, Any]] = {
    "The first": {"size": [63, 63], "tree_density": 0.02},
    "Ten times as dense": {"size": [63, 63], "tree_density": 0.2},
    "Ten times the area": {"size": [199.2, 199.2], "tree_density": 0.02},
}
_MISSION = [{"takeoff": {"height": 1.2}}, {"circle": {"radius": 0.9, "speed": 1.0, "laps": 120}}]


class _Cost(NamedTuple):
    flown_s: float
    after_start_s: float
    peak_mb: float


def measure() -> Findings:
    (duration, by_duration), (trees, by_trees) = _duration(), _trees()
    return Findings({"duration": duration, "trees": trees}, [*by_duration, by_trees])


def _duration() -> tuple[str, list[Target]]:
    rows, times, memories = [], [], []
    for scenario, seconds in FLIGHTS.items():
        warm_up(scenario)
        short, long = _fly(scenario, seconds), _fly(scenario, 10 * seconds)
        rows += [[f"`{scenario}`", *map(figure, cost)] for cost in (short, long)]
        times.append(long.after_start_s / short.after_start_s)
        memories.append(long.peak_mb / short.peak_mb)
    return table(["Sensors of", "Flown, s", "After start-up, s", "Peak memory, MB"], rows), [
        under("Time at ten times the duration, less start-up, at worst", max(times), 12),
        under("Memory at ten times the duration, at worst", max(memories), 1.25),
    ]


def _fly(scenario: str, seconds: float) -> _Cost:
    keys = [f"--set=mission={json.dumps(_MISSION)}", f"--set=time_limit={seconds}"]
    with tempfile.TemporaryDirectory() as out:
        timing = quadloop("run", scenario, "--out", out, *keys)
        after_start_s = timing.seconds - (timing.flying_s or math.nan)
        return _Cost(read_summary(out).sim_time_s, after_start_s, timing.peak_mb)


def _trees() -> tuple[str, Target]:
    scenes = {name: frames.scene_of("forest", keys) for name, keys in FORESTS.items()}
    ms = frames.race({name: frames.camera(scene) for name, scene in scenes.items()})
    rows = []
    for name, keys in FORESTS.items():
        trees = keys["size"][0] * keys["size"][1] * keys["tree_density"]
        rows.append([name, f"{trees:.0f}", f"{len(scenes[name].triangles):,}", figure(ms[name])])
    first, *others = ms.values()
    return (
        table(["Forest", "Trees", "Triangles", "Frame, ms"], rows),
        under("A frame at ten times the trees, at worst", max(others) / first, 2),
    )
