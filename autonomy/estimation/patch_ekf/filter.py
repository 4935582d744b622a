"""The robot-centric EKF: the velocity is the IMU's own, and landmarks are in the camera's frame.

So nothing that the camera measures depends on the position or the heading, wherever the filter
is linearised. Rotation errors are on the left. A bearing's error is along its two `tangents`.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from autonomy.arrays import Bools, Floats, Ints
from autonomy.compiled import fast_kernel, kernel
from autonomy.estimation.preintegration import G_WORLD, Motion, Preintegral
from autonomy.geometry import se3, so3, vec3
from autonomy.geometry.rays import lengths, tangents

ROTATION, POSITION, VELOCITY, BIAS, MOUNT, PARALLAX, LANDMARKS = 0, 3, 6, 9, 15, 21, 26
"""Where each part of an error vector begins. A landmark has its bearing, then its nearness."""
GATE = 11.0
"""The χ² over which a landmark's measurement is refused."""
LEAST_NEARNESS, MOST_NEARNESS = 0.0, 10.0
"""1/m."""
FIRST_GUESS, LEAST_GUESS, GUESS_SIGMA = 0.5, 0.1, 0.2
"""1/m: the nearness of the first landmarks; the least of later ones; and what a guess's σ has over
the guess itself."""
FIRST_SCALE_SIGMA = 1.0
"""The share by which the first guesses may all be wrong together."""
RESCALING = (0.4, 2.5)
"""The least and most by which one update multiplies all ranges."""
ORDERS, ENOUGH = 3, 0.6
"""Measurements are tried in so many orders until this share is taken, since one false match at the
start can shut out all the true ones."""


