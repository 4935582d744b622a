"""Visual odometry on the main camera's frames, with scale from the second camera's."""

import math

import numpy as np

from autonomy.arrays import Bools, Bytes, Floats
from autonomy.estimation.fisheye_stereo.lens_refiner import LensRefiner
from autonomy.estimation.fisheye_stereo.local_map import PRIOR_SIGMA, LocalMap, directions
from autonomy.estimation.fisheye_stereo.pose import MIN_LANDMARKS, Solution, solve_pose
from autonomy.estimation.fisheye_stereo.stereo_rig import MATCH_SIGMA, Scale, StereoRig
from autonomy.geometry import se3, so3
from autonomy.geometry.lenses import Lens
from autonomy.geometry.rays import lengths
from autonomy.perception import patches, stereo
from autonomy.perception.epipolar import two_point_ransac
from autonomy.perception.tracker import FeatureTracker
from autonomy.streams import stream

TRACK_SIGMA = 0.2
"""px."""
EPIPOLAR_TOLERANCE = 1.0
"""px, on top of what the gyro's bias may do."""
MAPPING_PARALLAX = 2.0
"""px at a typical depth. Until the camera has moved so far, a frame adds nothing to the map."""
REFINING_PARALLAX = 0.12
"""rad at a typical depth, between the two views that refine the lens."""
STEREO_DOUBT = 1.5
"""A stereo sighting's σ over the match's own, for what is left of the calibration's error."""
SCALE_DRIFT = 0.01
"""The σ by which the map's scale wanders between stereo frames."""
MAX_SCALE_ERROR = 0.2
"""A map that surely differs from the stereo pair by more than this share has failed."""
FIRST_NEARNESS = 0.4
"""1/m, the guess before any depth is known."""
MIN_NEARNESS = 0.15
FAR, MIN_NEAR = 15.0, 6
"""m, and a count. With fewer landmarks that are surely nearer, as under clouds, it would see the
camera turn and take it to stand still."""


