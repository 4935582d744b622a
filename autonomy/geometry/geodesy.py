"""Places on the Earth, in a world frame that points east, north and up from one of them."""

import numpy as np
from pydantic import Field

from autonomy.arrays import Floats
from autonomy.settings import Number, Settings


class Place(Settings):
    """WGS 84."""

    latitude_deg: Number = Field(ge=-90, le=90)
    longitude_deg: Number = Field(ge=-180, le=180)
    altitude: Number
    """m above the ellipsoid."""


def to_world(place: Place, origin: Place) -> Floats:
    from pymap3d import geodetic2enu

    there, here = ((p.latitude_deg, p.longitude_deg, p.altitude) for p in (place, origin))
    return np.array(geodetic2enu(*there, *here), dtype=float)
