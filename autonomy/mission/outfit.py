"""The roadmap and the explorer that suit an `explore` step and the vehicle."""

import math

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import DepthCalibration
from autonomy.exploration.fit import Body, probes_round
from autonomy.exploration.frontier import Frontier
from autonomy.exploration.interface import Explorer, Eye
from autonomy.exploration.plain import PlainSdee
from autonomy.exploration.roadmap import Roadmap
from autonomy.exploration.sdee import Sdee
from autonomy.geometry import vec3
from autonomy.mapping.beams import DEPTH_SURE_RANGE, SURE_SHARE
from autonomy.mission.routing import KEPT_SHARE
from autonomy.mission.steps import CLEARANCE, Explore
from autonomy.mission.surroundings import Surroundings
from autonomy.plugins.guidance import OwnExplorer
from autonomy.plugins.loading import Own, is_own

UNBOUNDED = np.array([100.0, 100.0, 12.0])
"""m each way from the start, for a step with no bounds."""
COMFORT = 0.25
"""m between the hull and any surface, where there is room. It allows 1.25 m/s."""
HEADROOM = 0.08
"""m above and below the vehicle that must have been seen too."""
EDGE = math.radians(2.5)
"""Of the view, which is not counted on."""
STEREO_NEAREST = 0.5
"""m."""
MAX_REACH = 6.0
"""m. A depth camera is too coarse beyond."""


def reach_of(around: Surroundings) -> float:
    """The source's D, m."""
    eye = around.sight.eye
    return min(
        eye.max_range if isinstance(eye, DepthCalibration) else around.stereo_range, MAX_REACH
    )


def equip(
    step: Explore, around: Surroundings, start: Floats, rng: np.random.Generator
) -> tuple[Roadmap, Explorer]:
    sight, reach = around.sight, reach_of(around)
    nearest = sight.eye.min_range if isinstance(sight.eye, DepthCalibration) else STEREO_NEAREST
    eye = Eye(
        half_width=sight.half_width - EDGE,
        slope=math.tan(sight.half_height - EDGE),
        near=nearest + 0.2,
        far=min(SURE_SHARE * reach, DEPTH_SURE_RANGE),
        reach=reach,
        turn_rate=math.radians(step.yaw_rate_deg),
    )
    low, high = start - UNBOUNDED, start + UNBOUNDED
    if step.bounds:
        low, high = np.array(step.bounds.min), np.array(step.bounds.max)
    slope = math.tan(sight.half_height) if step.method == "plain-sdee" else math.inf
    roadmap = Roadmap(around.field, _body(step, around, start, eye), low, high, slope)
    if is_own(step.method):
        own = Own(step.method, "choose", step.method_options)
        return roadmap, OwnExplorer(own, roadmap, around.voxels, rng)
    if step.method == "plain-sdee":
        return roadmap, PlainSdee(roadmap, eye, rng)
    method = Frontier if step.method == "frontier" else Sdee
    return roadmap, method(roadmap, eye, step.min_area, rng)


def _body(step: Explore, around: Surroundings, start: Floats, eye: Eye) -> Body:
    hull, half_height = around.hull, around.gear_height + HEADROOM
    least = hull + KEPT_SHARE * step.clearance
    ahead = float(np.linalg.norm(around.sight.eye.mount[:3, 3]))
    blind = max(half_height / eye.slope + ahead, least) + around.field().grid.resolution
    return Body(
        radius=hull + step.clearance,
        least=least,
        stopping=hull + max(CLEARANCE, step.clearance),
        comfort=hull + max(COMFORT, step.clearance),
        probes=probes_round(least, half_height),
        start=vec3.of(start),
        blind=(blind, blind, half_height + 0.05),
    )
