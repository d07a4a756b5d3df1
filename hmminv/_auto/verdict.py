"""The report on an answer that was put together from several readings."""

import numpy as np

from .._core.report import PROVEN, UNKNOWN, Basis, Report, distrusted, noted, revised
from .._printable import printable
from .parts import Part

ONE_MODEL = "The {n_sequences:,} sequences come from one model"
DISAGREEING = ", although they disagree beyond their errors. If they do not, fit each by itself"


def on_parts(
    fitted: Report,
    regimes: Report | None,
    transmat: Part,
    emissionprob: Part,
    labels: tuple[str, tuple[str, ...]],
) -> Report:
    """Report on the parts, in the words of the fit of symbols or of the fixed point."""
    basis = Basis(transmat.basis, emissionprob.basis, labels[0])
    assumptions = (*transmat.assumptions, *emissionprob.assumptions, *labels[1])
    report = revised(fitted, basis=basis, assumptions=tuple(dict.fromkeys(assumptions)))
    if regimes and set(regimes.assumptions) & set(transmat.assumptions):
        # The notes on the fit of symbols speak of its own P, which has given way.
        report = revised(report, notes=())
    if transmat.basis == UNKNOWN:
        words = regimes if regimes and fitted.trusted else fitted
        return revised(report, status="unidentifiable", cause=words.cause, reason=words.reason)
    if transmat.basis == emissionprob.basis == PROVEN:
        return report
    cause, reason = "estimated" if fitted.trusted else fitted.cause, fitted.reason
    if regimes and regimes.cause == "only_if_trained" and regimes.assumptions[0] in assumptions:
        cause, reason = regimes.cause, f"{regimes.reason} {reason}"
    return revised(report, status="estimated", cause=cause, reason=reason, remedy="")


def led_by(proof: Report, report: Report) -> Report:
    """Report on symbols that leave P open, when the side columns have given a ``proof`` of it."""
    status = proof.status if report.basis["emissionprob"] == PROVEN else "estimated"
    cause = proof.cause if status == proof.status else "estimated"
    words = {"reason": proof.reason, "remedy": "", "notes": proof.notes}
    strays = np.setdiff1d(proof.unexplained_rows, report.unexplained_rows)
    rows = {k: np.union1d(getattr(report, k), strays) for k in ("unexplained_rows", "break_rows")}
    return revised(report, status=status, cause=cause, **words, **rows)


def without_symbols(report: Report, failed: Report) -> Report:
    """Tell a caller who expected symbols why there are none."""
    note = f"No symbols were found, so the log was read as that of any sensor. {failed.reason}"
    return noted(report, note)


def pooling(report: Report, n_sequences: int, *, agree: bool) -> Report:
    """Add to an estimate that it pools its sequences; first of all, if they do not ``agree``."""
    if report.basis["transmat"] != "estimated":
        return report
    pooled = ONE_MODEL.format(n_sequences=n_sequences)
    if agree:
        return revised(report, assumptions=(*report.assumptions, f"{pooled}."))
    return revised(report, assumptions=(f"{pooled}{DISAGREEING}.", *report.assumptions))


def several_models(report: Report, column: str, kind: str) -> Report:
    """Withdraw an answer that pools the groups of a table, which disagree."""
    return distrusted(report, "several_models", {"column": printable(repr(column)), "kind": kind})
