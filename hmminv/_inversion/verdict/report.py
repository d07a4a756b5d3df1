"""The verdict on a fit, as the user gets it."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..._typing import Array

TRUSTED = ("exact", "approximate", "estimated")
# Under these causes, the matrices and labels are those of a failed search.
NO_FIT = ("no_filter", "inconclusive")
# Row numbers that are spelled out in print.
MAX_LISTED = 8


def _no_rows() -> Array:
    return np.empty(0, dtype=int)


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """The verdict of an inverse filter. Print it for a few plain lines.

    Attributes
    ----------
    status : {"exact", "approximate", "estimated", "unidentifiable", "mismatch"}
        Only :class:`InverseRegimeFilter` gives ``"estimated"``. It recovers neither B nor symbols.
    cause : str
        A fixed name for the reason, such as ``"unseen_symbol"``; the manual lists them.
    reason, remedy : str
        What was found, and what to do about it.
    transmat_trusted, emissionprob_trusted, symbols_trusted : bool
        Which results hold. Trust in the symbols covers the rows not labelled -1.
    n_updates : int
        The number of rows that have a predecessor.
    unexplained_rows : ndarray
        Rows labelled -1 because no symbol explains their step. The next four say why.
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
        Assumptions, and what the log cannot tell.
    """

    status: str
    cause: str
    reason: str
    remedy: str
    transmat_trusted: bool
    emissionprob_trusted: bool
    symbols_trusted: bool
    n_updates: int
    unexplained_rows: Array = field(default_factory=_no_rows)
    repeated_rows: Array = field(default_factory=_no_rows)
    dropped_rows: Array = field(default_factory=_no_rows)
    corrupted_rows: Array = field(default_factory=_no_rows)
    break_rows: Array = field(default_factory=_no_rows)
    ambiguous_rows: Array = field(default_factory=_no_rows)
    notes: tuple[str, ...] = ()

    _LEFT_OUT = "Labelled -1 and kept out of the fit"

    @property
    def trusted(self) -> bool:
        """Whether the status is ``"exact"``, ``"approximate"`` or ``"estimated"``."""
        return self.status in TRUSTED

    def _flags(self) -> dict[str, bool]:
        return {
            "P": self.transmat_trusted,
            "B": self.emissionprob_trusted,
            "symbols": self.symbols_trusted,
        }

    def __repr__(self) -> str:
        lines = [f"{self.status}: {self.reason}"]
        if self.remedy:
            lines.append(f"Remedy: {self.remedy}")
        lists = (
            (title, [name for name, trusted in self._flags().items() if trusted == wanted])
            for title, wanted in (("Trusted", True), ("Not trusted", False))
        )
        lines.append(" ".join(f"{title}: {', '.join(names)}." for title, names in lists if names))
        left_out = {
            "a break or an outlier at": self.break_rows,
            "a dropped row before": self.dropped_rows,
            "a repeat at": self.repeated_rows,
            "a corrupted belief at": self.corrupted_rows,
            "several possible symbols at": self.ambiguous_rows,
        }
        found = [f"{kind} {list_rows(rows)}" for kind, rows in left_out.items() if rows.size]
        if found and self.cause not in NO_FIT:
            lines.append(f"{self._LEFT_OUT}: {'; '.join(found)}.")
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])


def distrusted(report: Report) -> Report:
    """Return the report with no flag set."""
    return replace(
        report, transmat_trusted=False, emissionprob_trusted=False, symbols_trusted=False, notes=()
    )


def found_no_filter(report: Report) -> bool:
    """Say whether the fit fails to explain the log, whether or not the log is to blame."""
    return report.status == "mismatch" or report.cause in NO_FIT


def list_rows(rows: Array) -> str:
    """Spell out the first few row numbers."""
    more = f" and {len(rows) - MAX_LISTED} more" if len(rows) > MAX_LISTED else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:MAX_LISTED]))}{more}"