class Odometry:
    """Poses are in the map's own frame, which drifts, and starts anew after a failure."""

    def __init__(self, lens: Lens, second_lens: Lens, T_main_second: Floats) -> None:
        self.T_map_cam = np.eye(4)
        self.has_map = False
        self.failures: list[str] = []
        """Why each map so far was given up."""
        self.nearness = FIRST_NEARNESS
        """One over the range of a typical landmark."""
        self._refiner, self._sigma = LensRefiner(lens), TRACK_SIGMA * lens.pixel_angle
        self._tracker = FeatureTracker(lens)
        self._rig = StereoRig(second_lens, T_main_second)
        self._map = LocalMap()
        self._rays = np.empty((0, 3))
        self._earlier, self._T_map_earlier = np.empty((0, 2)), np.eye(4)
        """The features' pixels, or NaN, and the pose, when the lens was last refined."""
        self._mapped_at = np.zeros(3)
        self._rng = stream(0, "ransac")

    def step(self, image: Bytes, T_previous_cam: Floats, gyro_doubt: float) -> Solution | None:
        """Follow the camera into `image`, given its motion by the IMU. None if there is no map."""
        self.T_map_cam = guess = self.T_map_cam @ T_previous_cam
        self._track(image, guess, T_previous_cam[:3, :3], gyro_doubt)
        solution = self._locate(guess) if self.has_map else None
        if solution:
            self._triangulate()
        self._add_features()
        return solution

    def step_stereo(self, image: Bytes) -> Scale | None:
        """Use the second camera's `image`, taken with the last one given to `step`.

        Returns how the map's scale compared with the stereo pair's, before it was corrected.
        """
        tracker, rig, centre = self._tracker, self._rig, self.T_map_cam[:3, 3]
        self._add_features(force=True)
        T_second_main = se3.inverse(rig.T_main_second)
        matches = stereo.match(
            tracker.image,
            tracker.pixels,
            self._rays,
            patches.smooth(image),
            rig.lens,
            T_second_main,
        )
        if np.isfinite(matches[:, 0]).sum() < MIN_LANDMARKS:
            return None
        if not self.has_map:
            self._clear_map()
        scale = rig.calibrate(matches, self._rays, *self._map.monocular_nearness(centre))
        if abs(scale.log_ratio) - 3 * scale.sigma > MAX_SCALE_ERROR:
            self._fail(f"the map's scale is {math.exp(scale.log_ratio):.2f} of the stereo pair's")
            self._clear_map()
        else:
            gain = SCALE_DRIFT**2 / (SCALE_DRIFT**2 + scale.sigma**2)
            self._map.shrink(centre, math.exp(gain * scale.log_ratio))
        self._triangulate_stereo(matches)
        return scale

    def refine_lens(self) -> Floats:
        """Learn from the motion since the last time, if there has been enough.

        A new centre turns the camera's axes a little. Returns that `T_old_new`.
        """
        T_old_new, T_earlier_cam = np.eye(4), se3.inverse(self._T_map_earlier) @ self.T_map_cam
        if lengths(T_earlier_cam[:3, 3]) * self.nearness < REFINING_PARALLAX:
            return T_old_new
        pixels, old_rays = self._tracker.pixels, self._rays
        self._rig.follow(self._refiner.refine(self._earlier, pixels, T_earlier_cam))
        self._rays = self._refiner.lens.unproject(pixels)
        T_old_new[:3, :3] = so3.between(old_rays, self._rays)
        self.T_map_cam = self.T_map_cam @ T_old_new
        self._earlier, self._T_map_earlier = pixels, self.T_map_cam
        return T_old_new

    @property
    def _lens(self) -> Lens:
        return self._refiner.lens

    def _track(
        self, image: Bytes, guess: Floats, R_previous_cam: Floats, gyro_doubt: float
    ) -> None:
        before = self._rays @ R_previous_cam
        mapped = directions(self._map.landmarks, guess[:3, 3]) @ guess[:3, :3]
        found = self._tracker.track(image, self._lens.project(mapped if self.has_map else before))
        self._rays = self._lens.unproject(self._tracker.pixels)
        tolerance = EPIPOLAR_TOLERANCE * self._lens.pixel_angle + 2 * gyro_doubt
        found[found] = two_point_ransac(before[found], self._rays[found], tolerance, self._rng)
        self._keep(found)

    def _locate(self, guess: Floats) -> Solution | None:
        solution = solve_pose(
            self._map.landmarks, self._rays, guess, self._sigma, self.nearness, self._rng
        )
        if solution is None:
            self._fail("too few landmarks agree on a pose")
            return None
        self.T_map_cam = solution.T_map_cam
        self._keep(solution.inliers)
        if not self._sees_near_things():
            self._fail("all that it sees is far away")
            return None
        return solution

    def _triangulate(self) -> None:
        R, centre = self.T_map_cam[:3, :3], self.T_map_cam[:3, 3]
        parallax = math.dist(centre, self._mapped_at) * self.nearness
        if parallax > MAPPING_PARALLAX * self._lens.pixel_angle:
            self._mapped_at = centre
            self._map.triangulate(centre, self._rays @ R.T, self._sigma)
            self._survey()

    def _triangulate_stereo(self, matches: Floats) -> None:
        rig = self._rig
        rays = rig.rays(matches, self._rays) @ self.T_map_cam[:3, :3].T
        sigma = STEREO_DOUBT * MATCH_SIGMA * rig.lens.pixel_angle
        self._map.triangulate_stereo((self.T_map_cam @ rig.T_main_second)[:3, 3], rays, sigma)
        matched = np.isfinite(rays[:, 0]).sum() >= MIN_LANDMARKS
        self.has_map = self.has_map or bool(matched and self._sees_near_things())
        self._survey()

    def _sees_near_things(self) -> bool:
        landmarks = self._map.landmarks
        least = landmarks.x[:, 2] - np.sqrt(landmarks.covariance[:, 2, 2])
        known = landmarks.covariance[:, 2, 2] < (PRIOR_SIGMA / 3) ** 2
        stretch = lengths(directions(landmarks, self.T_map_cam[:3, 3]))
        return bool(np.count_nonzero(known & (least * FAR > stretch)) >= MIN_NEAR)

    def _survey(self) -> None:
        """Drop landmarks that lie behind the camera, and find how near the others are."""
        landmarks = self._map.landmarks
        inverse_depth, sigma = landmarks.x[:, 2], np.sqrt(landmarks.covariance[:, 2, 2])
        in_front = inverse_depth > -3 * sigma
        if (known := in_front & (sigma < PRIOR_SIGMA / 3)).any():
            nearness = inverse_depth / lengths(directions(landmarks, self.T_map_cam[:3, 3]))
            self.nearness = max(float(nearness[known].mean()), MIN_NEARNESS)
        self._keep(in_front)

    def _add_features(self, force: bool = False) -> None:
        corners = self._tracker.refill(force)
        if len(corners):
            rays = self._lens.unproject(corners)
            self._rays = np.concatenate([self._rays, rays])
            self._earlier = np.concatenate([self._earlier, np.full_like(corners, np.nan)])
            self._anchor(rays)

    def _anchor(self, rays: Floats) -> None:
        R, centre = self.T_map_cam[:3, :3], self.T_map_cam[:3, 3]
        self._map.add(centre, rays @ R.T, self._sigma, self.nearness)

    def _keep(self, chosen: Bools) -> None:
        if not chosen.all():
            self._tracker.keep(chosen)
            self._map.keep(chosen)
            self._rays, self._earlier = self._rays[chosen], self._earlier[chosen]

    def _clear_map(self) -> None:
        self._map = LocalMap()
        self._earlier, self._T_map_earlier = self._tracker.pixels, self.T_map_cam
        self._anchor(self._rays)

    def _fail(self, reason: str) -> None:
        self.has_map = False
        self.failures.append(reason)
