"""What the filter does with each frame: predict, find its patches, update, tend its landmarks."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from autonomy.arrays import Bools, Floats, Ints
from autonomy.estimation.options import PatchEkfOptions
from autonomy.estimation.patch_ekf import failures, looks
from autonomy.estimation.patch_ekf.filter import (
    BIAS,
    LANDMARKS,
    VELOCITY,
    State,
    predicted,
    rows_of,
    updated,
)
from autonomy.estimation.patch_ekf.looks import Looks, Pyramid
from autonomy.estimation.patch_ekf.monitoring import UNSURE, retriangulated
from autonomy.estimation.patch_ekf.ranging import Ranging
from autonomy.estimation.patch_ekf.window import FRAMES, Shot, Window
from autonomy.estimation.preintegration import ImuHistory, Preintegral
from autonomy.geometry import se3
from autonomy.geometry.lenses import Lens
from autonomy.geometry.rays import apply, tangents
from autonomy.messages import NS_PER_S, Image

BEARING_WALK, NEARNESS_WALK = 0.3, 1e-3
"""px/√s and 1/m/√s. A patch creeps over the thing that it shows."""
MAX_MISSES = 2
MIN_FREE = 2
"""Corners are sought once so many slots are free."""
MIN_RANGED_SHARE = 0.3
"""If it finds so many, the others are dropped: most lie where two outlines cross."""
MIN_FORWARD = 0.1
"""The cosine of the angle from the axis beyond which a landmark is lost."""
CONVERGED = 0.1
"""m², the variance of a range."""
KNOWN_SCALE = 0.1
"""Nothing is triangulated while the scale's σ is over this share."""
ADJUSTMENT_PERIOD = 5
"""Frames."""
MAX_WINDOW_SPEED_SIGMA = 0.5
"""m/s. With more, as after a blow, the earlier frames cannot be placed, and are forgotten."""
GOOD_FRAMES = 5
"""A restart goes back so many frames, to before whatever led to the failure."""
FREE = -1
"""The id of a slot that is not in use."""


