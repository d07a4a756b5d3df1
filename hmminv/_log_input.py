"""From the ``X`` of an inverse filter to a validated log."""

from numbers import Real
from typing import Any

import numpy as np
from sklearn.utils.validation import validate_data

from ._file_order import errors_in_terms_of
from ._inversion.rows.checks import make_log
from ._inversion.rows.log import Log
from ._inversion.rows.noise import MAX_NOISE, Noise
from ._joining import join_sequences
from ._validation import check_number


def read_log(
    estimator: Any, X: Any, noise: float | None, *, reset: bool, **per_row: Any
) -> tuple[Log, dict[str, Any]]:
    """Return the log, and ``time`` and the other arguments ``per_row`` in the log's order.

    With ``reset``, the estimator learns the states' names, and otherwise it checks them.
    """
    if noise is not None:
        check_number(noise, "noise", Real, 0, 2 * MAX_NOISE)
    joined = join_sequences(X, **per_row)
    # Converting an array that needs none would take a twentieth of a short fit.
    ready = type(X) is np.ndarray and X.dtype == np.float64 and X.ndim == 2 and X.size > 0
    options = {"dtype": [np.float64, np.float32], "ensure_all_finite": False}
    with joined.naming(estimator, reset) as named:
        rows = validate_data(named, joined.table, reset=reset, skip_check_array=ready, **options)
    stated = None if noise is None else Noise(noise).at_least(Noise())
    with errors_in_terms_of(X):
        return make_log(rows, joined.per_row["time"], joined.starts, stated), joined.per_row
