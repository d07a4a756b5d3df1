"""From any form of a log to one table: lists and batches of sequences, frames and files."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from inspect import currentframe
from numbers import Integral
from traceback import walk_stack
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.utils import check_array

from .._core.validation import check_lengths, check_per_row
from .._typing import Array
from .file_order import in_file_order, in_time_order, time_order
from .table import BeliefTable
from .timing import dated


class Joined(NamedTuple):
    """A log as one table, with its per-row arguments stacked likewise.

    ``starts`` holds the first row of each sequence, or None for one table. ``names`` are the
    columns' names where ``table`` itself has lost them.
    """

    table: Any
    starts: Array | None
    per_row: dict[str, Any]
    names: list[str] | None = None

    @contextmanager
    def naming(self, estimator: Any, reset: bool) -> Iterator[Any]:
        """Yield the estimator for ``validate_data``, and store or check the names in its place.

        scikit-learn sees the names only of the data frames that it knows.
        """
        if self.names is None:
            yield estimator
        elif reset:
            yield estimator
            estimator.feature_names_in_ = np.array(self.names, dtype=object)
        else:
            nameless = copy(estimator)
            fitted = list(vars(nameless).pop("feature_names_in_", self.names))
            if fitted != self.names:
                raise ValueError(
                    f"X has the columns {self.names}, but the fit had {fitted}. Pass the same "
                    "columns in the same order."
                )
            yield nameless


def join_sequences(X: Any, **per_row: Any) -> Joined:
    """Stack the sequences of ``X``, and sort the rows of a BeliefTable into time order."""
    joined = _stack(X := dated(X), per_row)
    if (order := time_order(X)) is None:
        return joined
    per_row = {name: in_time_order(X, values, name) for name, values in joined.per_row.items()}
    return joined._replace(table=joined.table[order], per_row=per_row)


def _stack(X: Any, per_row: dict[str, Any]) -> Joined:
    """Stack the sequences as they are. A BeliefTable supplies ``time``, unless the caller does."""
    if not _is_nested(X):
        if not isinstance(X, BeliefTable):
            return Joined(X, None, per_row)
        if per_row.get("time") is None:
            per_row["time"] = X.time
        return Joined(X.values, None, per_row, state_names(X))
    _refuse_cross_val_predict()
    sources = [X] if isinstance(X, BeliefTable) else list(map(dated, X))
    parts = [part for source in sources for part in _sequences(source)]
    if not parts:
        raise ValueError("X holds no sequence. Pass at least one.")
    for index, part in enumerate(parts):
        if part.ndim != 2 or part.shape[1:] != parts[0].shape[1:]:
            raise ValueError(
                f"Sequence {index} has shape {part.shape}, and sequence 0 has {parts[0].shape}. "
                "Pass sequences of one filter, with one belief per row and the same columns."
            )
    for index, source in enumerate(sources):
        if column_names(source) != column_names(sources[0]):
            raise ValueError(f"Sequences 0 and {index} name their columns differently. Align them.")
    lengths = [len(part) for part in parts]
    for name, values in per_row.items():
        if values is not None and len(values) == len(parts) and np.ndim(next(iter(values))) > 0:
            pairs = enumerate(zip(values, lengths, strict=True))
            per_row[name] = np.concatenate(
                [check_per_row(part, f"{name}[{index}]", n) for index, (part, n) in pairs]
            )
    tables = [source for source in sources if isinstance(source, BeliefTable)]
    if per_row.get("time") is None and any(table.time is not None for table in tables):
        per_row["time"] = np.concatenate([time_of(source) for source in sources])
    starts = np.cumsum([0, *lengths[:-1]])
    return Joined(np.concatenate(parts), starts, per_row, state_names(sources[0]))


def _refuse_cross_val_predict() -> None:
    """It would take the first few rows' labels for those of the sequences, and say nothing.

    An estimator is not told who calls it, so this has to look at the stack.
    """
    for frame, _ in walk_stack(currentframe()):
        is_theirs = frame.f_globals.get("__name__", "").startswith("sklearn.model_selection")
        # A search's own predict is called just that, and passes the whole of X on.
        if (
            is_theirs
            and frame.f_code.co_name.endswith("_predict")
            and _is_nested(frame.f_locals.get("X"))
        ):
            raise ValueError(
                "cross_val_predict keeps one result for each entry of X, so it cannot label a list "
                "of sequences. Stack them, and pass each row's sequence as groups= with "
                "cv=GroupKFold()."
            )


def time_from_lengths(X: Any, time: Any, lengths: Any, y: Any = None) -> Any:
    """Return ``time``, or the one that hmmlearn's ``lengths`` of stacked sequences stand for."""
    if lengths is None:
        # hmmlearn takes the lengths second, where scikit-learn has a y that is ignored here.
        numbers = isinstance(y, list | tuple | np.ndarray) and all(
            isinstance(k, Integral) for k in y
        )
        if numbers and not _is_nested(X) and len(y) < np.shape(X)[0] == sum(y):
            raise ValueError("y looks like the lengths of sequences. Pass them as lengths=.")
        return time
    if time is not None or _is_nested(X) or time_order(X) is not None:
        raise ValueError("Pass lengths only with stacked sequences in time order, and no time.")
    counts = check_lengths(lengths, np.shape(X)[0], "X")
    return np.concatenate([np.arange(count) for count in counts])


