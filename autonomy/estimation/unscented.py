"""The unscented transform on a state that holds rotations, as kernels.

A state is one vector. A rotation takes three entries, as a rotation vector, and its error is
taken in the world frame. The covariance has the same indices as the vector. Its first 15 entries
are the inertial state, laid out by the constants below; clones and parameters follow.

Sigma points are drawn only for the entries that a function reads. Their effect on the rest is
found by statistical linearization (Shen 2014, eq. 5.9): if the points lie at ±c L, where
L Lᵀ = P, and D holds the central differences of their images, the regression matrix is D L⁻¹.
"""

import math

import numpy as np

from autonomy.arrays import Floats, Ints
from autonomy.compiled import fast_kernel, kernel
from autonomy.geometry import cholesky, quat, vec3
from autonomy.geometry.quat import Quat
from autonomy.geometry.vec3 import GRAVITY, UP, Vec3

ROTATION, POSITION, VELOCITY, GYRO_BIAS, ACCEL_BIAS, INERTIAL = 0, 3, 6, 9, 12, 15
_MOVING = GYRO_BIAS

SPREAD = math.sqrt(3.0)
"""Sigma points lie this many σ out (n + λ = 3), which matches a Gaussian's fourth moment."""
WEIGHT = 0.5 / SPREAD**2


@kernel
def strapdown(
    q: Quat, p: Vec3, v: Vec3, gyro: Vec3, accel: Vec3, dt: float
) -> tuple[Quat, Vec3, Vec3]:
    """Move a pose and velocity on by `dt`, given the mean bias-free readings over that time."""
    half_turn = quat.exp(vec3.scale(dt / 2, gyro))
    midway = quat.multiply(q, half_turn)
    acceleration = vec3.add_scaled(quat.rotate(midway, accel), -GRAVITY, UP)
    p = vec3.add_scaled(vec3.add_scaled(p, dt, v), dt * dt / 2, acceleration)
    return quat.multiply(midway, half_turn), p, vec3.add_scaled(v, dt, acceleration)


@fast_kernel
def predict(
    mean: Floats, covariance: Floats, diffusion: Floats, gyro: Vec3, accel: Vec3, dt: float
) -> None:
    """One IMU step, in place (eq. 5.12). `diffusion` (n,) is the variance gained a second."""
    n = len(mean)
    lower = cholesky.factor(covariance[:INERTIAL, :INERTIAL])
    centre, deviations = _propagate_points(mean, lower, gyro, accel, dt)

    # Only rotation, position and velocity move, so only their rows and columns change.
    link = np.empty(INERTIAL)
    for j in range(_MOVING, n):
        for k in range(INERTIAL):
            link[k] = covariance[j, k]
            for before in range(k):
                link[k] -= lower[k, before] * link[before]
            link[k] /= lower[k, k]
        for i in range(_MOVING):
            total = 0.0
            for k in range(INERTIAL):
                total += (deviations[i, k] - deviations[i, INERTIAL + k]) * link[k]
            covariance[i, j] = covariance[j, i] = total / (2 * SPREAD)
    shift = np.zeros(_MOVING)
    for i in range(_MOVING):
        for j in range(i + 1):
            total = 0.0
            for k in range(2 * INERTIAL):
                total += deviations[i, k] * deviations[j, k]
            covariance[i, j] = covariance[j, i] = WEIGHT * total
        for k in range(2 * INERTIAL):
            shift[i] += WEIGHT * deviations[i, k]
    for i in range(n):
        covariance[i, i] += diffusion[i] * dt

    turn = quat.exp(vec3.load(shift, ROTATION))
    vec3.store(mean, ROTATION, quat.log(quat.multiply(turn, centre[0])))
    vec3.store(mean, POSITION, vec3.add(centre[1], vec3.load(shift, POSITION)))
    vec3.store(mean, VELOCITY, vec3.add(centre[2], vec3.load(shift, VELOCITY)))


