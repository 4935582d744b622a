"""Steps whose points are given in latitude and longitude."""

from collections.abc import Sequence

from autonomy.geometry.geodesy import Place, to_world
from autonomy.geometry.vec3 import Vec3
from autonomy.mission.steps import Goto, Step, UnflyableStep, Waypoints

MAX_DISTANCE = 1e4
"""m from the origin, as for any coordinate."""


def in_world_frame(mission: Sequence[Step], origin: Place | None) -> list[Step]:
    """Raises `UnflyableStep` for a point that is no place near `origin`."""
    steps = []
    for i, step in enumerate(mission):
        key = f"mission.{i}.{step.name}"
        if isinstance(step, Waypoints) and step.frame == "geodetic":
            points = [_point(p, origin, f"{key}.points.{n}") for n, p in enumerate(step.points)]
            step = step.model_copy(update={"points": points, "frame": "world"})
        elif isinstance(step, Goto) and step.frame == "geodetic":
            position = _point(step.position, origin, f"{key}.position")
            step = step.model_copy(update={"position": position, "frame": "world"})
        steps.append(step)
    return steps


def _point(given: Vec3, origin: Place | None, key: str) -> Vec3:
    latitude, longitude, z = given
    if origin is None:
        raise UnflyableStep(f"{key}: the origin's latitude and longitude are not known")
    if abs(latitude) > 90 or abs(longitude) > 180:
        raise UnflyableStep(f"{key}: should be a latitude within ±90, a longitude within ±180, z")
    place = Place(latitude_deg=latitude, longitude_deg=longitude, altitude=origin.altitude)
    east, north, up = to_world(place, origin).tolist()
    if (distance := (east**2 + north**2 + up**2) ** 0.5) > MAX_DISTANCE:
        raise UnflyableStep(
            f"{key}: lies {distance / 1e3:,.0f} km from the origin at {origin.latitude_deg:g}, "
            f"{origin.longitude_deg:g}, and the limit is {MAX_DISTANCE / 1e3:g}; "
            "give the latitude first, and set `origin` near it"
        )
    return east, north, z
