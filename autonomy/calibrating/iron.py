"""A magnetometer's hard and soft iron, from the ellipsoid on which its readings lie."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from autonomy.arrays import Floats
from autonomy.calibrating.corrections import Uncalibrated
from autonomy.geometry.rays import lengths

MIN_READINGS = 100
MIN_COVERAGE = 0.05
"""How well the directions fix the worst-fixed of the nine unknowns. An even spread gives 1."""
MAX_MISFIT = 0.06
"""The rms distance from the ellipsoid, over its radius."""
_UPPER = np.triu_indices(3)
_TOO_FEW = "it must be turned in all directions, also upside down"


class Iron(NamedTuple):
    """`soft @ (reading - hard)` is the field."""

    hard: Floats
    soft: Floats
    """Symmetric, since a turn of the field leaves the ellipsoid as it is."""
    misfit: float


def fit_iron(readings: Floats, strength: float | None) -> Iron:
    """With no known `strength` of the field, the volume is kept. Raises `Uncalibrated`."""
    if len(readings) < MIN_READINGS or not (size := float(readings.std(axis=0).sum())):
        raise Uncalibrated(_TOO_FEW)
    middle = readings.mean(axis=0)
    points = (readings - middle) / size
    # A sphere is a linear fit, and is near enough to start from.
    *centre, rest = np.linalg.lstsq(
        np.column_stack([2 * points, np.ones(len(points))]), np.vecdot(points, points)
    )[0]
    first = np.append(centre, np.eye(3)[_UPPER] / np.sqrt(rest + np.dot(centre, centre)))
    found = least_squares(_distances, first, args=(points,), loss="soft_l1", f_scale=0.03).x
    hard, soft = middle + size * found[:3], _symmetric(found[3:]) / size
    fields = (readings - hard) @ soft
    misfit = float(np.sqrt(np.mean((lengths(fields) - 1) ** 2)))
    if _coverage(fields / lengths(fields)[:, None]) < MIN_COVERAGE:
        raise Uncalibrated(_TOO_FEW)
    if misfit > MAX_MISFIT or np.linalg.eigvalsh(soft)[0] <= 0:
        raise Uncalibrated(
            f"its readings are {100 * misfit:.0f} % off any ellipsoid; "
            "turn it in all directions, in one place and away from steel"
        )
    return Iron(hard, soft * (strength or np.linalg.det(soft) ** (-1 / 3)), misfit)


def _symmetric(upper: Floats) -> Floats:
    matrix = np.zeros((3, 3))
    matrix[_UPPER] = matrix.T[_UPPER] = upper
    return matrix


def _distances(unknowns: Floats, points: Floats) -> Floats:
    """Along the radius and in the readings' unit, so that a huge ellipsoid gains nothing."""
    offsets = points - unknowns[:3]
    return lengths(offsets) * (1 - 1 / lengths(offsets @ _symmetric(unknowns[3:])))


def _coverage(directions: Floats) -> float:
    """The least eigenvalue of the mean square of the spherical harmonics up to the second."""
    x, y, z = directions.T
    second = np.sqrt(15) * np.array(
        [x * y, y * z, z * x, (x * x - y * y) / 2, (3 * z * z - 1) / np.sqrt(12)]
    )
    harmonics = np.vstack([np.ones(len(x)), np.sqrt(3) * directions.T, second])
    return float(np.linalg.eigvalsh(harmonics @ harmonics.T / len(x))[0])
