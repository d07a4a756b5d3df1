"""From the caller's estimator, log and names to what a Display draws."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted, validate_data

from .._composite import unwrap
from .._inversion.kinds import KINDS
from .._inversion.rows.checks import join_sequences
from .._sensor_calibrator import RemoteSensorCalibrator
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
    table, starts, _ = join_sequences(X)
    rows = validate_data(calibrator, table, reset=False, ensure_all_finite="allow-nan")
    if calibrator.reconstructor_ is not None:
        rows = calibrator.reconstructor_.transform(rows)
    return rows if starts is None else np.split(rows, starts[1:])


def check_names(names: Any, name: str, count: int, default: str = "{}") -> list[str]:
    """Return ``count`` labels that matplotlib prints as they are; numbers if ``names`` is None."""
    if names is None:
        return [default.format(index) for index in range(count)]
    if isinstance(names, str) or len(names) != count:
        raise ValueError(f"{name} is {names!r}. Pass a list of {count} names, or None.")
    return [literal(entry) for entry in names]


def literal(label: Any) -> str:
    """Keep matplotlib from reading the text between two dollar signs as a formula."""
    return str(label).replace("$", r"\$")


def symbols_behind(estimator: Any, beliefs: Any, time: Any) -> Array:
    """Return the symbol that produced each row. In a predicted log, the row above saw it."""
    lag = KINDS[getattr(estimator, "kind_", "filtered")].lag
    return np.roll(estimator.predict(beliefs, time=time), lag)
