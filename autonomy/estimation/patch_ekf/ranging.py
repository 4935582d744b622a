"""First depths from the second camera, whose calibration the filter mends as it goes."""

import numpy as np

from autonomy.arrays import Bools, Floats32, Ints
from autonomy.calibration import CameraCalibration
from autonomy.estimation.patch_ekf.filter import LANDMARKS, PARALLAX, State, rows_of, updated
from autonomy.geometry import se3
from autonomy.perception import patches, stereo

MATCH_SIGMA = 0.2
"""px."""


class Ranging:
    def __init__(self, main: CameraCalibration, second: CameraCalibration) -> None:
        self._lens, self._other_lens = main.lens, second.lens
        self._T_cam_other = se3.inverse(main.mount) @ second.mount

    def update(
        self, state: State, slots: Ints, images: tuple[Floats32, np.ndarray]
    ) -> tuple[State, Bools]:
        """Measure those landmarks in the main image, smoothed, and the second camera's raw one."""
        rays, other = state.rays[slots], (patches.smooth(images[1]), self._other_lens)
        pixels = self._lens.project(rays)
        nearness, lever = stereo.nearness(images[0], pixels, rays, *other, self._T_cam_other)
        seen = np.flatnonzero(np.isfinite(nearness))
        chosen, sigma = slots[seen], MATCH_SIGMA * self._other_lens.pixel_angle
        parallax = state.nearness[chosen] * lever[seen]
        terms = stereo.error_terms(rays[seen], nearness[seen] * lever[seen])

        errors, jacobians = (
            np.zeros((len(seen), 2)),
            np.zeros((len(seen), 2, len(state.covariance))),
        )
        errors[:, 0] = nearness[seen] * lever[seen] - parallax - terms @ state.parallax
        jacobians[:, 0, PARALLAX:LANDMARKS] = terms
        jacobians[np.arange(len(seen)), 0, rows_of(chosen)[:, 2]] = lever[seen]
        state, taken = updated(state, errors / sigma, jacobians / sigma, of_nearness=True)
        return state, np.isin(slots, chosen[taken])
