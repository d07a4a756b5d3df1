"""The verdict on a calibration, and its wording."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import xlogy

from .._core.filtering import normalize
from .._core.report import Report, list_rows
from .._core.statistics import EVIDENCE
from .._typing import Array
from ..policies import BasePolicy
from .chain import Record, count_pairs
from .reading import Reading
from .sensor import Sensor

# A state with fewer expected symbols than this was not visited.
MIN_VISITS = 0.5
# An interval this wide says nothing.
OPEN_WIDTH = 0.95
FINITE_ACTIONS = (
    "The agent seems to choose among finitely many actions, or to round them coarsely. They are "
    "then not the minimisers of its cost, and show neither its beliefs nor its symbols, so the "
    "believed model and the sensor may both be wrong. Log the actions before they are rounded, or "
    "the beliefs; or pass their costs as a TableCost. A filter that forgets its past at every step "
    "looks the same."
)
LOCAL_MAXIMUM = (
    "Without our states, EM finds a local maximum near the believed model, and the numbering of "
    "the states rests on that model or on transmat."
)
MERGED_SYMBOLS = (
    "The updates of one symbol look like those of two, which are closer than the errors of the "
    "agent's optimiser. If you know their number, set inverse_filter__n_symbols."
)
CLOSE_SYMBOLS = (
    "Some symbols move the belief so nearly alike that they may be one symbol and the errors of "
    "the agent's optimiser. If you know their number, set inverse_filter__n_symbols."
)


class Conduct(NamedTuple):
    """Signs that the agent's actions are not quite the minimisers of its cost.

    It ``stops_early`` if its errors were taken for an optimiser's, and ``has_close_symbols`` if
    those could also pass for symbols, or ``has_merged_symbols`` if they seem to hide one. It
    ``is_finite`` if it seems to choose among a few actions. ``randomness`` words any sign of a
    random policy.
    """

    stops_early: bool = False
    has_close_symbols: bool = False
    is_finite: bool = False
    has_merged_symbols: bool = False
    randomness: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class CalibrationReport:
    """The verdict of :class:`RemoteSensorCalibrator`. Print it for a few plain lines.

    Attributes
    ----------
    filter_report : Report
        The inverse filter's verdict on the believed model and the symbols.
    method : {"count", "em", "likelihood"}
        The last is for a policy, or for a ``TableCost`` without ``believed``.
    sensor_trusted : bool
        Whether the estimate and its intervals hold: the symbols are trusted, EM converged if
        it ran, and there are no ``problems``.
    may_be_biased : bool
        Whether the symbol of any update is unknown or ambiguous.
    max_bias : float
        The largest share of a state's updates for which that is so. With known states, no
        entry differs by more from the count on all true symbols. For a ``TableCost`` without a
        policy, both describe the share of the actions that merged beliefs could only guess.
    recovered_rows : ndarray
        Rows whose symbol was found by running the believed filter through a gap.
    ambiguous_rows : ndarray
        Rows whose symbol was narrowed down to several. EM shares them out.
    lost_rows : ndarray
        Updates of whose symbol nothing is known.
    unexplained_rows : ndarray
        Actions that no belief explains.
    unvisited_states : tuple
        The labels of the states in which no symbol was seen.
    problems : tuple of str
        What ``CalibrationWarning`` was issued for.
    notes : tuple of str
        Assumptions, and lesser doubts.
    """

    filter_report: Report
    method: str
    sensor_trusted: bool
    may_be_biased: bool
    max_bias: float
    recovered_rows: Array
    ambiguous_rows: Array
    lost_rows: Array
    unexplained_rows: Array
    unvisited_states: tuple[Any, ...]
    problems: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def status(self) -> str:
        """The inverse filter's status."""
        return self.filter_report.status

    @property
    def basis(self) -> dict[str, str]:
        """What the believed model and the symbols rest on, as in :class:`Report`."""
        return self.filter_report.basis

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What the estimated parts of the believed model rest on."""
        return self.filter_report.assumptions

    def __repr__(self) -> str:
        way = "by counting" if self.method == "count" else "by maximum likelihood"
        lines = [
            f"Believed model: {self.status}: {self.filter_report.reason}",
            f"Real sensor, {way}: {'trusted' if self.sensor_trusted else 'not trusted'}.",
        ]
        if FINITE_ACTIONS in self.problems:
            lines[0] = "Believed model: not trusted."
        elif not self.filter_report.symbols_trusted and self.status != "estimated":
            lines.append(f"The symbols are not trusted. Remedy: {self.filter_report.remedy}")
        elif not self.filter_report.trusted:
            lines.append("The symbols are trusted, and calibration needs nothing else.")
        return "\n".join([*lines, *self.problems, *(f"Note: {note}" for note in self.notes)])


def judge(
    sensor: Sensor,
    record: Record,
    reading: Reading,
    filter_report: Report,
    labels: Array,
    names: Array,
    conduct: Conduct,
) -> CalibrationReport:
    """Weigh a calibration. ``labels`` are the inverse filter's own, before bridging."""
    n_symbols = sensor.counts.shape[1]
    ambiguous = record.symbols >= n_symbols
    lost = (record.symbols < 0) & ~reading.restarts
    recovered = np.flatnonzero(
        ((labels < 0) | reading.trail.hidden) & (record.symbols >= 0) & ~ambiguous
    )
    visits = sensor.counts.sum(axis=1)
    visited = visits >= MIN_VISITS
    problems, notes = [FINITE_ACTIONS] if conduct.is_finite else [], []
    if conduct.has_close_symbols:
        problems.append(CLOSE_SYMBOLS)
    if conduct.has_merged_symbols:
        problems.append(MERGED_SYMBOLS)
    problems += filter(None, [conduct.randomness, misaligned(_by_alignment(record, sensor))])
    if reading.agent and not conduct.stops_early:
        notes.append(assumed_policy(None))
    if conduct.stops_early:
        notes.append(
            "The actions were taken to be an optimiser's that stops early, with an error of "
            f"{reading.noise:.1g} in the beliefs. Symbols whose beliefs differ by less than a few "
            "times that count as one."
        )
    if not visited.all():
        problems.append(never_visited(names[~visited]))
    vague = visited & (np.ptp(sensor.uncertainty.interval, axis=0).max(axis=1) > OPEN_WIDTH)
    if vague.any():
        problems.append(
            f"The intervals leave the sensor open in states {names[vague].tolist()}. Pass more "
            "of our states as y, pass transmat=, or record a longer log."
        )
    if (unexplained := np.flatnonzero(reading.unexplained)).size:
        problems.append(
            f"No belief explains the action at {list_rows(unexplained)}. Check the cost and the "
            "constraints, or state noise=."
        )
    if recovered.size:
        notes.append(f"{len(recovered)} symbol(s) were recovered by filtering through gaps.")
    shares = _shares(lost | ambiguous, record, reading, visits)
    if (lost | ambiguous).any():
        doubt = (
            f"The estimate may be biased, by up to about {shares.max():.2g}: {lost.sum()} "
            f"symbol(s) are unknown and {ambiguous.sum()} ambiguous, and which ones are can "
            "depend on the symbols."
        )
        # Rows that the caller left out are no news, and a bias within the noise is no harm.
        own = _shares((lost & reading.updates) | ambiguous, record, reading, visits)
        widths = np.ptp(sensor.uncertainty.interval, axis=0).max(axis=1)
        (problems if (own > widths / 2).any() else notes).append(doubt)
    notes += notes_on_em(sensor, record)
    return CalibrationReport(
        filter_report,
        sensor.method,
        filter_report.symbols_trusted and sensor.converged and not problems,
        bool((lost | ambiguous).any()),
        float(shares.max()),
        recovered,
        np.flatnonzero(ambiguous),
        np.flatnonzero(lost),
        unexplained,
        tuple(names[~visited].tolist()),
        tuple(problems),
        tuple(notes),
    )


