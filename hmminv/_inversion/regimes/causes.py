"""The verdicts on a log of any sensor, in words."""

from typing import Any

from ..._typing import Array
from ..verdict.causes import Cause
from ..verdict.report import Report

PROOF = (
    "The log proves P: with it, the log-likelihoods of the steps span {rank} of their "
    "{n_dimensions} dimensions"
)
CAUSES = {
    "exact": Cause("exact", f"{PROOF}, to round-off.", ""),
    "approximate": Cause(
        "approximate",
        f"{PROOF}, to the log's rounding or noise. The largest standard error is {{stderr:.2g}}.",
        "",
    ),
    "estimated": Cause(
        "estimated",
        "P rests on assumptions that the log cannot prove: the rows are {kind} beliefs, and the "
        "model was trained on this series, or matches it. If it was trained on it, this is its P. "
        "If it only matches, P is right to within its standard errors, which reach {stderr:.2g}.",
        "",
    ),
    "only_if_trained": Cause(
        "estimated",
        "P holds only for a model that was trained on this series, and only if the rows are "
        "{kind} beliefs. They do not move as those of a model that matches its series would, "
        "under any kind, so the standard errors are no guide.",
        "",
    ),
    "wrong_kind": Cause(
        "mismatch",
        "The rows do not move as {kind} beliefs would, but do as {rival} ones would. If they are "
        "surely {kind}, the model fits its series badly, and P holds only if it was trained on it.",
        'Fit the log with kind="{rival}".',
    ),
    "rare_regime": Cause(
        "unidentifiable",
        "Regime {regime} hardly occurs: the log spends about {visits:.2g} steps in it, too few to "
        "show where it leads.",
        "Record a longer log, or leave that regime out and normalise the rows.",
    ),
    "weak_evidence": Cause(
        "unidentifiable",
        "The rows say too little about the transitions: standard errors reach {stderr:.2g}.",
        "Record a longer log, in which the beliefs vary more.",
    ),
    "no_fixed_point": Cause(
        "unidentifiable",
        "No P was found that the rows confirm, as {kind} beliefs.",
        "Check the kind of the log, and that its rows are in time order.",
    ),
}


class RegimeReport(Report):
    """A report on P alone."""

    _LEFT_OUT = "Kept out of the fit"

    def _flags(self) -> dict[str, bool]:
        return {"P": self.transmat_trusted}


def report(
    cause: str, facts: dict[str, Any], n_updates: int, strays: Array, notes: list[str]
) -> Report:
    """Word a verdict. The ``strays`` are the rows whose steps were left out."""
    status, reason, remedy = CAUSES[cause]
    flags = status not in ("unidentifiable", "mismatch"), False, False
    words = status, cause, reason.format(**facts), remedy.format(**facts)
    return RegimeReport(*words, *flags, n_updates, strays, break_rows=strays, notes=tuple(notes))
