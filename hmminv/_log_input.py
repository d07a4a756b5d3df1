"""From the ``X`` of an inverse filter to a validated log."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from sklearn.utils.validation import validate_data

from ._file_order import errors_in_terms_of
from ._inversion.rows.checks import make_log
from ._inversion.rows.log import MAX_SYMBOLS, Log
from ._inversion.rows.noise import MAX_NOISE, Noise
from ._joining import join_sequences
from ._validation import check_number, check_symbols


def read_log(estimator: Any, X: Any, time: Any, symbols: Any = None, *, reset: bool) -> Log:
    """Validate the input of any method. With ``reset``, the estimator learns the states' names."""
    noise = None
    if estimator.noise is not None:
        check_number(estimator.noise, "noise", Real, 0, 2 * MAX_NOISE)
        noise = Noise(estimator.noise).at_least(Noise())
    joined = join_sequences(X, time=time, symbols=symbols)
    # Converting an array that needs none would take a twentieth of a short fit.
    ready = type(X) is np.ndarray and X.dtype == np.float64 and X.ndim == 2 and X.size > 0
    options = {"dtype": [np.float64, np.float32], "ensure_all_finite": False}
    with joined.naming(estimator, reset) as named:
        rows = validate_data(named, joined.table, reset=reset, skip_check_array=ready, **options)
    with errors_in_terms_of(X):
        log = make_log(rows, joined.per_row["time"], joined.starts, noise)
    if symbols is None:
        return log
    known = check_symbols(joined.per_row["symbols"], estimator.n_symbols or MAX_SYMBOLS, len(rows))
    return replace(log, known=known)
