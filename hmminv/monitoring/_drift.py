"""Test for a sensor that drifts while the filter stays the same."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._calibration.chain import Record, known_counts
from .._calibration.em import lift_zeros, run_em
from .._calibration.states import number_states
from .._filtering import normalize
from .._hmm import HMM
from .._inverse_filter import InverseHMMFilter, check_template, fit_quietly
from .._inversion.decode import AMBIGUOUS
from .._inversion.rows.log import Log
from .._inversion.rows.noise import Noise
from .._typing import Array, Seed
from .._validation import check_rng, check_transmat
from ..exceptions import InverseFilterWarning
from ._comparison import compare
from ._fitting import as_filter, check_same_states, failures, read_log, refuse_mismatch
from ._segmentation import first_run, turnover
from ._statistics import DriftResult, count_test, score_test

# Without states, the test takes one pass of the filter per entry of P and B.
MAX_UNKNOWNS = 1000
# The score test corrects for what EM leaves undone, so EM may stop this early.
EM_TOLERANCE, EM_ROUNDS = 1e-3, 300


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
) -> DriftResult:
    """Test whether the symbols behind a log follow the same sensor as a reference.

    With all states known, this is Pearson's test of the symbols in each state, and assumes
    nothing about the chain. Otherwise it is a score test, which assumes that the states are a
    Markov chain whose P did not change.

    Parameters
    ----------
    X : array-like of shape (n_rows, n_states), or a list or 3-D batch of them
        The beliefs.
    reference : HMM, or beliefs like ``X``
        The nominal chain and sensor, or an earlier batch from the same filter.
    states, reference_states : array-like of shape (n_rows,), default=None
        Our states in each batch, numbered from 0; -1 where unknown.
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

    Returns
    -------
    statistic, dof, pvalue : DriftResult
    """
    template = check_template(inverse_filter)
    batches = [read_log(X, time, states=states)]
    n_states = batches[0][0].n_states
    if isinstance(reference, HMM):
        if reference_states is not None or reference_time is not None:
            raise ValueError("reference_states and reference_time need a batch as the reference.")
        check_same_states(n_states, reference.n_states, "reference")
        filter_model = _check_filter(filter_model or reference, reference.emissionprob.shape)
    else:
        batches.append(read_log(reference, reference_time, states=reference_states))
        check_same_states(n_states, batches[1][0].n_states, "reference")
    logs = [log for log, _ in batches]
    if filter_model is None:
        believed, labels = _fit_both(template, logs)
    else:
        believed = _check_filter(filter_model, (n_states, getattr(filter_model, "n_symbols", 0)))
        kinds = _kinds(believed)
        labels = [_decode(template, believed, kinds, log) for log in logs]
    records = [_record(*batch, symbols) for batch, symbols in zip(batches, labels, strict=True)]
    model = reference if isinstance(reference, HMM) else believed
    if filter_model is not None:
        model = HMM(model.transmat, model.emissionprob @ kinds)
    chain = model.transmat if transmat is None else check_transmat(transmat, n_states)

    if all(
        each.states is not None and each.states[each.symbols >= 0].min() >= 0 for each in records
    ):
        counts, *others = (
            known_counts(each, *model.emissionprob.shape).emissions for each in records
        )
        rng = check_rng(random_state)
        return count_test(counts, model.emissionprob, next(iter(others), None), rng)
    if chain.size + model.emissionprob.size > MAX_UNKNOWNS:
        raise ValueError(
            f"Without states, the test is limited to {MAX_UNKNOWNS} entries in P and B together. "
            "Pass the state of every row."
        )
    model, fixed = HMM(chain, model.emissionprob), transmat is not None
    if len(records) == 1:
        return score_test(model, records[0], None, fixed_transmat=True)
    return score_test(_pool(model, records, fixed), records[0], records[1], fixed_transmat=fixed)


def _check_filter(model: Any, shape: tuple[int, ...]) -> HMM:
    if not isinstance(model, HMM) or model.emissionprob.shape != shape:
        raise ValueError(
            "filter_model must be an HMM with the states and symbols of the reference."
        )
    return model


def _kinds(model: HMM) -> Array:
    """Return the matrix that adds up the symbols with proportional columns, which act as one."""
    kinds = np.unique(normalize(model.emissionprob.T).round(9), axis=0, return_inverse=True)[1]
    return np.eye(kinds.max() + 1)[kinds.ravel()]


def _decode(template: InverseHMMFilter, model: HMM, kinds: Array, log: Log) -> Array:
    """Return the kinds of symbol under a known filter, which must explain the log."""
    model = HMM(model.transmat, model.emissionprob @ kinds)
    labels, strays = failures(as_filter(model), log, Noise(template.noise or 0.0))
    if strays.size:
        # Only a fit can tell breaks, or noise that the digits do not show, from another filter.
        fitted = fit_quietly(template, log.rows, log.clock())
        refuse_mismatch(fitted)
        comparison = compare(model, fitted, log)
        if not comparison.consistent:
            raise ValueError(
                "The log does not come from the nominal filter, so its symbols cannot be compared. "
                f"Pass the model that it uses as filter_model=.\n{comparison}"
            )
        labels = failures(as_filter(model), log, fitted._decoder.noise)[0]
    _check_ambiguity(int(np.count_nonzero(labels == AMBIGUOUS)), len(labels))
    return np.maximum(labels, -1)


def _fit_both(template: InverseHMMFilter, logs: list[Log]) -> tuple[HMM, list[Array]]:
    """Return the one filter behind two batches, and the symbols of each."""
    rows = [log.rows for log in logs]
    fitted = fit_quietly(template, rows, [log.clock() for log in logs])
    report = fitted.report_
    refuse_mismatch(fitted)
    if first_run(report.break_rows) or turnover(fitted, np.vstack(rows)) is not None:
        raise ValueError("The filter itself changed. Find where with FilterChangeDetector.")
    if not (report.symbols_trusted or report.cause == "proportional_columns"):
        raise ValueError(f"The symbols of the batches cannot be trusted. The fit is {report}")
    _check_ambiguity(len(report.ambiguous_rows), report.n_updates)
    return fitted.model_, np.split(fitted.labels_, [len(rows[0])])


def _check_ambiguity(n_ambiguous: int, n_rows: int) -> None:
    # The counts scatter by about the root of their size, so a smaller loss cannot matter.
    if n_ambiguous > np.sqrt(n_rows) / 2:
        warnings.warn(
            f"{n_ambiguous} rows fit more than one symbol. Which ones depends on the symbols, so "
            "the p-value may be too small. Log more digits.",
            InverseFilterWarning,
            stacklevel=4,
        )


def _record(log: Log, per_row: dict[str, Any], symbols: Array) -> Record:
    if symbols.max() < 0:
        raise ValueError("No symbol could be read from a batch. Log more digits, or more rows.")
    states = per_row["states"]
    if states is not None:
        states = number_states(states, np.arange(log.n_states), len(symbols), "states")
    # Nothing is known of the steps that a break or an unexplained row may hide.
    return Record(symbols, states, symbols < 0)


def _pool(start: HMM, records: list[Record], fixed: bool) -> HMM:
    """Return the likeliest single model of both batches."""
    states = [
        np.full(len(each.symbols), -1) if each.states is None else each.states for each in records
    ]
    symbols = np.concatenate([each.symbols for each in records])
    start = HMM(
        start.transmat if fixed else lift_zeros(start.transmat), lift_zeros(start.emissionprob)
    )
    return run_em(
        start,
        Record(symbols, np.concatenate(states), symbols < 0),
        fixed_transmat=fixed,
        fixed_startprob=True,
        max_rounds=EM_ROUNDS,
        tolerance=EM_TOLERANCE,
    ).model
