"""Follows an RGB-D camera through its map of features. It knows nothing of the filter."""

import numpy as np
from scipy.spatial import KDTree

from autonomy.arrays import Bytes, Floats, Floats32, Ints
from autonomy.calibration import DepthCalibration
from autonomy.estimation.directional.tracks import NONE, Tracks
from autonomy.estimation.rgbd.features import FeatureMap, Points, points_of
from autonomy.estimation.rgbd.registration import Fit, Warp, register
from autonomy.geometry import se3, so3
from autonomy.geometry.rays import cross, lengths
from autonomy.perception.places import descriptors_at, hamming
from autonomy.streams import stream

MIN_FEATURES, GRID, MIN_CELLS = 20, 4, 4
"""Depth is enough with so many features, in so many of the image's `GRID` × `GRID` cells."""
NEIGHBOURS, MAX_HAMMING = 4, 50
"""A feature is compared with so many of the map's nearest, and may differ by so many bits."""
NEAR, LOST_NEAR = 0.06, 0.3
"""m, within which the map's are sought: with a pose, and with only a guess."""
MAPPED_SHARE, TRACKED_SHARE = 0.8, 0.4
"""With a smaller share of the features in the map, it grows; and more are sought in it."""
GUESSED_NEARNESS = 0.15
"""1/m, of a corner with no depth that is to be found again."""


class RgbdOdometry:
    def __init__(self, camera: DepthCalibration) -> None:
        self.tracks, self.map = Tracks(camera), FeatureMap()
        self.points = points_of(np.empty((0, 3)), np.empty(0), 0.0)
        """In the camera's frame, of the tracks that have a depth,"""
        self.ids: Ints = np.empty(0, np.int64)
        """which are these."""
        self._pixels = np.empty((0, 2))
        self._warp = Warp(camera.warp, np.eye(4)) if camera.warp else None
        self._readout_time, self._rng = camera.readout_time, stream(0, "rgbd")

    def follow(self, T_new_old: Floats) -> None:
        """Into the picture that `tracks` has accepted, from a guess of the motion."""
        tracks, nearness = self.tracks, np.full(len(self.tracks.ids), GUESSED_NEARNESS)
        ranged = np.isin(self.ids, tracks.ids)
        nearness[np.isin(tracks.ids, self.ids)] = 1 / lengths(self.points.places[ranged])
        tracks.follow(T_new_old, nearness)
        tracks.refill()

    def measure(self, depth: Floats32, turn_rate: Floats) -> bool:
        """Give the tracks their depths. True if enough have one, over enough of the image."""
        tracks, lens = self.tracks, self.tracks.lens
        pixels = tracks.pixels
        depths = tracks.camera.depths_at(depth, pixels)
        ranged = np.isfinite(depths)
        self.ids, self._pixels, rays = tracks.ids[ranged], pixels[ranged], tracks.rays[ranged]
        self.points = points_of(rays, depths[ranged], lens.pixel_angle)
        if self._readout_time:
            late = self._readout_time * (self._pixels[:, 1:] / lens.height - 0.5)
            self.points.places[:] += late * cross(turn_rate, self.points.places)
        cells = (GRID * self._pixels / (lens.width, lens.height)).astype(int) @ (1, GRID)
        return len(self.ids) >= MIN_FEATURES and len(np.unique(cells)) >= MIN_CELLS

    def locate(self, T_guess: Floats) -> Fit | None:
        """By the features that it has tracked from the map, and if few, by lookalikes."""
        fit = self._registered(self.map.slots_of(self.ids))
        if fit and fit.inliers.sum() >= TRACKED_SHARE * len(self.ids):
            return fit
        fit = fit or self._sought(T_guess, LOST_NEAR)
        return fit and (self._sought(fit.T_map_cam, NEAR) or fit)

    def wants_more(self) -> bool:
        return bool((self.map.slots_of(self.ids) != NONE).mean() < MAPPED_SHARE)

    def extend(self, T_map_cam: Floats) -> float:
        """Refine the features that the map has, and add the rest. Returns the share of those."""
        seen, descriptors = self.points.moved(T_map_cam), self.descriptors()
        slots = self.map.slots_of(self.ids)
        if (new := slots == NONE).any():
            slots[new] = self._recognised(seen.rows(new), descriptors[new], NEAR)
        known = slots != NONE
        self.map.tracks[slots[known]] = self.ids[known]
        self.map.refine(slots[known], seen.rows(known), descriptors[known])
        self.map.add(seen.rows(~known), descriptors[~known], self.ids[~known])
        self._warp = self._warp and self._warp._replace(T_map_key=T_map_cam)
        return 1 - float(known.mean())

    def descriptors(self) -> Bytes:
        return descriptors_at(self.tracks.picture, self._pixels)

    def _sought(self, T_map_cam: Floats, reach: float) -> Fit | None:
        slots = self.map.slots_of(self.ids)
        found = self._recognised(self.points.moved(T_map_cam), self.descriptors(), reach)
        return self._registered(np.where(slots == NONE, found, slots))

    def _registered(self, slots: Ints) -> Fit | None:
        paired = np.flatnonzero(slots != NONE)
        fit = register(
            self.map.points.rows(slots[paired]), self.points.rows(paired), self._rng, self._warp
        )
        if fit:
            self.map.tracks[slots[paired]] = np.where(fit.inliers, self.ids[paired], NONE)
        return fit

    def _recognised(self, seen: Points, descriptors: Bytes, reach: float) -> Ints:
        """For each, the likest of the map's nearest features that no track holds; or `NONE`."""
        idle = self.map.used[~np.isin(self.map.tracks[self.map.used], self.ids)]
        if len(idle) < NEIGHBOURS:
            return np.full(len(descriptors), NONE)
        tree = KDTree(self.map.points.places[idle], balanced_tree=False, compact_nodes=False)
        distances, nearest = tree.query(seen.places, NEIGHBOURS * (1 if reach == NEAR else 3))
        nearest = idle[np.minimum(nearest, len(idle) - 1)]
        sigmas = np.sqrt(np.trace(seen.covariances, axis1=1, axis2=2))[:, None]
        bits = hamming(descriptors[:, None], self.map.descriptors[nearest])
        bits[distances > reach + 2 * sigmas] = MAX_HAMMING + 1
        best = nearest[np.arange(len(bits)), bits.argmin(axis=1)]
        slots = np.where(bits.min(axis=1) <= MAX_HAMMING, best, NONE)
        return np.where(np.bincount(slots + 1)[slots + 1] == 1, slots, NONE)


def turn_rate_of(T_new_old: Floats, seconds: float) -> Floats:
    """The camera's angular velocity in its own frame."""
    return so3.log(se3.inverse(T_new_old)[:3, :3]) / max(seconds, 1e-3)
