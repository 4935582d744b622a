"""The filter's Gaussian belief, and the updates that turn one belief into the next.

Beliefs are never changed in place, so the filter can go back to an earlier one for free.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np

from autonomy.arrays import Floats, Ints
from autonomy.estimation import unscented
from autonomy.estimation.unscented import GYRO_BIAS, INERTIAL, POSITION, ROTATION, VELOCITY
from autonomy.geometry import se3, so3

POSE = "pose"
"""The block that holds the IMU's rotation and position."""


class Block(NamedTuple):
    """A named run of entries in the state."""

    name: str
    diffusion: tuple[float, ...]
    """The variance that each entry gains a second."""
    is_pose: bool = False


class Layout:
    """Where each block lies in the state. Get one from `layout_of`."""

    def __init__(self, blocks: tuple[Block, ...]) -> None:
        self.blocks = blocks
        self.diffusion = np.concatenate([block.diffusion for block in blocks])
        self.rotations: Ints = np.zeros(len(self.diffusion), dtype=np.int64)
        self._entries: dict[tuple[str, ...], Ints] = {}
        start = 0
        for block in blocks:
            self.rotations[start] = block.is_pose
            self._entries[block.name,] = start + np.arange(len(block.diffusion))
            start += len(block.diffusion)

    def entries(self, names: tuple[str, ...]) -> Ints:
        if names not in self._entries:
            self._entries[names] = np.concatenate([self._entries[name,] for name in names])
        return self._entries[names]


layout_of = cache(Layout)


class Belief(NamedTuple):
    stamp_ns: int
    mean: Floats
    covariance: Floats
    layout: Layout

    @property
    def T_world_imu(self) -> Floats:
        return se3.pose(so3.exp(self.mean[ROTATION:POSITION]), self.mean[POSITION : POSITION + 3])

    def value(self, name: str) -> Floats:
        return self.mean[self.layout.entries((name,))]

    def sigma(self, name: str) -> Floats:
        return np.sqrt(self.covariance.diagonal()[self.layout.entries((name,))])


def inertial_layout(
    gyro_noise: float, accel_noise: float, gyro_walk: float, accel_walk: float
) -> Layout:
    """The 15 inertial entries, for the given noise densities."""
    layout = layout_of(
        (
            Block(POSE, (gyro_noise**2,) * 3 + (0.0,) * 3, is_pose=True),
            Block("velocity", (accel_noise**2,) * 3),
            Block("gyro_bias", (gyro_walk**2,) * 3),
            Block("accel_bias", (accel_walk**2,) * 3),
        )
    )
    assert len(layout.diffusion) == INERTIAL
    return layout


class Update(Protocol):
    @property
    def stamp_ns(self) -> int: ...

    @property
    def source(self) -> str:
        """Updates with equal stamps are applied in order of source, then of arrival."""

    def apply(self, belief: Belief) -> Belief | None:
        """The belief after this update; None if the update is refused."""


class Measurement(NamedTuple):
    """An absolute measurement, or a relative one if `blocks` names a clone."""

    stamp_ns: int
    source: str
    blocks: tuple[str, ...]
    residual: Callable[[Floats], Floats]
    """From rows of states (s, k), which hold `blocks` in order, to predicted − measured (s, m)."""
    noise: Floats
    """(m, m) covariance."""
    gate: float = np.inf
    """The largest squared Mahalanobis length of an innovation that is believed."""

    def apply(self, belief: Belief) -> Belief | None:
        after, surprise = self.weigh(belief)
        return after if surprise <= self.gate else None

    def weigh(self, belief: Belief) -> tuple[Belief | None, float]:
        """The belief if this were believed, and the innovation's squared Mahalanobis length."""
        stamp_ns, mean, covariance, layout = belief
        try:
            entries = layout.entries(self.blocks)
        except KeyError:  # It is older than its keyframe.
            return None, np.inf
        points, lower = unscented.sigma_points(mean, covariance, layout.rotations, entries)
        mean, covariance, surprise = unscented.correct(
            mean, covariance, layout.rotations, entries, lower, self.residual(points), self.noise
        )
        return Belief(stamp_ns, mean, covariance, layout), surprise


class Clone(NamedTuple):
    """Keep a copy of the pose as the block `name`, in place of any earlier one (eq. 5.8)."""

    stamp_ns: int
    source: str
    name: str
    noise: Floats
    """(6, 6) covariance of the keyframe's own error, which all measurements against it share."""

    def apply(self, belief: Belief) -> Belief:
        layout, kept = _replace_block(belief.layout, Block(self.name, (0.0,) * 6, is_pose=True))
        entries = np.concatenate([kept, belief.layout.entries((POSE,))])
        covariance = belief.covariance[np.ix_(entries, entries)]
        covariance[-6:, -6:] += self.noise
        return Belief(belief.stamp_ns, belief.mean[entries], covariance, layout)


