"""Test for a sensor that drifts while the filter stays the same."""

from __future__ import annotations

import warnings
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._calibration import (
    Record,
    known_counts,
    lift_zeros,
    name_states,
    number_states,
    run_em,
    warn_if_sorted,
)
from .._core.hmm import HMM
from .._core.rows.log import Log
from .._core.validation import check_number, check_rng, check_transmat
from .._input.joining import column_names, join_sequences
from .._input.names import list_rows
from .._inversion import InverseHMMFilter, check_template
from .._typing import Array, Seed
from ..exceptions import InverseFilterWarning
from ._comparison import list_spans
from ._drift_result import DriftResult, Shift, counted_shift, describe_drift, estimated_shift
from ._fitting import check_same_states, read_in_order
from ._statistics import Outcome, count_test, score_test
from ._symbols import Symbols, merging, read_by_fit, read_by_model

# Without states, the test takes one pass of the filter per entry of P and B.
MAX_UNKNOWNS = 1000
# The score test corrects for what EM leaves undone, so EM may stop this early.
EM_TOLERANCE, EM_ROUNDS = 1e-3, 300
# The size of a drift is wanted only to a fraction of its standard error.
SIZE_TOLERANCE = 2e-2
# With more than this share of a batch's updates unused, the test speaks for only part of it.
MAX_UNUSED = 0.2


def sensor_drift_test(
    X: ArrayLike,
    reference: HMM | ArrayLike,
    *,
    states: ArrayLike | None = None,
    reference_states: ArrayLike | None = None,
    time: ArrayLike | None = None,
    reference_time: ArrayLike | None = None,
    transmat: ArrayLike | None = None,
    filter_model: HMM | None = None,
    inverse_filter: InverseHMMFilter | None = None,
    random_state: Seed = 0,
    state_names: ArrayLike | None = None,
    alpha: float = 0.05,
) -> DriftResult:
    """Test whether the symbols behind a log follow the same sensor as a reference.

    With all states known, this is Pearson's test of the symbols in each state, and assumes
    nothing about the chain. Otherwise it is a score test, which assumes that the states are a
    Markov chain whose P did not change. Stretches in which the filter froze or failed are left
    out, with a warning.

    Parameters
    ----------
    X : array-like of shape (n_rows, n_states), or a list or 3-D batch of them
        The beliefs.
    reference : HMM, or beliefs like ``X``
        The nominal chain and sensor, or an earlier batch from the same filter.
    states, reference_states : array-like of shape (n_rows,), default=None
        Our states in each batch; -1, None or NaN where unknown.
    time, reference_time : array-like of shape (n_rows,), default=None
        An integer per row of each batch; any step other than +1 is a break.
    transmat : array-like of shape (n_states, n_states), default=None
        Our real P. None takes the nominal one, or estimates it from both batches.
    filter_model : HMM, default=None
        The model that the filter uses, with the nominal model's symbols. None takes the nominal
        model itself, or fits both batches.
    inverse_filter : InverseHMMFilter, default=None
        Cloned for that fit. None is ``InverseHMMFilter(random_state=0)``.
    random_state : int, Generator or RandomState, default=0
        Seeds the simulation that gives the p-value where some counts are small.
    state_names : array-like of shape (n_states,), default=None
        The labels of the states, as for :class:`~hmminv.RemoteSensorCalibrator`.
    alpha : float, default=0.05
        The chance that any entry of an unchanged sensor is listed in ``differences``.

    Returns
    -------
    statistic, dof, pvalue : DriftResult
        It also holds the number of updates used, and the entries that drifted.

    See Also
    --------
    compare_to_nominal : Tests for a change of the filter itself.
    """
    template = check_template(inverse_filter)
    check_number(alpha, "alpha", Real, 1e-100, 0.5)
    batches = [read_in_order(X, time, states=states)]
    n_states = batches[0][0].n_states
    if isinstance(reference, HMM):
        if reference_states is not None or reference_time is not None:
            raise ValueError("reference_states and reference_time need a batch as the reference.")
        check_same_states(n_states, reference.n_states, "reference")
        filter_model = _check_filter(filter_model or reference, reference.emissionprob.shape)
    elif hasattr(reference, "report") or hasattr(reference, "report_"):
        raise ValueError("reference is a fit. Pass the log that it was fitted on, or an HMM.")
    else:
        batches.append(read_in_order(reference, reference_time, states=reference_states))
        check_same_states(n_states, batches[1][0].n_states, "reference")
    logs = [log for log, *_ in batches]
    for rows in (rows for *_, rows in batches if rows.size):
        message = f"Left out {list_rows(rows)}: no beliefs at all."
        warnings.warn(message, InverseFilterWarning, stacklevel=2)
    numbered = _number_states(
        [per_row["states"] for _, per_row, _ in batches], logs, state_names, X
    )
    if filter_model is None:
        model, read = read_by_fit(template, *logs)
        merge = np.eye(model.n_symbols)
    else:
        believed = _check_filter(filter_model, (n_states, getattr(filter_model, "n_symbols", 0)))
        model, merge = reference if isinstance(reference, HMM) else believed, merging(believed)
        merged = HMM(believed.transmat, believed.emissionprob @ merge)
        read = [read_by_model(template, merged, log) for log in logs]
    for symbols, name in zip(read, ("X", "reference"), strict=False):
        _warn_of_losses(symbols, name)
    # Nothing is known of the steps that a break or an unexplained row may hide.
    records = [
        Record(each.labels, known, each.labels < 0)
        for each, known in zip(read, numbered, strict=True)
    ]
    chain = model.transmat if transmat is None else check_transmat(transmat, n_states)
    model = HMM(chain, model.emissionprob @ merge)
    outcome, shift = _test(model, records, transmat is not None, alpha, check_rng(random_state))
    return describe_drift(outcome, shift, merge, read, alpha)


