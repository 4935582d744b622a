"""What a scenario can set of the map. It is apart, so that reading it compiles nothing."""

from typing import Literal

from pydantic import Field

from autonomy.settings import Number, Settings


class MapSettings(Settings):
    resolution: Number = Field(0.1, ge=0.02, le=1)
    """The side of a voxel, m."""
    matcher: Literal["delaunay", "sgbm"] = "delaunay"
    """The dense stereo of a pair of cameras: `delaunay`, or OpenCV's `sgbm`."""
    stereo_range: Number | None = Field(None, ge=0.5, le=15)
    """m, to which a pair marks obstacles, if its disparity there is 2.5 px or more. If left out: to
    where a range's σ is 0.1 m."""
