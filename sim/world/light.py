"""What lights a world: the day, its own lamps, and whatever the description adds."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sim.world.scene import Lamp, Lighting, Shelter
from sim.world.spec import Glazed, Imported, Outdoors, Sun, WorldSpec

_NIGHT = Lighting(ambient=0.0)
_IN_THE_OPEN = {
    "sunny": Lighting(ambient=11.0, sun=22.0, sky=14.0),
    "overcast": Lighting(ambient=9.0, sun=3.0, sky=14.0),
    "night": _NIGHT,
}
"""An overcast day has a weak sun overhead, which stands for the bright top of its sky."""
_ROUND_A_BUILDING = {
    "sunny": Lighting(ambient=0.2, sun=5.0, sky=3.0),
    "overcast": Lighting(ambient=0.15, sun=1.5, sky=3.0),
    "night": _NIGHT,
}
"""Ambient light is the same indoors and out, so a hazy sun keeps the outdoor shadows readable."""
_IN_AND_OUT = {
    "sunny": Lighting(ambient=1.0, sun=5.0, sky=3.0),
    "overcast": Lighting(ambient=1.0, sky=2.0),
    "night": _NIGHT,
}
"""For a world from a file, whose rooms have no lamps."""
_BOUNCE = {
    "lab": 0.45,
    "ship": 0.22,
    "building": 0.3,
    "house": 0.3,
    "two-rooms": 0.45,
    "ring": 0.45,
    "maze": 0.45,
}
"""The ambient light that stands for what walls throw back from a world's own lamps."""
_NIGHT_BOUNCE = 0.05
"""The most of it under a night sky, since it lights the grounds as well."""
_RANDOM_SUN = ((40, -135), (60, -45))
"""Degrees. The least and the most elevation and yaw: from south-west to south-east."""


def illuminate(
    spec: WorldSpec, lamps: Sequence[Lamp], shelters: Sequence[Shelter], rng: np.random.Generator
) -> Lighting:
    """The light in the world that `spec` describes, with `lamps` burning."""
    day = _NIGHT
    bounce = _BOUNCE.get(spec.type, 0.0) if spec.lights else 0.0
    if isinstance(spec, Outdoors):
        day = _daylight(spec, rng)
        if spec.daylight == "night":
            bounce = min(bounce, _NIGHT_BOUNCE)
    sheltered = tuple(
        replace(shelter, ambient=(shelter.ambient if spec.lights else 0.0) + spec.ambient)
        for shelter in shelters
    )
    ambient = day.ambient + bounce + spec.ambient
    return replace(day, ambient=ambient, lamps=tuple(lamps), shelters=sheltered)


def _daylight(spec: Outdoors, rng: np.random.Generator) -> Lighting:
    days = _ROUND_A_BUILDING if isinstance(spec, Glazed) else _IN_THE_OPEN
    day = (_IN_AND_OUT if isinstance(spec, Imported) else days)[spec.daylight]
    return replace(day, to_sun=_to_sun(spec.sun, rng)) if spec.daylight == "sunny" else day


def _to_sun(sun: Sun | None, rng: np.random.Generator) -> tuple[float, float, float]:
    degrees = rng.uniform(*_RANDOM_SUN) if sun is None else (sun.elevation_deg, sun.yaw_deg)
    elevation, yaw = np.radians(degrees)
    level = np.cos(elevation)
    return float(level * np.cos(yaw)), float(level * np.sin(yaw)), float(np.sin(elevation))
