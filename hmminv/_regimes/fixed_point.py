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
from .._core.regression import regression
from .._typing import Array
from .posteriors import Posteriors, Runs

MAX_ROUNDS, LONG_LOG = 60, 20_000
# After a step this short Newton's method needs no help, and after a change by this share no new
# slopes. A step of the second length leaves no digit that matters.
NEAR, SETTLED = 0.02, 1e-6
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
    linearised = np.full(guess.shape, np.inf)
    for _ in range(MAX_ROUNDS):
        tick()
        if distance > NEAR:
            here = Posteriors(kind, runs, normalize(here.counts + extra), here.filtered)
        sizes = here.transmat + extra / (np.abs(here.visits[:, None]) + 1)
        if (np.abs(here.transmat - linearised) > NEAR * sizes).any():
            slopes, linearised = here.slopes(), here.transmat
        step = _newton_step(here, slopes, extra)
        if not np.isfinite(step).all():
            break
        moved = normalize(np.maximum(here.transmat + step, SHRINK * here.transmat))
        here, distance = Posteriors(kind, runs, moved, here.filtered), np.abs(step).max()
        if distance < SETTLED and extra < 100 * SETTLED:
            return FixedPoint(here, _standard_errors(here, slopes), True)
        extra = max(min(extra / 2, FIRST_COUNT * distance), LAST_COUNT)
    return FixedPoint(here, np.full(guess.shape, MAX_STDERR), False)


def _guess(kind: Kind, runs: Runs, tick: Callable[[], object]) -> Array:
    """Regress each row on the one before; for a long log, solve a tenth of it instead."""
    if (
        len(runs.follows) > LONG_LOG
        and (part := find_fixed_point(kind, runs.thinned(10), tick)).is_reached
    ):
        return part.posteriors.transmat
    return regression(runs.steps.before.T, runs.steps.after.T)


def _directions(transmat: Array) -> Array:
    """Return, as columns, the moves of one entry against the largest of its row."""
    n_states, entries = len(transmat), np.eye(transmat.size)
    pivots = np.repeat(np.arange(n_states) * n_states + transmat.argmax(axis=1), n_states)
    return (entries - entries[:, pivots])[:, pivots != np.arange(transmat.size)]


def _solve(matrix: Array, targets: Array) -> Array:
    """Solve for columns of ``targets``. The slopes of tiny entries dwarf the others."""
    sizes = np.sqrt(np.abs(matrix.diagonal()))[:, None]
    try:
        return np.linalg.solve(matrix / sizes / sizes.T, targets / sizes) / sizes
    except np.linalg.LinAlgError:
        return np.full(targets.shape, np.nan)


def _newton_step(here: Posteriors, slopes: Array, extra: float) -> Array:
    """Return an interior-point step towards a gradient that is level along each row."""
    transmat, directions = here.transmat, _directions(here.transmat)
    level = (here.counts + extra).sum(axis=1, keepdims=True)
    barrier = np.maximum(level - here.gradient, extra / transmat) / transmat
    matrix = directions.T @ (np.diag(barrier.ravel()) - slopes) @ directions
    pull = directions.T @ (here.gradient + extra / transmat).reshape(-1, 1)
    return (directions @ _solve(matrix, pull)).reshape(transmat.shape)


def _standard_errors(here: Posteriors, slopes: Array) -> Array:
    """Return the sandwich estimate, with a vague prior for what the log leaves open."""
    directions = _directions(here.transmat)
    # An entry that presses against zero is held there, to within the inverse of the pressure.
    pressure = np.maximum(here.counts.sum(axis=1, keepdims=True) - here.gradient, 0)
    identity = np.eye(directions.shape[1])
    prior = identity + (directions.T * pressure.ravel() ** 2) @ directions
    response = directions @ _solve(prior - directions.T @ slopes @ directions, identity)
    spread = response @ (prior + directions.T @ here.covariance() @ directions)
    variance = (spread * response).sum(axis=1).reshape(here.transmat.shape)
    # A transition that never occurred is uncertain by one occurrence, and noise looks like some.
    variance += (np.maximum(here.visits, 0)[:, None] + 2) ** -2.0 + here.runs.steps.noise.level**2
    return np.fmin(np.sqrt(variance), MAX_STDERR)
