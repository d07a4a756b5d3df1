"""Find the few rows that no smoother wrote, which would pass for two transitions each.

A smoothed row is its context, which is what its neighbours say of its state, times the likelihoods
of its own observation. Those are rare in a context that they contradict. A bad row is taken to be
any belief at all, whatever its context.
"""

import numpy as np
from scipy.special import gammaln
from scipy.stats import multivariate_t

from .._core.filtering import normalize
from .._core.posteriors import Runs
from .._core.statistics import EVIDENCE
from .._typing import Array
from .likelihood import CLEAR_SIZE

# The shares of bad rows that are tried. More rows than the last are the habit of a real series.
SHARES = np.array([0.001, 0.003, 0.01, 0.025])
# The degrees of freedom of the log-likelihoods, whose tails are heavy in real series.
TAIL = 4


def find_bad_rows(runs: Runs, transmat: Array) -> Array:
    """Return the likely ones, but none unless the log as a whole clearly has some."""
    inner = np.flatnonzero(runs.follows) - 1
    if len(inner) * SHARES[-1] < 1:
        return inner[:0]
    odds = _log_odds(runs, inner, transmat)
    gains = np.logaddexp(np.log1p(-SHARES), np.log(SHARES) + odds[:, None]).sum(axis=0)
    bad = inner[odds + np.log(SHARES[gains.argmax()]) > 0]
    is_clear = gains.max() > EVIDENCE and len(bad) <= SHARES[-1] * len(inner)
    return runs.rows[bad if is_clear else bad[:0]]


def _log_odds(runs: Runs, steps: Array, transmat: Array) -> Array:
    """Return, for the row of each step, how much likelier it is as a bad row than as a good one."""
    before, after = (np.maximum(each.T, CLEAR_SIZE) for each in runs.steps[:2])
    rows, shares, n_states = after[steps], after.mean(axis=0), len(transmat)
    context = normalize((before[steps] @ transmat) * (after[steps + 1] / shares @ transmat.T))
    ratios = rows / context
    logs = np.log(ratios[:, 1:] / ratios[:, :1])
    spread = np.atleast_2d(np.cov(logs.T)) + np.sqrt(CLEAR_SIZE) * np.eye(n_states - 1)
    usual = multivariate_t(logs.mean(axis=0), spread, df=TAIL, allow_singular=True)
    # Both are densities of the logarithms. The second term is the tilt by the context.
    as_good = usual.logpdf(logs) - np.log(ratios @ shares)
    return gammaln(n_states) + np.log(rows).sum(axis=1) - as_good
