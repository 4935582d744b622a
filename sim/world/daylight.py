"""The light out of doors."""

import numpy as np

from sim.world.scene import Lighting

OVERCAST = Lighting(ambient=9.0, sun=3.0, sky=14.0)


def sunshine(rng: np.random.Generator) -> Lighting:
    """A clear day, with the sun 40° to 60° high, between south-east and south-west."""
    elevation, azimuth = np.radians(rng.uniform((40, -135), (60, -45)))
    level = np.cos(elevation)
    to_sun = (
        float(level * np.cos(azimuth)),
        float(level * np.sin(azimuth)),
        float(np.sin(elevation)),
    )
    return Lighting(ambient=11.0, sun=22.0, to_sun=to_sun, sky=14.0)
