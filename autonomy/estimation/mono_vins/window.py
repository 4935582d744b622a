"""The nonlinear sliding window: states, landmarks, and a prior that stands for what has left."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from autonomy.arrays import Bools, Floats, Ints
from autonomy.compiled import entry
from autonomy.estimation.mono_vins import inertial, visual
from autonomy.estimation.mono_vins.frames import Frame, parallaxes
from autonomy.estimation.mono_vins.landmarks import KNOWN_RHO_SIGMA, Landmarks, moved
from autonomy.estimation.mono_vins.visual import CALIBRATION, RHO, Cameras
from autonomy.estimation.preintegration import Motion, Preintegral
from autonomy.geometry import so3

STATE = 15
OUTLIER = 4.0
"""In σ. A landmark with a larger residual in any state is dropped."""
FIRST_PARALLAX = 3.0
FIRST_PARALLAX_SHARE = 0.2
"""The camera has begun to move once this share of the features is `FIRST_PARALLAX` σ away."""
CONVERGED = 0.5
"""A step that lowers the cost, half of χ², by less than this is the last."""

_STEP_SHARES = (1.0, 0.5, 0.2, 0.05)
_SETTLING_ITERATIONS = 3
_NO_PRIOR = 1e-4  # A weight on ρ that says nothing, but keeps its block regular.


class Rig(NamedTuple):
    T_imu_cam: Floats
    pixel_sigma: float
    """As the estimator weighs a sighting."""
    scatter: float
    """The residuals of a good track, over `pixel_sigma`."""
    pixel_angle: float
    """rad."""


class Belief(NamedTuple):
    stamp_ns: int
    motion: Motion
    calibration: Floats
    """As `visual.CALIBRATION` says."""
    covariance: Floats
    """Of the calibration, and then of the motion."""

    @property
    def motion_covariance(self) -> Floats:
        return self.covariance[CALIBRATION:, CALIBRATION:]

    def carried(self, link: Preintegral, stamp_ns: int) -> "Belief":
        covariance = link.propagate(self.motion, self.covariance)
        return Belief(stamp_ns, link.predict(self.motion), self.calibration, covariance)


class Guess(NamedTuple):
    """A value for every variable."""

    calibration: Floats
    motions: Motion
    landmarks: Floats


class Fit(NamedTuple):
    """Every residual at one guess, with its derivatives."""

    prior_gradient: Floats
    links: "_Linked | None"
    cost: float
    imu_misfit: float
    """The IMU's mean squared residual, in σ²."""
    visual: visual.Reduced


class _Linked(NamedTuple):
    """The IMU's terms: the first state of each, and what `inertial.residuals` gives."""

    places: Ints
    errors: Floats
    jacobians: Floats


class _Prior(NamedTuple):
    """A quadratic cost, about the values at which it was last brought up to date."""

    hessian: Floats
    gradient: Floats
    calibration: Floats
    motions: Motion


