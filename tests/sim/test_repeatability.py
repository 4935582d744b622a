"""The same seed gives the same bytes, with every sensor and disturbance at work."""

import json
import os
import subprocess
import sys

import pytest

import sim
from sim.scenario.loader import load_scenario

FILES = ("truth.tum", "estimate.tum", "states.csv", "sensors.mcap")
FAULTS = [
    {"kind": "drop", "sensor": "mocap0"},
    {"kind": "delay", "sensor": "mocap0", "jitter": 0.05},
    {"kind": "noise", "sensor": "depth0", "sigma": 0.1},
    {"kind": "blow", "start": 2, "impulse": [0.3, 0, 0]},
]
SHORT = {"time_limit": 2.5, "faults": FAULTS, "wind.speed": 3}
PROGRAM = """
import json, sys, sim
sim.run("ship-sensors", sys.argv[1], overrides=json.loads(sys.argv[2]), record=True)
"""


@pytest.mark.slow
def test_one_idle_worker_and_two_busy_ones_write_the_same_bytes(tmp_path):
    sim.run("ship-sensors", tmp_path / "idle", overrides=SHORT, record=True)
    sensors = load_scenario("ship-sensors").model_dump(mode="json")["sensors"]
    reordered = SHORT | {"sensors": dict(reversed(sensors.items())), "faults": FAULTS[::-1]}
    workers = []
    for name, overrides in (("1", SHORT), ("2", reordered)):
        keys = ("PYTHONHASHSEED", "OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM")
        command = [sys.executable, "-c", PROGRAM, tmp_path / name, json.dumps(overrides)]
        workers.append(subprocess.Popen(command, env=os.environ | dict.fromkeys(keys, name)))
    assert [worker.wait() for worker in workers] == [0, 0]
    for file in FILES:
        assert len({(tmp_path / run / file).read_bytes() for run in ("idle", "1", "2")}) == 1, file
