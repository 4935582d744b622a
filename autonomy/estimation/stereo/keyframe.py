"""A keyframe: the points that one stereo pair ranges, in the main camera's frame at that time."""

from copy import copy

import numpy as np

from autonomy.arrays import Bools, Floats
from autonomy.estimation.fisheye_stereo.local_map import LocalMap, directions
from autonomy.estimation.fisheye_stereo.stereo_rig import MATCH_SIGMA, StereoRig
from autonomy.geometry.rays import lengths

NEAR = 4.0
"""σ, the calibration's included. A point is near if it is told from infinity by so much."""
COMMON_FLOOR = 0.04
"""px of disparity that all matches may be wrong by, however well the rig is calibrated."""
PRIOR_NEARNESS = 0.2
"""1/m, of a feature with no match. It serves only as a guess for the tracker."""

_ORIGIN = np.zeros(3)


class Keyframe:
    """One landmark for each tracked feature. One that has no match still tells the orientation."""

    def __init__(self, rays: Floats, sigma: float, matches: Floats, rig: StereoRig) -> None:
        """Features along `rays` (n, 3) ± `sigma`, at pixels `matches` (n, 2) of the second camera.

        A feature with no match has NaN there.
        """
        self.map, self._sigma = LocalMap(), sigma
        self.map.add(_ORIGIN, rays, sigma, PRIOR_NEARNESS)
        second_rays, p_second = rig.rays(matches, rays), rig.T_main_second[:3, 3]
        self.map.triangulate_stereo(p_second, second_rays, MATCH_SIGMA * rig.lens.pixel_angle)
        _, _, x, covariance = self.map.landmarks

        self.common_sigma = COMMON_FLOOR * rig.lens.pixel_angle / float(lengths(p_second))
        """1/m, of the error that all inverse depths share."""
        if (matched := np.isfinite(second_rays[:, 0])).any():
            of_rig = rig.common_sigma(matches[matched], rays[matched], x[matched, 2])
            self.common_sigma = float(np.hypot(self.common_sigma, of_rig))
        self._ranged = matched
        self._near = x[:, 2] > NEAR * np.sqrt(covariance[:, 2, 2] + self.common_sigma**2)
        self.first_near_count = self.near_count

    @property
    def near_count(self) -> int:
        return int(self._near.sum())

    @property
    def nearness(self) -> float:
        """One over a typical range of the near points."""
        return float(np.median(self.map.landmarks.x[self._near, 2]))

    @property
    def scale_sigma(self) -> float:
        """The share of the travel that an error of `common_sigma` in every inverse depth makes.

        A least-squares travel t through flows ρ t is wrong by the share δ Σρ / Σρ².
        """
        nearness = np.abs(self.map.landmarks.x[self._ranged, 2])
        return float(self.common_sigma * nearness.sum() / np.sum(nearness**2))

    def keep(self, chosen: Bools) -> None:
        self.map.keep(chosen)
        self._ranged, self._near = self._ranged[chosen], self._near[chosen]

    def nearness_from(self, centre: Floats) -> Floats:
        """One over each landmark's range (n,) from `centre`."""
        landmarks = self.map.landmarks
        return np.asarray(landmarks.x[:, 2] / lengths(directions(landmarks, centre)))

    def nearness_by_motion(self, T_key_cam: Floats, rays_cam: Floats) -> tuple[Floats, Floats]:
        """The same and its σ, from the main camera's two views alone. The keyframe is unchanged."""
        seen_twice, centre = copy(self.map), T_key_cam[:3, 3]
        seen_twice.triangulate(centre, rays_cam @ T_key_cam[:3, :3].T, self._sigma)
        return seen_twice.monocular_nearness(centre)
