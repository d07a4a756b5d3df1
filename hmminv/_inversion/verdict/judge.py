"""Put the questions of the verdict in order, and word the answer."""

from ..labelling.ratios import CENSORED_DEVIATIONS
from ..task import Task
from .case import Case, Evidence, Finding
from .identifiability import find_degeneracy, find_looseness, find_miscount
from .mismatch import find_mismatch
from .report import CAUSES, Report, list_rows

# Share of the entries that may read zero, or of the updates that may be ambiguous, before the
# labels are in doubt; and the verdicts under which they hold even so.
FRAGILE = 0.2
FIRM_LABELS = ("exact", "approximate", "too_noisy")


def judge(evidence: Evidence, task: Task) -> Report:
    """Return the verdict."""
    case = Case(evidence, task)
    finding = _find(case)
    if _labels_are_fragile(case) and not (finding.transmat and finding.cause in FIRM_LABELS):
        finding = finding._replace(
            symbols=finding.symbols and finding.cause == "deterministic_sensor"
        )
    status, reason, remedy = CAUSES[finding.cause]
    facts = {
        "noise": case.noise,
        "stderr": max(case.transmat_stderr, case.emissionprob_stderr),
        "n_distinct": len(case.found.rows),
        "n_states": case.n_states,
        "n_seen": case.n_seen,
        "n_symbols": task.n_symbols or case.n_seen,
        **(finding.details or {}),
    }
    faults = evidence.faults
    return Report(
        status,
        finding.cause,
        reason.format(**facts),
        remedy.format(**facts),
        bool(finding.transmat),
        bool(finding.emissionprob),
        bool(finding.symbols),
        case.n_updates,
        case.unexplained,
        faults.repeated,
        faults.dropped,
        faults.corrupted,
        faults.breaks,
        case.ambiguous,
        tuple(_notes(case)) if finding.symbols else (),
    )


def _labels_are_fragile(case: Case) -> bool:
    """Say whether noise hides many entries, or leaves many updates between two symbols.

    The labels then hang on small entries of P, and hold only if all else does.
    """
    precision = case.log.precision
    hidden = case.updates.after <= CENSORED_DEVIATIONS * precision.absolute
    return not precision.zeros_are_exact and (
        hidden.sum() > FRAGILE * hidden.size or len(case.ambiguous) > FRAGILE * case.n_updates
    )


def _find(case: Case) -> Finding:
    if not case.evidence.intersected and case.unexplained.size:
        return Finding("too_few_per_symbol")
    return (
        find_mismatch(case) or find_degeneracy(case) or find_miscount(case) or find_looseness(case)
    )


def _notes(case: Case) -> list[str]:
    notes, evidence = [], case.evidence
    if case.task.n_symbols is None and not case.evidence.refined.is_open:
        notes.append(
            f"The count of {case.n_seen} symbols was inferred, and B assumes that there are "
            "no others. Pass n_symbols= if you know it."
        )
        if evidence.faults.breaks.size and case.n_seen >= case.n_states:
            notes.append(
                "The log cannot tell a break or an outlier from a rare symbol that occurs once."
            )
    if evidence.adopted.size:
        notes.append(
            f"A symbol occurs only once, at {list_rows(evidence.adopted)}. It was not taken "
            "for an outlier, because the rows of B sum to 1 only with it."
            + (case.n_seen >= case.n_states)
            * " No other row checks it: B is wrong if that row is, or follows a dropped one."
        )
    return notes
