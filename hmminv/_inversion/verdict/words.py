"""The facts that fill in the words of a cause, and the notes on what a log cannot show."""

from typing import Any

from ..._core.kinds import FILTERED
from ..._core.report import list_rows
from ..._core.rows.log import Log
from ..task import Task
from .case import Case

OTHER_KINDS = {
    "filtered": "filtered beliefs; ",
    "smoothed": "smoothed beliefs (hmmlearn's predict_proba does smoothing); ",
    "predicted": "predicted beliefs, logged before the observation; ",
}
FILTERED_TOOLS = (
    " RemoteSensorCalibrator does that, and can do without the states. If the filter changed "
    "during the log, split it with FilterChangeDetector."
)
WIDEN = "Allow every transition that is in doubt in transmat_pattern, and staying in a state. "
INFERRED = (
    "The count of {n_seen} symbols was inferred, and {who} that there are no others. State the "
    "number of symbols if you know it."
)
BREAK_OR_SYMBOL = "The log cannot tell a break or an outlier from a rare symbol that occurs once."
ADOPTED = (
    "A symbol occurs only once, at {rows}. It was not taken for an outlier, because the rows of B "
    "sum to 1 only with it."
)
UNCHECKED = " No other row checks it: B is wrong if that row is, or follows a dropped one."
EQUAL_ROWS = (
    "The rows of P are equal, so the log is also the predicted log of a filter with a perfect "
    "sensor. Make sure of its kind."
)


def facts_of(case: Case) -> dict[str, Any]:
    """Return the facts that any cause may use."""
    return {
        "noise": case.noise,
        "residual": case.residual,
        "stderr": max(case.transmat_stderr, case.emissionprob_stderr),
        "n_distinct": len(case.found.sample),
        "n_states": case.n_states,
        "n_seen": case.n_seen,
        "n_symbols": case.n_symbols,
        "filtered_tools": FILTERED_TOOLS if case.task.kind is FILTERED else "",
        **no_filter_facts([case.task.kind.name], case.log, case.task),
    }


def no_filter_facts(tried: list[str], log: Log, task: Task) -> dict[str, Any]:
    """Return the words for a log that none of the kinds ``tried`` explains."""
    given = {
        "transmat=": task.transmat_is_known,
        "transmat_pattern=": task.pattern is not None,
        "symbols=": log.known is not None,
        "noise level": task.noise_is_given,
        "number of symbols": task.n_symbols is not None,
    }
    names = " or ".join(name for name, is_given in given.items() if is_given)
    is_one_run = len(log.ends) == 1
    return {
        "kinds": " or ".join(tried),
        "other_kinds": "".join(words for kind, words in OTHER_KINDS.items() if kind not in tried),
        "stacked": "several sequences stacked as one; " if is_one_run else "",
        "mark_sequences": ", with time= to mark the sequences" if is_one_run else "",
        "state_noise": "" if task.noise_is_given else " If the log is merely noisy, state noise=.",
        "or_given": f"; a wrong {names}" if names else "",
        "try_auto": 'If the kind of log is in doubt, try kind="auto". ' if len(tried) == 1 else "",
        "widen": "" if task.pattern is None else WIDEN,
    }


def notes_on(case: Case) -> tuple[str, ...]:
    """Say what even a proven part takes for granted."""
    task = case.task
    is_inferred = task.n_symbols is None and not case.estimate.is_open
    # Under noise, the row sums of B also have a say in P.
    who = "B assumes" if case.is_exact or task.transmat_is_known else "P and B assume"
    adopted = ADOPTED.format(rows=list_rows(case.adopted - task.kind.lag))
    is_full = case.n_seen >= case.n_states
    notes = {
        INFERRED.format(who=who, n_seen=case.n_seen): is_inferred,
        BREAK_OR_SYMBOL: is_inferred and is_full and case.faults.breaks.size,
        adopted + (UNCHECKED if is_full else ""): case.adopted.size,
        EQUAL_ROWS: task.kind_is == "guessed" and case.transmat_rank == 1,
    }
    return tuple(note for note, applies in notes.items() if applies)
