"""Triangulates afresh the landmarks whose inverse depth has not converged (§III-B)."""

from dataclasses import replace

import numpy as np

from autonomy.arrays import Floats, Ints
from autonomy.estimation.patch_ekf.filter import BIAS, MOST_NEARNESS, VELOCITY, State, rows_of
from autonomy.geometry.rays import cross, lengths

UNSURE = 0.1
"""1/m. The σ of a nearness over which it is triangulated."""
RAY_SIGMA = 0.5
"""px, of the two rays together."""
REFUTED = 4.0
"""σ by which the rays may miss each other, or meet behind the camera."""


def retriangulated(
    state: State, slots: Ints, earlier: tuple[Floats, Floats, Floats], pixel_angle: float
) -> tuple[State, Ints]:
    """Eq. 22, wherever it is surer than the filter. Also returns the slots that it refutes.

    `earlier` is each landmark's first ray (n, 3) and where that was taken (n, 3), both in the
    present camera's frame, and how many seconds ago (n,).
    """
    rays, (first_rays, places, seconds) = state.rays[slots], earlier
    normals = cross(first_rays, places)
    lever = np.maximum(lengths(normals), 1e-9)
    nearness = np.vecdot(cross(first_rays, rays), normals) / lever**2
    travel_sigma = seconds * np.sqrt(np.trace(state.covariance[VELOCITY:BIAS, VELOCITY:BIAS]))
    slack = np.hypot(RAY_SIGMA * pixel_angle, np.abs(nearness) * travel_sigma)
    sigma, held = slack / lever, state.nearness_sigma[slots]
    due = (held > UNSURE) & (sigma < held) & (lever > 3 * travel_sigma)
    missed = np.abs(np.vecdot(rays, normals)) / lever > REFUTED * slack
    refuted = due & (missed | (nearness < -REFUTED * sigma) | (nearness > MOST_NEARNESS))
    if (mended := due & ~refuted).any():
        values, shrink = state.nearness.copy(), np.ones(len(state.covariance))
        values[slots[mended]] = np.maximum(nearness[mended], 0.0)
        shrink[rows_of(slots[mended])[:, 2]] = (sigma / held)[mended]
        covariance = state.covariance * np.outer(shrink, shrink)
        state = replace(state, nearness=values, covariance=covariance)
    return state, slots[refuted]