class Window:
    """Its variables are the calibration's errors and then the states, oldest first."""

    def solve(self, iterations: int) -> Fit:
        """Gauss-Newton, with a shorter step where the whole one would raise the cost."""
        landmarks = self.landmarks
        if landmarks.moved:
            landmarks.triangulate(self._cameras(self.guess), ~landmarks.known)
        links, priors = self._stacked_links(range(len(self._links))), landmarks.priors()
        fit = self._fit(self.guess, links, landmarks.seen, priors)
        for _ in range(iterations):
            hessian, gradient = self._normal_equations(fit)
            # Transposed, it is in LAPACK's order and needs no copy.
            self._factor = cho_factor(hessian.T, lower=True, overwrite_a=True, check_finite=False)
            step = -cho_solve(self._factor, gradient, check_finite=False)
            landmark_steps = fit.visual.landmark_steps(step[self._pose_columns()])
            before, guess = fit, self.guess
            for share in _STEP_SHARES:
                tried = _moved(guess, share * step, share * landmark_steps)
                if (tried_fit := self._fit(tried, links, landmarks.seen, priors)).cost < fit.cost:
                    fit = tried_fit
                    self.calibration, self.motions, landmarks.table = tried
                    break
            if before.cost - fit.cost < CONVERGED:
                break
        landmarks.known = landmarks.moved & (fit.visual.lower[:, 2, 2] > 1 / KNOWN_RHO_SIGMA)
        landmarks.weigh(fit.visual.errors, self.rig.scatter)
        return fit

    def __init__(self, rig: Rig, prior: Belief, frame: Frame, motion: Motion) -> None:
        """The first state has `prior`, saw `frame`, and starts from the value `motion`."""
        self.rig, self.landmarks = rig, Landmarks()
        self.frames: list[Frame] = []
        self.calibration, self.motions = prior.calibration, _one(motion)
        self._links: list[Preintegral | None] = []
        """From each state to the next; None where it has gone into the prior."""
        information = np.asarray(np.linalg.inv(prior.covariance), float)
        gradient = np.zeros(len(information))
        self._prior = _Prior(information, gradient, prior.calibration, _one(prior.motion))
        self._factor = (np.linalg.cholesky(information), True)
        self._see(frame)

    def __len__(self) -> int:
        return len(self.frames)

    @property
    def guess(self) -> Guess:
        return Guess(self.calibration, self.motions, self.landmarks.table)

    def add(self, frame: Frame, link: Preintegral, motion: Motion | None = None) -> None:
        """Append a state, which starts from `motion` or else from where the IMU puts it."""
        newest = _one(motion or link.predict(self.motions.at(-1)))
        self.motions = _joined(self.motions, newest)
        self._links.append(link)
        hessian, gradient, calibration, motions = self._prior
        padded = np.pad(hessian, (0, STATE)), np.pad(gradient, (0, STATE))
        self._prior = _Prior(*padded, calibration, _joined(motions, newest))
        self._see(frame)
        if not self.landmarks.moved:
            moves, rig = self.parallaxes(0, -1), self.rig
            limit = FIRST_PARALLAX * rig.pixel_sigma * rig.pixel_angle
            self.landmarks.moved = (
                not len(moves) or float(np.mean(moves > limit)) > FIRST_PARALLAX_SHARE
            )

    def drop_outliers(self, fit: Fit) -> Bools:
        """Of the landmarks in `fit`, which were dropped: misfits, and those beyond infinity."""
        behind = self.landmarks.table[:, RHO] * fit.visual.lower[:, 2, 2] < -OUTLIER
        wrong: Bools = (fit.visual.errors.max(axis=0) > OUTLIER) | behind
        self.landmarks.keep(~wrong)
        return wrong

    def covariance_of(self, functionals: Floats) -> Floats:
        """(k, k) of k linear functions (variables, k). Call it straight after `solve`."""
        spread = solve_triangular(self._factor[0], functionals, lower=True, check_finite=False)
        return np.asarray(spread.T @ spread)

    def belief(self) -> Belief:
        """About the newest state. Call it straight after `solve`."""
        picks = np.zeros((len(self._prior.gradient), CALIBRATION + STATE))
        picks[:CALIBRATION, :CALIBRATION] = np.eye(CALIBRATION)
        picks[-STATE:, -STATE:] = np.eye(STATE)
        motion, covariance = self.motions.at(-1), self.covariance_of(picks)
        return Belief(self.frames[-1].stamp_ns, motion, self.calibration, covariance)

    def cost_at(self, path: Motion) -> float:
        """Of these rotations and positions, once all else has settled round them.

        The window is left there.
        """
        self.motions, landmarks = path._replace(bias=self.motions.bias), self.landmarks
        links = self._stacked_links(range(len(self._links)))
        free = np.append(np.ones(CALIBRATION, bool), np.tile(np.arange(STATE) >= 6, len(self)))
        step = np.zeros(len(free))
        for _ in range(_SETTLING_ITERATIONS):
            fit = self._fit(self.guess, links, landmarks.seen, _no_priors(landmarks))
            hessian, gradient = self._normal_equations(fit)
            step[free] = -np.linalg.solve(hessian[np.ix_(free, free)], gradient[free])
            settled = _moved(
                self.guess, step, fit.visual.landmark_steps(step[self._pose_columns()])
            )
            self.calibration, self.motions, landmarks.table = settled
        return fit.cost

    def absorb(self, sightings: Bools) -> None:
        """Move `sightings` (states, m) into the prior, with their landmarks marginalized.

        A landmark lives on with the sightings that it has left, so none counts twice.
        """
        if (involved := sightings.any(axis=0)).any():
            table = self.landmarks.table[involved]
            gauges, seen = self.landmarks.gauges[:, involved], sightings[:, involved]
            cameras, columns = self._cameras(self.guess), self._pose_columns()
            reduced = visual.reduce(
                cameras, table, gauges, seen, _no_priors(self.landmarks)[involved]
            )
            self._recentre()
            _add_block(*self._prior[:2], columns, reduced.schur())
            self.landmarks.seen = self.landmarks.seen & ~sightings
            self.landmarks.keep(np.ones(len(self.landmarks), bool))

    def marginalize(self, index: int) -> None:
        """Move a state, not the newest, into the prior with its links. Its sightings are lost."""
        self._recentre()
        hessian, gradient = self._prior[:2]
        touching = self._stacked_links(range(max(index - 1, 0), index + 1))
        _add_links(hessian, gradient, _linked(touching, self.motions))
        gone = CALIBRATION + STATE * index + np.arange(STATE)
        lower = np.linalg.cholesky(hessian[np.ix_(gone, gone)])
        rows = np.column_stack([np.delete(hessian[gone], gone, 1), gradient[gone]])
        rows = solve_triangular(lower, rows, lower=True, check_finite=False)
        before, after = slice(gone[0]), slice(gone[-1] + 1, None)
        hessian = np.block([[hessian[i, j] for j in (before, after)] for i in (before, after)])
        hessian -= rows[:, :-1].T @ np.ascontiguousarray(rows[:, :-1])
        gradient = np.delete(gradient, gone) - rows[:, :-1].T @ rows[:, -1]

        self.motions = self.motions.at(np.delete(np.arange(len(self)), index))
        self._prior = _Prior(hessian, gradient, self.calibration, self.motions)
        self._links[max(index - 1, 0) : index + 1] = [None] if index else []
        del self.frames[index]
        self.landmarks.remove_state(index)
        self.landmarks.keep(np.ones(len(self.landmarks), bool))

    def parallaxes(self, first: int, second: int) -> Floats:
        """Of the features that two states share, rad."""
        R_first, R_second = self.motions.R[[first, second]] @ self.rig.T_imu_cam[:3, :3]
        return parallaxes(self.frames[first], self.frames[second], R_first.T @ R_second)

    def _see(self, frame: Frame) -> None:
        self.frames.append(frame)
        cameras = self._cameras(self.guess)
        self.landmarks.add_state(frame, cameras.R_world_cam[-1], cameras.centres[-1])

    def _fit(
        self, guess: Guess, links: tuple[Ints, inertial.Links] | None, seen: Bools, priors: Floats
    ) -> Fit:
        offset, prior = self._from_prior(guess), self._prior
        gradient = prior.gradient + prior.hessian @ offset
        linked, cameras = _linked(links, guess.motions), self._cameras(guess)
        squares = linked.errors**2 if linked else np.zeros(1)
        reduced = visual.reduce(cameras, guess.landmarks, self.landmarks.gauges, seen, priors)
        cost = float(offset @ (prior.gradient + gradient) / 2 + squares.sum() / 2 + reduced.cost)
        return Fit(gradient, linked, cost, float(squares.mean()), reduced)

    def _normal_equations(self, fit: Fit) -> tuple[Floats, Floats]:
        """The Hessian and the gradient, with the landmarks eliminated."""
        hessian, gradient = self._prior.hessian.copy(), fit.prior_gradient.copy()
        _add_links(hessian, gradient, fit.links)
        _add_block(hessian, gradient, self._pose_columns(), fit.visual.schur())
        return hessian, gradient

    def _cameras(self, guess: Guess) -> Cameras:
        R, T_imu_cam = guess.motions.R, self.rig.T_imu_cam
        R_world_cam = R @ (T_imu_cam[:3, :3] @ so3.exp(guess.calibration[:3]))
        levers = R @ T_imu_cam[:3, 3]
        lens_errors = guess.calibration[3:]
        return Cameras(
            R_world_cam, guess.motions.p + levers, levers, lens_errors, self.rig.pixel_sigma
        )

    def _stacked_links(self, places: range) -> tuple[Ints, inertial.Links] | None:
        found = {k: link for k in places if (link := self._links[k])}
        return (np.array(list(found)), inertial.stacked(list(found.values()))) if found else None

    def _pose_columns(self) -> Ints:
        poses = CALIBRATION + STATE * np.arange(len(self))[:, None] + np.arange(6)
        return np.concatenate([np.arange(CALIBRATION), poses.ravel()])

    def _from_prior(self, guess: Guess) -> Floats:
        motions = guess.motions.minus(self._prior.motions)
        return np.concatenate([guess.calibration - self._prior.calibration, motions.ravel()])

    def _recentre(self) -> None:
        hessian, gradient = self._prior[:2]
        if self._prior.motions is not self.motions:
            gradient = gradient + hessian @ self._from_prior(self.guess)
            self._prior = _Prior(hessian, gradient, self.calibration, self.motions)


