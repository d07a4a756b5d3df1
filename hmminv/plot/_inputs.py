"""From the caller's estimator, log and names to what a Display draws."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._calibration import RemoteSensorCalibrator
from .._core.composite import unwrap
from .._core.kinds import KINDS
from .._drawing import literal
from .._input.file_order import in_file_order, in_time_order
from .._input.reading import read_rows
from .._input.table import BeliefTable
from .._typing import Array


def final_step(estimator: Any, X: Any, *methods: str) -> tuple[Any, Any]:
    """Return the fitted inverse filter inside ``estimator``, and ``X`` as it arrives there."""
    transformers, final = unwrap(estimator)
    is_calibrator = isinstance(final, RemoteSensorCalibrator)
    for method in methods:
        if not (is_calibrator or hasattr(final, method)):
            raise ValueError(
                f"estimator is a {type(final).__name__}, which has no {method} method. "
                "Pass a fitted InverseHMMFilter, or a Pipeline that ends in one."
            )
    check_is_fitted(final)
    for transformer in transformers:
        X = transformer.transform(X)
    return (final.inverse_filter_, _agents_beliefs(final, X)) if is_calibrator else (final, X)


def _agents_beliefs(calibrator: RemoteSensorCalibrator, X: Any) -> Any:
    """Return the beliefs behind a calibrator's input, in the same sequences."""
    if calibrator._has_likelihood():
        raise ValueError(
            "This agent's actions do not show its beliefs, so they cannot be drawn. "
            "The calibrator's predict_beliefs estimates them."
        )
    rows, starts, per_row, _ = read_rows(calibrator, calibrator._with_columns(X), reset=False)
    if calibrator.reconstructor_ is None and isinstance(X, BeliefTable):
        return X
    if calibrator.reconstructor_ is not None:
        rows = calibrator.reconstructor_.transform(rows)
    if (time := per_row.get("time")) is None:
        return rows if starts is None else np.split(rows, starts[1:])
    cuts = np.empty(0, dtype=int) if starts is None else starts[1:]
    parts = zip(np.split(rows, cuts), np.split(time, cuts), strict=True)
    return [BeliefTable(beliefs, (), steps, None, ()) for beliefs, steps in parts]


def check_names(names: Any, name: str, count: int, default: str = "{}") -> list[str]:
    """Return ``count`` labels that matplotlib prints as they are; numbers if ``names`` is None."""
    if names is None:
        return [default.format(index) for index in range(count)]
    if isinstance(names, str) or len(names) != count:
        raise ValueError(f"{name} is {names!r}. Pass a list of {count} names, or None.")
    return [literal(entry) for entry in names]


def symbols_behind(estimator: Any, beliefs: Any, time: Any) -> Array:
    """Return the symbol that produced each row. In a predicted log, the row above saw it."""
    lag = KINDS[getattr(estimator, "kind_", "filtered")].lag
    symbols = in_time_order(beliefs, estimator.predict(beliefs, time=time), "symbols")
    return in_file_order(beliefs, np.roll(symbols, lag))
