"""Fit the last rows of a smoothed log to its series, as ends. Only they show the scales of P."""

import numpy as np

from ..._core.effort import Effort
from ..._core.endings import EndingTest, rescaled
from ..._core.kinds import SMOOTHED
from ..._core.rows.log import spread
from .fit import SideFit, descend
from .match import Match, covariance_root, holds, is_stray
from .relations import Table
from .starts import first_prediction

# The most ends that are fitted.
MAX_ENDS = 200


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


def ending_test(whole: Match, table: Table) -> EndingTest:
    """Return the test of a match that takes the last row for the end."""
    series, transmat = whole.fit.relation.series, whole.fit.transmat
    assert series
    likelihoods = series.likelihoods(whole.fit.coefficients)
    start = first_prediction(SMOOTHED, transmat, likelihoods, table, is_stationary=False)
    return EndingTest(table.log, transmat, whole.stderr, start[None])
