"""How one track differs from another."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from autonomy.arrays import Bools, Floats, Ints
from autonomy.geometry import so3
from sim.log import Track

MAX_GAP_NS = 250_000_000
"""A track says nothing about the inside of a longer gap between its stamps."""


class Errors(NamedTuple):
    """Track minus reference, (n, 3) each, in the world frame; NaN where either is unknown."""

    stamps_ns: Ints
    rotation: Floats
    position: Floats
    velocity: Floats | None


def state_errors(track: Track, reference: Track) -> Errors:
    """The errors of `track`, on its own stamps."""
    other = interpolate(reference, track.stamps_ns)
    known = _is_rotation(track.q_xyzw) & _is_rotation(other.q_xyzw)
    rotation = np.full((len(track), 3), np.nan)
    if known.any():
        ours, theirs = (Rotation.from_quat(t.q_xyzw[known]) for t in (track, other))
        rotation[known] = (ours * theirs.inv()).as_rotvec()
    velocity = None
    if track.velocity is not None and other.velocity is not None:
        velocity = track.velocity - other.velocity
    return Errors(track.stamps_ns, rotation, track.position - other.position, velocity)


def interpolate(track: Track, stamps_ns: Ints) -> Track:
    """`track` at other stamps, with NaN rows outside its span and inside its gaps."""
    if len(track) == 0:
        unknown = np.full((len(stamps_ns), 4), np.nan)
        return Track(stamps_ns, unknown[:, :3], unknown)
    before = np.maximum(np.searchsorted(track.stamps_ns, stamps_ns, side="right") - 1, 0)
    elapsed = stamps_ns - track.stamps_ns[before]
    after = np.minimum(before + (elapsed > 0), len(track) - 1)
    gap = track.stamps_ns[after] - track.stamps_ns[before]
    known = (elapsed >= 0) & (elapsed <= gap) & (gap <= MAX_GAP_NS)
    share = np.where(known, elapsed / np.maximum(gap, 1), np.nan)[:, None]

    def blend(values: Floats) -> Floats:
        return np.asarray(values[before] + share * (values[after] - values[before]))

    q_before, q_after = track.q_xyzw[before], track.q_xyzw[after]
    same_side = np.where(np.sum(q_before * q_after, axis=1, keepdims=True) < 0, -1.0, 1.0)
    q = q_before + share * (same_side * q_after - q_before)
    q /= np.linalg.norm(q, axis=1, keepdims=True)
    velocity = None if track.velocity is None else blend(track.velocity)
    return Track(stamps_ns, blend(track.position), q, velocity)


def align(track: Track, reference: Track) -> Floats:
    """The rigid `T_reference_track` that brings the positions closest (Horn's problem)."""
    target = interpolate(reference, track.stamps_ns).position
    known = np.isfinite(target + track.position).all(axis=1)
    T = np.eye(4)
    if known.any():
        source, target = track.position[known], target[known]
        T[:3, :3] = so3.between(target - target.mean(axis=0), source - source.mean(axis=0))
        T[:3, 3] = target.mean(axis=0) - T[:3, :3] @ source.mean(axis=0)
    return T


def transform(T_new_old: Floats, track: Track) -> Track:
    """`track` in another world frame, by one transform (4, 4) or one for each pose (n, 4, 4)."""
    R = T_new_old[..., :3, :3]
    q = track.q_xyzw.copy()
    known = _is_rotation(q) & np.isfinite(R).all(axis=(-2, -1))
    if known.any():
        turn = Rotation.from_matrix(R if R.ndim == 2 else R[known])
        q[known] = (turn * Rotation.from_quat(q[known])).as_quat()
    position = (R @ track.position[..., None])[..., 0] + T_new_old[..., :3, 3]
    velocity = None if track.velocity is None else (R @ track.velocity[..., None])[..., 0]
    return Track(track.stamps_ns, position, q, velocity)


def poses(track: Track) -> Floats:
    """`T_world_body` (n, 4, 4), with NaN where it is unknown."""
    T = np.tile(np.eye(4), (len(track), 1, 1))
    T[:, :3, :3], T[:, :3, 3] = np.nan, track.position
    if (known := _is_rotation(track.q_xyzw)).any():
        T[known, :3, :3] = Rotation.from_quat(track.q_xyzw[known]).as_matrix()
    return T


def _is_rotation(q_xyzw: Floats) -> Bools:
    return np.asarray(np.abs(np.linalg.norm(q_xyzw, axis=1) - 1) < 0.5)