@dataclass(frozen=True)
class State:
    stamp_ns: int
    R: Floats
    p: Floats
    """Of the IMU, in the world."""
    v: Floats
    """In the IMU's frame."""
    bias: Floats
    """(6,) of the gyro, then of the accelerometer."""
    T_imu_cam: Floats
    parallax: Floats
    """(5,) the weights of the terms of the second camera's error."""
    rays: Floats
    """(n, 3) unit, in the camera's frame. A slot that is not in use holds anything."""
    nearness: Floats
    """(n,) 1 / range, 1/m."""
    covariance: Floats

    @property
    def motion(self) -> Motion:
        return Motion(self.R, self.p, self.R @ self.v, self.bias)

    @property
    def motion_covariance(self) -> Floats:
        """(15, 15) of `motion`, whose velocity is in the world frame."""
        change = np.eye(MOUNT)
        change[VELOCITY:BIAS, :POSITION] = -so3.hat(self.R @ self.v)
        change[VELOCITY:BIAS, VELOCITY:BIAS] = self.R
        return np.asarray(change @ self.covariance[:MOUNT, :MOUNT] @ change.T)

    @property
    def T_world_cam(self) -> Floats:
        return se3.pose(self.R, self.p) @ self.T_imu_cam

    @property
    def nearness_sigma(self) -> Floats:
        return np.sqrt(self.covariance.diagonal()[LANDMARKS + 2 :: 3])

    @property
    def stretch(self) -> Floats:
        """The error vector that makes the world larger, which one camera alone cannot see."""
        direction = np.zeros(len(self.covariance))
        direction[VELOCITY:BIAS], direction[LANDMARKS + 2 :: 3] = self.v, -self.nearness
        return direction

    @property
    def scale_gauge(self) -> Floats:
        """Its product with an error vector is how much `stretch` that holds, by the landmarks."""
        gauge, variances = np.zeros(len(self.covariance)), self.nearness_sigma**2
        weights = np.where(variances > 0, self.nearness, 0.0) / (variances + 1e-12)
        if (total := weights @ self.nearness) > 0:
            gauge[LANDMARKS + 2 :: 3] = -weights / total
        return gauge

    @property
    def scale_sigma(self) -> float:
        """As a share."""
        gauge = self.scale_gauge
        return math.sqrt(abs(gauge @ self.covariance @ gauge)) if gauge.any() else FIRST_SCALE_SIGMA

    def moved(self, step: Floats) -> "State":
        """By an error vector."""
        own, mount = step[LANDMARKS:].reshape(-1, 3), self.T_imu_cam
        rays = self.rays + np.einsum("nk,nkj->nj", own[:, :2], tangents(self.rays))
        R_mount = so3.exp(step[MOUNT : MOUNT + 3]) @ mount[:3, :3]
        return replace(
            self,
            R=so3.exp(step[:POSITION]) @ self.R,
            p=self.p + step[POSITION:VELOCITY],
            v=self.v + step[VELOCITY:BIAS],
            bias=self.bias + step[BIAS:MOUNT],
            T_imu_cam=se3.pose(R_mount, mount[:3, 3] + step[MOUNT + 3 : PARALLAX]),
            parallax=self.parallax + step[PARALLAX:LANDMARKS],
            rays=rays / lengths(rays)[:, None],
            nearness=np.clip(self.nearness + own[:, 2], LEAST_NEARNESS, MOST_NEARNESS),
        )

    def without(self, slots: Ints) -> "State":
        covariance, nearness = self.covariance.copy(), self.nearness.copy()
        rows, rays = rows_of(slots).ravel(), self.rays.copy()
        covariance[rows] = covariance[:, rows] = nearness[slots] = 0.0
        rays[slots] = (0.0, 0.0, 1.0)
        return replace(self, rays=rays, nearness=nearness, covariance=covariance)

    def with_landmarks(self, slots: Ints, rays: Floats, bearing_sigma: float) -> "State":
        """In unused slots. They are about as near as the others, so they tell no scale."""
        gauge, covariance, rows = self.scale_gauge, self.covariance.copy(), rows_of(slots)
        others = self.nearness[self.nearness_sigma > 0]
        guess = max(float(np.median(others)), LEAST_GUESS) if len(others) else FIRST_GUESS
        shared = -guess * covariance @ gauge
        covariance[rows[:, 2]], covariance[:, rows[:, 2]] = shared, shared[:, None]
        covariance[np.ix_(rows[:, 2], rows[:, 2])] = (guess * self.scale_sigma) ** 2
        covariance[rows, rows] += np.square([bearing_sigma, bearing_sigma, guess + GUESS_SIGMA])
        all_rays, nearness = self.rays.copy(), self.nearness.copy()
        all_rays[slots], nearness[slots] = rays, guess
        return replace(self, rays=all_rays, nearness=nearness, covariance=covariance)


def rows_of(slots: Ints) -> Ints:
    """(n, 3) where those landmarks are in an error vector."""
    return LANDMARKS + 3 * slots[:, None] + np.arange(3)


