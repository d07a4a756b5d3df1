"""The verdict on an answer that was put together from several readings."""

from dataclasses import replace

import numpy as np

from .._regimes import Findings, with_findings
from .._verdict import ESTIMATED, PROVEN, UNKNOWN, Basis, Finding, Verdict


def on_parts(
    fitted: Verdict,
    regimes: Verdict | None,
    found: Findings,
    basis: Basis,
    assumptions: tuple[Finding, ...],
) -> Verdict:
    """Lead with the finding that P rests on: of the symbols, the fixed point or a side column."""
    verdict = replace(fitted, basis=basis, assumptions=assumptions, takes_estimates=True)
    if regimes and found.proof:
        strays = np.setdiff1d(regimes.unexplained_rows, fitted.unexplained_rows)
        return replace(
            verdict,
            lead=regimes.lead,
            notes=regimes.notes,
            unexplained_rows=np.union1d(fitted.unexplained_rows, strays),
            break_rows=np.union1d(fitted.break_rows, strays),
        )
    if regimes and set(regimes.assumptions) & set(assumptions):
        # The notes on the fit of symbols speak of its own P, which has given way.
        lead = regimes.lead if regimes.cause in ("only_if_trained", "rare_regime") else fitted.lead
        verdict = replace(verdict, lead=lead, notes=())
    elif regimes and basis.transmat == UNKNOWN and fitted.trusted:
        verdict = verdict.led_by(regimes.lead)
    if basis.transmat != PROVEN:
        return with_findings(verdict, found)
    return (
        verdict.noting(Finding("also_holds", grounds=found.grounds)) if found.grounds else verdict
    )


def pooling(verdict: Verdict, n_sequences: int, *, agree: bool) -> Verdict:
    """Add to an estimate that it pools its sequences; first of all, if they do not ``agree``."""
    if verdict.basis.transmat != ESTIMATED:
        return verdict
    pooled, others = Finding("one_model", n_sequences=n_sequences, agree=agree), verdict.assumptions
    return replace(verdict, assumptions=(*others, pooled) if agree else (pooled, *others))
