"""What an engine has found, as codes and facts, and the status that follows from it."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..exceptions import MismatchWarning, UnidentifiableWarning
from .causes import CAUSES

# The levels of a basis, and the statuses, from best to worst.
LEVELS = PROVEN, ESTIMATED, UNKNOWN = "proven", "estimated", "unknown"
STATUSES = "exact", "approximate", "estimated", "unidentifiable", "mismatch"
WARNINGS = {"unidentifiable": UnidentifiableWarning, "mismatch": MismatchWarning}
# Under these causes, the matrices and labels are those of a failed search.
NO_FIT = ("no_filter", "inconclusive")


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


class Finding:
    """The code of a cause or a sentence, and its facts. Rows are counted in time order."""

    def __init__(self, code: str, /, **facts: Any) -> None:
        self.code, self.facts = code, facts

    @property
    def assumption(self) -> "Finding":
        """What a part rests on if this cause leaves it estimated."""
        return Finding(CAUSES[self.code].assumes, **self.facts)


def that_apply(*candidates: tuple[Finding, object]) -> list[Finding]:
    """Return the findings whose conditions hold."""
    return [finding for finding, applies in candidates if applies]


def _no_rows() -> Array:
    return np.empty(0, dtype=int)


@dataclass(frozen=True, eq=False, kw_only=True)
class Judgement:
    """What a verdict and its report share: the rows that were left out, and the flags."""

    n_updates: int
    unexplained_rows: Array = field(default_factory=_no_rows)
    repeated_rows: Array = field(default_factory=_no_rows)
    dropped_rows: Array = field(default_factory=_no_rows)
    corrupted_rows: Array = field(default_factory=_no_rows)
    break_rows: Array = field(default_factory=_no_rows)
    ambiguous_rows: Array = field(default_factory=_no_rows)

    @property
    def _summary(self) -> tuple[str, str, Basis]:
        """The status, the cause and the basis."""
        raise NotImplementedError

    @property
    def _rows(self) -> dict[str, Array]:
        return {name: rows for name, rows in vars(self).items() if name.endswith("_rows")}

    @property
    def trusted(self) -> bool:
        """Whether the status is ``"exact"``, ``"approximate"`` or ``"estimated"``."""
        return self._summary[0] not in WARNINGS

    @property
    def transmat_trusted(self) -> bool:
        """Whether P is proven or, under the status ``"estimated"``, holds as is assumed."""
        status, _, basis = self._summary
        return basis.transmat == PROVEN or status == basis.transmat == ESTIMATED

    @property
    def emissionprob_trusted(self) -> bool:
        """Whether B is proven."""
        return self._summary[2].emissionprob == PROVEN

    @property
    def symbols_trusted(self) -> bool:
        """Whether the symbols are proven, at the rows that are not labelled -1."""
        return self._summary[2].symbols == PROVEN


def found_no_filter(judgement: Judgement) -> bool:
    """Say whether the fit fails to explain the log, whether or not the log is to blame."""
    status, cause, _ = judgement._summary
    return status == "mismatch" or cause in NO_FIT


@dataclass(frozen=True, eq=False)
class Verdict(Judgement):
    """The ``lead`` finding names the cause. With ``takes_estimates``, an estimated P will do.

    ``kind_basis`` is the level at which the rows are known to use the future, or not to.
    """

    lead: Finding
    basis: Basis
    assumptions: tuple[Finding, ...] = ()
    notes: tuple[Finding, ...] = ()
    takes_estimates: bool = False
    kind_basis: str = UNKNOWN

    @property
    def status(self) -> str:
        """That of the cause, unless the fit takes estimates and the basis says otherwise."""
        status = CAUSES[self.lead.code].status
        if not self.takes_estimates or status == "mismatch":
            return status
        if self.basis.transmat == UNKNOWN:
            return "unidentifiable"
        return status if self.basis.transmat == self.basis.emissionprob == PROVEN else "estimated"

    @property
    def cause(self) -> str:
        """The public name of the lead finding. One that claims more than the status gives way."""
        entry = CAUSES[self.lead.code]
        claims_more = entry.status in ("exact", "approximate") and self.status == "estimated"
        return "estimated" if claims_more else entry.name or self.lead.code

    @property
    def _summary(self) -> tuple[str, str, Basis]:
        return self.status, self.cause, self.basis

    def led_by(self, lead: Finding) -> "Verdict":
        """Return the verdict under another cause."""
        return replace(self, lead=lead)

    def noting(self, *notes: Finding) -> "Verdict":
        """Return the verdict with further notes."""
        return replace(self, notes=(*self.notes, *notes))

    def withdrawn(self, lead: Finding) -> "Verdict":
        """Return the verdict under a cause that leaves every part unknown."""
        nothing = Basis.all(UNKNOWN)
        return replace(self, lead=lead, basis=nothing, kind_basis=UNKNOWN, notes=(), assumptions=())
