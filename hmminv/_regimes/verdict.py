"""The report on a log of any sensor, with what an estimate assumes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.causes import CAUSES
from .._core.report import ESTIMATED, PROVEN, UNKNOWN, Basis, Report, make_report, noted
from .._core.statistics import EVIDENCE
from .._typing import Array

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


def on_proof(
    cause: str, facts: dict[str, Any], n_updates: int, strays: Array, *, has_twin: bool
) -> Report:
    """Report on a P that is proven. The ``strays`` are the rows whose steps do not fit."""
    rows = {"unexplained_rows": strays, "break_rows": strays}
    notes = (TWIN,) if has_twin else ()
    return make_report(
        cause, facts, Basis(PROVEN, UNKNOWN, UNKNOWN), n_updates, notes=notes, **rows
    )


def on_fixed_point(
    cause: str, facts: dict[str, Any], n_updates: int, notes: Sequence[str] = (), kind: str = ""
) -> Report:
    """Report on an estimate, or on why there is none. ``kind`` is the assumption on the kind."""
    if CAUSES[cause].status != "estimated":
        return make_report(cause, facts, Basis.all(UNKNOWN), n_updates, notes=tuple(notes))
    trained = TRAINED.format(or_matches=", or matches it" if cause != "only_if_trained" else "")
    basis, assumed = (
        Basis(ESTIMATED, UNKNOWN, UNKNOWN),
        tuple(filter(None, [trained, CONSTANT, kind])),
    )
    return make_report(cause, facts, basis, n_updates, notes=tuple(notes), assumptions=assumed)


def assumed_kind(kind: str, grounds: str) -> str:
    """Word the assumption on the kind."""
    return f"The rows are {kind} beliefs, {grounds}."


def odds_against(rival: str, log_odds: float) -> str:
    """Word the odds of the likeliest kind."""
    odds = f"{np.exp(min(log_odds, EVIDENCE)):,.{int(log_odds < np.log(10))}f}"
    return f"at odds of {'over ' if log_odds > EVIDENCE else ''}{odds} to 1 against {rival} ones"


def with_rival(report: Report, rival: str, transmat: Array) -> Report:
    """Add a note on what a kind that is about as likely would give."""
    diagonal = ", ".join(f"{entry:.3f}" for entry in transmat.diagonal())
    return noted(
        report,
        f"Read as {rival} beliefs, the rows give P the diagonal {diagonal}. The standard errors "
        "span both readings.",
    )
