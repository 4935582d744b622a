"""What a scenario can set of the map. It is apart, so that reading it compiles nothing."""

from pydantic import Field

from autonomy.settings import Number, Settings


class MapSettings(Settings):
    resolution: Number = Field(0.1, ge=0.02, le=1)
    """The side of a voxel, m."""
