"""The verdict on a calibration, which adds that on the real sensor to the inverse filter's."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._input.names import Names
from .._typing import Array
from .findings import Finding, Verdict
from .report import Report
from .wording import Wording, word


class CalibrationVerdict(NamedTuple):
    """What a calibration has found. ``rows`` has the report's lists of rows, by their names."""

    believed: Verdict
    method: str
    converged: bool
    max_bias: float
    rows: dict[str, Array]
    unvisited: Array
    problems: list[Finding]
    notes: list[Finding]


@dataclass(frozen=True, eq=False, repr=False)
class CalibrationReport:
    """The verdict of :class:`RemoteSensorCalibrator`. Print it for a few plain lines.

    Attributes
    ----------
    filter_report : Report
        The inverse filter's verdict on the believed model and the symbols.
    method : {"count", "em", "likelihood"}
        The last is for a policy or a ``TableCost``.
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
    _shows_beliefs: bool = True

    @property
    def status(self) -> str:
        """The inverse filter's status."""
        return self.filter_report.status

    @property
    def trusted(self) -> bool:
        """Whether the calibrated sensor holds, which is ``sensor_trusted``."""
        return self.sensor_trusted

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
        if not self._shows_beliefs:
            lines[0] = "Believed model: not trusted."
        elif not self.filter_report.symbols_trusted and self.status != "estimated":
            lines.append(f"The symbols are not trusted. Remedy: {self.filter_report.remedy}")
        elif not self.filter_report.trusted:
            lines.append("The symbols are trusted, and calibration needs nothing else.")
        return "\n".join([*lines, *self.problems, *(f"Note: {note}" for note in self.notes)])


def word_calibration(verdict: CalibrationVerdict, names: Names) -> CalibrationReport:
    """Return the report, whose rows are counted in the table's own order."""
    believed, wording = verdict.believed, Wording(names)
    has_symbols = believed.symbols_trusted or believed.status == "estimated"
    lists = "recovered_rows", "ambiguous_rows", "lost_rows", "unexplained_rows"
    rows: dict[str, Any] = {
        name: np.sort(names.in_table(verdict.rows.get(name, np.empty(0, dtype=int))))
        for name in lists
    }
    return CalibrationReport(
        filter_report=word(believed, names),
        method=verdict.method,
        sensor_trusted=has_symbols and verdict.converged and not verdict.problems,
        may_be_biased=verdict.max_bias > 0,
        max_bias=verdict.max_bias,
        unvisited_states=tuple(names.states[state] for state in verdict.unvisited),
        problems=wording.sentences(verdict.problems),
        notes=wording.sentences(verdict.notes),
        _shows_beliefs=all(each.code != "finite_actions" for each in verdict.problems),
        **rows,
    )
