"""Shows whether a long campaign's memory stays flat, in the client and in its workers.

Run as `python -m tools.campaign_memory [TRIALS] [WORKERS]`. Each trial is a twentieth of a second
in a new world with a new lens, so that whatever is kept for each trial, world or lens adds up.
The client's process also holds the scheduler.
"""

import sys
import tempfile
import time
from pathlib import Path

import psutil  # type: ignore[import-untyped]

import sim
from tools.pages import table

SAMPLES = 10
SCENARIO = """
world:
  type: custom
  ground: null
  boxes: [{centre: [0, 0, -0.5], size: [9, 9, 1], material: blank}]
start: {type: thrown, speed: 1}
sensors:
  imu0: {type: imu}
  mocap0: {type: mocap}
  depth0: {type: depth, width: 64, height: 48}
stack: {estimator: mocap}
mission: [land]
time_limit: 0.05
vary:
  world.boxes.0.size.0: {uniform: [8, 10]}
  sensors.depth0.fov_deg: {uniform: [50, 70]}
"""


def local_workers() -> list[psutil.Process]:
    """Of the campaign that this process is running."""
    return [child for child in psutil.Process().children() if "spawn_main" in str(child.cmdline())]


def main(trials: int = 10_000, workers: int = 2) -> None:
    client, began = psutil.Process(), time.monotonic()
    rows: list[list[str]] = []

    def sample(share: float, _: str) -> None:
        if share * SAMPLES >= len(rows) + 1 - 1e-9:
            sizes = [f"{p.memory_info().rss / 1e6:.1f}" for p in (client, *local_workers())]
            seconds = f"{time.monotonic() - began:.0f}"
            rows.append([f"{share * trials:,.0f}", seconds, sizes[0], ", ".join(sizes[1:])])
            print(*rows[-1], file=sys.stderr)

    with tempfile.TemporaryDirectory() as scratch:
        scenario, out = Path(scratch, "blink.yaml"), Path(scratch, "campaign")
        scenario.write_text(SCENARIO, encoding="utf-8")
        summary = sim.run_campaign(scenario, out, trials=trials, workers=workers, progress=sample)
        print(table(["Trials", "Seconds", "Client, MB", "Workers, MB"], rows))
        print(f"\nOutcomes: {summary.outcomes}")
        for path in sorted(out.iterdir()):
            print(f"{path.name}: {path.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
