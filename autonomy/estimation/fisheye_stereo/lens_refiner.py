"""Refines the main camera's focal length and centre from its own motion.

A centre that is wrong by a third of a pixel bends the flow of a straight flight, and the odometry
reads that as a slow turn. But only the true lens lets all tracks between two views lie on epipolar
planes, and a wide one shows the difference clearly.
"""

import math

import numpy as np

from autonomy.arrays import Floats
from autonomy.compiled import entry
from autonomy.geometry import so3, vec3
from autonomy.geometry.lenses import Lens
from autonomy.geometry.rays import lengths, tangents
from autonomy.geometry.vec3 import Vec3

FIRST_SIGMA = 0.25
"""px, of the focal length and of the centre."""
WALK = 0.003
"""px for each pair of views, so that early errors are forgotten."""
TRACK_SIGMA = 0.2
"""px, across the epipolar curve."""
ROBUST_SCALE = 1.0
"""σ. A residual of this size has half the weight."""
MIN_TRACKS = 40
STEPS = 3

_NUDGES = np.diag([1e-3] * 3 + [1e-6] * 5)
"""For differences: of the lens in px, then of the turn and the direction of travel in rad."""


class LensRefiner:
    def __init__(self, lens: Lens) -> None:
        self.lens = lens
        self._covariance = FIRST_SIGMA**2 * np.eye(3)

    def refine(self, before: Floats, after: Floats, T_before_after: Floats) -> Floats:
        """Learn from tracks between pixels (n, 2) in two views, whose pose is roughly known.

        Returns the change in the focal length, cx and cy.
        """
        pixels = np.stack([before, after])
        pixels = pixels[:, np.isfinite(pixels).all(axis=(0, 2))]
        if pixels.shape[1] < MIN_TRACKS:
            return np.zeros(3)
        R, travel = T_before_after[:3, :3], T_before_after[:3, 3] / lengths(T_before_after[:3, 3])
        sideways, rays = tangents(travel[None])[0], self.lens.unproject(pixels)
        nudged = [_changed(self.lens, nudge).unproject(pixels) for nudge in _NUDGES[:3, :3]]
        by_lens = (np.stack(nudged, axis=-1) - rays[..., None]) / _NUDGES[0, 0]

        def residuals(x: Floats) -> Floats:
            angles, turn = np.empty(pixels.shape[1]), so3.exp(x[3:6]) @ R
            _off_plane(
                rays, by_lens, vec3.of(x[:3]), turn, vec3.of(travel + x[6:] @ sideways), angles
            )
            # In pixels of the changed lens, or a longer one would seem to fit better.
            scale = (1 + x[0] / self.lens.fx) / (TRACK_SIGMA * self.lens.pixel_angle)
            return np.asarray(scale * angles)

        x, prior = np.zeros(8), np.eye(8)
        prior[:3, :3] = np.linalg.inv(self._covariance + WALK**2 * np.eye(3))
        for _ in range(STEPS):
            residual = residuals(x)
            slopes = np.stack(
                [(residuals(x + nudge) - residual) / nudge.max() for nudge in _NUDGES]
            )
            weighted = slopes / (1 + (residual / ROBUST_SCALE) ** 2)
            covariance = np.linalg.inv(prior + weighted @ slopes.T)
            x = x - covariance @ (prior @ x + weighted @ residual)
        self.lens, self._covariance = _changed(self.lens, x[:3]), covariance[:3, :3]
        return x[:3]


def _changed(lens: Lens, change: Floats) -> Lens:
    focal, cx, cy = change.tolist()
    fx, fy = lens.fx + focal, lens.fy * (1 + focal / lens.fx)
    return lens.model_copy(update={"fx": fx, "fy": fy, "cx": lens.cx + cx, "cy": lens.cy + cy})


@entry
def _off_plane(
    rays: Floats, by_lens: Floats, change: Vec3, R: Floats, travel: Vec3, angles: Floats
) -> None:
    """Sampson's angle by which each pair of `rays` (2, n, 3) misses a plane with `travel`, or 0.

    The lens's `change` moves them by `by_lens` (2, n, 3, 3), and `R` turns the second of each.
    """
    for i in range(len(angles)):
        first = vec3.add(vec3.row(rays[0], i), vec3.transform(by_lens[0, i], change))
        second = vec3.add(vec3.row(rays[1], i), vec3.transform(by_lens[1, i], change))
        second = vec3.transform(R, second)
        normal_first, normal_second = vec3.cross(travel, first), vec3.cross(travel, second)
        spread = math.hypot(vec3.norm(normal_first), vec3.norm(normal_second))
        angles[i] = vec3.dot(normal_first, second) / spread if spread > 0 else 0.0
