"""Ties a map of features to the filter, which estimates where that map lies in the world."""

from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats
from autonomy.estimation.belief import Belief
from autonomy.estimation.directional.constraint import TWIST
from autonomy.geometry import se3, so3

STEP = 1e-6


class Anchor(NamedTuple):
    clone: str
    """The block with the pose that the IMU would have, were the camera at `T_map_key`."""
    T_map_key: Floats


class Carry(NamedTuple):
    """Move an anchor along with the camera, so that the map's drift turns about where it is."""

    stamp_ns: int
    source: str
    clone: str
    T_imu_cam: Floats
    T_old_new: Floats
    noise: Floats
    """(6, 6) that it gains, as the map has grown."""

    def apply(self, belief: Belief) -> Belief:
        read = belief.layout.entries((self.clone, TWIST))
        own, mean, covariance = read[:6], belief.mean.copy(), belief.covariance.copy()
        steps, values = np.vstack([STEP * np.eye(9), np.zeros(9)]), mean[read]
        poses, mounts = np.tile(np.eye(4), (10, 1, 1)), np.tile(self.T_imu_cam, (10, 1, 1))
        poses[:, :3, :3] = so3.exp_all(steps[:, :3]) @ so3.exp(values[:3])
        poses[:, :3, 3] = values[3:6] + steps[:, 3:6]
        mounts[:, :3, :3] = mounts[:, :3, :3] @ so3.exp_all(values[6:] + steps[:, 6:])
        *moved, T = poses @ mounts @ self.T_old_new @ np.linalg.inv(mounts)
        changes = [np.append(so3.log((m @ se3.inverse(T))[:3, :3]), (m - T)[:3, 3]) for m in moved]
        jacobian = np.transpose(changes) / STEP
        shared = jacobian @ covariance[read]
        covariance[own], covariance[:, own] = shared, shared.T
        covariance[np.ix_(own, own)] = shared[:, read] @ jacobian.T + self.noise
        mean[own] = np.append(so3.log(T[:3, :3]), T[:3, 3])
        return belief._replace(mean=mean, covariance=covariance)
