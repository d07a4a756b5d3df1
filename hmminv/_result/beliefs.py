"""The table that the same model would have published in another kind. It needs only P."""

import warnings
from dataclasses import replace

import numpy as np

from .._core.filtering import normalize
from .._core.kinds import KINDS, Kind
from .._core.posteriors import Posteriors, Runs
from .._core.rows.formats import UNIFORM_SD
from .._core.rows.log import Log
from .._core.rows.noise import Noise
from .._core.threads import numerics
from .._core.validation import check_choice
from .._typing import Array
from .._verdict import UNKNOWN
from ..exceptions import UnidentifiableWarning
from .contents import Contents

# A row is open if the rounding of the table could move it by more than this.
MAX_OPEN = 0.1


def beliefs_of(contents: Contents, kind: str) -> dict[str, Array]:
    """Return a column for each state, in the table's order."""
    check_choice(kind, "kind", tuple(KINDS))
    if contents.log is None or (contents.members and not contents.members.rows):
        raise ValueError(
            "This result does not hold a table of one P. A stored result has lost its rows, so "
            "fit the table again. The rows of a filter with actions cannot be converted."
        )
    members = contents.members.contents.values() if contents.members else [contents]
    known = [each for each in members if each.basis["transmat"] != UNKNOWN]
    if not known:
        raise ValueError("P is unknown, so the rows cannot be converted. The report says why.")
    if any(each.kind_basis == UNKNOWN and each.parts["kind"] != kind for each in known):
        message = (
            f"The rows were converted as {known[0].parts['kind']} beliefs, but they do not show "
            "that they are. Make sure of their kind."
        )
        warnings.warn(message, UnidentifiableWarning, stacklevel=3)
    return contents.per_row(lambda each: _columns(each, KINDS[kind]))


def _columns(contents: Contents, target: Kind) -> dict[str, Array]:
    log, kind = contents.log, KINDS[contents.parts["kind"]]
    assert log
    rows = log.beliefs(slice(None))
    if contents.basis["transmat"] == UNKNOWN:
        rows = np.full(rows.shape, np.nan)
    elif target is not kind:
        with numerics():
            rows = _where_pinned(kind, target, contents.parts["transmat"], log)
    return dict(zip(contents.states, contents.names.in_table_order(rows).T, strict=True))


def _where_pinned(kind: Kind, target: Kind, transmat: Array, log: Log) -> Array:
    """Convert the rows, and blank those that change if the table is rounded in opposite ways."""
    rows = log.beliefs(slice(None))
    signs = np.random.default_rng(0).choice([-1, 1], rows.shape)
    errors = signs * log.noise.sd(rows) / UNIFORM_SD / 2
    first, second = (
        _converted(kind, target, transmat, replace(log, rows=each.clip(0), noise=Noise()))
        for each in (rows - errors, rows + errors)
    )
    is_open = np.abs(first - second).max(axis=1, keepdims=True) > 2 * MAX_OPEN
    return np.where(is_open, np.nan, _converted(kind, target, transmat, log))


def _converted(kind: Kind, target: Kind, transmat: Array, log: Log) -> Array:
    """Return the rows of the ``target`` kind, and NaN where a row that they need is missing."""
    here = Posteriors(kind, Runs.of(log, stationary=False), transmat)
    beliefs, rows = np.zeros(log.rows.shape), np.flatnonzero(log.linked)
    if target.lookahead:
        beliefs = here.states(log)
    elif target.lag:
        beliefs[rows] = here.predicted.T
    else:
        beliefs[rows - 1] = here.filtered.T
        # Only the last row of a whole smoothed sequence has no future.
        if kind.lookahead:
            beliefs[log.ends] = log.rows[log.ends]
    beliefs = normalize(beliefs.clip(0))
    return np.where(beliefs.any(axis=1, keepdims=True), beliefs, np.nan)
