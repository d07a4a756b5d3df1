"""The result on an agent's model that was not inverted, but given or estimated from actions."""

from typing import Any

import numpy as np

from .._core.decode import AMBIGUOUS, UNEXPLAINED, decode
from .._core.faults import MAX_BREAKS, MAX_STRAY, find_faults
from .._core.hmm import HMM
from .._core.kinds import FILTERED
from .._core.least_squares.standard_errors import MAX_STDERR_ESTIMATED
from .._core.model import Filter
from .._core.rows.log import Log
from .._core.rows.noise import Noise
from .._core.threads import numerics
from .._inversion import Decoder, Estimate, Inversion, measured
from .._typing import Array
from .._verdict import ESTIMATED, PROVEN, UNKNOWN, Basis, Finding, Verdict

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
    verdict = _verdict(holds, log.noise.is_unrounded, n_updates, **rows)
    return measured(_inversion(model, np.maximum(labels, -1), log.noise, verdict), log)


def check_by_actions(
    believed: HMM, n_updates: int, n_unexplained: int, *, is_exact: bool
) -> Inversion:
    """Say whether it explains the actions of an agent that shows no beliefs to decode."""
    holds = n_unexplained <= MAX_UNEXPLAINED_ACTIONS * n_updates
    verdict = _verdict(holds, is_exact, n_updates)
    return _inversion(Filter.of(believed), np.empty(0, dtype=int), Noise(), verdict)


def estimated_from_actions(believed: HMM, stderr: Filter, n_updates: int) -> Inversion:
    """Return the result on a model that the likelihood of the actions has estimated."""
    of_p, of_b = (ESTIMATED if k.max() <= MAX_STDERR_ESTIMATED else UNKNOWN for k in stderr)
    lead, basis = Finding("from_actions"), Basis(of_p, of_b, ESTIMATED)
    verdict = Verdict(lead, basis, (lead.assumption,), n_updates=n_updates)
    found = _inversion(Filter.of(believed), np.empty(0, dtype=int), Noise(), verdict)
    return found._replace(estimate=found.estimate._replace(stderr=stderr))


def _verdict(holds: bool, is_exact: bool, n_updates: int, **rows: Any) -> Verdict:
    if not holds:
        return Verdict(Finding("given_model"), Basis.all(UNKNOWN), n_updates=n_updates, **rows)
    lead = Finding("exact_given" if is_exact else "approximate_given")
    return Verdict(lead, Basis.all(PROVEN), n_updates=n_updates, **rows)


def _inversion(model: Filter, labels: Array, noise: Noise, verdict: Verdict) -> Inversion:
    decoder = Decoder(FILTERED, model, np.arange(model.n_symbols), noise, True, np.empty(0))
    estimate = Estimate(model, Filter.from_entries(0 * model.entries), 1.0)
    return Inversion(estimate, labels, decoder, noise.level, noise.level, verdict)