def _linked(links: tuple[Ints, inertial.Links] | None, motions: Motion) -> _Linked | None:
    if links is None:
        return None
    places, stack = links
    return _Linked(places, *inertial.residuals(stack, motions.at(places), motions.at(places + 1)))


def _add_links(hessian: Floats, gradient: Floats, links: _Linked | None) -> None:
    if links:
        rows = np.concatenate([links.jacobians, links.errors[..., None]], axis=2)
        columns = CALIBRATION + STATE * links.places[:, None] + np.arange(2 * STATE)
        for both, system in zip(columns, rows.mT.copy() @ rows, strict=True):
            _add_block(hessian, gradient, both, system)


@entry
def _add_block(hessian: Floats, gradient: Floats, columns: Ints, system: Floats) -> None:
    """Add the [H g] in the first rows of `system`, whose variables are `columns`."""
    for i in range(len(columns)):
        row = hessian[columns[i]]
        for j in range(len(columns)):
            row[np.uint64(columns[j])] += system[i, j]
        gradient[columns[i]] += system[i, len(columns)]


def _moved(guess: Guess, step: Floats, landmark_steps: Floats) -> Guess:
    motions = guess.motions.moved(step[CALIBRATION:].reshape(-1, STATE))
    return Guess(
        guess.calibration + step[:CALIBRATION], motions, moved(guess.landmarks, landmark_steps)
    )


def _no_priors(landmarks: Landmarks) -> Floats:
    weights = np.full(len(landmarks), _NO_PRIOR)
    return np.column_stack([landmarks.table[:, RHO], weights, landmarks.trust])


def _one(motion: Motion) -> Motion:
    return Motion(*(part[None] for part in motion))


def _joined(a: Motion, b: Motion) -> Motion:
    return Motion(*(np.concatenate(pair) for pair in zip(a, b, strict=True)))