def predicted(
    state: State, link: Preintegral, stamp_ns: int, diffusion: Floats
) -> tuple[State, Floats]:
    """Eq. 3 to 13, over a `link` made with the state's bias. Also the Jacobian of the step.

    `diffusion` is the variance that each number gains in a second, besides the IMU's.
    """
    R, dt, size = state.R, link.dt, len(state.covariance)
    gravity, tipping = R.T @ G_WORLD, R.T @ so3.hat(G_WORLD)
    travel = dt * state.v + dt * dt / 2 * gravity + link.p
    v_before = state.v + dt * gravity + link.v

    # The turn, `travel` and `v_before`, by the state; and the new state, by those three.
    by_state, by_link, jacobian = np.zeros((9, MOUNT)), np.zeros((size, 9)), np.eye(size)
    by_state[:, BIAS:] = link.jacobian
    by_state[3:6, :POSITION], by_state[3:6, VELOCITY:BIAS] = dt * dt / 2 * tipping, dt * np.eye(3)
    by_state[6:, :POSITION], by_state[6:, VELOCITY:BIAS] = dt * tipping, np.eye(3)
    by_link[:POSITION, :3] = by_link[POSITION:VELOCITY, 3:6] = R
    by_link[VELOCITY:BIAS, :3], by_link[VELOCITY:BIAS, 6:] = link.R.T @ so3.hat(v_before), link.R.T
    jacobian[POSITION:VELOCITY, :POSITION] = -so3.hat(R @ travel)
    jacobian[VELOCITY:BIAS, VELOCITY:BIAS] = 0.0
    rays, nearness, mount = state.rays.copy(), state.nearness.copy(), state.T_imu_cam
    turns = np.array([mount[:3, :3], mount[:3, :3].T, link.R, link.R.T])
    _carry(rays, nearness, turns, (vec3.of(mount[:3, 3]), vec3.of(travel)), jacobian, by_link)
    jacobian[:, :MOUNT] += by_link @ by_state

    covariance = jacobian @ state.covariance @ jacobian.T
    covariance += by_link @ link.covariance[:9, :9] @ by_link.T + np.diag(diffusion * dt)
    covariance[BIAS:MOUNT, BIAS:MOUNT] += link.covariance[9:, 9:]
    # While both the travel and a nearness are unsure, the product of their errors is not small.
    travel_variance = (by_state @ state.covariance[:MOUNT, :MOUNT] @ by_state.T)[3:6, 3:6].trace()
    rows = rows_of(np.arange(len(rays)))[:, :2]
    covariance[rows, rows] += (travel_variance / 3 * state.nearness_sigma**2)[:, None]
    after = replace(
        state,
        stamp_ns=stamp_ns,
        R=so3.from_quaternion(so3.to_quaternion(R @ link.R)),
        p=state.p + R @ travel,
        v=link.R.T @ v_before,
        rays=rays,
        nearness=nearness,
        covariance=(covariance + covariance.T) / 2,
    )
    return after, jacobian


