"""From a stereo pair's keyframes to the rays that the map takes."""

import math
from collections.abc import Callable

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration, CameraCalibration
from autonomy.estimation.interface import UnsuitableSensors
from autonomy.geometry import se3, so3
from autonomy.mapping.beams import MAX_HIT_SIGMA, POSE_SIGMA, Beams, pitch_of
from autonomy.mapping.history import PoseHistory
from autonomy.mapping.options import MapSettings
from autonomy.messages import ColourImage, Image, to_ns
from autonomy.perception import dense_stereo
from autonomy.perception.dense_stereo import DISPARITIES, Matcher, SemiGlobal, StereoDepth
from autonomy.perception.stereo import error_terms

LEAST_PERIOD_NS, MOST_PERIOD_NS = to_ns(0.09), to_ns(0.49)
KEYFRAME_TRAVEL, KEYFRAME_TURN = 0.15, 0.15
"""m and rad. Between those two times, a pair is used once the camera has moved or turned so far."""
MAX_LAG_NS = to_ns(0.5)
"""Of one camera behind the other."""
MIN_KNOWN_SHARE = 0.15
"""Of a tile's cells."""
MIN_ISLAND = 60
"""Cells, for the mesh matcher. Its default would take a sapling for a speck."""


class StereoBeams:
    """Of the first two cameras by name. Raises `UnsuitableSensors` if they are no pair."""

    def __init__(
        self, calibration: Calibration, settings: MapSettings, error: Callable[[], Floats] | None
    ) -> None:
        """`error` gives the weights of `error_terms`, where an estimator knows them."""
        cameras = calibration.of_type(CameraCalibration)
        self.names = tuple(cameras)[:2]
        needs = "a map (for `goto` or stack.map) needs a laser, a depth camera or a stereo pair"
        if len(self.names) < 2:
            raise UnsuitableSensors(f"{needs}; add a sensor of type laser or depth")
        main, second = (cameras[name] for name in self.names)
        try:
            self._depth = depth = StereoDepth(main, second, _matcher(settings.matcher))
        except ValueError as problem:
            raise UnsuitableSensors(
                f"{needs}, and {' and '.join(self.names)} are none: {problem}"
            ) from problem
        self.range = min(settings.stereo_range or depth.range_at(MAX_HIT_SIGMA), depth.max_range)
        """m, to which it marks obstacles."""
        self._side = max(round(pitch_of(settings.resolution) / depth.step), 1)
        self._mount, self._error = main.mount, error
        self._recent: dict[str, list[Image | ColourImage]] = {name: [] for name in self.names}
        self._keyframe: tuple[int, Floats] | None = None

    def take(self, image: Image | ColourImage, poses: PoseHistory) -> Beams | None:
        """In the estimator's frame, once both images of a keyframe have come."""
        own = self._recent[image.sensor]
        if own and np.array_equal(own[-1].pixels[::8], image.pixels[::8]):
            return None  # A camera that hangs would show the same free space from each new place.
        own[:] = [*(old for old in own if image.stamp_ns - old.stamp_ns < MAX_LAG_NS), image]
        pair = [
            each for its in self._recent.values() for each in its if each.stamp_ns == image.stamp_ns
        ]
        if len(pair) != 2:
            return None
        T_est_cam = poses.T_est_body(image.stamp_ns) @ self._mount
        if not self._is_due(image.stamp_ns, T_est_cam):
            return None
        self._keyframe = image.stamp_ns, T_est_cam
        return self.of(pair[0].pixels, pair[1].pixels).moved(T_est_cam)

    def of(self, main_pixels: np.ndarray, second_pixels: np.ndarray) -> Beams:
        """In the main camera's frame: in each square tile, the cell of middle disparity.

        One that is out of `range` marks no obstacle, and frees space to 3σ short of it.
        """
        depth, side = self._depth, self._side
        image = depth.parallax(main_pixels, second_pixels)
        rows, columns = np.array(image.shape) // side
        tiled = image[: rows * side, : columns * side].reshape(rows, side, columns, side)
        tiles = tiled.swapaxes(1, 2).reshape(rows * columns, side * side)
        counts = np.isfinite(tiles).sum(axis=1)
        used = np.flatnonzero(counts > MIN_KNOWN_SHARE * side * side)
        middle = np.argsort(tiles[used], axis=1, kind="stable")[
            np.arange(len(used)), counts[used] // 2
        ]
        cells = used // columns * side + middle // side, used % columns * side + middle % side
        rays, parallax = depth.rays[cells], image[cells].astype(float)
        if self._error:
            parallax -= error_terms(rays, parallax) @ self._error()

        noise, least = (
            dense_stereo.DISPARITY_SIGMA * depth.step,
            dense_stereo.MIN_DISPARITY * depth.step,
        )
        parallax = np.maximum(parallax, 1e-6)
        ranges = depth.ranges(cells, parallax)
        hit = (ranges <= self.range) & (parallax >= least)
        free = np.minimum(depth.ranges(cells, parallax + 3 * noise), self.range)
        ranges = np.where(hit, ranges, free)
        sigma = np.where(hit, np.hypot(ranges * noise / parallax, POSE_SIGMA), POSE_SIGMA)
        return Beams(np.zeros(3), rays * ranges[:, None], hit, sigma, np.zeros(len(hit), bool))

    def _is_due(self, stamp_ns: int, T_est_cam: Floats) -> bool:
        if self._keyframe is None:
            return True
        elapsed_ns, T = stamp_ns - self._keyframe[0], se3.inverse(self._keyframe[1]) @ T_est_cam
        has_moved = (
            math.hypot(*T[:3, 3]) > KEYFRAME_TRAVEL
            or math.hypot(*so3.log(T[:3, :3])) > KEYFRAME_TURN
        )
        return elapsed_ns >= (LEAST_PERIOD_NS if has_moved else MOST_PERIOD_NS)


def _matcher(name: str) -> Matcher:
    if name == "sgbm":
        return SemiGlobal()
    from autonomy.perception.mesh_stereo import MeshStereo

    return MeshStereo(DISPARITIES, MIN_ISLAND)
