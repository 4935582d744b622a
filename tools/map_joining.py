"""Map joining from random starts, and the count of local minima between two poses."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve

from autonomy.arrays import Floats, Ints
from autonomy.mapping.joining import Overlap, join, turned
from tools.pages import table

SIDE, ROWS, SIGHT = 150.0, 50, 6.0
"""m of the square, its rows of features, and m that the sensor sees over half a turn."""
FEATURE_SIGMA, POSE_SIGMAS = 0.1, (0.1, 0.1, 0.02)
"""Of what a local map holds, m and rad."""
STARTS, MAX_STEPS = 100, 60
SAME_COST = 1e-6
"""As a share."""
PROBLEMS, GUESSES, FEATURES = 50, 1000, 10
NOISES = (0.01, 0.1, 1.0, 5.0)
"""m and rad, among features within 5 m."""


class LocalMap(NamedTuple):
    """In the frame of the pose at which it began."""

    ids: Ints
    features: Floats
    end: Floats


def measure() -> str:
    rows = []
    for count in (2, 50):
        rng = np.random.default_rng(count)
        maps, poses, features = simulate(count, rng)
        best = gauss_newton(maps, poses, features)
        seen = len(np.unique(np.concatenate([each.ids for each in maps])))
        joined = [gauss_newton(maps, *join_all(maps, rng)) for _ in range(STARTS)]
        alone = [gauss_newton(maps, *random_start(count, rng)) for _ in range(STARTS)]
        counts = [sum(c <= best * (1 + SAME_COST) for c in costs) for costs in (joined, alone)]
        rows.append([count, seen, *(f"{n} of {STARTS}" for n in counts)])
    return table(["Local maps", "Features seen", "GRASP", "Gauss-Newton alone"], rows)


def simulate(count: int, rng: np.random.Generator) -> tuple[list[LocalMap], Floats, Floats]:
    """The maps of one loop, and the true end poses (count, 3) and features in the first's frame."""
    features = (np.indices((ROWS, ROWS)).reshape(2, -1).T + 0.5) * SIDE / ROWS - (SIDE / 2, 10)
    angles, radius = np.linspace(0, math.tau, 401), SIDE / 2 - 10
    path = np.column_stack([radius * np.sin(angles), radius * (1 - np.cos(angles)), angles])
    marks, maps = np.linspace(0, len(path) - 1, count + 1).astype(int), []
    for first, last in pairwise(marks):
        views = [turned(features - pose[:2], -pose[2]) for pose in path[first : last + 1]]
        ids = np.flatnonzero(np.any([(v[:, 0] > 0) & (np.hypot(*v.T) < SIGHT) for v in views], 0))
        start, end = path[first], path[last]
        moved = np.append(turned(end[:2] - start[:2], -start[2]), end[2] - start[2])
        noisy = views[0][ids] + rng.normal(0, FEATURE_SIGMA, (len(ids), 2))
        maps.append(LocalMap(ids, noisy, moved + rng.normal(0, POSE_SIGMAS)))
    return maps, path[marks[1:]], features