def sequence_lengths(X: Any) -> list[int]:
    """Return the rows of each sequence in a list or a batch of them; nothing for one table."""
    sources = ([X] if isinstance(X, BeliefTable) else X) if _is_nested(X) else []
    return [len(part) for source in sources for part in _sequences(source)]


def stacked(X: Any) -> Any:
    """Return a list or a batch of sequences as one table, and any other ``X`` as it is."""
    return _stack(X, {}).table if _is_nested(X) else X


def unstacked(X: Any, rows: Array) -> Any:
    """Cut a result with one row for each row of ``X`` into its sequences, if it has several."""
    lengths = sequence_lengths(X)
    return np.split(rows, np.cumsum(lengths[:-1], dtype=int)) if lengths else rows


def are_sequences(values: Any) -> bool:
    """Tell several sequences of single values from one, which may be a column."""
    if isinstance(values, np.ndarray) and values.dtype != object:
        return values.size > len(values)
    is_list = isinstance(values, list | tuple | np.ndarray) and len(values) > 0
    return is_list and np.ndim(values[0]) > 0 and any(len(each) > 1 for each in values)


def _is_nested(X: Any) -> bool:
    """Tell a collection of sequences from one table."""
    ragged = isinstance(X, np.ndarray) and X.dtype == object and X.ndim == 1
    if (ragged or isinstance(X, list | tuple)) and len(X) > 0:
        return len(X[0].shape if hasattr(X[0], "shape") else np.shape(X[0])) >= 2
    return getattr(X, "ndim", None) == 3


def _sequences(source: Any) -> list[Array]:
    if isinstance(source, BeliefTable):
        return list(source.values) if source.ndim == 3 else [source.values]
    if not column_names(source):
        return [np.asarray(source)]
    # This turns the missing values of nullable columns into NaN, which NumPy alone does not.
    types = [np.float64, np.float32]
    return [check_array(source, dtype=types, ensure_all_finite=False, ensure_min_samples=0)]


def column_names(source: Any) -> list[Any]:
    """Return the labels of a frame's columns; none for an array."""
    # In pyarrow, ``columns`` holds the data.
    return list(getattr(source, "column_names", getattr(source, "columns", [])))


def as_pandas(source: Any) -> Any:
    """Return a Series, or a frame of polars or pyarrow, as a DataFrame, and all else as it is."""
    if isinstance(source, pd.Series):
        return source.to_frame("" if source.name is None else source.name)
    if isinstance(source, pd.DataFrame | BeliefTable) or not (names := column_names(source)):
        return source
    return pd.DataFrame({name: np.asarray(source[name]) for name in names})


def state_names(source: Any) -> list[str] | None:
    """Return the labels of a frame's columns, if all are text."""
    columns = column_names(source)
    return columns if columns and all(isinstance(name, str) for name in columns) else None


def time_of(source: Any) -> Array:
    """Return a time for each row of one table, which restarts with each of its sequences."""
    if isinstance(source, BeliefTable) and source.time is not None:
        return source.time.ravel()
    return in_file_order(source, np.indices(np.shape(source)[:-1])[-1].ravel())
