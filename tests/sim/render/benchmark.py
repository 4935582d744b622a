"""Print the tables of docs/methods/rendering.md: python tests/sim/render/benchmark.py"""

import time
from unittest import mock

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from autonomy.geometry.lenses import Equidistant
from sim.render.imaging import Imager, ImagingSettings
from sim.render.renderer import Renderer
from sim.scenario.loader import load_world
from sim.world.build import build_world

LENS = Equidistant(width=376, height=240, fx=116.4, fy=116.4, cx=187.5, cy=119.5)  # 185° across.
LOOKING_EAST = np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0]])


def main():
    print(
        "| World | Triangles | Render, ms | Expose, ms | Single rays, ms | KLT, px | Unsmoothed |"
    )
    print("|---|---|---|---|---|---|---|")
    for name in ("lab", "ship", "building", "forest"):
        scene = build_world(load_world(name)[0], seed=1)
        renderer = Renderer(scene)
        cells = [name, len(scene.triangles), *frame_times(renderer), tracking_error(renderer)]
        with mock.patch("sim.render.renderer.smooth_edges", lambda radiance, *_: radiance):
            cells.append(tracking_error(renderer))
        print("|", " | ".join(map(str, cells)), "|")


def pose(east=0.0, yaw=0.0):
    T = np.eye(4)
    T[:3, :3] = Rotation.from_euler("z", yaw).as_matrix() @ LOOKING_EAST
    T[:3, 3] = east, 0, 1.2
    return T


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), 1e3 * (time.process_time() - start)


def frame_times(renderer):
    """Medians over 2 s of flight at 1 m/s, with the baking of the faces that come into view."""
    imager = Imager(LENS, ImagingSettings(), np.random.default_rng(0))
    rays = LENS.pixel_rays().reshape(-1, 3) @ LOOKING_EAST.T
    times = []
    for east in np.arange(0, 2, 0.05):
        view, render = timed(renderer.render, LENS, pose(east))
        times.append((render, timed(imager.expose, view, np.eye(3)[2], np.full(3, 0.3), 0.05)[1]))
    origins = np.tile(pose()[:3, 3], (len(rays), 1))
    single = min(timed(renderer.geometry.cast, origins, rays, np.inf)[1] for _ in range(2))
    return *np.median(times, axis=0).round(1), round(single)


def tracking_error(renderer):
    """The median distance from a KLT track to the true match, over pairs of noisy frames."""
    rng, still, errors = np.random.default_rng(0), np.zeros(3), []
    for yaw in range(12):
        first, second = pose(yaw=yaw), pose(yaw=yaw)
        second[:3, :3] @= Rotation.from_rotvec(rng.normal(0, 0.005, 3)).as_matrix()
        second[:3, 3] += rng.normal(0, 0.01, 3)
        imager = Imager(LENS, ImagingSettings(), rng)
        views = renderer.render(LENS, first), renderer.render(LENS, second)
        images = [imager.expose(view, still, still, 0.0) for view in views]
        corners = cv2.goodFeaturesToTrack(images[0], 200, 0.01, 10)[:, 0]
        tracked = cv2.calcOpticalFlowPyrLK(*images, corners, None, winSize=(15, 15), maxLevel=1)[0]
        columns, rows = corners.T.astype(int)
        parallax = views[0].inverse_range[rows, columns, None] * (first - second)[:3, 3]
        rays_world = LENS.unproject(corners) @ first[:3, :3].T + parallax
        errors.extend(np.linalg.norm(tracked - LENS.project(rays_world @ second[:3, :3]), axis=1))
    return f"{np.median(errors):.3f}"


if __name__ == "__main__":
    main()