def assumed_policy(policy: BasePolicy | None) -> str:
    """Word the assumption on how the agent acts."""
    if policy is None:
        return "The agent is taken to minimise its cost exactly. If it does not, pass policy=."
    parameters = policy.get_params().items()
    values = ", ".join(
        f"{k}={v:.3g}" if isinstance(v, float) else f"{k}={v}" for k, v in parameters
    )
    return f"The agent is taken to act by the policy {type(policy).__name__}({values})."


def misaligned(totals: dict[int, float]) -> str:
    """Word the problem, if our states have a clearly higher log-likelihood when moved by a row."""
    shift = max(totals, key=totals.__getitem__, default=0)
    if not shift or totals[shift] - totals[0] <= 2 * EVIDENCE:
        return ""
    return (
        f"Our states fit the actions clearly better a row {'later' if shift > 0 else 'earlier'}. "
        "Each row of y must be the state that the agent had sensed when it took that row's action."
    )


def _by_alignment(record: Record, sensor: Sensor) -> dict[int, float]:
    """Return the log-likelihood of the symbols, given our states as they are or moved by a row."""
    if record.states is None:
        return {}
    moved = {shift: np.roll(record.states, shift) for shift in (0, -1, 1)}
    symbols = np.where(np.min(list(moved.values()), axis=0) >= 0, record.symbols, -1)
    counts = {k: count_pairs(states, symbols, sensor.counts.shape) for k, states in moved.items()}
    return {shift: xlogy(each, normalize(each)).sum() for shift, each in counts.items()}


def notes_on_em(sensor: Sensor, record: Record) -> list[str]:
    """Say where EM may have stopped short of the likeliest sensor."""
    notes = [LOCAL_MAXIMUM] if record.states is None or record.states.max() < 0 else []
    if not sensor.converged:
        notes.append(f"EM did not converge in {sensor.n_rounds} rounds. Raise max_iter.")
    return notes


def never_visited(names: Array) -> str:
    """Word the problem of states that the log does not show."""
    return (
        f"States never visited, or never with a known symbol: {names.tolist()}. "
        "Their rows of emissionprob_ are placeholders. Record a log that visits them."
    )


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
