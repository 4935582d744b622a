"""Whole flights on one core: their speed, their Python glue, and where the time goes."""

from collections import Counter

from tools.pages import table
from tools.performance.commands import warm_up
from tools.performance.targets import Findings, at_least, figure, under
from tools.profiling import Profile, profile

GROUPS = {
    "`first-flight`": (3.0, ["first-flight"]),
    "`vins-figure-eight`": (3.0, ["vins-figure-eight"]),
    "Laser flights": (5.0, ["laser-lab", "laser-three-floors"]),
    "Searching a ship": (5.0, ["ship-lit", "ship-smoke"]),
    "Exploration": (5.0, ["explore-room", "explore-building"]),
    "The heaviest other flights": (
        1.5,
        ["fusion-aggressive", "rgbd-forest", "ship-sensors", "stereo-forest", "stereo-lab"],
    ),
}
"""The least × real time of each, and its scenarios."""
MOST_GLUE_PERCENT = 25
PARTS = {
    "Sensors": "sim/sensors/",
    "Estimation": "autonomy/estimation/",
    "Mapping": "autonomy/mapping/",
    "Mission": "autonomy/mission/",
}
"""A sample counts for the outermost of these on its stack."""


def measure() -> Findings:
    rows, limits, targets = [], [], []
    for work, (bound, names) in GROUPS.items():
        flights = {name: _warm_profile(name) for name in names}
        rows += [_row(name, flight) for name, flight in flights.items()]
        limits += [
            _limits_row(name, flight, bound)
            for name, flight in flights.items()
            if flight.real_time_factor < bound
        ]
        work += ", at worst" * (len(names) > 1)
        slowest = min(flight.real_time_factor for flight in flights.values())
        glue = max(map(_glue_percent, flights.values()))
        targets.append(at_least(f"{work}: against real time", slowest, bound))
        targets.append(under(f"{work}: Python glue", glue, MOST_GLUE_PERCENT, " %"))
    heading = ["Scenario", "Flown, s", "× real time", "Glue, %", *(f"{part}, %" for part in PARTS)]
    cases = ["Target", "Measured", "With no glue", "With a stack that took no time"]
    tables = {
        "flights": table([*heading, "The rest, %", "Peak memory, MB"], rows),
        "limits": table(["× real time", *cases], limits),
    }
    return Findings(tables, targets)


def _warm_profile(name: str) -> Profile:
    warm_up(name)
    return profile(name)


def _glue_percent(flight: Profile) -> float:
    return 100 * flight.glue.total() / flight.samples.total()


def _shares(flight: Profile) -> dict[str, float]:
    """% of the time in each of `PARTS`, and then in the rest."""
    parts = Counter[str]()
    for stack, count in flight.samples.items():
        found = (part for frame in stack for part, folder in PARTS.items() if folder in frame)
        parts[next(found, "")] += count
    return {part: 100 * parts[part] / parts.total() for part in (*PARTS, "")}


def _row(name: str, flight: Profile) -> list[str]:
    values = (_glue_percent(flight), *_shares(flight).values(), flight.peak_mb)
    rest = (f"{value:.0f}" for value in values)
    return [f"`{name}`", f"{flight.flown_s:.0f}", figure(flight.real_time_factor), *rest]


def _limits_row(name: str, flight: Profile, bound: float) -> list[str]:
    left = (100, 100 - _glue_percent(flight), _shares(flight)["Sensors"])
    return [f"`{name}`", f"{bound:g}", *(figure(100 * flight.real_time_factor / p) for p in left)]
