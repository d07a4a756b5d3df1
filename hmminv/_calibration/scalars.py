"""Actions of one entry, which come without a column axis, and may be names."""

from typing import Any

import numpy as np
import pandas as pd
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


def numbered(X: Any, names: list[Any]) -> Any:
    """Replace actions that are strings by their places among the ``names``."""
    if isinstance(X, list | tuple) and len(X) and not is_vector(X):
        return [numbered(part, names) for part in X]
    cells = np.asarray(X, dtype=object if isinstance(X, list | tuple) else None)
    if cells.dtype.kind not in "OU" or not any(isinstance(cell, str) for cell in cells.flat):
        return X
    places = pd.Index(names, dtype=object).get_indexer(cells.ravel())
    if (unknown := cells.ravel()[(places < 0) & ~pd.isna(cells.ravel())]).size:
        raise ValueError(
            f"X holds the action {unknown.tolist()[0]!r}, but the columns of the table of costs "
            f"are {names or 'not named'}. Pass a DataFrame with a column for each action."
        )
    return np.where(places < 0, np.nan, places).reshape(cells.shape)
