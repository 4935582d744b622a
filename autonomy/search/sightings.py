"""Fires and people in one thermal image, and where in the map they are."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from autonomy.arrays import Floats, Floats32
from autonomy.geometry import se3, vec3
from autonomy.geometry.lenses import Lens
from autonomy.mapping.nearest import NearestField
from autonomy.mapping.prior_field import cast, distances, floor_below

FIRE_TEMPERATURE = 100.0
"""°C."""
FLAME_TEMPERATURE = 200.0
"""°C. What is cooler may be a wall beside a fire, and counts only on the map's floor."""
GLOW_TEMPERATURE, GLOW_PIXELS = 32.0, 3.5
"""°C, so far under a foot."""
FLAME_SHARE = 0.6
"""Of a blob's peak. What is cooler is the glow round the flames."""
FARTHEST = 30.0
"""m, of a ray."""
FLAT, FLAT_SPAN = 0.07, 0.12
"""A foot stands on a floor that is level within so many metres, so far each way."""
DEEPEST_ROOM = 3.0
"""m. A fire whose foot is hidden lies within this of where its lowest ray meets the floor."""
HIDDEN_SIGMA = 0.5
"""m. The least σ of such a fire's range."""
FOOT_SIGMA, FOOT_PIXELS = 0.1, 1.5
"""The σ of a foot's place is so many metres, and what so many pixels come to on the floor."""
SLIVER, SLIVER_SIGMA = 0.2, 0.4
"""m. What is narrower may be the edge of a flame, which does not reach down to its foot."""
MAX_RADIUS = 0.5
"""m. The middle of a fire is no farther behind its foot."""

BODY_TEMPERATURE = 37.0
CLOTHED, LEAST_EXCESS = 0.36, 3.0
"""A person is at least this share of the way from the air's temperature to that, and so many K."""
OFF_MAP = 0.13
"""m. Warm pipes and panels are in the prior map, and people are not."""
MIN_POINTS, MIN_TALL, MIN_WIDE = 8, 0.45, 0.1
"""A person shows so many depths, over so many metres of height and of width. A cable before a
warm wall takes on the wall's temperature, but is narrower."""
PERSON_RADIUS, BODY_DEPTH = 0.4, 0.1
"""m round a person's middle that their points lie in, and from their front to that middle."""


class Sighting(NamedTuple):
    position: Floats
    """(3,) of its foot."""
    bearing: float
    distance: float
    """rad and m, level, from the camera."""
    sigma: float
    """m along the bearing."""
    temperature: float
    stamp_ns: int


class Frame(NamedTuple):
    stamp_ns: int
    temperature: Floats32
    lens: Lens
    T_map_cam: Floats


def fires_in(frame: Frame, field: NearestField) -> Iterator[Sighting]:
    """Flames give no depth. They stand on a floor, so the ray to their foot gives their range."""
    if frame.temperature.max() <= FIRE_TEMPERATURE:
        return
    count, labels = cv2.connectedComponents((frame.temperature > FIRE_TEMPERATURE).view(np.uint8))
    for label in range(1, count):
        blob = labels == label
        peak = float(frame.temperature[blob].max())
        if peak >= FLAME_SHARE * frame.temperature.max():
            flames = np.argwhere(blob & (frame.temperature >= FLAME_SHARE * peak))[:, ::-1]
            if sighting := _fire(frame, flames.astype(float), peak, field):
                yield sighting


def people_in(frame: Frame, points: Floats, air: float, field: NearestField) -> Iterator[Sighting]:
    """Among a depth image's `points` (n, 3), in the map. `air` is its temperature."""
    pixels = np.rint(frame.lens.project(se3.apply(se3.inverse(frame.T_map_cam), points)))
    in_view = frame.lens.contains(pixels)
    columns, rows = pixels[in_view].astype(int).T
    temperatures = frame.temperature[rows, columns]
    least = air + max(CLOTHED * (BODY_TEMPERATURE - air), LEAST_EXCESS)
    warm = (temperatures >= least) & (temperatures <= BODY_TEMPERATURE)
    points, temperatures = points[in_view][warm], temperatures[warm]
    new = distances(field, points) > OFF_MAP + field.resolution / 2
    points, temperatures = points[new], temperatures[new]
    while len(points) >= MIN_POINTS:
        middle = points[0, :2]
        for _ in range(3):
            own = np.linalg.norm(points[:, :2] - middle, axis=1) < PERSON_RADIUS
            middle = points[own, :2].mean(axis=0)
        if own.sum() >= MIN_POINTS and _is_large(points[own], frame.T_map_cam[:3, 3]):
            yield _person(frame, points[own], float(temperatures[own].max()), field)
        points, temperatures = points[~own], temperatures[~own]


