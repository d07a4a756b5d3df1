"""Refit a known filter to pieces of a log, to learn whether it moved, and in which matrix."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from .._core.decode import label, misfits
from .._core.effort import Effort
from .._core.kinds import FILTERED
from .._core.least_squares.levenberg_marquardt import minimise
from .._core.least_squares.unknowns import Unknowns
from .._core.model import Filter
from .._core.rows.log import Log, spread
from .._core.rows.noise import EXACT_NOISE
from .._core.rows.sample import distinct
from .._core.statistics import EVIDENCE, VARIANCE_ALLOWANCE, misfit_limit
from .._core.step_fit import StepFit
from .._core.threads import numerics
from .._inversion import Inversion
from .._typing import Array
from ._fitting import window_size

MATRICES = ("transmat", "emissionprob")
# A refit starts near its answer. It takes at most these steps, and stops at this relative gain.
MAX_STEPS, MIN_GAIN = 15, 1e-2
# A refit uses up to this many windows' worth of its rows.
MAX_WINDOWS = 3
# An update whose squared error is this many times the typical one is a fault of the log.
OUTLIER = 100.0
# One explanation is clearly worse than another if it leaves this many times the variance.
CLEARLY = 4.0


class Piece(NamedTuple):
    """Some updates with their symbols, -1 for outliers, and the filter that fits them best.

    ``cost`` is the chi-square that it leaves, on ``dof`` spare equations.
    """

    rows: Array
    labels: Array
    model: Filter
    cost: float
    dof: int


class _FitOfTransmat(StepFit):
    """A fit whose columns are held, and so must not be solved afresh."""

    def recentred(self) -> Self:
        return self


def follow(model: Filter, log: Log, rows: Array) -> Piece:
    """Label the updates behind ``rows`` by a filter near ``model``, and fit that filter."""
    rows = _sample(log, rows)
    with numerics():
        view = FILTERED.view_of(log, rows, model.transmat)
        labels = misfits(view, model.columns).argmin(axis=0)
        start = StepFit(view, model.columns, labels, _unknowns(model), robust=True, relabel=True)
        fit = minimise(start.revised()[0], MAX_STEPS, MIN_GAIN, Effort())[0]
        squares = StepFit(fit.view, fit.model.columns, fit.labels, fit.unknowns, slack=0.0).squares
    # By the median, an exact fit of half of the updates would make outliers of the rest.
    typical = max(np.quantile(squares, 0.75), 1)
    return refit(fit.model, log, rows, np.where(squares > OUTLIER * typical, -1, fit.labels))


def refit(
    model: Filter, log: Log, rows: Array, labels: Array, free: tuple[str, ...] = MATRICES
) -> Piece:
    """Fit the ``free`` matrices of ``model`` to labelled updates, weighted by the log's noise."""
    with numerics():
        view = FILTERED.view_of(log, rows, model.transmat)
        form = StepFit if "emissionprob" in free else _FitOfTransmat
        fit = form(view, model.columns, labels, _unknowns(model, free), slack=0.0)
        fit = minimise(fit, MAX_STEPS, MIN_GAIN, Effort())[0]
    n_seen = len(np.unique(labels[labels >= 0]))
    n_fitted = log.n_states * ("transmat" in free) + n_seen * ("emissionprob" in free)
    dof = (np.count_nonzero(labels >= 0) - n_fitted) * (log.n_states - 1)
    return Piece(rows, labels, fit.model, fit.cost, int(dof))


def pooled(pieces: list[Piece], log: Log) -> Piece:
    """Fit one filter to all the pieces."""
    rows, labels = (np.concatenate([piece[field] for piece in pieces]) for field in (0, 1))
    return refit(pieces[len(pieces) // 2].model, log, rows, labels)


def variance(pieces: Iterable[Piece]) -> float:
    """Return the variance that the fits leave, in units of the log's noise, and at least 1."""
    cost, dof = np.sum(
        [(0, 0), *((each.cost, each.dof) for each in pieces if each.dof > 0)], axis=0
    )
    return float(max(cost / dof, 1)) if dof else 1.0


def differ(first: Piece, second: Piece, log: Log) -> bool:
    """Say whether two filters fit the pieces significantly better than one does: Chow's test."""
    if min(first.dof, second.dof) <= 0:
        return False
    both = pooled([first, second], log)
    limit = misfit_limit(both.dof - first.dof - second.dof, 1)
    return both.cost - first.cost - second.cost > limit * variance([first, second])


def is_steady(fitted: Inversion, log: Log) -> bool:
    """Say whether the filter of a fit is the same in both halves of the log."""
    model, noise = fitted.decoder.model, fitted.decoder.noise
    if fitted.noise < EXACT_NOISE:
        return True
    pieces = []
    for rows in np.array_split(np.flatnonzero(log.linked), 2):
        if not (rows.size and model.n_symbols):
            return True
        rows = _sample(log, rows)
        view = FILTERED.view_of(log.with_noise(noise), rows, model.transmat)
        pieces.append(refit(model, log, rows, np.maximum(label(view, model.columns), -1)))
    return not differ(pieces[0], pieces[1], log)


def moved_matrices(model: Filter, pieces: list[Piece], log: Log) -> tuple[str, ...]:
    """Return the matrices of ``model`` that must move to explain the pieces.

    The result is empty if either matrix alone would do, or if not even both do.
    """

    def refits(name: str) -> list[Piece]:
        return [refit(model, log, piece.rows, piece.labels, (name,)) for piece in pieces]

    alone, least = {name: refits(name) for name in MATRICES}, variance(pieces)
    enough = [name for name in MATRICES if variance(alone[name]) <= CLEARLY * least]
    if len(enough) == 2 and least <= VARIANCE_ALLOWANCE:
        # What is left is noise, so the likelihoods can be compared.
        costs = {name: sum(piece.cost for piece in alone[name]) for name in MATRICES}
        limit = min(costs.values()) + 2 * VARIANCE_ALLOWANCE * EVIDENCE
        enough = [name for name in MATRICES if costs[name] <= limit]
    if len(enough) == 2:
        return ()
    # Fits without equations to spare explain anything.
    is_tested = any(piece.dof > 0 for piece in (alone[enough[0]] if enough else pieces))
    return (tuple(enough) or MATRICES) if is_tested else ()


def _sample(log: Log, rows: Array) -> Array:
    # Copies of an update share its rounding error, which the tests take to be independent.
    return distinct(log, spread(rows, MAX_WINDOWS * window_size(log))).rows


def _unknowns(model: Filter, free: tuple[str, ...] = MATRICES) -> Unknowns:
    unknowns = Unknowns.of(model, transmat_is_known="transmat" not in free, stochastic=False)
    if "emissionprob" in free:
        return unknowns
    n_states = len(model.transmat)
    return unknowns._replace(moving=unknowns.moving.reshape(n_states, -1)[:, :n_states].ravel())
