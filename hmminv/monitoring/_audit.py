"""Judge every update of a log against a known filter."""

from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

from .._core.decode import UNEXPLAINED, decode, misfits
from .._core.faults import are_standstills, find_faults
from .._core.hmm import HMM
from .._core.kinds import FILTERED
from .._core.model import Filter
from .._core.rows.log import Log
from .._core.rows.noise import ARITHMETIC, MIN_SPARE_FOR_NOISE, Noise
from .._core.statistics import FALSE_ALARM, misfit_limit
from .._inversion import Inversion
from .._typing import Array
from .._verdict import found_no_filter
from ._fitting import Span, assumes_noise, first_run, is_over_budget, marked
from ._freezes import freezes, standstills, without
from ._lulls import join_across_lulls
from ._refits import is_steady

# Failing updates up to this many rows apart belong to one stretch.
MAX_GAP = 10
# Lone failing updates pass for unmarked breaks up to this share of the log.
BREAK_SHARE = 0.01
# The fewest updates in a row that can show a log to be free of noise.
MIN_QUIET = 5


class Audit(NamedTuple):
    """The stretches that ``failed``, and those among them that are ``frozen``.

    ``labels`` are the decoder's. ``wrong`` lists the failing updates of the stretches that are not
    frozen, and ``strays`` those outside any stretch, which pass for faults of the log.
    """

    labels: Array
    failed: list[Span]
    frozen: list[Span]
    wrong: Array
    strays: Array
    has_many_strays: bool


def audit(model: HMM, log: Log) -> Audit:
    """Judge the updates at the log's noise."""
    known = Filter.of(model)
    frozen = freezes(known, log, standstills(log))
    log = without(log, frozen)
    labels = decode(FILTERED, known, log)
    unexplained = np.flatnonzero(labels == UNEXPLAINED)
    faults = find_faults(FILTERED, known, log, unexplained)
    is_restart = _are_restarts(model, log, faults.breaks)
    breaks = faults.breaks[~is_restart]
    # A changed filter that comes to rest repeats its rows, and some pass for faults by chance.
    runs = np.cumsum(labels != UNEXPLAINED)
    unbridged = np.union1d(breaks, faults.repeated)
    breaks = unexplained[np.isin(runs[unexplained], runs[breaks])]
    groups = np.split(breaks, np.flatnonzero(np.diff(breaks) > MAX_GAP) + 1) if breaks.size else []
    # Faults side by side cannot be bridged, so a log with faults has some breaks too.
    is_damaged = 2 * len(breaks) <= len(unexplained)
    n_lone = sum(len(group) == 1 for group in groups)
    are_few = n_lone <= max(BREAK_SHARE * np.count_nonzero(log.linked), 1)
    failing = [
        group
        for group in groups
        if first_run(np.intersect1d(group, unbridged))
        or not (is_damaged or (len(group) == 1 and are_few))
    ]
    failed = sorted(frozen + join_across_lulls(known, log, failing))
    strays = unexplained[~marked(failed, len(labels))[unexplained]]
    # A corrupted row spoils two updates, but is one fault.
    has_many = is_over_budget(
        len(np.setdiff1d(strays, faults.corrupted + 1)), is_restart.sum(), log
    )
    return Audit(labels, failed, frozen, np.concatenate([breaks[:0], *failing]), strays, has_many)


def hidden_noise(model: HMM, fitted: Inversion, log: Log) -> Noise:
    """Return the noise of the log, with any that only ``fitted``, its own fit, could measure.

    A fit can also take a change for noise. But noise is the same throughout a log, so it leaves
    no trend, and spares no stretch.
    """
    is_real = not found_no_filter(fitted.verdict) and (
        fitted.noise < ARITHMETIC
        or (
            assumes_noise(fitted, log)
            and is_steady(fitted, log)
            and not _has_quiet_stretch(Filter.of(model), log, fitted.noise)
        )
    )
    return log.noise.at_least(fitted.decoder.noise) if is_real else log.noise


def _has_quiet_stretch(model: Filter, log: Log, noise: float) -> bool:
    """Say whether ``model`` explains a run of updates far more closely than ``noise`` would allow.

    The run fits to the log's own noise. The less that is, the shorter the run can be.
    """
    dofs = (log.n_states - 1) * np.arange(1, MIN_SPARE_FOR_NOISE + 1)
    chances = chi2.cdf(dofs * (log.noise.level / noise) ** 2, dofs) * len(log.rows)
    length = min(int((chances > FALSE_ALARM).sum()) + MIN_QUIET, MIN_SPARE_FOR_NOISE)
    for chunk in log.chunks():
        rows = chunk.start + np.flatnonzero(log.linked[chunk])
        # A row at rest has the same error again, so it tests nothing.
        rows = rows[(log.rows[rows] != log.rows[rows - 1]).any(axis=1)]
        if len(rows) >= length:
            best = misfits(FILTERED.view_of(log, rows, model.transmat), model.columns).min(axis=0)
            runs = np.lib.stride_tricks.sliding_window_view(best, length)
            if runs.mean(axis=1).min() <= log.n_states - 1:
                return True
    return False


def _are_restarts(model: HMM, log: Log, rows: Array) -> Array:
    """Say, per row, whether it is a prior, or the first output of the filter."""
    if not rows.size:
        return np.zeros(0, dtype=bool)
    view = FILTERED.view_of(log, rows, model.transmat)
    # Under the identity, a step only conditions; with equal likelihoods it does nothing.
    fresh = view.altered(np.tile(model.startprob[:, None], len(rows)), np.eye(model.n_states))
    columns = np.vstack([model.emissionprob.T, np.ones(model.n_states)])
    is_first = misfits(fresh, columns).min(axis=0) <= misfit_limit(log.n_states - 1)
    return is_first | are_standstills(log, rows)
