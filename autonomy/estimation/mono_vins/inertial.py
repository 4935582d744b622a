"""The IMU's residuals between neighbouring states, and their Jacobians."""

from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats
from autonomy.estimation.preintegration import G_WORLD, Motion, Preintegral
from autonomy.geometry import cholesky, so3
from autonomy.geometry.rays import apply


class Links(NamedTuple):
    """Many preintegrals, with a leading axis on each array."""

    dt: Floats
    bias: Floats
    R: Floats
    p: Floats
    v: Floats
    jacobian: Floats
    whitening: Floats
    """(n, 15, 15): it makes each residual's covariance the identity."""


def stacked(preintegrals: list[Preintegral]) -> Links:
    dt, bias, R, p, v, jacobian, covariance = map(np.array, zip(*preintegrals, strict=True))
    lower, whitening = np.linalg.cholesky(covariance), np.tile(np.eye(15), (len(dt), 1, 1))
    for k in range(len(dt)):
        cholesky.forward(lower[k], whitening[k])
    return Links(dt, bias, R, p, v, jacobian, whitening)


def residuals(links: Links, before: Motion, after: Motion) -> tuple[Floats, Floats]:
    """Whitened residuals (n, 15), and their Jacobians (n, 15, 30) by the two states.

    The rotation's Jacobians take its residual as small, as it is near the minimum.
    """
    dt, back = links.dt[:, None], before.R.mT
    change = apply(links.jacobian, before.bias - links.bias)
    travel = after.p - before.p - dt * (before.v + G_WORLD * dt / 2)
    boost = after.v - before.v - G_WORLD * dt
    measured_R = so3.exp_all(change[:, :3]) @ links.R
    errors = np.hstack(
        [
            so3.log_all(back @ after.R @ measured_R.mT),
            apply(back, travel) - links.p - change[:, 3:6],
            apply(back, boost) - links.v - change[:, 6:],
            after.bias - before.bias,
        ]
    )

    jacobians = np.zeros((len(dt), 15, 30))
    for k in (0, 3, 6):
        jacobians[:, k : k + 3, k : k + 3] = -back
        jacobians[:, k : k + 3, 15 + k : 18 + k] = back
    jacobians[:, 3:6, :3] = back @ so3.hat_all(travel)
    jacobians[:, 6:9, :3] = back @ so3.hat_all(boost)
    jacobians[:, 3:6, 6:9] = -back * dt[:, :, None]
    jacobians[:, :9, 9:15] = -links.jacobian
    jacobians[:, 9:, 9:15], jacobians[:, 9:, 24:] = -np.eye(6), np.eye(6)
    return apply(links.whitening, errors), links.whitening @ jacobians
