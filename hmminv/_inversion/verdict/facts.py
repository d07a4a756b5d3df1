"""The facts that any cause may need, and the notes on what a log cannot show."""

from typing import Any

from ..._core.kinds import FILTERED
from ..._core.rows.log import Log
from ..._verdict import Finding, that_apply
from ..task import Task
from .case import Case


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
        "is_filtered": case.task.kind is FILTERED,
        **no_filter_facts([case.task.kind.name], case.log, case.task),
    }


def no_filter_facts(tried: list[str], log: Log, task: Task) -> dict[str, Any]:
    """Return the facts on a log that none of the kinds ``tried`` explains."""
    given = {
        "transmat=": task.transmat_is_known,
        "transmat_pattern=": task.pattern is not None,
        "symbols=": log.known is not None,
        "noise level": task.noise_is_given,
        "number of symbols": task.n_symbols is not None,
    }
    return {
        "kinds": tried,
        "is_one_kind": len(tried) == 1,
        "is_one_run": len(log.ends) == 1,
        "given": [name for name, is_given in given.items() if is_given],
        "has_noise": task.noise_is_given,
        "has_pattern": task.pattern is not None,
    }


def notes_on(case: Case) -> list[Finding]:
    """Say what even a proven part takes for granted."""
    task, is_full = case.task, case.n_seen >= case.n_states
    is_inferred = task.n_symbols is None and not case.estimate.is_open
    # Under noise, the row sums of B also have a say in P.
    moves_transmat = not (case.is_exact or task.transmat_is_known)
    lone_rows = case.adopted - task.kind.lag
    return that_apply(
        (Finding("count_inferred", n_seen=case.n_seen, moves_transmat=moves_transmat), is_inferred),
        (Finding("break_or_symbol"), is_inferred and is_full and case.faults.breaks.size),
        (Finding("lone_symbol", rows=lone_rows, is_unchecked=is_full), lone_rows.size),
        (Finding("equal_rows"), task.kind_is == "guessed" and case.transmat_rank == 1),
    )
