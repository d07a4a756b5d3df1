"""What is wrong with a calibration, and what it assumes."""

from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from .._core.filtering import normalize
from .._core.statistics import EVIDENCE
from .._typing import Array
from .._verdict import CalibrationVerdict, Finding, Verdict, that_apply
from .chain import Record, count_pairs
from .reading import Reading
from .sensor import Sensor

# A state with fewer expected symbols than this was not visited.
MIN_VISITS = 0.5
# An interval this wide says nothing.
OPEN_WIDTH = 0.95


class Conduct(NamedTuple):
    """Signs that the agent's actions are not quite the minimisers of its cost.

    It ``stops_early`` if its errors were taken for an optimiser's, and ``has_close_symbols`` if
    those could also pass for symbols, or ``has_merged_symbols`` if they seem to hide one. It
    ``is_finite`` if it seems to choose among a few actions.
    """

    stops_early: bool = False
    has_close_symbols: bool = False
    is_finite: bool = False
    has_merged_symbols: bool = False


def judge(
    sensor: Sensor,
    record: Record,
    reading: Reading,
    believed: Verdict,
    labels: Array,
    conduct: Conduct,
) -> CalibrationVerdict:
    """Weigh a calibration. ``labels`` are the inverse filter's own, before bridging."""
    ambiguous = record.symbols >= sensor.counts.shape[1]
    lost = (record.symbols < 0) & ~reading.restarts
    recovered = ((labels < 0) | reading.trail.hidden) & (record.symbols >= 0) & ~ambiguous
    visits, widths = sensor.counts.sum(axis=1), np.ptp(sensor.uncertainty.interval, axis=0).max(1)
    vague = np.flatnonzero((visits >= MIN_VISITS) & (widths > OPEN_WIDTH))
    unexplained = np.flatnonzero(reading.unexplained)
    problems = that_apply(
        (Finding("finite_actions"), conduct.is_finite),
        (Finding("close_symbols"), conduct.has_close_symbols),
        (Finding("merged_symbols"), conduct.has_merged_symbols),
        (Finding("open_intervals", states=vague), vague.size),
        (Finding("no_belief", rows=unexplained), unexplained.size),
    )
    problems += filter(None, [misaligned(_by_alignment(record, sensor))])
    notes = that_apply(
        (Finding("exact_agent"), reading.agent and not conduct.stops_early),
        (Finding("stops_early", noise=reading.noise), conduct.stops_early),
        (Finding("recovered", n_rows=recovered.sum()), recovered.any()),
    )
    bias = float(_shares(lost | ambiguous, record, reading, visits).max())
    if bias:
        doubt = Finding("may_be_biased", bias=bias, n_lost=lost.sum(), n_ambiguous=ambiguous.sum())
        # Rows that the caller left out are no news, and a bias within the noise is no harm.
        own = _shares((lost & reading.updates) | ambiguous, record, reading, visits)
        (problems if (own > widths / 2).any() else notes).append(doubt)
    marked = {"recovered_rows": recovered, "ambiguous_rows": ambiguous, "lost_rows": lost}
    rows = {name: np.flatnonzero(each) for name, each in marked.items()}
    rows["unexplained_rows"] = unexplained
    return verdict_on(sensor, record, believed, bias, rows, problems, notes)


def verdict_on(
    sensor: Sensor,
    record: Record,
    believed: Verdict,
    bias: float,
    rows: dict[str, Array],
    problems: list[Finding],
    notes: list[Finding],
) -> CalibrationVerdict:
    """Add what any method may have to say: of states that it never saw, and of its convergence."""
    unvisited = np.flatnonzero(sensor.counts.sum(axis=1) < MIN_VISITS)
    problems += that_apply((Finding("never_visited", states=unvisited), unvisited.size))
    notes += that_apply(
        (Finding("local_maximum"), record.states is None or record.states.max() < 0),
        (Finding("not_converged", n_rounds=sensor.n_rounds), not sensor.converged),
    )
    return CalibrationVerdict(
        believed, sensor.method, sensor.converged, bias, rows, unvisited, problems, notes
    )


def misaligned(totals: dict[int, float]) -> Finding | None:
    """Say if our states have a clearly higher log-likelihood when they are moved by a row."""
    shift = max(totals, key=totals.__getitem__, default=0)
    if not shift or totals[shift] - totals[0] <= 2 * EVIDENCE:
        return None
    return Finding("misaligned", is_later=shift > 0)


def _by_alignment(record: Record, sensor: Sensor) -> dict[int, float]:
    """Return the log-likelihood of the symbols, given our states as they are or moved by a row."""
    if record.states is None:
        return {}
    moved = {shift: np.roll(record.states, shift) for shift in (0, -1, 1)}
    symbols = np.where(np.min(list(moved.values()), axis=0) >= 0, record.symbols, -1)
    counts = {k: count_pairs(states, symbols, sensor.counts.shape) for k, states in moved.items()}
    return {shift: xlogy(each, normalize(each)).sum() for shift, each in counts.items()}


def _shares(rows: Array, record: Record, reading: Reading, visits: Array) -> Array:
    """Return the share of each state's updates that ``rows`` make up."""
    n_states = len(visits)
    states = np.full(len(rows), -1) if record.states is None else record.states

    def per_state(marked: Array) -> Array:
        counts = np.bincount(states[marked] + 1, minlength=n_states + 1)
        # Rows without a state might all belong to any one.
        return counts[1:] + counts[0]

    totals = visits + per_state((record.symbols < 0) & ~reading.restarts)
    return np.minimum(per_state(rows) / np.maximum(totals, 1), 1)