@kernel
def _propagate_points(
    mean: Floats, lower: Floats, gyro: Vec3, accel: Vec3, dt: float
) -> tuple[tuple[Quat, Vec3, Vec3], Floats]:
    """Where the mean goes, and how far (9, 30) from there each other sigma point ends."""
    q = quat.exp(vec3.load(mean, ROTATION))
    p, v = vec3.load(mean, POSITION), vec3.load(mean, VELOCITY)
    gyro = vec3.sub(gyro, vec3.load(mean, GYRO_BIAS))
    accel = vec3.sub(accel, vec3.load(mean, ACCEL_BIAS))
    centre = strapdown(q, p, v, gyro, accel, dt)

    offset = np.empty(INERTIAL)
    deviations = np.empty((_MOVING, 2 * INERTIAL))
    for point in range(2 * INERTIAL):
        for i in range(INERTIAL):
            offset[i] = (SPREAD if point < INERTIAL else -SPREAD) * lower[i, point % INERTIAL]
        moved = strapdown(
            quat.multiply(quat.exp(vec3.load(offset, ROTATION)), q),
            vec3.add(p, vec3.load(offset, POSITION)),
            vec3.add(v, vec3.load(offset, VELOCITY)),
            vec3.sub(gyro, vec3.load(offset, GYRO_BIAS)),
            vec3.sub(accel, vec3.load(offset, ACCEL_BIAS)),
            dt,
        )
        turned = quat.minus(moved[0], centre[0])
        for i in range(3):
            deviations[ROTATION + i, point] = turned[i]
            deviations[POSITION + i, point] = moved[1][i] - centre[1][i]
            deviations[VELOCITY + i, point] = moved[2][i] - centre[2][i]
    return centre, deviations


@kernel
def sigma_points(
    mean: Floats, covariance: Floats, rotations: Ints, entries: Ints
) -> tuple[Floats, Floats]:
    """Sigma points (2k + 1, k) of the k `entries`, the mean last; and their factor L (k, k).

    `rotations` (n,) is 1 where a rotation begins in the state, and 0 elsewhere.
    """
    k = len(entries)
    marginal = np.empty((k, k))
    for i in range(k):
        for j in range(k):
            marginal[i, j] = covariance[entries[i], entries[j]]
    lower = cholesky.factor(marginal)

    points = np.zeros((2 * k + 1, k))
    for point in range(2 * k):
        for i in range(k):
            points[point, i] = (-SPREAD if point % 2 else SPREAD) * lower[i, point // 2]
    i = 0
    while i < k:
        if rotations[entries[i]]:
            q = quat.exp(vec3.load(mean, entries[i]))
            for point in range(2 * k + 1):
                turn = quat.exp(vec3.load(points[point], i))
                vec3.store(points[point], i, quat.log(quat.multiply(turn, q)))
            i += 3
        else:
            for point in range(2 * k + 1):
                points[point, i] += mean[entries[i]]
            i += 1
    return points, lower


@fast_kernel
def correct(
    mean: Floats,
    covariance: Floats,
    rotations: Ints,
    entries: Ints,
    lower: Floats,
    residuals: Floats,
    noise: Floats,
) -> tuple[Floats, Floats, float]:
    """The Kalman update, from each sigma point's predicted minus measured value (2k + 1, m).

    Returns the mean, the covariance and the squared Mahalanobis length of the innovation.
    """
    n, k, m = len(mean), len(entries), residuals.shape[1]
    links = np.empty((k, n))
    for i in range(k):
        for j in range(n):
            links[i, j] = covariance[entries[i], j]
    cholesky.forward(lower, links)

    # Each row: the covariance of one residual with the state, then its innovation.
    gain = np.zeros((m, n + 1))
    innovation_covariance = noise.copy()
    for i in range(m):
        gain[i, n] = -residuals[2 * k, i]
        for point in range(2 * k):
            deviation = residuals[point, i] - residuals[2 * k, i]
            gain[i, n] -= WEIGHT * deviation
            for j in range(m):
                other = residuals[point, j] - residuals[2 * k, j]
                innovation_covariance[i, j] += WEIGHT * deviation * other
        for pair in range(k):
            slope = (residuals[2 * pair, i] - residuals[2 * pair + 1, i]) / (2 * SPREAD)
            for j in range(n):
                gain[i, j] += slope * links[pair, j]
    cholesky.forward(cholesky.factor(innovation_covariance), gain)

    step, new_covariance, surprise = np.zeros(n), covariance.copy(), 0.0
    for i in range(m):
        surprise += gain[i, n] ** 2
        for a in range(n):
            step[a] += gain[i, a] * gain[i, n]
            for b in range(n):
                new_covariance[a, b] -= gain[i, a] * gain[i, b]
    return _plus(mean, step, rotations), new_covariance, surprise


@kernel
def _plus(mean: Floats, step: Floats, rotations: Ints) -> Floats:
    moved = np.empty(len(mean))
    for i in range(len(mean)):
        moved[i] = mean[i] + step[i]
    for i in range(len(mean)):
        if rotations[i]:
            q = quat.multiply(quat.exp(vec3.load(step, i)), quat.exp(vec3.load(mean, i)))
            vec3.store(moved, i, quat.log(q))
    return moved