def _fire(frame: Frame, pixels: Floats, peak: float, field: NearestField) -> Sighting | None:
    origin, pixel = frame.T_map_cam[:3, 3], frame.lens.pixel_angle
    rays = frame.lens.unproject(pixels) @ frame.T_map_cam[:3, :3].T
    x, y, _ = rays.mean(axis=0).tolist()
    ahead, left = np.array([(x, y, 0), (-y, x, 0)]) / math.hypot(x, y)
    rays /= (rays @ ahead)[:, None]
    to_foot = rays[np.argmin(rays[:, 2])] - (0, 0, pixel / 2)
    slope, height = -to_foot[2], origin[2] - floor_below(field, vec3.of(origin))
    to_floor = height / slope if slope > 0 and height > 0 else math.inf

    distance = float((_foot_in_the_map(frame, to_foot, field) - origin) @ ahead)
    if math.isnan(distance) and peak >= FLAME_TEMPERATURE and _glows_below(frame, to_foot):
        distance = to_floor
    if math.isfinite(distance):
        width = float(np.ptp(rays @ left)) * distance
        sigma = FOOT_SIGMA + FOOT_PIXELS * pixel * distance * (1 + slope**2) / slope
        sigma += SLIVER_SIGMA * (width < SLIVER)
        distance += min(width / 2, MAX_RADIUS)
    elif peak >= FLAME_TEMPERATURE and math.isfinite(to_floor):
        span = min(to_floor / 2, DEEPEST_ROOM)
        distance, sigma = to_floor - span / 3, HIDDEN_SIGMA + span / 4 + pixel * to_floor / slope
    else:
        return None
    foot = _on_the_floor(origin + distance * (ahead - (0, 0, slope)), origin, field)
    if (
        not math.isfinite(floor_below(field, (foot[0], foot[1], origin[2])))
        and distance > DEEPEST_ROOM
    ):
        return None
    return Sighting(foot, math.atan2(y, x), float(distance), float(sigma), peak, frame.stamp_ns)


def _foot_in_the_map(frame: Frame, to_foot: Floats, field: NearestField) -> Floats:
    """(3,) where a ray and one just under it meet a level surface; NaN if they do not."""
    rays = to_foot - np.outer((0, 1.5), (0, 0, frame.lens.pixel_angle))
    ends = _ends(field, frame.T_map_cam[:3, 3], rays)
    in_view = frame.lens.contains(frame.lens.project(rays[1] @ frame.T_map_cam[:3, :3]))
    is_foot = in_view and to_foot[2] < 0 and all(_is_floor(end, field) for end in ends)
    return ends[0] if is_foot else np.full(3, np.nan)


def _glows_below(frame: Frame, to_foot: Floats) -> bool:
    """The floor before a fire is hot, and a sill that hides its foot is not. This serves where
    the map's thick walls close a slit that the camera sees through."""
    ray = to_foot - (0, 0, GLOW_PIXELS * frame.lens.pixel_angle)
    pixel = np.rint(frame.lens.project(ray @ frame.T_map_cam[:3, :3]))
    if not frame.lens.contains(pixel):
        return False
    return bool(frame.temperature[int(pixel[1]), int(pixel[0])] >= GLOW_TEMPERATURE)


def _ends(field: NearestField, origin: Floats, directions: Floats) -> Floats:
    """(n, 3) where rays meet the map, or else reach `FARTHEST`."""
    units = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    return np.asarray(
        origin + units * cast(field, origin, units, FARTHEST).clip(0, FARTHEST)[:, None]
    )


def _person(frame: Frame, points: Floats, peak: float, field: NearestField) -> Sighting:
    origin, front = frame.T_map_cam[:3, 3], points.mean(axis=0)
    bearing = math.atan2(front[1] - origin[1], front[0] - origin[0])
    middle = front + BODY_DEPTH * np.array([math.cos(bearing), math.sin(bearing), 0.0])
    sigma = BODY_DEPTH + 1 / math.sqrt(len(points))
    foot = _on_the_floor(middle, origin, field)
    return Sighting(foot, bearing, math.dist(foot[:2], origin[:2]), sigma, peak, frame.stamp_ns)


def _is_large(points: Floats, camera: Floats) -> bool:
    x, y, _ = points.mean(axis=0) - camera
    axes = np.array([(-y, x, 0), (0, 0, math.hypot(x, y))]) / math.hypot(x, y)
    wide, tall = np.ptp(np.percentile(points @ axes.T, (5, 95), axis=0), axis=0)
    return bool(wide >= MIN_WIDE and tall >= MIN_TALL)


def _is_floor(p: Floats, field: NearestField) -> bool:
    places = (
        p + FLAT_SPAN * np.array([(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)]) + (0, 0, 3 * FLAT)
    )
    return all(abs(floor_below(field, vec3.of(place)) - p[2]) < FLAT for place in places)


def _on_the_floor(p: Floats, camera: Floats, field: NearestField) -> Floats:
    """Where the map has no floor under `p`, that under the camera serves."""
    x, y, z = p.tolist()
    level = floor_below(field, vec3.of(camera))
    floors = (floor_below(field, (x, y, (level if z < level else z) + 3 * FLAT)), level)
    return np.append(p[:2], next((z for z in floors if math.isfinite(z)), p[2]))
