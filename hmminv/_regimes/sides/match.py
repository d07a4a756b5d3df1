"""Does a relation hold for some P, and how closely does it pin P down?"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..._core.effort import Effort
from ..._core.faults import could_be_faults, most_strays
from ..._core.least_squares.standard_errors import MAX_STDERR, MAX_STDERR_EXACT
from ..._core.model import TINY
from ..._core.rows.log import CHUNK_ENTRIES
from ..._core.rows.noise import ARITHMETIC
from ..._core.statistics import EVIDENCE, MAX_DEVIATIONS, differ, misfit_limit
from ..._typing import Array
from ..flat import MAX_SLOPES
from ..flat_fit import MAX_ERROR
from .fit import LAST_SLACK, SideFit, contrasted, descend
from .relations import Relation

# The steps on which a relation is tried, and the most to which one that holds is fitted. More
# steps average the rounding out, which an exact log has no need of.
TRIAL_STEPS, FINAL_STEPS, EXACT_STEPS = 300, 3_000, 500
# The nats of agreement that the equations to spare must show.
MIN_AGREEMENT = 3 * EVIDENCE
# The largest standard error of a proof from rounded rows. The estimate of a trained model is often
# closer than this, so a looser fit is better combined with it.
MAX_STDERR_PROVEN = 0.002


class Match(NamedTuple):
    """A relation that holds, but at the ``strays``, and the fit to many of its steps.

    ``root`` times its transpose is the covariance of P's entries, and then of the coefficients.
    """

    fit: SideFit
    root: Array
    strays: Array

    @property
    def stderr(self) -> Array:
        """The standard errors of P."""
        transmat = self.fit.transmat
        errors = np.linalg.norm(self.root[: transmat.size], axis=1).reshape(transmat.shape)
        return np.fmin(errors + LAST_SLACK, MAX_STDERR)

    @property
    def columns(self) -> list[int]:
        """Those of the series that the relation needs."""
        return self.fit.relation.columns

    @property
    def is_sharp(self) -> bool:
        """Whether the errors are small enough for a proof."""
        limit = MAX_STDERR_EXACT if self.fit.relation.is_unrounded else MAX_STDERR_PROVEN
        return bool(self.stderr.max() <= limit)

    def refutes(self, other: "Match") -> bool:
        """Say whether this match proves another P, as when a forecast passed for the prediction."""
        pair = (self.fit.transmat, self.stderr), (other.fit.transmat, other.stderr)
        return self.is_sharp and differ(*pair)


def attempt(trial: Relation, transmat: Array, effort: Effort) -> SideFit:
    """Fit the steps of a ``trial``. Allow for faults or a rounded series only where that is needed.

    Near certainty, the few steps that show P look like faults until P is right.
    """
    fit = descend(SideFit(trial, transmat), effort)
    if not holds(fit) and trial.series:
        rounded = trial._replace(series=trial.series._replace(is_rounded=True))
        if holds(other := descend(SideFit(rounded, fit.transmat, robust=True), effort)):
            exact = descend(SideFit(trial, other.transmat, robust=True), effort)
            return exact if holds(exact) else other
    elif not holds(fit):
        return descend(SideFit(trial, fit.transmat, robust=True), effort)
    return fit


def deviations(fit: SideFit) -> Array:
    """Return the standard deviations by which each contrast misses; 0 for an unreadable one."""
    errors = fit.errors(ARITHMETIC)
    return np.where(errors < MAX_ERROR, fit.misses / errors, 0)


def is_stray(fit: SideFit) -> Array:
    """Say, per step, whether it misses by more than noise could."""
    return np.abs(deviations(fit)).max(axis=1) > MAX_DEVIATIONS


def holds(fit: SideFit) -> bool:
    """Say whether all but a few steps fit to within their digits."""
    strays, is_read = is_stray(fit), fit.errors(ARITHMETIC) < MAX_ERROR
    squares = (deviations(fit)[~strays] ** 2).sum()
    are_few = strays.sum() <= most_strays(is_read.any(axis=1).sum())
    return bool(are_few and squares <= misfit_limit(max(round(fit.dof), 1), 1))


def is_tested(fit: SideFit) -> bool:
    """Say whether the fit has enough different equations to spare that it could have failed."""
    entries = np.nan_to_num(np.hstack([values for values, _ in fit.relation.inputs()]))
    distinct = np.unique(entries, axis=0, return_index=True)[1]
    errors = fit.errors(ARITHMETIC)[distinct][fit.weights[distinct] > 0]
    spare = np.sort(errors)[len(fit.unknowns.moving) + fit.basis.shape[1] :]
    return bool(-np.log(spare).sum() >= MIN_AGREEMENT)


def confirm(relation: Relation, tried: SideFit, effort: Effort) -> Match | None:
    """Fit many more steps of a relation that held on trial, and check all of them."""
    size = min(
        EXACT_STEPS if tried.relation.is_unrounded else FINAL_STEPS,
        MAX_SLOPES // relation.n_states**3,
    )
    some = relation.only(np.union1d(relation.sample(size).steps, tried.relation.steps))
    fit = descend(SideFit(some, tried.transmat, robust=tried.robust), effort)
    if not holds(fit):
        # A fault among the further steps can drag the fit off, so the trial has the first word.
        sound = some.only(some.steps[~is_stray(tried.applied_to(some))])
        fit = descend(SideFit(sound, tried.transmat, slack=tried.slack), effort).applied_to(some)
    if not (kept := some.only(some.steps[~is_stray(fit)])).steps.size:
        return None
    fit = descend(SideFit(kept, fit.transmat, slack=fit.slack), effort, 1 / len(some.steps))
    strays, log = _strays(relation, fit), relation.slots[0][0].log
    are_few = len(some.steps) - len(kept.steps) <= most_strays(len(some.steps))
    if not (are_few and holds(fit) and could_be_faults(log, strays, relation.steps)):
        return None
    return Match(fit, covariance_root(fit), strays)


def _strays(relation: Relation, fit: SideFit) -> Array:
    """Return the steps that miss. Only those beyond the error of their own row need slopes."""
    size, strays = 5 * CHUNK_ENTRIES // relation.n_states**2, []
    for steps in np.array_split(relation.steps, len(relation.steps) // size + 1):
        part = relation.only(steps)
        ratios, errors = part.ratios(fit.transmat).values, part.inputs()[0][1]
        identity = np.eye(relation.n_states)
        signs = identity - identity[errors.argmin(axis=1), None]
        if part.series:
            ratios = ratios / np.exp(part.series.features(steps - part.lag) @ fit.coefficients.T)
        is_near = np.abs(contrasted(signs, ratios)) < MAX_DEVIATIONS * (errors + ARITHMETIC)
        if (doubted := steps[~(is_near | (errors > 1)).all(axis=1)]).size:
            strays.append(doubted[is_stray(fit.applied_to(relation.only(doubted)))])
    return np.concatenate([np.empty(0, dtype=int), *strays])


def covariance_root(fit: SideFit) -> Array:
    """Follow each error in the rows, the series and the prior to the unknowns."""
    unknowns, weights = fit.unknowns, fit.weights[:, :, None]
    prior = unknowns.reduce(np.diag(1 / fit.prior.stderr.ravel()))
    slopes = unknowns.reduce(fit.slopes)
    along = fit.basis.T @ slopes
    matrix = np.vstack([slopes - fit.basis @ along, prior])
    lengths = np.linalg.norm(matrix, axis=0) + TINY
    of_transmat = np.linalg.pinv(matrix / lengths, rcond=0) / lengths[:, None]
    of_basis = block_diag(fit.basis.T, np.empty((0, len(prior)))) - along @ of_transmat
    response = np.vstack([unknowns.expand(of_transmat), fit.inverse @ of_basis]).T
    of_prior, response = response[fit.weights.size :], response[: fit.weights.size]
    response = response.reshape(*fit.weights.shape, -1) * weights
    ids = fit.relation.error_ids()
    of_rows = np.zeros((ids.max() + 1, response.shape[2]))
    np.add.at(of_rows, ids, fit.contrasts.of_rows.swapaxes(1, 2) @ response)
    of_series = fit.of_series.swapaxes(1, 2) @ response
    of_arithmetic = response * (fit.slack * fit.sensitivity)[:, :, None]
    effects = np.vstack([of_rows, *of_series.swapaxes(0, 1), *of_arithmetic.swapaxes(0, 1)])
    scale = np.linalg.norm(fit.residuals[: fit.weights.size]) / np.sqrt(fit.dof)
    return np.transpose(np.linalg.qr(np.vstack([effects * max(scale, 1), of_prior]), mode="r"))
