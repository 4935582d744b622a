"""3-D features with their covariances, and the map of fixed size that holds them (§4.4.1)."""

from typing import NamedTuple

import numpy as np

from autonomy.arrays import Bools, Bytes, Floats, Floats32, Ints
from autonomy.estimation.directional.tracks import NONE
from autonomy.geometry import se3
from autonomy.perception.places import DESCRIPTOR_BYTES

CAPACITY = 7000
PIXEL_SIGMA = 0.5
DEPTH_SIGMA = 0.002
"""m at 1 m. It grows with the square of the depth."""
MAX_WEIGHT = 4.0
"""A point is held no surer than so many sightings make it, since they share their errors."""


class Points(NamedTuple):
    places: Floats
    """(n, 3)"""
    covariances: Floats
    """(n, 3, 3)"""

    def rows(self, chosen: Bools | Ints) -> "Points":
        return Points(self.places[chosen], self.covariances[chosen])

    def moved(self, T: Floats) -> "Points":
        return Points(se3.apply(T, self.places), T[:3, :3] @ self.covariances @ T[:3, :3].T)


def points_of(rays: Floats, depths: Floats | Floats32, pixel_angle: float) -> Points:
    """Eq. 4.1 to 4.7, along unit `rays` (n, 3). NaN where there is no depth."""
    ranges = depths / rays[:, 2]
    along = rays[:, :, None] * rays[:, None]
    sideways, radial = PIXEL_SIGMA * pixel_angle * ranges, DEPTH_SIGMA * depths * ranges
    spread = sideways[:, None, None] ** 2 * (np.eye(3) - along) + radial[:, None, None] ** 2 * along
    return Points(rays * ranges[:, None], spread)


class FeatureMap:
    """A ring buffer: once it is full, each new feature takes the place of the oldest."""

    def __init__(self) -> None:
        self.points = Points(np.full((CAPACITY, 3), np.nan), np.zeros((CAPACITY, 3, 3)))
        self.descriptors: Bytes = np.zeros((CAPACITY, DESCRIPTOR_BYTES), np.uint8)
        self.tracks = np.full(CAPACITY, NONE)
        """The id of the track that last showed each."""
        self.count = 0
        """Of all that were ever added."""

    @property
    def used(self) -> Ints:
        return np.arange(min(self.count, CAPACITY))

    def slots_of(self, ids: Ints) -> Ints:
        """The feature of each track, or `NONE`. The ids rise."""
        slots = np.full(len(ids), NONE)
        live = np.flatnonzero(np.isin(self.tracks, ids))
        slots[np.searchsorted(ids, self.tracks[live])] = live
        return slots

    def add(self, points: Points, descriptors: Bytes, ids: Ints) -> None:
        slots = (self.count + np.arange(len(ids))) % CAPACITY
        self.points.places[slots], self.points.covariances[slots] = points
        self.descriptors[slots], self.tracks[slots] = descriptors, ids
        self.count += len(ids)

    def refine(self, slots: Ints, seen: Points, descriptors: Bytes) -> None:
        """By the mean that the two inverse covariances weigh."""
        held = self.points.rows(slots)
        gain = held.covariances @ np.linalg.inv(held.covariances + seen.covariances)
        fused = held.covariances - gain @ held.covariances
        sizes = [np.trace(each, axis1=1, axis2=2) for each in (seen.covariances, fused)]
        self.points.places[slots] += np.matvec(gain, seen.places - held.places)
        self.points.covariances[slots] = (
            fused * np.maximum(sizes[0] / sizes[1] / MAX_WEIGHT, 1)[:, None, None]
        )
        self.descriptors[slots] = descriptors
