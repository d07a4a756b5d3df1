"""Put the questions of the verdict in order, and word the answer."""

import numpy as np

from ..._core.report import Report, list_rows
from .case import Case, Finding
from .causes import LIKELIEST, MATCHED_SCALES, wording
from .failure import failure
from .flags import with_earned_flags
from .identifiability import find_degeneracy, find_looseness, find_miscount
from .mismatch import find_mismatch

# A fit that was stopped early cannot show that the model does not close.
UNCLOSED = ("unseen_symbol", "cut_short")


def judge(case: Case) -> Report:
    """Return the verdict."""
    finding = with_earned_flags(_find(case), case)
    facts = {
        "noise": case.noise,
        "stderr": max(case.transmat_stderr, case.emissionprob_stderr),
        "n_distinct": len(case.found.sample),
        "n_states": case.n_states,
        "n_seen": case.n_seen,
        "n_symbols": case.task.n_symbols or case.n_seen,
        **(finding.details or {}),
    }
    faults, lag = case.faults, case.task.kind.lag
    # The likeliest scales are no estimate unless the symbols that they were fitted to hold.
    estimated = LIKELIEST.get(finding.cause, ()) if finding.symbols else ()
    basis = {part: "estimated" for part in estimated if not getattr(finding, part)}
    return Report(
        *wording(finding.cause, facts),
        bool(finding.transmat),
        bool(finding.emissionprob),
        bool(finding.symbols),
        int(np.count_nonzero(case.log.linked)),
        case.unexplained - lag,
        faults.repeated,
        faults.dropped,
        faults.corrupted,
        faults.breaks,
        case.ambiguous - lag,
        tuple(_notes(case)) if finding.symbols else (),
        basis,
        (MATCHED_SCALES,) if basis else (),
    )


def _find(case: Case) -> Finding:
    if not case.intersected and case.unexplained.size:
        return Finding("too_few_per_symbol")
    finding = (
        find_mismatch(case) or find_degeneracy(case) or find_miscount(case) or find_looseness(case)
    )
    if "refinement" in case.task.effort.cut_short and finding.cause in UNCLOSED:
        return failure(case)
    settled = finding.emissionprob or finding.cause == "uninformative_sensor"
    if not settled and case.task.kind.hides_symbols(case.stated.steps(case.found.sample)):
        return Finding("certain_transition")
    return finding


def _notes(case: Case) -> list[str]:
    notes = []
    if case.task.n_symbols is None and not case.estimate.is_open:
        # Under noise, the row sums of B also have a say in P.
        who = "B assumes" if case.is_exact or case.task.transmat_is_known else "P and B assume"
        notes.append(
            f"The count of {case.n_seen} symbols was inferred, and {who} that there are "
            "no others. State the number of symbols if you know it."
        )
        if case.faults.breaks.size and case.n_seen >= case.n_states:
            notes.append(
                "The log cannot tell a break or an outlier from a rare symbol that occurs once."
            )
    if case.adopted.size:
        lone = list_rows(case.adopted - case.task.kind.lag)
        notes.append(
            f"A symbol occurs only once, at {lone}. It was not taken "
            "for an outlier, because the rows of B sum to 1 only with it."
            + (case.n_seen >= case.n_states)
            * " No other row checks it: B is wrong if that row is, or follows a dropped one."
        )
    if case.task.kind_is == "guessed" and case.rank(case.estimate.model.transmat) == 1:
        notes.append(
            "The rows of P are equal, so the log is also the predicted log of a filter with a "
            "perfect sensor. Make sure of its kind."
        )
    if case.rests_on_one_end and (case.n_seen >= case.n_states or case.sums_are_blurred):
        notes.append(
            "P and B assume that the last row is the end of its sequence. With as many symbols as "
            "states, a log that was cut from a longer run can look the same, and P and B are then "
            "wrong. The symbols hold either way."
        )
    return notes