def _test(
    model: HMM, records: list[Record], fixed: bool, alpha: float, rng: np.random.Generator
) -> tuple[Outcome, Shift]:
    """Test the first record against the second, or else against ``model``, and size the drift."""
    if any(each.symbols.max() < 0 for each in records):
        unknown = np.full(model.emissionprob.shape, np.nan)
        return Outcome(np.nan, 0, np.nan), Shift(unknown, unknown, unknown, unknown)
    if all(
        each.states is not None and each.states[each.symbols >= 0].min() >= 0 for each in records
    ):
        counts, *rest = (
            known_counts(each, *model.emissionprob.shape).emissions for each in records
        )
        tables = counts, model.emissionprob, next(iter(rest), None)
        return count_test(*tables, rng), counted_shift(*tables)
    if model.transmat.size + model.emissionprob.size > MAX_UNKNOWNS:
        raise ValueError(
            f"Without states, the test is limited to {MAX_UNKNOWNS} entries in P and B together. "
            "Pass the state of every row."
        )
    other = next(iter(records[1:]), None)
    if other is not None:
        model = _run_em(model, _stacked(records), fixed, EM_TOLERANCE)
    outcome, change, stderr = score_test(model, records[0], other, fixed_transmat=fixed)
    if outcome.pvalue >= alpha:
        # A change too small to detect is near enough to linear, which saves running EM again.
        return outcome, estimated_shift(model.emissionprob, model.emissionprob + change, stderr)
    new = _run_em(model, records[0], True, SIZE_TOLERANCE).emissionprob
    old = model if other is None else _run_em(model, other, True, SIZE_TOLERANCE)
    return outcome, estimated_shift(old.emissionprob, new, stderr)


def _check_filter(model: Any, shape: tuple[int, ...]) -> HMM:
    if not isinstance(model, HMM) or model.emissionprob.shape != shape:
        raise ValueError(
            "filter_model must be an HMM with the states and symbols of the reference."
        )
    return model


def _number_states(given: list[Any], logs: list[Log], names: Any, X: Any) -> list[Array | None]:
    """Return the number of each row's state, in each batch that has any."""
    first = next((states for states in given if states is not None), None)
    columns = join_sequences(X).names or column_names(X) or None
    names, order_is_assumed = name_states(first, logs[0].n_states, names, columns, "states")
    if order_is_assumed:
        warn_if_sorted(names, InverseFilterWarning, stacklevel=3)
    return [
        None if states is None else number_states(states, names, len(log.rows), name)
        for states, log, name in zip(given, logs, ("states", "reference_states"), strict=False)
    ]


def _warn_of_losses(symbols: Symbols, name: str) -> None:
    reasons = []
    if symbols.frozen:
        reasons.append(f"The output is frozen in {list_spans(symbols.frozen)}.")
    if others := [span for span in symbols.failed if span not in symbols.frozen]:
        reasons.append(
            f"The filter does not explain {list_spans(others)}; examine them with "
            "FilterChangeDetector."
        )
    # The counts scatter by about the root of their size, so a smaller loss cannot bias them.
    if symbols.n_ambiguous > np.sqrt(symbols.n_updates) / 2:
        reasons.append(
            f"{symbols.n_ambiguous} rows fit more than one symbol. Which ones depends on the "
            "symbols, so the p-value may be too small. Log more digits."
        )
    if reasons or symbols.n_used < (1 - MAX_UNUSED) * symbols.n_updates:
        warnings.warn(
            f"The test used only {symbols.n_used} of the {symbols.n_updates} updates of {name}, "
            f"and says nothing of the rest. {' '.join(reasons) or 'They are faults of the log.'}",
            InverseFilterWarning,
            stacklevel=3,
        )


def _stacked(records: list[Record]) -> Record:
    states = [
        np.full(len(each.symbols), -1) if each.states is None else each.states for each in records
    ]
    symbols = np.concatenate([each.symbols for each in records])
    return Record(symbols, np.concatenate(states), symbols < 0)


def _run_em(start: HMM, record: Record, fixed: bool, tolerance: float) -> HMM:
    """Return the likeliest model near ``start``, with the same P if that is ``fixed``."""
    start = HMM(
        start.transmat if fixed else lift_zeros(start.transmat), lift_zeros(start.emissionprob)
    )
    return run_em(
        start,
        record,
        fixed_transmat=fixed,
        fixed_startprob=True,
        max_rounds=EM_ROUNDS,
        tolerance=tolerance,
    ).model
