"""The one check of hand-derived Jacobians."""

import numpy as np


def assert_jacobians(function, blocks, step=1e-6, tolerance=1e-5):
    """Compare each named Jacobian (..., k) with central differences.

    `function(name, delta)` applies the k-vector `delta` to that block, on its manifold.
    """
    for name, jacobian in blocks.items():
        columns = [
            (function(name, step * axis) - function(name, -step * axis)) / (2 * step)
            for axis in np.eye(jacobian.shape[-1])
        ]
        np.testing.assert_allclose(
            jacobian,
            np.stack(columns, axis=-1),
            atol=tolerance * np.abs(jacobian).max(),
            err_msg=f"the block {name!r} is wrong",
        )
