"""Symbols that a fit leaves out because it cannot prove them, but that are likely."""

import numpy as np

from .._core.decode import UNEXPLAINED, label
from .._core.faults import are_standstills
from .._core.filtering import normalize
from .._core.rows.log import Log, spread
from .._core.rows.sample import SAMPLE_STEPS
from .._core.statistics import EVIDENCE
from .._inversion import Decoder, Inversion, seed_columns
from .._typing import Array
from .beam import weigh_symbols

# The most patterns of zeros that are tried as symbols, and the steps on which each is tested.
MAX_PATTERNS, TESTED_STEPS = 4, 50
# A column that is this near to a known one is the same symbol, with a tiny entry fitted otherwise.
SAME_COLUMN = 1e-3


def further_columns(fit: Inversion, decoder: Decoder, log: Log) -> Array:
    """Return columns of B for them, each with about the weight of the rarest symbol so far."""
    log, weight = log.with_noise(decoder.noise), decoder.model.columns.sum(axis=1).min()
    ruling = _ruling_out(fit, decoder, log, weight)
    decoder = decoder._replace(model=decoder.model.extended(ruling))
    return np.vstack([ruling, weight * normalize(_rare(fit, decoder, log))])


def _ruling_out(fit: Inversion, decoder: Decoder, log: Log, weight: float) -> Array:
    """Return the symbols that never occur in some state, as trained models often have.

    Their rows round to 0 there, which single steps take for a restart or for a faint belief. A
    replay knows how faint the other symbols would have left it.
    """
    kind, model, verdict = decoder.kind, decoder.model, fit.verdict
    rows = np.union1d(verdict.unexplained_rows, verdict.ambiguous_rows).astype(int) + kind.lag
    rows = rows[(log.beliefs(rows) <= 0).any(axis=1)]
    patterns, which, counts = np.unique(log.beliefs(rows) > 0, False, True, True, axis=0)
    steps = decoder.rows(log)
    for pattern in np.argsort(-counts)[:MAX_PATTERNS]:
        some = spread(rows[which.ravel() == pattern], TESTED_STEPS)
        likelihoods = kind.view_of(log, some, model.transmat).likelihoods().T * patterns[pattern]
        column = normalize(np.median(normalize(likelihoods), axis=0))
        if np.abs(normalize(model.columns) - column).max(axis=1).min() < SAME_COLUMN:
            continue
        wider, wanted = model.extended(weight * column[None]), np.isin(steps, some)
        old, new = (weigh_symbols(kind, each, log, steps, wanted) for each in (model, wider))
        if new.log_likelihood > old.log_likelihood + EVIDENCE and new.fits.all():
            model = wider
    return model.columns[decoder.model.n_symbols :]


def _rare(fit: Inversion, decoder: Decoder, log: Log) -> Array:
    """Return the likelihoods of the unexplained steps that are likelier rare symbols than faults.

    Faults do not recur alike. And a sensor with more symbols than states is likely to have some
    that occur just once, whereas a bad row would spoil the steps on both sides of it.
    """
    kind, (transmat, known) = decoder.kind, decoder.model
    rows = spread(fit.verdict.unexplained_rows + kind.lag, SAMPLE_STEPS)
    rows = rows[~are_standstills(log, rows)]
    if not rows.size:
        return known[:0]
    view = kind.view_of(log, rows, transmat)
    columns = seed_columns(view, np.flatnonzero(label(view, known) == UNEXPLAINED), min_steps=2)
    if len(known) <= log.n_states:
        return columns
    is_left = label(view, np.vstack([known, columns])) == UNEXPLAINED
    is_lone = np.isin(rows, fit.verdict.break_rows) & ~np.isin(rows, [rows - 1, rows + 1])
    return np.vstack([columns, seed_columns(view, np.flatnonzero(is_left & is_lone), min_steps=1)])
