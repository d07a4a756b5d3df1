"""The verdict on a fit as the user gets it, and the one place that builds it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..exceptions import MismatchWarning, UnidentifiableWarning
from .causes import CAUSES

TRUSTED = ("exact", "approximate", "estimated")
WARNINGS = {"unidentifiable": UnidentifiableWarning, "mismatch": MismatchWarning}
# Under these causes, the matrices and labels are those of a failed search.
NO_FIT = ("no_filter", "inconclusive")
# The parts of a result, with their names in print, and the levels of a basis from best to worst.
PARTS = {"transmat": "P", "emissionprob": "B", "symbols": "symbols"}
LEVELS = PROVEN, ESTIMATED, UNKNOWN = "proven", "estimated", "unknown"
# Row numbers that are spelled out in print.
MAX_LISTED = 8


class Basis(NamedTuple):
    """The level of each part."""

    transmat: str = PROVEN
    emissionprob: str = PROVEN
    symbols: str = PROVEN

    @classmethod
    def all(cls, level: str) -> "Basis":
        """Give all parts one level."""
        return cls(level, level, level)

    @classmethod
    def lowest(cls, bases: Iterable["Basis"]) -> "Basis":
        """Give each part the worst level that any of the ``bases`` has for it."""
        return cls(*(max(levels, key=LEVELS.index) for levels in zip(cls(), *bases, strict=True)))


def _no_rows() -> Array:
    return np.empty(0, dtype=int)


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """The verdict of an inverse filter. Print it for a few plain lines.

    Attributes
    ----------
    status : {"exact", "approximate", "estimated", "unidentifiable", "mismatch"}
        Only :class:`InverseRegimeFilter` and :class:`AutoInverseFilter` give ``"estimated"``.
    cause : str
        A fixed name for the reason, such as ``"unseen_symbol"``; the manual lists them.
    reason, remedy : str
        What was found, and what to do about it.
    transmat_trusted, emissionprob_trusted, symbols_trusted : bool
        Which results hold. Trust in the symbols covers the rows not labelled -1. Under the status
        ``"estimated"``, P may hold only under the ``assumptions``.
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
    basis: dict[str, str] = field(default_factory=dict)
    assumptions: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not self.basis:
            flags = {part: getattr(self, f"{part}_trusted") for part in PARTS}
            object.__setattr__(self, "basis", {k: PROVEN if flags[k] else UNKNOWN for k in PARTS})

    @property
    def trusted(self) -> bool:
        """Whether the status is ``"exact"``, ``"approximate"`` or ``"estimated"``."""
        return self.status in TRUSTED

    def __repr__(self) -> str:
        lines = [f"{self.status}: {self.reason}"]
        if self.remedy:
            lines.append(f"Remedy: {self.remedy}")
        lines.append(_list_basis(self.basis))
        lines += [f"Assumed: {assumption}" for assumption in self.assumptions]
        left_out = {
            "a break or an outlier at": self.break_rows,
            "a dropped row before": self.dropped_rows,
            "a repeat at": self.repeated_rows,
            "a corrupted belief at": self.corrupted_rows,
            "several possible symbols at": self.ambiguous_rows,
        }
        found = [f"{kind} {list_rows(rows)}" for kind, rows in left_out.items() if rows.size]
        if found and self.cause not in NO_FIT:
            lines.append(f"Kept out of the fit: {'; '.join(found)}.")
        if self.unexplained_rows.size and self.cause not in NO_FIT:
            lines.append(f"{len(self.unexplained_rows):,} of the {self.n_updates:,} steps fail.")
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])


def make_report(
    cause: str, facts: dict[str, Any], basis: Basis, n_updates: int, **details: Any
) -> Report:
    """Word a cause with its ``facts``. The ``details`` are the report's rows and sentences."""
    return _built(basis, n_updates=n_updates, **_words(cause, facts), **details)


def revised(
    report: Report, cause: str = "", facts: dict[str, Any] | None = None, /, **changes: Any
) -> Report:
    """Return the report with the words of another ``cause``, or with other fields or ``basis``."""
    fields = {name: value for name, value in vars(report).items() if not name.endswith("_trusted")}
    words = _words(cause, facts or {}) if cause else {}
    return _built(**{**fields, "basis": Basis(**report.basis), **words, **changes})


def noted(report: Report, *notes: str) -> Report:
    """Return the report with further notes."""
    return revised(report, notes=(*report.notes, *notes))


def distrusted(report: Report, cause: str, facts: dict[str, Any] | None = None) -> Report:
    """Return the report under a cause that leaves every part unknown."""
    return revised(report, cause, facts, basis=Basis.all(UNKNOWN), notes=(), assumptions=())


def _words(cause: str, facts: dict[str, Any]) -> dict[str, str]:
    entry = CAUSES[cause]
    reason, remedy = entry.reason.format(**facts), entry.remedy.format(**facts)
    return {
        "status": entry.status,
        "cause": entry.name or cause,
        "reason": reason,
        "remedy": remedy,
    }


def _built(basis: Basis, **fields: Any) -> Report:
    """The flags follow from the basis. Under the status "estimated", that of P allows for it."""
    flags = {f"{part}_trusted": level == PROVEN for part, level in basis._asdict().items()}
    if fields["status"] == "estimated":
        flags["transmat_trusted"] = basis.transmat != UNKNOWN
    return Report(**fields | flags, basis=basis._asdict())


def _list_basis(basis: dict[str, str]) -> str:
    names = {level: [PARTS[part] for part in PARTS if basis[part] == level] for level in LEVELS}
    return " ".join(f"{level.title()}: {', '.join(each)}." for level, each in names.items() if each)


def found_no_filter(report: Report) -> bool:
    """Say whether the fit fails to explain the log, whether or not the log is to blame."""
    return report.status == "mismatch" or report.cause in NO_FIT


def list_rows(rows: Array, noun: str = "row") -> str:
    """Spell out the first few row numbers."""
    more = f" and {len(rows) - MAX_LISTED} more" if len(rows) > MAX_LISTED else ""
    return f"{noun}{'s' if len(rows) > 1 else ''} {', '.join(map(str, rows[:MAX_LISTED]))}{more}"