class Relocation(NamedTuple):
    """Move a filter that began in a frame of its own to an absolute pose, as its first update."""

    stamp_ns: int
    source: str
    T_world_imu: Floats
    sigma: float
    """rad and m."""

    def apply(self, belief: Belief) -> Belief:
        mean, covariance, pose = belief.mean.copy(), belief.covariance.copy(), slice(0, VELOCITY)
        mean[pose] = [*so3.log(self.T_world_imu[:3, :3]), *self.T_world_imu[:3, 3]]
        covariance[pose] = covariance[:, pose] = 0.0
        covariance[pose, pose] = self.sigma**2 * np.eye(VELOCITY)
        return belief._replace(mean=mean, covariance=covariance)


class Heading(NamedTuple):
    """Turn a filter that began with an arbitrary heading, before anything has aided it."""

    stamp_ns: int
    source: str
    turn: float
    sigma: float
    """rad, both."""

    def apply(self, belief: Belief) -> Belief:
        R, turned = so3.exp(np.array([0.0, 0.0, self.turn])), np.eye(len(belief.mean))
        turned[:GYRO_BIAS, :GYRO_BIAS] = np.kron(np.eye(3), R)
        mean, covariance = turned @ belief.mean, turned @ belief.covariance @ turned.T
        mean[ROTATION:POSITION] = so3.log(R @ belief.T_world_imu[:3, :3])
        covariance[ROTATION + 2, ROTATION + 2] += self.sigma**2
        return belief._replace(mean=mean, covariance=covariance)


class Shift(NamedTuple):
    """Move the pose and all its clones by `move` (3,)."""

    stamp_ns: int
    source: str
    move: Floats

    def apply(self, belief: Belief) -> Belief:
        mean = belief.mean.copy()
        for start in np.flatnonzero(belief.layout.rotations):
            mean[start + POSITION : start + VELOCITY] += self.move
        return belief._replace(mean=mean)


class Fade(NamedTuple):
    """One step of a Gauss-Markov process: the block `name` becomes `kept` × itself + `step`."""

    stamp_ns: int
    source: str
    name: str
    kept: float
    noise: Floats
    """The covariance that it gains."""
    step: Floats | float = 0.0

    def apply(self, belief: Belief) -> Belief:
        entries, scale = belief.layout.entries((self.name,)), np.ones(len(belief.mean))
        scale[entries] = self.kept
        mean, covariance = scale * belief.mean, scale[:, None] * scale * belief.covariance
        mean[entries] += self.step
        covariance[np.ix_(entries, entries)] += self.noise
        return belief._replace(mean=mean, covariance=covariance)


class Parameter(NamedTuple):
    """Start to estimate numbers of a sensor's own, such as a scale or an offset."""

    stamp_ns: int
    source: str
    name: str
    value: tuple[float, ...]
    sigma: float
    walk: float | tuple[float, ...]
    """The random walk of all its numbers, or of each, per √s."""

    def apply(self, belief: Belief) -> Belief:
        size = len(self.value)
        walks = self.walk if isinstance(self.walk, tuple) else (self.walk,) * size
        layout, kept = _replace_block(belief.layout, Block(self.name, tuple(w**2 for w in walks)))
        covariance = np.pad(belief.covariance[np.ix_(kept, kept)], (0, size))
        covariance[-size:, -size:] = self.sigma**2 * np.eye(size)
        return Belief(belief.stamp_ns, np.append(belief.mean[kept], self.value), covariance, layout)


class Landmark(NamedTuple):
    """Start to estimate a number that has just been measured from one entry of the state.

    It shares that entry's error. It takes the place of any earlier block of its name.
    """

    stamp_ns: int
    source: str
    name: str
    entry: int
    offset: float
    """The number minus the entry."""
    sigma: float
    """Of `offset`."""
    walk: float
    """Its random walk, per √s."""

    def apply(self, belief: Belief) -> Belief:
        layout, entries = belief.layout, np.arange(len(belief.mean))
        if (block := Block(self.name, (self.walk**2,))) not in layout.blocks:
            layout, kept = _replace_block(layout, block)
            entries = np.append(kept, 0)
        (place,) = layout.entries((self.name,))
        entries[place] = self.entry
        mean, covariance = belief.mean[entries], belief.covariance[np.ix_(entries, entries)]
        mean[place] += self.offset
        covariance[place, place] += self.sigma**2
        return Belief(belief.stamp_ns, mean, covariance, layout)


class Doubt(NamedTuple):
    """Make the block `name` less certain, by more than the passing of time does."""

    stamp_ns: int
    source: str
    name: str
    noise: Floats
    """The covariance that it gains."""

    def apply(self, belief: Belief) -> Belief:
        entries, covariance = belief.layout.entries((self.name,)), belief.covariance.copy()
        covariance[np.ix_(entries, entries)] += self.noise
        return belief._replace(covariance=covariance)


def _replace_block(layout: Layout, block: Block) -> tuple[Layout, Ints]:
    """The layout that ends with `block`, and the old entries that come before it."""
    others = tuple(other for other in layout.blocks if other.name != block.name)
    return layout_of((*others, block)), layout.entries(tuple(other.name for other in others))
