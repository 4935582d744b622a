"""The main camera's pose in the newest keyframe, from the keyframe's points and their tracks."""

import math
from copy import deepcopy

import numpy as np

from autonomy.arrays import Bools, Bytes, Floats
from autonomy.estimation.fisheye_stereo.pose import Solution, solve_pose, two_step_covariance
from autonomy.estimation.fisheye_stereo.stereo_rig import StereoRig
from autonomy.estimation.stereo.keyframe import PRIOR_NEARNESS, Keyframe
from autonomy.geometry import se3
from autonomy.geometry.lenses import Lens
from autonomy.perception import patches, stereo
from autonomy.perception.tracker import FeatureTracker
from autonomy.streams import stream

TRACK_SIGMA = 0.2
"""px."""
TRACK_CREEP = 0.008
"""The error that a track gains, over the parallax since the keyframe, as its patch deforms."""
MIN_POINTS = 12
"""Near points that must agree on a pose."""
MIN_KEYFRAME_POINTS = 20
"""Near points. It is well above `MIN_POINTS`, so that a keyframe outlives its first frame."""
KEYFRAME_PARALLAX = 0.15
"""The travel that ends a keyframe, over a typical range. In hover, a keyframe lasts for ever."""
KEYFRAME_SHARE = 0.6
"""A keyframe also ends when fewer than this share of its near points are left."""
MAX_MOTION_SIGMA = 0.3
"""1/m. An inverse depth by motion that is less sure still leans on its first guess."""
UNKNOWN_SIGMA = 100.0
"""1/m, in place of such a σ. Thousands of guesses must not add up to a shift of the disparities."""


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
        parallax = math.hypot(*self._T_key_cam[:3, 3]) * keyframe.nearness
        return parallax > KEYFRAME_PARALLAX or keyframe.near_count < enough

    def take_keyframe(self, second_image: Bytes) -> Floats:
        """Make a keyframe of the last image given to `step` and of the second camera's.

        Returns the covariance (6, 6) of its own pose. Raises `NoPose` if the pair is of no use,
        and the old keyframe then stays.
        """
        tracked = len(self._rays)
        self._tracker.refill(force=True)
        rays = self._lens.unproject(self._tracker.pixels)
        # A view that is tried again at every pair must not count as new evidence each time.
        rig = deepcopy(self._rig)
        try:
            keyframe = self._triangulate(rays, second_image, rig)
            covariance = self._locate(keyframe, rays, np.eye(4)).covariance
        except NoPose:
            self._tracker.keep(np.arange(len(rays)) < tracked)
            raise
        self.keyframe, self._T_key_cam, self._rays, self._rig = keyframe, np.eye(4), rays, rig
        return covariance

    def forget(self) -> None:
        """Give up the keyframe and its features."""
        self._tracker.keep(np.zeros(len(self._rays), dtype=bool))
        self.keyframe, self._rays = None, np.empty((0, 3))

    def _triangulate(self, rays: Floats, second_image: Bytes, rig: StereoRig) -> Keyframe:
        if len(rays) < MIN_KEYFRAME_POINTS:
            raise NoPose("the view has too few corners")
        tracker, T_second_main = self._tracker, se3.inverse(rig.T_main_second)
        matches = stereo.match(
            tracker.image,
            tracker.pixels,
            rays,
            patches.smooth(second_image),
            rig.lens,
            T_second_main,
        )
        if np.isfinite(matches[:, 0]).sum() < MIN_KEYFRAME_POINTS:
            raise NoPose("too few corners are seen by both cameras")
        rig.calibrate(matches, rays, *self._nearness_by_motion(len(rays)))
        keyframe = Keyframe(rays, self._sigma, matches, rig)
        if keyframe.near_count < MIN_KEYFRAME_POINTS:
            raise NoPose("too few points are near enough to range")
        return keyframe

    def _nearness_by_motion(self, count: int) -> tuple[Floats, Floats]:
        """1 / range and its σ for `count` features, of which the first are the old keyframe's."""
        nearness, sigma = np.full(count, PRIOR_NEARNESS), np.full(count, np.inf)
        if self.keyframe:
            tracked = slice(len(self._rays))
            by_motion = self.keyframe.nearness_by_motion(self._T_key_cam, self._rays)
            nearness[tracked], sigma[tracked] = by_motion
        return nearness, np.where(sigma < MAX_MOTION_SIGMA, sigma, UNKNOWN_SIGMA)

    def _locate(self, keyframe: Keyframe, rays: Floats, guess: Floats) -> Solution:
        landmarks, nearness = keyframe.map.landmarks, keyframe.nearness
        sigma = math.hypot(self._sigma, TRACK_CREEP * nearness * math.hypot(*guess[:3, 3]))
        solution = solve_pose(landmarks, rays, guess, sigma, nearness, self._rng)
        if solution is None:
            raise NoPose("too few points agree on a pose")
        covariance = two_step_covariance(landmarks, rays, solution, sigma, nearness)
        return solution._replace(covariance=covariance)

    def _keep(self, keyframe: Keyframe, chosen: Bools) -> None:
        self._tracker.keep(chosen)
        keyframe.keep(chosen)
        self._rays = self._rays[chosen]