class Odometry:
    def __init__(
        self,
        state: State,
        lens: Lens,
        watch: failures.Watch,
        options: PatchEkfOptions,
        patience_ns: int,
    ) -> None:
        """New landmarks wait for the second camera if it gave depths within `patience_ns`."""
        count = len(state.rays)
        self.state = state
        self.tracked = 0
        """Landmarks, in the last frame."""
        self.convergence_s: list[float] = []
        """How long each landmark took that has converged."""
        self._lens, self._watch, self._options = lens, watch, options
        self._looks, self._window = Looks(count), Window(lens.pixel_angle)
        self._ids, self._next_id = np.full(count, FREE), 0
        self._born_ns, self._misses = np.zeros((2, count), np.int64)
        self._ranged, self._converged = np.zeros((2, count), bool)
        self._good: deque[State] = deque([state], GOOD_FRAMES)
        self._pyramid: Pyramid | None = None
        self._frames, self._ranged_ns, self._patience_ns = 0, state.stamp_ns, patience_ns
        walks = [BEARING_WALK * lens.pixel_angle] * 2 + [NEARNESS_WALK]
        self._diffusion = np.append(np.zeros(LANDMARKS), np.tile(np.square(walks), count))

    def process(self, image: Image, link: Preintegral, history: ImuHistory) -> str:
        """`link` leads from the state to the image. Returns the failure that it met, if any."""
        options, pyramid = self._options, Pyramid.of(image.pixels)
        slots, pixels, slopes = self._predict(link, image.stamp_ns)
        before = self.state
        seen, pixels = self._update(pyramid, slots, pixels, slopes)
        failure = self._watch.failure(before, self.state, len(slots), len(seen))
        if failure and options.recovery:
            self._restart(history, is_blind=not len(self._corners(pyramid, 1)))
        else:
            self._good.append(self.state)
            self._follow(before)
            self._remember(pyramid, seen, pixels)
            if options.monitoring:
                self._monitor(seen)
            if options.local_adjustment and self._frames % ADJUSTMENT_PERIOD == 0:
                self._adjust()
        if image.stamp_ns - self._ranged_ns > self._patience_ns:
            self._replenish(pyramid)
        self._pyramid, self._frames = pyramid, self._frames + 1
        return failure

    def take_depths(self, ranging: Ranging, second: Image) -> None:
        """From the second camera's twin of the last frame."""
        if self._pyramid is None:
            return
        self._replenish(self._pyramid)
        slots = np.flatnonzero((self._ids != FREE) & ~self._ranged & (self._misses == 0))
        if len(slots):
            images = self._pyramid.fine, second.pixels
            self.state, taken = ranging.update(self.state, slots, images)
            self._ranged[slots] = taken
            if taken.mean() > MIN_RANGED_SHARE:
                self._ranged_ns = second.stamp_ns
                self._ids[slots[~taken]] = FREE

    def _predict(self, link: Preintegral, stamp_ns: int) -> tuple[Ints, Floats, Floats]:
        """The slots still in view, oldest first, with `_projected` of each."""
        slots = np.flatnonzero(self._ids != FREE)
        slots = slots[np.argsort(self._ids[slots])]
        _, old_slopes = self._projected(slots)
        diffusion = self._diffusion * np.append(np.ones(LANDMARKS), (self._ids != FREE).repeat(3))
        state = self.state.without(np.flatnonzero(self._ids == FREE))
        self.state, jacobian = predicted(state, link, stamp_ns, diffusion)
        pixels, slopes = self._projected(slots)
        kept = self._lens.contains(pixels, looks.MARGIN) & np.isfinite(slopes + old_slopes).all(
            (1, 2)
        )
        kept &= self.state.rays[slots, 2] > MIN_FORWARD
        self._ids[slots[~kept]] = FREE
        slots, pixels, slopes = slots[kept], pixels[kept], slopes[kept]
        warping = slopes @ _bearing_blocks(jacobian, slots) @ np.linalg.inv(old_slopes[kept])
        self._looks.shapes[slots] = warping @ self._looks.shapes[slots]
        return slots, pixels, slopes

    def _projected(self, slots: Ints) -> tuple[Floats, Floats]:
        """The pixels (n, 2) of landmarks, and their Jacobians (n, 2, 2) by the bearings."""
        rays, step = self.state.rays[slots], 1e-5
        near = np.concatenate([rays[:, None], rays[:, None] + step * tangents(rays)], axis=1)
        pixels = self._lens.project(near)
        return pixels[:, 0], (pixels[:, 1:] - pixels[:, :1]).mT / step

    def _update(
        self, pyramid: Pyramid, slots: Ints, pixels: Floats, slopes: Floats
    ) -> tuple[Ints, Floats]:
        """Eq. 19 and 20. Returns the slots that were found and believed, and where."""
        self.tracked, size = 0, len(self.state.covariance)
        if not len(slots):
            return slots, pixels
        doubt = slopes @ _bearing_blocks(self.state.covariance, slots) @ slopes.mT
        matches = self._looks.find(pyramid, slots, pixels, doubt)
        found = np.flatnonzero(matches.found)
        whitening = np.linalg.inv(np.linalg.cholesky(matches.covariance[found]))
        jacobians = np.zeros((len(found), 2, size))
        columns = rows_of(slots[found])[:, None, :2].repeat(2, axis=1)
        np.put_along_axis(jacobians, columns, whitening @ slopes[found], axis=2)
        errors = apply(whitening, (matches.pixels - pixels)[found])
        self.state, taken = updated(self.state, errors, jacobians)
        seen = found[taken]
        self._misses[slots] += 1
        self._misses[slots[seen]] = 0
        self._ids[self._misses >= MAX_MISSES] = FREE
        self.tracked = len(seen)
        return slots[seen], matches.pixels[seen]

    def _follow(self, before: State) -> None:
        after = self.state
        if np.trace(before.covariance[VELOCITY:BIAS, VELOCITY:BIAS]) > MAX_WINDOW_SPEED_SIGMA**2:
            self._window = Window(self._lens.pixel_angle)
        T_new_old = after.T_world_cam @ se3.inverse(before.T_world_cam)
        self._window.follow(T_new_old, after.R @ (after.v - before.v), after.stamp_ns)

    def _remember(self, pyramid: Pyramid, seen: Ints, pixels: Floats) -> None:
        state, T = self.state, self.state.T_world_cam
        shot = Shot(state.stamp_ns, T, self._ids[seen], self._lens.unproject(pixels))
        self._window.shots.append(shot)
        if (stretched := self._looks.are_stretched(seen)).any():
            self._looks.cut(pyramid, seen[stretched], pixels[stretched])
        sigmas = state.nearness_sigma
        converged = seen[(sigmas < math.sqrt(CONVERGED) * state.nearness**2)[seen]]
        fresh = converged[~self._converged[converged]]
        self.convergence_s += ((state.stamp_ns - self._born_ns[fresh]) / NS_PER_S).tolist()
        self._converged[fresh] = True
        for slot in converged.tolist() if self._options.local_adjustment else ():
            point = T[:3, 3], T[:3, :3] @ state.rays[slot], state.nearness[slot], sigmas[slot]
            self._window.points[int(self._ids[slot])] = point

    def _monitor(self, seen: Ints) -> None:
        unsure = seen[self.state.nearness_sigma[seen] > UNSURE]
        if len(unsure) and self.state.scale_sigma < KNOWN_SCALE:
            earlier = self._window.first_sightings(self._ids[unsure])
            self.state, refuted = retriangulated(
                self.state, unsure, earlier, self._lens.pixel_angle
            )
            self._ids[refuted] = FREE

    def _adjust(self) -> None:
        if adjusted := self._window.adjust():
            self._ids[np.isin(self._ids, adjusted.misfits)] = FREE
            shift = adjusted.T_world_cam[:3, 3] - self.state.T_world_cam[:3, 3]
            # Each frame takes part in several adjustments, which must not add up.
            shift *= ADJUSTMENT_PERIOD / FRAMES
            self.state = replace(self.state, p=self.state.p + shift)

    def _restart(self, history: ImuHistory, is_blind: bool) -> None:
        """From the last good state, on the IMU. A blind camera is no reason to doubt that."""
        good, now_ns = self._good[-1 if is_blind else 0], self.state.stamp_ns
        link = history.integrate(good.stamp_ns, now_ns, good.bias)
        state, _ = predicted(good, link, now_ns, self._diffusion)
        if not is_blind:
            doubt = failures.restart_doubt(len(state.covariance))
            state = replace(state, covariance=state.covariance + doubt)
        self.state, self.tracked, self._ids[:] = state, 0, FREE
        self._good = deque([state], GOOD_FRAMES)
        self._window = Window(self._lens.pixel_angle)

    def _replenish(self, pyramid: Pyramid) -> None:
        free = np.flatnonzero(self._ids == FREE)
        if len(free) < MIN_FREE:
            return
        pixels = self._corners(pyramid, len(free))
        rays = self._lens.unproject(pixels)
        usable: Bools = rays[:, 2] > 2 * MIN_FORWARD
        if not len(slots := free[: usable.sum()]):
            return
        bearing_sigma = looks.LEAST_SIGMA * self._lens.pixel_angle
        self.state = self.state.without(free).with_landmarks(slots, rays[usable], bearing_sigma)
        self._looks.cut(pyramid, slots, pixels[usable])
        self._ids[slots] = self._next_id + np.arange(len(slots))
        self._next_id += len(slots)
        self._born_ns[slots], self._misses[slots] = self.state.stamp_ns, 0
        self._ranged[slots] = self._converged[slots] = False
        if shots := self._window.shots:
            shots[-1].ids = np.append(shots[-1].ids, self._ids[slots])
            shots[-1].rays = np.vstack([shots[-1].rays, rays[usable]])

    def _corners(self, pyramid: Pyramid, count: int) -> Floats:
        lens = self._lens
        taken = lens.project(self.state.rays[self._ids != FREE])
        spacing = math.sqrt(lens.width * lens.height / len(self._ids))
        return looks.corners(pyramid, taken[np.isfinite(taken[:, 0])], count, spacing)


def _bearing_blocks(matrix: Floats, slots: Ints) -> Floats:
    rows = rows_of(slots)[:, :2]
    return matrix[rows[:, :, None], rows[:, None]]
