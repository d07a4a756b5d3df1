"""Fit and decode logs for the monitors, which pass on verdicts in their own words."""

from typing import Any

import numpy as np
from sklearn.utils import check_array

from .._file_order import errors_in_terms_of, time_order
from .._hmm import HMM
from .._inverse_filter import InverseHMMFilter
from .._inversion.decode import UNEXPLAINED, decode
from .._inversion.faults import find_faults
from .._inversion.kinds import FILTERED
from .._inversion.model import Filter
from .._inversion.rows.checks import make_log
from .._inversion.rows.log import Log
from .._inversion.rows.noise import Noise
from .._inversion.verdict.report import found_no_filter
from .._joining import join_sequences
from .._typing import Array


def read_log(X: Any, time: Any, **per_row: Any) -> tuple[Log, dict[str, Any]]:
    """Validate a log given in any of the estimator's forms, with its per-row arguments."""
    if time_order(X) is not None:
        raise ValueError(
            "The table's rows are not in time order, and a monitor reports places in time. Pass "
            "table.in_time_order(), and sort any other argument per row by table.order."
        )
    table, starts, per_row, _ = join_sequences(X, time=time, **per_row)
    rows = check_array(table, dtype=[np.float64, np.float32], ensure_all_finite=False)
    with errors_in_terms_of(X):
        log = make_log(rows, per_row["time"], starts)
    if not log.linked.any():
        raise ValueError("The log has too few rows. Pass at least two consecutive ones.")
    return log, per_row


def check_same_states(n_states: int, n_reference_states: int, name: str) -> None:
    """Refuse to compare filters of different sizes."""
    if n_states != n_reference_states:
        raise ValueError(
            f"X has {n_states} states, but {name} has {n_reference_states}. Filters with different "
            "numbers of states cannot be compared: pass the same columns in the same order."
        )


def refuse_mismatch(fitted: InverseHMMFilter) -> None:
    """Raise where there is no filter to speak of."""
    if found_no_filter(fitted.report_):
        raise ValueError(f"The fit of the log is a {fitted.report_}")


def as_filter(model: HMM) -> Filter:
    """Return a model in the form that decodes logs."""
    return Filter(model.transmat, model.emissionprob.T)


def failures(model: Filter, log: Log, noise: Noise) -> tuple[Array, Array]:
    """Return each row's label, and the rows that neither ``model`` nor a logging fault explains."""
    log = log.with_noise(log.noise.at_least(noise))
    labels = decode(FILTERED, model, log)
    return labels, find_faults(FILTERED, model, log, np.flatnonzero(labels == UNEXPLAINED)).breaks
