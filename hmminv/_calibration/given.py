"""The result of an inversion whose model was given, so that it only decodes and checks."""

import numpy as np

from .._core.decode import AMBIGUOUS, UNEXPLAINED, decode
from .._core.faults import MAX_BREAKS, MAX_STRAY, find_faults
from .._core.hmm import HMM
from .._core.kinds import FILTERED
from .._core.model import Filter
from .._core.report import PROVEN, UNKNOWN, Basis, Report, make_report
from .._core.rows.log import Log
from .._core.rows.noise import Noise
from .._core.threads import numerics
from .._inversion import Decoder, Estimate, Inversion, measured
from .._typing import Array

# An action shows little, so a wrong model fails at only a small share of them.
MAX_UNEXPLAINED_ACTIONS = 0.001


def check_by_beliefs(believed: HMM, log: Log) -> Inversion:
    """Decode the log, and say whether the ``believed`` model explains it."""
    if log.n_states != believed.n_states:
        raise ValueError(
            f"believed has {believed.n_states} states, but the agent's beliefs have "
            f"{log.n_states}. Make them agree."
        )
    model, n_updates = Filter.of(believed), int(log.linked.sum())
    with numerics():
        labels = decode(FILTERED, model, log)
        unexplained, ambiguous = (np.flatnonzero(labels == k) for k in (UNEXPLAINED, AMBIGUOUS))
        faults = find_faults(FILTERED, model, log, unexplained)
    few_break = len(faults.breaks) <= max(MAX_STRAY * n_updates, 1)
    holds = few_break and len(unexplained) <= MAX_BREAKS * n_updates
    rows = {"unexplained_rows": unexplained, "ambiguous_rows": ambiguous, **faults.by_field}
    report = _report(holds, log.noise, n_updates, **rows)
    return measured(_inversion(model, np.maximum(labels, -1), log.noise, report), log)


def check_by_actions(believed: HMM, n_updates: int, n_unexplained: int) -> Inversion:
    """Say whether it explains the actions of an agent that shows no beliefs to decode."""
    report = _report(n_unexplained <= MAX_UNEXPLAINED_ACTIONS * n_updates, Noise(), n_updates)
    return _inversion(Filter.of(believed), np.empty(0, dtype=int), Noise(), report)


def _report(holds: bool, noise: Noise, n_updates: int, **rows: Array) -> Report:
    if not holds:
        return make_report("given_model", {}, Basis.all(UNKNOWN), n_updates, **rows)
    cause = "exact_given" if noise.is_unrounded else "approximate_given"
    return make_report(cause, {}, Basis.all(PROVEN), n_updates, **rows)


def _inversion(model: Filter, labels: Array, noise: Noise, report: Report) -> Inversion:
    decoder = Decoder(FILTERED, model, np.arange(model.n_symbols), noise, True, np.empty(0))
    estimate = Estimate(model, Filter.from_entries(0 * model.entries), 1.0)
    return Inversion(estimate, labels, decoder, noise.level, noise.level, report)
