"""From the ``X`` of an inverse filter to a validated log."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from .._core.kinds import KINDS, Kind
from .._core.rows.log import MAX_SYMBOLS, Log
from .._core.rows.noise import MAX_NOISE, Noise
from .._core.validation import check_number, check_symbols, check_weights
from .._typing import Array
from .file_order import errors_in_terms_of
from .joining import Joined, as_pandas, join_sequences
from .kind_names import kind_in_names
from .table import BeliefTable
from .validation import make_log

# What pandas calls columns of dates or text.
NO_NUMBERS = ("string", "categorical", "date", "datetime", "datetime64", "period", "timedelta64")


def read_rows(estimator: Any, X: Any, *, reset: bool, **per_row: Any) -> Joined:
    """Return the numbers of ``X`` and its arguments ``per_row``, stacked and in time order.

    With ``reset``, the estimator learns the columns' names, and otherwise it checks them. A
    function that has no estimator passes None.
    """
    _check_frame(X)
    joined = join_sequences(X, **per_row)
    # Converting an array that needs none would take a twentieth of a short fit.
    ready = type(X) is np.ndarray and X.dtype == np.float64 and X.ndim == 2 and X.size > 0
    options = {"dtype": [np.float64, np.float32], "ensure_all_finite": False}
    with joined.naming(BaseEstimator() if estimator is None else estimator, reset) as named:
        rows = validate_data(named, joined.table, reset=reset, skip_check_array=ready, **options)
    return joined._replace(table=rows)


def _check_frame(X: Any) -> None:
    """Refuse a Series, or a frame with dates or text among its columns."""
    if isinstance(X, pd.Series) and X.dtype != object:
        found = "is a Series"
    elif (
        not isinstance(X, pd.Series)
        and isinstance(X := as_pandas(X), pd.DataFrame)
        and (others := [k for k, x in X.items() if pd.api.types.infer_dtype(x) in NO_NUMBERS])
    ):
        found = f"has dates or text in column {others[0]!r}"
    else:
        return
    raise ValueError(
        f"X {found}, but an estimator takes one column of numbers for each state. Pass it to "
        "hmminv.invert, which finds the states among the columns."
    )


def read_log(
    estimator: Any, X: Any, noise: float | None, *, reset: bool, **per_row: Any
) -> tuple[Log, dict[str, Any]]:
    """Return the rows as a log of beliefs, with ``time`` and the other arguments ``per_row``."""
    stated, joined = stated_noise(noise), read_rows(estimator, X, reset=reset, **per_row)
    with errors_in_terms_of(X):
        return make_log(joined.table, joined.per_row["time"], joined.starts, stated), joined.per_row


def stated_noise(noise: float | None) -> Noise | None:
    """Validate the ``noise`` parameter of an estimator."""
    if noise is None:
        return None
    check_number(noise, "noise", Real, 0, 2 * MAX_NOISE)
    return Noise(noise).at_least(Noise())


def read_with_symbols(estimator: Any, X: Any, time: Any, symbols: Any, *, reset: bool) -> Log:
    """Return the log with its known symbols, under the estimator's ``noise`` and ``n_symbols``."""
    log, per_row = read_log(estimator, X, estimator.noise, reset=reset, time=time, symbols=symbols)
    if symbols is None:
        return log
    known = check_symbols(per_row["symbols"], estimator.n_symbols or MAX_SYMBOLS, len(log.rows))
    return replace(log, known=known)


def weights_of_steps(X: Any, sample_weight: Any, log: Log) -> Array | None:
    """Return those by which a score averages over the log's steps."""
    weights = join_sequences(X, sample_weight=sample_weight).per_row["sample_weight"]
    return check_weights(weights, np.flatnonzero(log.linked), len(log.rows))


def named_kind(estimator: Any, X: Any) -> Kind | None:
    """Return the kind that a table gives its columns, or that the fitted states' names do."""
    name = X.kind if isinstance(X, BeliefTable) else None
    return KINDS.get(name or kind_in_names(getattr(estimator, "feature_names_in_", ())) or "")
