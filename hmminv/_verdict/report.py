"""The verdict on a fit as the user gets it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._input.names import Names
from .._printable import printable
from .._typing import Array
from .findings import LEVELS, NO_FIT, STATUSES, Basis, Judgement

# The parts of a result, with their names in print.
PARTS = {"transmat": "P", "emissionprob": "B", "symbols": "symbols"}
# The most members of a combined report that get a line each.
MAX_MEMBERS = 12


@dataclass(frozen=True, eq=False, repr=False)
class Report(Judgement):
    """The verdict of an inverse filter. Print it for a few plain lines.

    Attributes
    ----------
    status : {"exact", "approximate", "estimated", "unidentifiable", "mismatch"}
        Only :class:`InverseRegimeFilter` and :class:`AutoInverseFilter` give ``"estimated"``.
    cause : str
        A fixed name for the reason, such as ``"unseen_symbol"``; the manual lists them.
    reason, remedy : str
        What was found, and what to do about it.
    n_updates : int
        The number of rows that have a predecessor.
    unexplained_rows : ndarray
        Rows whose step no symbol explains, which :class:`InverseHMMFilter` labels -1.
        The next four say why.
    repeated_rows : ndarray
        Copies of the row above.
    dropped_rows : ndarray
        Rows that are two updates away from the row above.
    corrupted_rows : ndarray
        Rows that stand in the place of the right one. Each also spoils the next row's label.
    break_rows : ndarray
        The rest: unmarked breaks, or symbols that occur once.
    ambiguous_rows : ndarray
        Rows that more than one symbol explains.
    notes : tuple of str
        What else the log cannot tell.
    basis : dict of str to {"proven", "estimated", "unknown"}
        What each of ``"transmat"``, ``"emissionprob"`` and ``"symbols"`` rests on. The log leaves
        no other answer for a proven part, and an estimated one is the likeliest answer.
    assumptions : tuple of str
        One sentence for each thing that an estimated part rests on.
    """

    status: str
    cause: str
    reason: str
    remedy: str
    basis: dict[str, str]
    assumptions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    _names: Names = field(default_factory=Names)
    # The remedy in terms of the command's options, where that differs.
    _command: str = ""

    @property
    def _summary(self) -> tuple[str, str, Basis]:
        return self.status, self.cause, Basis(**self.basis)

    @property
    def _left_out(self) -> list[str]:
        """The lines that count and name the steps which the fit does without."""
        rows = {
            "a break or an outlier at": self.break_rows,
            "a dropped row before": self.dropped_rows,
            "a repeat at": self.repeated_rows,
            "a corrupted belief at": self.corrupted_rows,
            "several possible symbols at": self.ambiguous_rows,
        }
        found = [f"{kind} {self._names.rows(each)}" for kind, each in rows.items() if each.size]
        if not found or self.cause in NO_FIT:
            return []
        count = f" In all, {len(self.unexplained_rows):,} of {self.n_updates:,} steps fail."
        return [
            f"Kept out of the fit: {'; '.join(found)}.{count if self.unexplained_rows.size else ''}"
        ]

    def _within(self, rows: Array, names: Names) -> "Report":
        """Return the report on some ``rows`` of a table, with their numbers in the whole of it."""
        lists: dict[str, Any] = {name: rows[each] for name, each in self._rows.items()}
        return replace(self, _names=names, **lists)

    def __repr__(self) -> str:
        lines = [f"{self.status}: {self.reason}"]
        if self.remedy:
            lines.append(f"Remedy: {self.remedy}")
        parts = {k: [PARTS[part] for part in PARTS if self.basis[part] == k] for k in LEVELS}
        lines.append(" ".join(f"{k.title()}: {', '.join(parts[k])}." for k in LEVELS if parts[k]))
        lines += [f"Assumed: {assumption}" for assumption in self.assumptions]
        return "\n".join([*lines, *self._left_out, *(f"Note: {note}" for note in self.notes)])


def combined(reports: Mapping[Any, Report], noun: str) -> Report:
    """Return the worst of the reports on some actions or groups, with a line for each."""
    members = reports.values()
    worst = max(members, key=lambda report: STATUSES.index(report.status))
    named = {f"{noun} {printable(repr(label))}": report for label, report in reports.items()}
    listed = sorted(named, key=lambda name: named[name].trusted)[:MAX_MEMBERS]
    n_trusted = sum(report.trusted for report in members)
    lines = [f"The filters of {n_trusted:,} of {len(reports):,} {noun}(s) are trusted."]
    lines += [f"  {k} is {each.status}. {each.reason}" for k, each in named.items() if k in listed]
    rows: dict[str, Any] = {
        name: np.unique(np.concatenate([getattr(report, name) for report in members]))
        for name in worst._rows
    }
    return replace(
        worst,
        reason="\n".join(lines),
        remedy=" ".join(
            f"For {name}: {named[name].remedy}" for name in listed if named[name].remedy
        ),
        basis=Basis.lowest(Basis(**report.basis) for report in members)._asdict(),
        assumptions=tuple(dict.fromkeys(line for each in members for line in each.assumptions)),
        notes=tuple(dict.fromkeys(note for report in members for note in report.notes)),
        n_updates=sum(report.n_updates for report in members),
        **rows,
    )
