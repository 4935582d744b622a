"""The main camera's pose in the newest keyframe, from the keyframe's points and their tracks."""

import numpy as np

from autonomy.arrays import Bools, Bytes, Floats
from autonomy.estimation.fisheye_stereo.local_map import PRIOR_SIGMA
from autonomy.estimation.fisheye_stereo.pose import Solution, solve_pose, two_step_covariance
from autonomy.estimation.fisheye_stereo.stereo_rig import StereoRig
from autonomy.estimation.stereo.keyframe import PRIOR_NEARNESS, Keyframe
from autonomy.geometry import se3
from autonomy.geometry.lenses import Lens
from autonomy.geometry.rays import lengths
from autonomy.perception import patches, stereo
from autonomy.perception.tracker import FeatureTracker
from autonomy.streams import stream

TRACK_SIGMA = 0.2
"""px."""
MIN_POINTS = 12
"""Near points that must agree on a pose."""
MIN_KEYFRAME_POINTS = 20
"""Near points. It is well above `MIN_POINTS`, so that a keyframe outlives its first frame."""
KEYFRAME_PARALLAX = 0.15
"""The travel that ends a keyframe, over a typical range. In hover, a keyframe lasts for ever."""
KEYFRAME_SHARE = 0.6
"""A keyframe also ends when fewer than this share of its near points are left."""


class NoPose(Exception):
    """The images do not tell the motion. The text says why."""


class Odometry:
    def __init__(self, lens: Lens, second_lens: Lens, T_main_second: Floats) -> None:
        self.keyframe: Keyframe | None = None
        self._T_key_cam = np.eye(4)
        self._lens, self._sigma = lens, TRACK_SIGMA * lens.pixel_angle
        self._tracker = FeatureTracker(lens, curved=True)
        self._rig = StereoRig(second_lens, T_main_second)
        self._rays = np.empty((0, 3))
        self._rng = stream(0, "ransac")

    def step(self, image: Bytes, T_previous_cam: Floats) -> Solution | None:
        """Follow the camera into `image`, given its motion by the IMU. None with no keyframe.

        Raises `NoPose`, after which the caller should `forget` the keyframe.
        """
        if (keyframe := self.keyframe) is None:
            self._tracker.track(image, np.empty((0, 2)))
            return None
        nearness = keyframe.nearness_from(self._T_key_cam[:3, 3])
        expected = (self._rays - nearness[:, None] * T_previous_cam[:3, 3]) @ T_previous_cam[:3, :3]
        found = self._tracker.track(image, self._lens.project(expected))
        self._rays = self._lens.unproject(self._tracker.pixels)
        self._keep(keyframe, found)
        if keyframe.near_count < MIN_POINTS:
            few = len(self._rays) < MIN_POINTS
            raise NoPose("too few corners were followed" if few else "too few near points are left")
        solution = self._locate(keyframe, self._rays, self._T_key_cam @ T_previous_cam)
        self._keep(keyframe, solution.inliers)
        if keyframe.near_count < MIN_POINTS:
            raise NoPose("too few near points agree on a pose")
        self._T_key_cam = solution.T_map_cam
        return solution

    @property
    def wants_keyframe(self) -> bool:
        if (keyframe := self.keyframe) is None:
            return True
        enough = max(KEYFRAME_SHARE * keyframe.first_near_count, MIN_KEYFRAME_POINTS)
        parallax = float(lengths(self._T_key_cam[:3, 3])) * keyframe.nearness
        return parallax > KEYFRAME_PARALLAX or keyframe.near_count < enough

    def take_keyframe(self, second_image: Bytes) -> Floats:
        """Make a keyframe of the last image given to `step` and of the second camera's.

        Returns the covariance (6, 6) of its own pose. Raises `NoPose` if the pair is of no use,
        and the old keyframe then stays.
        """
        tracked = len(self._rays)
        self._tracker.refill(force=True)
        rays = self._lens.unproject(self._tracker.pixels)
        try:
            keyframe = self._triangulate(rays, second_image)
            covariance = self._locate(keyframe, rays, np.eye(4)).covariance
        except NoPose:
            self._tracker.keep(np.arange(len(rays)) < tracked)
            raise
        self.keyframe, self._T_key_cam, self._rays = keyframe, np.eye(4), rays
        return covariance

    def forget(self) -> None:
        """Give up the keyframe and its features."""
        self._tracker.keep(np.zeros(len(self._rays), dtype=bool))
        self.keyframe, self._rays = None, np.empty((0, 3))

    def _triangulate(self, rays: Floats, second_image: Bytes) -> Keyframe:
        if len(rays) < MIN_KEYFRAME_POINTS:
            raise NoPose("the view has too few corners")
        tracker, rig = self._tracker, self._rig
        smoothed, T_second_main = patches.smooth(second_image), se3.inverse(rig.T_main_second)
        matches = stereo.match(
            tracker.image, tracker.pixels, rays, smoothed, rig.lens, T_second_main
        )
        if np.isfinite(matches[:, 0]).sum() < MIN_KEYFRAME_POINTS:
            raise NoPose("too few corners are seen by both cameras")
        self._calibrate(matches, rays)
        keyframe = Keyframe(rays, self._sigma, matches, rig)
        if keyframe.near_count < MIN_KEYFRAME_POINTS:
            raise NoPose("too few points are near enough to range")
        return keyframe

    def _calibrate(self, matches: Floats, rays: Floats) -> None:
        """Depths by motion show a shift of all disparities. Any match shows a vertical one."""
        nearness, sigma = np.full(len(rays), PRIOR_NEARNESS), np.full(len(rays), PRIOR_SIGMA)
        if self.keyframe:
            tracked = slice(len(self._rays))
            by_motion = self.keyframe.nearness_by_motion(self._T_key_cam, self._rays)
            nearness[tracked], sigma[tracked] = by_motion
        self._rig.calibrate(matches, rays, nearness, sigma)

    def _locate(self, keyframe: Keyframe, rays: Floats, guess: Floats) -> Solution:
        landmarks, nearness = keyframe.map.landmarks, keyframe.nearness
        solution = solve_pose(landmarks, rays, guess, self._sigma, nearness, self._rng)
        if solution is None:
            raise NoPose("too few points agree on a pose")
        covariance = two_step_covariance(landmarks, rays, solution, self._sigma, nearness)
        return solution._replace(covariance=covariance)

    def _keep(self, keyframe: Keyframe, chosen: Bools) -> None:
        self._tracker.keep(chosen)
        keyframe.keep(chosen)
        self._rays = self._rays[chosen]
