"""The P that one more round of Baum-Welch would leave unchanged, and its standard errors.

A model that was trained on the series has this P. One that merely matches the series has it to
within the standard errors.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.filtering import normalize
from .._core.kinds import Kind
from .._core.least_squares.standard_errors import MAX_STDERR
from .._core.least_squares.unknowns import Unknowns
from .._core.posteriors import Posteriors, Runs
from .._core.regression import regression
from .._typing import Array
from .curvature import gradient_covariance, gradient_slopes

MAX_ROUNDS, ROUGH_ROUNDS, LONG_LOG = 60, 6, 20_000
# After a step this short Newton's method needs no help, and after predictions have changed by
# this share no new slopes. A step of the second length leaves no digit that matters.
NEAR, SETTLED = 0.02, 1e-6
# New slopes are also taken after a step that has this share of the length of the one before.
SLOW = 0.75
# Every transition is counted as if it had occurred this often more, at first and in the end. That
# keeps P away from the spurious fixed points at which an entry is zero but would grow.
FIRST_COUNT, LAST_COUNT = 0.1, 1e-10
# One step leaves an entry at least this share of its size.
SHRINK = 0.03


class FixedPoint(NamedTuple):
    """The posteriors at the fixed point. If none was reached, the errors are those of ignorance."""

    posteriors: Posteriors
    stderr: Array
    is_reached: bool


def find_fixed_point(kind: Kind, runs: Runs, tick: Callable[[], object]) -> FixedPoint:
    """Alternate rounds of EM, which cover long distances, with Newton's steps, which end fast."""
    guess = _guess(kind, runs, tick)
    here, extra, distance = Posteriors(kind, runs, guess), FIRST_COUNT, 1.0
    linearised, is_slow = here, True
    for _ in range(MAX_ROUNDS):
        tick()
        if distance > NEAR:
            here = _em_round(here, extra)
        if is_slow or _drift(here, linearised).mean() > NEAR:
            slopes, linearised = gradient_slopes(here), here
        step = _newton_step(here, slopes, extra)
        if not np.isfinite(step).all():
            break
        moved = normalize(np.maximum(here.transmat + step, SHRINK * here.transmat))
        here, previous = Posteriors(kind, runs, moved, here.filtered), distance
        # The row of a state that does not occur need not settle.
        distance = (np.abs(step) * here.visits.clip(0, 1)[:, None]).max()
        is_slow = distance > SLOW * previous
        if distance < SETTLED and extra < 100 * SETTLED:
            if _drift(here, linearised).max() > NEAR:
                slopes = gradient_slopes(here)
            return FixedPoint(here, _standard_errors(here, slopes), True)
        extra = max(min(extra / 2, FIRST_COUNT * distance), LAST_COUNT)
    return FixedPoint(here, np.full(guess.shape, MAX_STDERR), False)


def rough_fixed_point(kind: Kind, runs: Runs) -> Posteriors:
    """Return the posteriors after a few rounds of EM, which take no slopes."""
    here = Posteriors(kind, runs, regression(runs.steps.before.T, runs.steps.after.T))
    for _ in range(ROUGH_ROUNDS):
        here = _em_round(here, FIRST_COUNT)
    return here


def _em_round(here: Posteriors, extra: float) -> Posteriors:
    return Posteriors(here.kind, here.runs, normalize(here.counts + extra), here.filtered)


def _drift(here: Posteriors, earlier: Posteriors) -> Array:
    """Return the share by which each step's prediction has changed, in the states that matter."""
    return np.abs(here.ratios * here.predicted * (here.predicted / earlier.predicted - 1)).sum(0)


def _guess(kind: Kind, runs: Runs, tick: Callable[[], object]) -> Array:
    """Regress each row on the one before; for a long log, solve a tenth of it instead."""
    if (
        len(runs.follows) > LONG_LOG
        and (part := find_fixed_point(kind, runs.thinned(10), tick)).is_reached
    ):
        return part.posteriors.transmat
    return regression(runs.steps.before.T, runs.steps.after.T)


def _solve(matrix: Array, targets: Array) -> Array:
    """Solve for columns of ``targets``. The slopes of tiny entries dwarf the others."""
    sizes = np.sqrt(np.abs(matrix.diagonal()))[:, None]
    try:
        return np.linalg.solve(matrix / sizes / sizes.T, targets / sizes) / sizes
    except np.linalg.LinAlgError:
        return np.full(targets.shape, np.nan)


def _newton_step(here: Posteriors, slopes: Array, extra: float) -> Array:
    """Return an interior-point step towards a gradient that is level along each row."""
    transmat, unknowns = here.transmat, Unknowns.of_transmat(here.transmat)
    level = (here.counts + extra).sum(axis=1, keepdims=True)
    barrier = np.maximum(level - here.gradient, extra / transmat) / transmat
    matrix = unknowns.reduce_square(np.diag(barrier.ravel()) - slopes)
    pull = unknowns.reduce((here.gradient + extra / transmat).ravel())
    return unknowns.expand(_solve(matrix, pull[:, None])).reshape(transmat.shape)


def _standard_errors(here: Posteriors, slopes: Array) -> Array:
    """Return the sandwich estimate, with a vague prior for what the log leaves open."""
    unknowns = Unknowns.of_transmat(here.transmat)
    # An entry that presses against zero is held there, to within the inverse of the pressure.
    pressure = np.maximum(here.counts.sum(axis=1, keepdims=True) - here.gradient, 0)
    identity = np.eye(len(unknowns.moving))
    prior = identity + unknowns.reduce_square(np.diag(pressure.ravel() ** 2))
    response = unknowns.expand(_solve(prior - unknowns.reduce_square(slopes), identity))
    spread = response @ (prior + unknowns.reduce_square(gradient_covariance(here)))
    variance = (spread * response).sum(axis=1).reshape(here.transmat.shape)
    # A transition that never occurred is uncertain by one occurrence, and noise looks like some.
    variance += (np.maximum(here.visits, 0)[:, None] + 2) ** -2.0 + here.runs.steps.noise.level**2
    return np.fmin(np.sqrt(variance), MAX_STDERR)
