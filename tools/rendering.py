"""Speed of the renderer, and how well its frames can be tracked, in each built-in world.

Run as `python -m tools.rendering`.
"""

import time

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from autonomy.arrays import Floats
from autonomy.geometry.lenses import Equidistant
from autonomy.streams import stream
from sim.render.imaging import Imager, ImagingSettings
from sim.render.renderer import Renderer
from sim.scenario.loader import load_world
from sim.world.build import build_world

_WORLDS = "lab", "ship", "building", "forest"
_LENS = Equidistant(width=376, height=240, fx=116.4, fy=116.4, cx=187.5, cy=119.5)  # 185° across.
_LOOKING_EAST = np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0]])
_FRAME_PERIOD = 0.05  # s


def measure() -> dict[str, dict[str, float]]:
    """For each world: its triangles, the processor time of a frame, and the tracking error."""
    figures = {}
    for name in _WORLDS:
        scene = build_world(load_world(name)[0], seed=1)
        renderer = Renderer(scene)
        figures[name] = {
            "triangles": len(scene.triangles),
            "frame_ms": _frame_ms(renderer),
            "klt_error_px": _tracking_error(renderer),
        }
    return figures


def _pose(east: float = 0.0, yaw: float = 0.0) -> Floats:
    T_world_cam = np.eye(4)
    T_world_cam[:3, :3] = Rotation.from_euler("z", yaw).as_matrix() @ _LOOKING_EAST
    T_world_cam[:3, 3] = east, 0, 1.2
    return T_world_cam


def _frame_ms(renderer: Renderer) -> float:
    """The median time to render and expose, over 2 s of flight at 1 m/s.

    It includes the baking of the faces that come into view.
    """
    imager = Imager(_LENS, ImagingSettings(), stream(0, "frame time"))
    v_cam, w_cam = np.array([0.0, 0.0, 1.0]), np.full(3, 0.3)
    times = []
    for east in np.arange(0, 2, _FRAME_PERIOD).tolist():
        T_world_cam = _pose(east)
        start = time.process_time()
        imager.expose(renderer.render(_LENS, T_world_cam), v_cam, w_cam, _FRAME_PERIOD)
        times.append(time.process_time() - start)
    return 1e3 * float(np.median(times))


def _tracking_error(renderer: Renderer) -> float:
    """The median distance from OpenCV's KLT track to the true match, over pairs of noisy frames."""
    rng, still, errors = stream(0, "tracking error"), np.zeros(3), []
    for yaw in range(12):
        first, second = _pose(yaw=yaw), _pose(yaw=yaw)
        second[:3, :3] @= Rotation.from_rotvec(rng.normal(0, 0.005, 3)).as_matrix()
        second[:3, 3] += rng.normal(0, 0.01, 3)
        imager = Imager(_LENS, ImagingSettings(), rng)
        views = renderer.render(_LENS, first), renderer.render(_LENS, second)
        before, after = (imager.expose(view, still, still, 0.0) for view in views)
        corners = cv2.goodFeaturesToTrack(before, 200, 0.01, 10)[:, 0]
        tracked, _, _ = cv2.calcOpticalFlowPyrLK(
            before, after, corners, corners.copy(), winSize=(15, 15), maxLevel=1
        )
        columns, rows = corners.T.astype(int)
        parallax = views[0].inverse_range[rows, columns, None] * (first - second)[:3, 3]
        rays_world = _LENS.unproject(corners.astype(np.float64)) @ first[:3, :3].T + parallax
        errors.append(np.linalg.norm(tracked - _LENS.project(rays_world @ second[:3, :3]), axis=1))
    return float(np.median(np.concatenate(errors)))


if __name__ == "__main__":
    for world, row in measure().items():
        print(f"{world:10}", *(f"{key} {round(value, 3):<8}" for key, value in row.items()))
