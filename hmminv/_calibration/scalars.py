"""Actions of one entry, which come without a column axis."""

from typing import Any

import numpy as np
from sklearn.utils import check_array


def is_vector(X: Any) -> bool:
    """Say whether ``X`` is one row of numbers, in a container of any kind."""
    if isinstance(X, list | tuple):
        return len(X) > 0 and np.ndim(X[0]) == 0
    # A ragged array is a vector of sequences.
    return len(getattr(X, "shape", ())) == 1 and len(X) > 0 and np.ndim(next(iter(X))) == 0


def as_columns(X: Any) -> Any:
    """Give a vector of scalar actions, or each of a list of them, its one column."""
    if is_vector(X):
        return check_array(X, ensure_2d=False, ensure_all_finite="allow-nan")[:, None]
    # Rows of one entry each are a table already.
    if isinstance(X, list | tuple) and all(map(is_vector, X)) and any(len(part) > 1 for part in X):
        return [as_columns(part) for part in X]
    return X
