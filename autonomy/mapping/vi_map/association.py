"""Which corners of which keyframes show the same landmark."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from autonomy.arrays import Bytes, Floats, Ints
from autonomy.geometry.rays import lengths
from autonomy.mapping.vi_map.record import Sightings
from autonomy.perception.places import DESCRIPTOR_BYTES, hamming

MAX_ANGLE, MAX_SHIFT = 0.012, 0.06
"""rad and m, added, by which a corner may miss a landmark. They allow for the drift."""
RIVALS = 4
"""So many of the corners that are nearest to a landmark's ray are compared with it."""
MAX_HAMMING = 50
RANGE_GATE = 4.0
"""σ."""
MIN_NEARNESS = 5.0
"""σ. A corner that is farther starts no landmark."""
MIN_LIKENESS = 0.7
"""The cosine between two directions from which a landmark looks the same."""
MIN_FORWARD = 0.35
"""The cosine from the camera's axis, beyond which a corner is not used."""
MIN_SIGHTINGS = 3


class Corners(NamedTuple):
    """Of one keyframe, as in `Sightings`."""

    rays: Floats
    nearness: Floats
    nearness_sigma: Floats
    descriptors: Bytes


def associate(keyframes: Sequence[Corners], T_map_cam: Floats) -> tuple[Floats, Bytes, Sightings]:
    """The landmarks' points and descriptors, and where they were seen."""
    points, looks, sigmas = np.empty((0, 3)), np.empty((0, 3)), np.empty(0)
    descriptors, rows = np.empty((0, DESCRIPTOR_BYTES), np.uint8), []
    for number, (corners, T) in enumerate(zip(keyframes, T_map_cam, strict=True)):
        corners = Corners._make(part[corners.rays[:, 2] > MIN_FORWARD] for part in corners)
        owners = _owners(corners, T, (points, looks, sigmas), descriptors)
        fresh = (owners < 0) & (corners.nearness > MIN_NEARNESS * corners.nearness_sigma)
        owners[fresh] = len(points) + np.arange(fresh.sum())
        directions = corners.rays[fresh] @ T[:3, :3].T
        points = np.vstack([points, T[:3, 3] + directions / corners.nearness[fresh, None]])
        looks, sigmas = (
            np.vstack([looks, directions]),
            np.append(sigmas, corners.nearness_sigma[fresh] / corners.nearness[fresh] ** 2),
        )
        descriptors = np.vstack([descriptors, corners.descriptors[fresh]])
        used = owners >= 0
        rows.append(
            (np.full(used.sum(), number), owners[used], *(part[used] for part in corners[:3]))
        )
    everything = Sightings(*(np.concatenate(column) for column in zip(*rows, strict=True)))
    kept, sightings = often_seen(everything, len(points))
    return points[kept], descriptors[kept], sightings


def often_seen(sightings: Sightings, count: int) -> tuple[Ints, Sightings]:
    """Which of `count` landmarks have `MIN_SIGHTINGS`, and their sightings, numbered afresh."""
    kept = np.flatnonzero(np.bincount(sightings.landmarks, minlength=count) >= MIN_SIGHTINGS)
    rest = sightings.rows(np.isin(sightings.landmarks, kept))
    return kept, rest._replace(landmarks=np.searchsorted(kept, rest.landmarks))


def _owners(
    corners: Corners,
    T_map_cam: Floats,
    landmarks: tuple[Floats, Floats, Floats],
    descriptors: Bytes,
) -> Ints:
    """Each corner's landmark, or −1. `landmarks` are points, first rays, and the σ along those."""
    owners, (points, looks, sigmas) = np.full(len(corners.rays), -1), landmarks
    if len(corners.rays) < RIVALS:
        return owners
    offsets = points - T_map_cam[:3, 3]
    ranges = lengths(offsets)
    likeness, rays = (
        np.vecdot(offsets, looks) / ranges,
        offsets @ T_map_cam[:3, :3] / ranges[:, None],
    )
    near = np.flatnonzero((likeness > MIN_LIKENESS) & (rays[:, 2] > corners.rays[:, 2].min()))
    angles, rivals = KDTree(corners.rays).query(rays[near], RIVALS)
    ranges, sigmas = ranges[near, None], sigmas[near, None]
    aside = 2 * sigmas * np.sqrt(np.maximum(1 - likeness[near, None] ** 2, 0))
    spread = np.hypot(corners.nearness_sigma[rivals], (sigmas + MAX_SHIFT / 2) / ranges**2)
    possible = angles < MAX_ANGLE + (MAX_SHIFT + aside) / ranges
    possible &= ~(np.abs(corners.nearness[rivals] - 1 / ranges) > RANGE_GATE * spread)
    bits = np.where(possible, hamming(descriptors[near, None], corners.descriptors[rivals]), 256)
    best = rivals[np.arange(len(near)), bits.argmin(axis=1)]
    # Where two landmarks claim a corner the older has it, so that tracks grow long.
    matched = np.flatnonzero(bits.min(axis=1, initial=256) <= MAX_HAMMING)
    claimed, first = np.unique(best[matched], return_index=True)
    owners[claimed] = near[matched[first]]
    return owners
