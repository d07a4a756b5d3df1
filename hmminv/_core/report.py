"""The verdict on a fit, as the user gets it."""

from dataclasses import dataclass, field, replace

import numpy as np

from .._typing import Array

TRUSTED = ("exact", "approximate", "estimated")
# Under these causes, the matrices and labels are those of a failed search.
NO_FIT = ("no_filter", "inconclusive")
# The parts of a result, with their names in print, and the levels of a basis from best to worst.
PARTS = {"transmat": "P", "emissionprob": "B", "symbols": "symbols"}
LEVELS = ("proven", "estimated", "unknown")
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

    _LEFT_OUT = "Labelled -1 and kept out of the fit"

    def __post_init__(self) -> None:
        """Keep the parts that ``basis`` calls estimated. The others follow from their flags."""
        basis = {
            part: "proven" if getattr(self, f"{part}_trusted") else "unknown" for part in PARTS
        }
        basis |= {part: level for part, level in self.basis.items() if level == "estimated"}
        object.__setattr__(self, "basis", basis)

    @property
    def trusted(self) -> bool:
        """Whether the status is ``"exact"``, ``"approximate"`` or ``"estimated"``."""
        return self.status in TRUSTED

    def _printed_parts(self) -> list[str]:
        return list(PARTS)

    def __repr__(self) -> str:
        lines = [f"{self.status}: {self.reason}"]
        if self.remedy:
            lines.append(f"Remedy: {self.remedy}")
        lines.append(list_basis(self.basis, self._printed_parts()))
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
            lines.append(f"{self._LEFT_OUT}: {'; '.join(found)}.")
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])


def list_basis(basis: dict[str, str], parts: list[str]) -> str:
    """Say which of the ``parts`` are proven, which estimated, and which unknown."""
    names = {level: [PARTS[part] for part in parts if basis[part] == level] for level in LEVELS}
    return " ".join(f"{level.title()}: {', '.join(each)}." for level, each in names.items() if each)


def distrusted(report: Report) -> Report:
    """Return the report with every part unknown."""
    unflagged = replace(
        report, transmat_trusted=False, emissionprob_trusted=False, symbols_trusted=False
    )
    return replace(unflagged, notes=(), basis={}, assumptions=())


def found_no_filter(report: Report) -> bool:
    """Say whether the fit fails to explain the log, whether or not the log is to blame."""
    return report.status == "mismatch" or report.cause in NO_FIT


def list_rows(rows: Array) -> str:
    """Spell out the first few row numbers."""
    more = f" and {len(rows) - MAX_LISTED} more" if len(rows) > MAX_LISTED else ""
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:MAX_LISTED]))}{more}"
