"""Lengths and places along a path of straight legs."""

import numpy as np

from autonomy.arrays import Floats
from autonomy.planning.trajectory import YAW


def length_of(path: Floats) -> float:
    return float(lengths_along(path)[-1])


def lengths_along(path: Floats) -> Floats:
    """(n,) m from the first of the places or poses `path`."""
    return np.append(0.0, np.linalg.norm(np.diff(path[:, :YAW], axis=0), axis=1).cumsum())


def spaced(path: Floats, count: int) -> Floats:
    """So many rows at even distances along `path`, from end to end."""
    lengths = lengths_along(path)
    return along(path, lengths, np.linspace(0, lengths[-1], count))


def along(path: Floats, lengths: Floats, wanted: Floats) -> Floats:
    """The rows of `path` at the distances `wanted`, given its `lengths_along`."""
    return np.column_stack([np.interp(wanted, lengths, axis) for axis in path.T])
