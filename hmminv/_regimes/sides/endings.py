"""The scales of P's columns, which a smoothed log shows only at the ends of its sequences.

Scaling the columns of P, and normalising its rows, gives a model that has the same smoothed rows
everywhere else. So a log that was cut from a longer one fits its series as well as a whole one,
with a wrong P.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.stats import chi2

from ..._core.effort import Effort
from ..._core.filtering import normalize
from ..._core.kinds import SMOOTHED
from ..._core.model import TINY
from ..._core.rows.log import spread
from ..._typing import Array
from ..posteriors import Posteriors, Runs
from .fit import SideFit, descend
from .match import Match, covariance_root, holds, is_stray

# The most ends that are fitted, and the most rows at which a cut is tried.
MAX_ENDS, MAX_CUTS = 200, 1_000
# A log counts as whole if no more than this share of its cuts would give as good a P, and as likely
# to be whole up to the second share.
SURELY_WHOLE, LIKELY_WHOLE = 0.01, 0.05
# The share of the whole logs of a matching model whose counts of transitions make them look cut.
FALSE_CUT = 0.01


def with_ends(match: Match, effort: Effort) -> tuple[Match, int] | None:
    """Return the match that takes the last rows for ends, and their number, if they agree."""
    fit, relation = match.fit, match.fit.relation
    log, series = relation.slots[0][0].log, relation.series
    assert series
    ends = spread(log.ends[(log.linked & series.is_present)[log.ends]], MAX_ENDS)
    if not ends.size:
        return None
    at_ends = fit.applied_to(relation.only(ends))
    ends = ends[at_ends.is_readable.all(axis=1)]
    if not ends.size:
        return None
    # What the last observation does not explain of its row would have come from the future.
    ratios = relation.only(ends).ratios(fit.transmat).values
    futures = np.log(ratios) - series.features(ends) @ fit.coefficients.T
    transmat = rescaled(fit.transmat, np.median(futures - futures[:, :1], axis=0))
    whole = relation.only(np.union1d(relation.steps, ends))
    fit = descend(SideFit(whole, transmat, slack=fit.slack), effort, 1 / len(whole.steps))
    if not holds(fit) or is_stray(fit)[np.isin(whole.steps, ends)].any():
        return None
    return Match(fit, covariance_root(fit), match.strays), len(ends)


def rescaled(transmat: Array, logs: Array) -> Array:
    """Scale the columns of P by factors that have these logarithms."""
    return normalize(transmat * np.exp(logs - logs.max(axis=-1, keepdims=True))[..., None, :])


def likeliest_scales(transmat: Array, counts: Array) -> Array:
    """Return the P with those scales under which the ``counts`` of transitions are likeliest."""

    def loss(logs: Array) -> tuple[Array, Array]:
        scaled = rescaled(transmat, logs)
        return -_log_likelihood(scaled, counts), counts.sum(axis=1) @ scaled - counts.sum(axis=0)

    return rescaled(transmat, minimize(loss, np.zeros(len(transmat)), jac=True).x)


def share_of_cuts(transmat: Array, runs: Runs) -> float:
    """Return the share of the rows that, taken for the end, would fit the transitions as well.

    It is 1 if the transitions rule out the ``transmat`` that the last row gives.
    """
    here = Posteriors(SMOOTHED, runs, transmat)
    steps = spread(np.arange(len(runs.follows)), MAX_CUTS)
    futures = np.log(runs.steps.before[:, steps] / here.filtered[:, steps]).T
    own, of_cuts, best = (
        _log_likelihood(each, here.counts)
        for each in (transmat, rescaled(transmat, futures), likeliest_scales(transmat, here.counts))
    )
    is_plausible = 2 * (best - own) <= chi2.isf(FALSE_CUT, len(transmat) - 1)
    return float(np.mean(of_cuts >= own)) if is_plausible else 1.0


def _log_likelihood(transmats: Array, counts: Array) -> Array:
    return (counts * np.log(transmats + TINY)).sum(axis=(-2, -1))