def random_start(count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    poses = rng.uniform(-1, 1, (count, 3)) * (SIDE, SIDE, math.pi)
    return poses, rng.uniform(-SIDE, SIDE, (ROWS**2, 2))


def join_all(maps: list[LocalMap], rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Algorithm 4: each map is joined to all before it."""
    features, known, ends = np.zeros((ROWS**2, 2)), np.zeros(ROWS**2, bool), [maps[0].end]
    features[maps[0].ids], known[maps[0].ids] = maps[0].features, True
    for ids, own, end in maps[1:]:
        shared = known[ids]
        ends[-1] = pose = join(Overlap(features[ids[shared]], own[shared], ends[-1]), rng)
        placed = turned(own, pose[2]) + pose[:2]
        features[ids] = np.where(shared[:, None], (features[ids] + placed) / 2, placed)
        known[ids] = True
        ends.append(pose + np.append(turned(end[:2], pose[2]), end[2]))
    return np.array(ends), features


def gauss_newton(maps: list[LocalMap], poses: Floats, features: Floats) -> float:
    """The cost at which it ends, over all poses and features at once."""
    used = np.unique(np.concatenate([each.ids for each in maps]))
    state = np.concatenate([np.zeros(3), poses.ravel(), features[used].ravel()])
    first = 3 * len(maps) + 3
    # Each sighting is of a feature, or of the next pose's position, from a map's own pose.
    origins = 3 * np.repeat(np.arange(len(maps)), [len(each.ids) + 1 for each in maps])
    targets = np.concatenate(
        [np.append(first + 2 * np.searchsorted(used, m.ids), 3 * k + 3) for k, m in enumerate(maps)]
    )
    measured = np.vstack([np.vstack([each.features, each.end[:2]]) for each in maps]) @ (1, 1j)
    turns, headings = np.array([each.end[2] for each in maps]), np.arange(2, first, 3)
    n, links = len(origins), np.arange(len(maps))
    columns = np.column_stack([origins, origins + 1, origins + 2, targets, targets + 1]).ravel()
    rows = np.concatenate([np.arange(2 * n).repeat(5), 2 * n + links, 2 * n + links])
    columns = np.concatenate([columns, columns, headings[1:], headings[:-1]])
    for _ in range(MAX_STEPS):
        back = np.exp(-1j * state[origins + 2])
        seen = back * (
            state[targets] - state[origins] + 1j * (state[targets + 1] - state[origins + 1])
        )
        slip = np.angle(np.exp(1j * (np.diff(state[headings]) - turns)))
        errors = np.concatenate([(seen - measured).real, (seen - measured).imag, slip])
        slopes = np.column_stack([-back, -1j * back, -1j * seen, back, 1j * back]).ravel()
        values = np.concatenate([slopes.real, slopes.imag, np.repeat([1.0, -1.0], len(maps))])
        jacobian = coo_array((values, (rows, columns))).tocsc()[:, 3:]
        step = spsolve(jacobian.T @ jacobian, -jacobian.T @ errors)
        state[3:] += step
        if np.abs(step).max() < 1e-7:
            break
    return float(errors @ errors)


def minima() -> str:
    rng = np.random.default_rng(0)
    rows = []
    for noise in NOISES:
        counts = [count_minima(*two_poses(noise, rng), rng) for _ in range(PROBLEMS)]
        rows.append([f"{noise:g}", *(counts.count(n) for n in range(1, 5)), max(counts)])
    return table(["Noise, m and rad", "Problems with 1 minimum", "2", "3", "4", "Most found"], rows)


def two_poses(noise: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """H (3, 3), and the measured roll and pitch. The cost is |angles − those|² − Σ H ∘ R."""
    angles, shift = rng.uniform(-math.pi, math.pi, 2), rng.uniform(-2, 2, 3)
    features = rng.uniform(-5, 5, (FEATURES, 3))
    first, second = features, (features - shift) @ _rotations(*angles)[0]
    first, second, shift, angles = (
        x + rng.normal(0, noise, x.shape) for x in (first, second, shift, angles)
    )
    # The position and the features are solved for in closed form (eq. 7.15).
    first = first - shift
    pull = first.T @ second - np.outer(first.sum(axis=0), second.sum(axis=0)) / (FEATURES + 2)
    return pull, np.angle(np.exp(1j * angles))


def count_minima(pull: Floats, measured: Floats, rng: np.random.Generator) -> int:
    """Those with both angles within ±π, which descent reaches from `GUESSES` random starts."""
    angles, rate = rng.uniform(-math.pi, math.pi, (2, GUESSES)), 1 / (np.abs(pull).sum() + 2)
    for _ in range(1500):
        _, by_roll, by_pitch = _rotations(*angles)
        slope = 2 * (angles - measured[:, None]) - np.tensordot(
            [by_roll, by_pitch], pull, ((1, 2), (0, 1))
        )
        angles -= rate * slope
        if np.abs(slope).max() < 1e-4:
            break
    ends = angles[:, (np.abs(slope).max(axis=0) < 1e-3) & (np.abs(angles) <= math.pi).all(axis=0)].T
    count = 0
    while len(ends):
        ends, count = ends[np.abs(ends - ends[0]).max(axis=1) > 0.02], count + 1
    return count


def _rotations(roll: Floats, pitch: Floats) -> tuple[Floats, Floats, Floats]:
    """R (3, 3, ...) with no heading, and its derivatives by the two angles."""
    c, s, C, S, o = np.cos(roll), np.sin(roll), np.cos(pitch), np.sin(pitch), 0 * roll
    return (
        np.array([[C, s * S, c * S], [o, c, -s], [-S, s * C, c * C]]),
        np.array([[o, c * S, -s * S], [o, -s, -c], [o, c * C, -s * C]]),
        np.array([[-S, s * C, c * C], [o, o, o], [-C, -s * S, -c * S]]),
    )