def updated(
    state: State, errors: Floats, jacobians: Floats, of_nearness: bool = False
) -> tuple[State, Bools]:
    """Eq. 14 to 18, one measurement at a time, and which were taken.

    `errors` (m, 2) are measured minus predicted, and like `jacobians` (m, 2, size) are whitened.
    `of_nearness` is for measurements that are linear in that, and not in the velocity.
    """
    count, best = len(errors), (state, np.zeros(len(errors), bool))
    for attempt in range(min(ORDERS, count)):
        order = np.roll(np.arange(count), -(attempt * count // min(ORDERS, count)))
        covariance, step = state.covariance.copy(), np.zeros(len(state.covariance))
        taken = _fuse(covariance, step, errors, jacobians, order)
        if taken.sum() > best[1].sum():
            best = _corrected(state, step, covariance, of_nearness), taken
        if taken.mean() >= ENOUGH:
            break
    return best


def _corrected(state: State, step: Floats, covariance: Floats, of_nearness: bool) -> State:
    """The doubt about the scale turns with the state, or the next frame would seem to remove it."""
    gauge, stretch = state.scale_gauge, state.stretch
    share = float(gauge @ step)
    rest = state.moved(step - share * stretch)
    if of_nearness:
        factor = 1 / min(max(1 - share, 1 / RESCALING[1]), 1 / RESCALING[0])
        after = replace(rest, v=factor * rest.v, nearness=state.moved(step).nearness)
        turn = np.zeros(len(step))
        turn[VELOCITY:BIAS] = factor * after.v - state.v
    else:
        factor = min(max(1 + share, RESCALING[0]), RESCALING[1])
        after = replace(rest, v=rest.v + (factor - 1) * state.v, nearness=rest.nearness / factor)
        turn = after.stretch / factor - stretch
    shared = covariance @ gauge
    change = np.outer(turn, shared + turn * (gauge @ shared) / 2)
    return replace(after, covariance=covariance + change + change.T)


@kernel
def _carry(
    rays: Floats,
    nearness: Floats,
    turns: Floats,
    shifts: tuple[vec3.Vec3, vec3.Vec3],
    jacobian: Floats,
    by_link: Floats,
) -> None:
    """Move the landmarks into the next camera frame, and fill their rows of the two Jacobians.

    `turns` are R_imu_cam, the IMU's turn, and the inverse after each. `shifts` are the camera's
    place on the IMU, and the IMU's travel in its old frame.
    """
    to_imu, to_cam, turn, unturn = turns[0], turns[1], turns[2], turns[3]
    lever, offset = shifts[0], vec3.sub(shifts[0], shifts[1])
    for i in range(len(rays)):
        ray, rho, at = vec3.row(rays, i), nearness[i], LANDMARKS + 3 * i
        # Each of these points is multiplied by the nearness, so that it may lie at infinity.
        ray_imu = vec3.transform(to_imu, ray)
        from_next = vec3.add_scaled(ray_imu, rho, offset)
        in_next = vec3.add_scaled(vec3.transform(unturn, from_next), -rho, lever)
        shrink = 1 / vec3.norm(in_next)
        new_ray = vec3.scale(shrink, vec3.transform(to_cam, in_next))
        old_across, across = vec3.tangents(ray), vec3.tangents(new_ray)
        for k in range(3):
            measured = across[k] if k < 2 else vec3.scale(-rho * shrink, new_ray)
            after = vec3.scale(shrink, vec3.transform(to_imu, measured))
            before, row = vec3.transform(turn, after), jacobian[at + k]
            vec3.store(by_link[at + k], 0, vec3.cross(before, from_next))
            vec3.store(by_link[at + k], 3, vec3.scale(-rho, before))
            twist = vec3.sub(vec3.cross(after, in_next), vec3.cross(before, ray_imu))
            vec3.store(row, MOUNT, twist)
            vec3.store(row, MOUNT + 3, vec3.scale(rho, vec3.sub(before, after)))
            for j in range(2):
                row[at + j] = vec3.dot(before, vec3.transform(to_imu, old_across[j]))
            row[at + 2] = vec3.dot(before, offset) - vec3.dot(after, lever) + shrink * (k == 2)
        vec3.store(rays[i], 0, new_ray)
        nearness[i] = rho * shrink


@fast_kernel
def _fuse(
    covariance: Floats, step: Floats, errors: Floats, jacobians: Floats, order: Ints
) -> Bools:
    """Update `covariance` and add to `step` in place."""
    size = len(step)
    taken, gains, left = np.zeros(len(errors), np.bool_), np.empty((2, size)), np.empty(2)
    for m in order:
        a, b, c = 1.0, 0.0, 1.0
        for k in range(2):
            left[k] = errors[m, k]
            for i in range(size):
                gains[k, i] = 0.0
            for j in range(size):
                slope = jacobians[m, k, j]
                if slope != 0.0:
                    left[k] -= slope * step[j]
                    for i in range(size):
                        gains[k, i] += slope * covariance[j, i]
        for j in range(size):
            a += jacobians[m, 0, j] * gains[0, j]
            b += jacobians[m, 1, j] * gains[0, j]
            c += jacobians[m, 1, j] * gains[1, j]
        # With S = L Lᵀ, the two rows become independent.
        first = math.sqrt(a)
        between = b / first
        second = math.sqrt(c - between * between)
        x = left[0] / first
        y = (left[1] - between * x) / second
        if not x * x + y * y < GATE:
            continue
        taken[m] = True
        for i in range(size):
            gains[0, i] /= first
            gains[1, i] = (gains[1, i] - between * gains[0, i]) / second
            step[i] += gains[0, i] * x + gains[1, i] * y
        for i in range(size):
            for j in range(size):
                covariance[i, j] -= gains[0, i] * gains[0, j] + gains[1, i] * gains[1, j]
    return taken
