"""A rough guess at how long a flight takes to compute, good enough to start the longest first."""

import math
from itertools import pairwise

from autonomy.mission.steps import Circle, Explore, FigureEight, Goto, Hover, Velocity, Waypoints
from sim.scenario.schema import Scenario
from sim.sensors.camera_spec import FeatureCameraSpec, LensSpec

STEP_S = 3.0
"""What any step takes besides its path: speeding up, slowing down, climbing or turning."""
DETOUR = 3.0
"""A way round obstacles takes about so many times as long as the straight one."""
EXPLORED_PER_METRE = 2.0
"""m³."""
LASER_EFFORT = 10.0
"""A second of laser navigation costs about so many without it."""
PIXELS_PER_EFFORT = 100_000
"""Rendering and tracking this many pixels costs about as much as a second without cameras."""


def effort(scenario: Scenario) -> float:
    """In seconds of a flight without cameras."""
    lenses = [sensor for sensor in scenario.sensors.values() if isinstance(sensor, LensSpec)]
    rendered = [lens for lens in lenses if not isinstance(lens, FeatureCameraSpec)]
    pixel_rate = sum(lens.width * lens.height * lens.rate_hz for lens in rendered)
    rate = 1 + pixel_rate / PIXELS_PER_EFFORT + LASER_EFFORT * (scenario.stack.estimator == "laser")
    return min(_duration(scenario), scenario.time_limit) * rate


def _duration(scenario: Scenario) -> float:
    seconds = STEP_S * len(scenario.mission)
    position = getattr(scenario.start, "position", (0.0, 0.0, 0.0))
    for step in scenario.mission:
        match step:
            case Hover() | Velocity():
                seconds += step.duration
            case Circle() | FigureEight():
                circles = step.laps * (2 if isinstance(step, FigureEight) else 1)
                seconds += circles * math.tau * step.radius / step.speed
            case Waypoints():
                legs = pairwise([position, *step.points])
                seconds += sum(math.dist(a, b) for a, b in legs) / step.speed
                position = step.points[-1]
            case Explore():
                box = step.bounds
                volume = (
                    math.prod(b - a for a, b in zip(box.min, box.max, strict=True))
                    if box
                    else math.inf
                )
                seconds += min(
                    volume / EXPLORED_PER_METRE / step.speed, step.time_limit or math.inf
                )
            case Goto():
                seconds += DETOUR * math.dist(position, step.position) / step.speed
                position = step.position
    return seconds
