"""Measures the tables of docs/performance.md. It needs Linux, two cores and an idle machine.

Run as `python -m tools.performance [--only SECTION...]`.
"""

import argparse
import os
from collections.abc import Callable
from importlib import import_module

from tools.pages import publish
from tools.performance.commands import on_cores
from tools.performance.machine import machines
from tools.performance.targets import PAGE, Findings, overview

Section = Callable[[], Findings]


def _section(module: str, cores: int = 1) -> Section:
    """A module's `measure`. Each is imported when it is run, as it may need a peer of its own."""

    def measure() -> Findings:
        with on_cores(cores):
            findings: Findings = import_module(f"tools.performance.{module}").measure()
        return findings

    return measure


def _table(name: str, module: str, function: str) -> Section:
    """One table, with no target in the overview."""

    def measure() -> Findings:
        with on_cores(1):
            return Findings({name: getattr(import_module(f"tools.{module}"), function)()})

    return measure


SECTIONS: dict[str, Section] = {
    # First, as Linux counts this process's memory so far in each flight's peak.
    "flights": _section("flights", cores=2),  # The second is for the samplers.
    "circle": _section("circle"),
    "frames": _section("frames"),
    "scan": _section("scan"),
    "snap": _section("snap"),
    "cores": _section("cores", cores=2),
    "start-up": _section("start_up", cores=2),
    "growth": _section("growth"),
    "scaling": _table("scaling", "exploration", "scaling"),
    "local-planning": _table("local-planning", "local_planning", "measure"),
    "insertion": _table("insertion", "map_insertion", "table"),
    "paths": _table("paths", "path_planning", "table"),
    "meshes": _table("meshes", "own_files", "meshes"),
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m tools.performance", description=__doc__)
    names = list(SECTIONS)
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    chosen = parser.parse_args().only
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", OPENCV_FOR_THREADS_NUM="1")
    for name in sorted(set(chosen), key=names.index):
        tables, targets = SECTIONS[name]()
        for place, text in tables.items():
            publish(PAGE, place, text)
        publish(PAGE, "machines", machines(name, names))
        if targets:
            publish(PAGE, "targets", overview(name, targets, names))


if __name__ == "__main__":
    main()
