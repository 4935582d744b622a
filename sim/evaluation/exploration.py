"""The log of a flight that explored, which also tells how its map grew."""

from dataclasses import dataclass

import numpy as np

from autonomy.arrays import Floats
from sim.evaluation.coverage import coverage_over_time
from sim.evaluation.growth import Growth
from sim.evaluation.visibility import Surface
from sim.log import Log

CURVE_POINTS = 101


@dataclass(frozen=True, kw_only=True)
class ExplorationLog(Log):
    surface: Surface
    """What there was to cover."""
    growth: Growth
    coverage: Floats | None
    """% at each of the growth's looks. None if there was nothing to cover."""

    @classmethod
    def of(cls, log: Log, surface: Surface, growth: Growth) -> "ExplorationLog":
        coverage = coverage_over_time(surface, growth) if len(surface.points) else None
        return cls(**vars(log), surface=surface, growth=growth, coverage=coverage)


def measure_coverage(log: Log) -> dict[str, float]:
    """`coverage_percent`, if the flight explored and there was anything to cover."""
    if not isinstance(log, ExplorationLog) or log.coverage is None:
        return {}
    return {"coverage_percent": float(log.coverage[-1])}


def coverage_curves(log: Log) -> dict[str, list[float]]:
    """`coverage_percent` at equal steps of time, from the run's start to its end."""
    if not isinstance(log, ExplorationLog) or log.coverage is None:
        return {}
    looks_ns = log.growth.looks_ns
    curve = np.interp(np.linspace(0, looks_ns[-1], CURVE_POINTS), looks_ns, log.coverage)
    return {"coverage_percent": curve.tolist()}
