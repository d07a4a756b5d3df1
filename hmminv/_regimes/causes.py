"""The verdicts on a log of any sensor, in words."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.report import Report
from .._core.statistics import EVIDENCE
from .._inversion import Cause
from .._typing import Array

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
        "P is the one that a further round of training on these rows would leave unchanged. The "
        "log cannot prove it.",
        "",
    ),
    "only_if_trained": Cause(
        "estimated",
        "The rows do not move as those of a model that matches its series would. So P holds only "
        "if the model was trained on this series, and its standard errors are no guide otherwise.",
        "",
    ),
    "no_dynamics": Cause(
        "unidentifiable",
        "The rows show no dynamics: each is unrelated to the one before, as shuffled or random "
        "rows are, or those of a model that forgets its state at every step.",
        "Put the rows in time order. If a model wrote them in this order, state their kind to get "
        "P as an estimate.",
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

TRAINED = (
    "The model was trained to convergence on this very series{or_matches}. hmmlearn's default of "
    "10 rounds often stops short, and can leave P off by over 0.05."
)
CONSTANT = "The model has one constant P, and no lagged regimes as a switching autoregression has."
TWIN = (
    "One other P, with two regimes exchanged on one side, fits as well. This is the one that "
    "predicts the rows better."
)
AS_FILTERED = (
    "P is too near singular for the predictions to be undone. The rows were read as filtered "
    "ones, which gives the same P, but only to within the standard errors."
)


class RegimeReport(Report):
    """A report on P alone."""

    _LEFT_OUT = "Kept out of the fit"

    def _printed_parts(self) -> list[str]:
        return ["transmat"]


def report(
    cause: str,
    facts: dict[str, Any],
    n_updates: int,
    notes: Sequence[str] = (),
    assumed_kind: str = "",
    strays: Array | None = None,
) -> Report:
    """Word a verdict. The ``strays`` are the rows whose steps were left out."""
    status, reason, remedy = CAUSES[cause]
    flags = status not in ("unidentifiable", "mismatch"), False, False
    words = status, cause, reason.format(**facts), remedy.format(**facts)
    verdict = RegimeReport(*words, *flags, n_updates, notes=tuple(notes))
    if strays is not None:
        verdict = replace(verdict, unexplained_rows=strays, break_rows=strays)
    if status != "estimated":
        return verdict
    trained = TRAINED.format(or_matches=", or matches it" if cause == "estimated" else "")
    assumptions = trained, CONSTANT, assumed_kind
    return replace(verdict, basis={"transmat": "estimated"}, assumptions=assumptions)


def assumed_kind(kind: str, grounds: str) -> str:
    """Word the assumption on the kind."""
    return f"The rows are {kind} beliefs, {grounds}."


def odds_against(rival: str, log_odds: float) -> str:
    """Word the odds of the likeliest kind."""
    odds = f"{np.exp(min(log_odds, EVIDENCE)):,.{int(log_odds < np.log(10))}f}"
    return f"at odds of {'over ' if log_odds > EVIDENCE else ''}{odds} to 1 against {rival} ones"


def with_rival(verdict: Report, rival: str, transmat: Array) -> Report:
    """Add a note on what a kind that is about as likely would give."""
    diagonal = ", ".join(f"{entry:.3f}" for entry in transmat.diagonal())
    note = (
        f"Read as {rival} beliefs, the rows give P the diagonal {diagonal}. The standard errors "
        "span both readings."
    )
    return replace(verdict, notes=(*verdict.notes, note))
