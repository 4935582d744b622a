"""What a scenario can set in each estimator. It is apart, so that reading it loads no estimator."""

from typing import Literal

from pydantic import Field

from autonomy.settings import Count, Number, Settings


class NoOptions(Settings):
    pass


class MonoVinsOptions(Settings):
    """These keys go under `stack.estimator_options`."""

    two_way_marginalization: bool = True
    """`false` always removes the window's oldest state, and so forgets all motion in a hover."""


class FusionOptions(Settings):
    """These keys go under `stack.estimator_options`."""

    horizon: Number = Field(0.25, ge=0, le=2)
    """s. Each reading waits so long for earlier ones, and one that comes later is ignored."""
    vision: Literal["fisheye-stereo", "stereo"] = "fisheye-stereo"
    """The odometry on the first two cameras: `fisheye-stereo`, or keyframe `stereo`."""


class DepthOptions(Settings):
    """These keys go under `stack.estimator_options`. They matter only with a `prior_map`."""

    particles: Count = Field(400, ge=50, le=5000)
    """How many."""
    list_sigma_deg: Number = Field(5.0, ge=0, le=15)
    """The σ of the map's roll about the x axis, which is estimated. 0 for a building."""


class PatchEkfOptions(Settings):
    """These keys go under `stack.estimator_options`."""

    landmarks: Count = Field(25, ge=10, le=100)
    """How many the filter holds."""
    stereo: bool = True
    """Whether a second camera gives each its first depth."""
    monitoring: bool = True
    """Whether those whose depth has not converged are triangulated afresh."""
    local_adjustment: bool = True
    """Whether the last 20 frames are adjusted together."""
    recovery: bool = True
    """`false` only reports a failure, and trusts the IMU through a blow."""


class RgbdOptions(Settings):
    """These keys go under `stack.estimator_options`."""

    directional: bool = True
    """`false` leaves it on the IMU alone while there is too little depth."""
