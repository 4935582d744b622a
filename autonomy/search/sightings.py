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
FLAME_SHARE = 0.6
"""Of a blob's peak. What is cooler is the glow round the flames."""
FARTHEST = 30.0
"""m, of a ray."""
FLAT, FLAT_SPAN = 0.07, 0.18
"""A foot stands on a floor that is level within so many metres, so far before and behind it."""
DEEPEST_ROOM = 3.0
"""m. A fire whose foot is hidden is taken to be no farther behind what hides it."""
FOOT_SIGMA, FOOT_PIXELS = 0.1, 1.5
"""The σ of a foot's place is so many metres, and what so many pixels come to on the floor."""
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
    """rad, from the camera."""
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
    origin = frame.T_map_cam[:3, 3]
    rays = frame.lens.unproject(pixels) @ frame.T_map_cam[:3, :3].T
    middle = rays.mean(axis=0)
    bearing = math.atan2(middle[1], middle[0])
    ahead = np.array([math.cos(bearing), math.sin(bearing), 0.0])
    slopes, sideways = rays[:, 2] / (rays @ ahead), rays @ (-ahead[1], ahead[0], 0.0)
    lowest = np.argmin(slopes)
    below = slopes[lowest] - frame.lens.pixel_angle / 2
    probes = np.array([ahead + (0, 0, below), rays[lowest] - (0, 0, 2 * frame.lens.pixel_angle)])
    probes = np.vstack([probes, rays[np.argmin(np.abs(sideways) - slopes)]])
    probes /= np.linalg.norm(probes, axis=1, keepdims=True)
    ends = origin + probes * cast(field, origin, probes, FARTHEST).clip(0, FARTHEST)[:, None]
    to_foot, to_screen, to_back = ((ends - origin) @ ahead).tolist()
    pixel_below = frame.lens.project(
        (rays[lowest] - (0, 0, frame.lens.pixel_angle)) @ frame.T_map_cam[:3, :3]
    )
    cut_off = not frame.lens.contains(pixel_below, -0.5)
    if not cut_off and below < 0 and _is_floor(ends[0], ahead, field):
        sigma = (
            FOOT_SIGMA + FOOT_PIXELS * frame.lens.pixel_angle * to_foot * (1 + below**2) / -below
        )
        distance = to_foot + min(to_foot * float(np.ptp(sideways)) / 2, MAX_RADIUS)
    else:
        nearest = 0.0 if cut_off else min(to_screen, to_back)
        farthest = min(to_back, nearest + DEEPEST_ROOM)
        if below < 0:
            farthest = min(farthest, (floor_below(field, vec3.of(origin)) - origin[2]) / below)
        if not farthest > nearest + FOOT_SIGMA:
            return None
        distance, sigma = (nearest + farthest) / 2, 3 * FOOT_SIGMA + (farthest - nearest) / 3
    foot = _on_the_floor(origin + distance * (ahead + (0, 0, below)), origin, field)
    return Sighting(foot, bearing, sigma, peak, frame.stamp_ns)


def _person(frame: Frame, points: Floats, peak: float, field: NearestField) -> Sighting:
    origin, front = frame.T_map_cam[:3, 3], points.mean(axis=0)
    bearing = math.atan2(front[1] - origin[1], front[0] - origin[0])
    middle = front + BODY_DEPTH * np.array([math.cos(bearing), math.sin(bearing), 0.0])
    sigma = BODY_DEPTH + 1 / math.sqrt(len(points))
    return Sighting(_on_the_floor(middle, origin, field), bearing, sigma, peak, frame.stamp_ns)


def _is_large(points: Floats, camera: Floats) -> bool:
    x, y, _ = points.mean(axis=0) - camera
    axes = np.array([(-y, x, 0), (0, 0, math.hypot(x, y))]) / math.hypot(x, y)
    wide, tall = np.ptp(np.percentile(points @ axes.T, (5, 95), axis=0), axis=0)
    return bool(wide >= MIN_WIDE and tall >= MIN_TALL)


def _is_floor(p: Floats, ahead: Floats, field: NearestField) -> bool:
    places = p + np.outer((-FLAT_SPAN, 0, FLAT_SPAN), ahead) + (0, 0, 3 * FLAT)
    return all(abs(floor_below(field, vec3.of(place)) - p[2]) < FLAT for place in places)


def _on_the_floor(p: Floats, camera: Floats, field: NearestField) -> Floats:
    """Where the map has no floor under `p`, that under the camera serves."""
    floors = (floor_below(field, (x, y, z + 3 * FLAT)) for x, y, z in (p.tolist(), camera.tolist()))
    return np.append(p[:2], next((z for z in floors if math.isfinite(z)), p[2]))
