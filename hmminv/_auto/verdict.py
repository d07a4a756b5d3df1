"""The report on an answer that was put together from several readings."""

from dataclasses import replace

from .._core.report import Report, distrusted
from .._printable import printable
from .parts import Part

SEVERAL_MODELS = (
    "The groups in column {name} disagree beyond their errors, so the table seems to hold several "
    "models. P is that of all together, and holds only if one model was trained on them all."
)
SPLIT = "Fit each table of X.split({name}) by itself. Together they look like {kind} beliefs."
ONE_MODEL = "The {n_sequences:,} sequences come from one model"
DISAGREEING = ", although they disagree beyond their errors. If they do not, fit each by itself"


class GuessingReport(Report):
    """A report on a fit that labels every step."""

    _LEFT_OUT = "Kept out of the fit, and given a best guess"


def on_parts(
    fitted: Report,
    regimes: Report | None,
    transmat: Part,
    emissionprob: Part,
    labels: tuple[str, tuple[str, ...]],
) -> Report:
    """Report on the parts, in the words of the fit of symbols or of the fixed point."""
    basis = {"transmat": transmat.basis, "emissionprob": emissionprob.basis, "symbols": labels[0]}
    assumptions = (*transmat.assumptions, *emissionprob.assumptions, *labels[1])
    report = replace(
        GuessingReport(**vars(fitted)),
        transmat_trusted=transmat.basis != "unknown",
        emissionprob_trusted=emissionprob.basis == "proven",
        symbols_trusted=labels[0] == "proven",
        basis=basis,
        assumptions=tuple(dict.fromkeys(assumptions)),
    )
    if transmat.basis == "unknown":
        words = regimes if regimes and fitted.trusted else fitted
        return replace(report, status="unidentifiable", cause=words.cause, reason=words.reason)
    if transmat.basis == emissionprob.basis == "proven":
        return report
    report = replace(report, status="estimated", remedy="")
    if regimes and regimes.cause == "only_if_trained" and regimes.assumptions[0] in assumptions:
        return replace(report, cause=regimes.cause, reason=f"{regimes.reason} {report.reason}")
    return replace(report, cause="estimated") if fitted.trusted else report


def without_symbols(report: Report, failed: Report) -> Report:
    """Tell a caller who expected symbols why there are none."""
    note = f"No symbols were found, so the log was read as that of any sensor. {failed.reason}"
    return replace(report, notes=(*report.notes, note))


def pooling(report: Report, n_sequences: int, *, agree: bool) -> Report:
    """Add to an estimate that it pools its sequences; first of all, if they do not ``agree``."""
    if report.basis["transmat"] != "estimated":
        return report
    pooled = ONE_MODEL.format(n_sequences=n_sequences)
    if agree:
        return replace(report, assumptions=(*report.assumptions, f"{pooled}."))
    return replace(report, assumptions=(f"{pooled}{DISAGREEING}.", *report.assumptions))


def several_models(report: Report, column: str, kind: str) -> Report:
    """Withdraw an answer that pools the groups of a table, which disagree."""
    facts = {"name": printable(repr(column)), "kind": kind}
    reason, remedy = SEVERAL_MODELS.format(**facts), SPLIT.format(**facts)
    return replace(
        distrusted(report), status="mismatch", cause="several_models", reason=reason, remedy=remedy
    )
