"""Put the rules to a fit, and give each part the lowest level that any of them leaves it."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._core.causes import CAUSES
from ..._core.report import (
    ESTIMATED,
    UNKNOWN,
    Basis,
    Report,
    distrusted,
    make_report,
    noted,
    revised,
)
from ..._core.rows.noise import EXACT_NOISE
from ..result import Inversion
from .case import Case
from .doubt import Doubt
from .rules import PRECEDENCE, RULES
from .words import facts_of, notes_on

QUESTIONS = ("pinned", "clear", "rivals")


def judge(case: Case) -> Report:
    """Return the verdict on one fit."""
    if failure := next(_answers("explained", case), None):
        doubts = [_excused(failure, case)]
    else:
        doubts = [doubt for question in QUESTIONS for doubt in _answers(question, case)]
        doubts.sort(key=lambda doubt: PRECEDENCE.index(doubt.cause))
    is_exact = case.is_unrounded and case.noise <= EXACT_NOISE
    cause = doubts[0].cause if doubts else "exact" if is_exact else "approximate"
    basis, facts = Basis.lowest(doubt.basis for doubt in doubts), facts_of(case)
    for doubt in doubts:
        facts |= doubt.facts
    lag = case.task.kind.lag
    return make_report(
        cause,
        facts,
        basis,
        int(np.count_nonzero(case.log.linked)),
        unexplained_rows=case.unexplained - lag,
        ambiguous_rows=case.ambiguous - lag,
        **case.faults.by_field,
        notes=() if basis.symbols == UNKNOWN else notes_on(case),
        assumptions=_assumptions(doubts, basis, facts),
    )


def judge_beside(fit: Inversion, others: list[Inversion], *, is_given: bool) -> Inversion:
    """Revise the verdict on a fit in the light of the fits of other kinds."""
    report = fit.report
    for other in others:
        for answer in _answers("kinds", fit, other, is_given):
            report = noted(report, answer) if isinstance(answer, str) else _lowered(report, answer)
    return fit._replace(report=report)


def _lowered(report: Report, doubt: Doubt) -> Report:
    basis, facts = Basis.lowest([Basis(**report.basis), doubt.basis]), dict(doubt.facts)
    if basis == Basis.all(UNKNOWN):
        return distrusted(report, doubt.cause, facts)
    assumptions = (*_assumptions([doubt], basis, facts), *report.assumptions)
    return revised(report, doubt.cause, facts, basis=basis, assumptions=assumptions)


def _answers(question: str, *subjects: Any) -> Iterator[Any]:
    return filter(None, (rule(*subjects) for rule in RULES[question]))


def _excused(failure: Doubt, case: Case) -> Doubt:
    """A search that fails says nothing against a log on which it often fails."""
    if failure.cause not in ("no_filter", "too_many_symbols"):
        return failure
    return next(_answers("excuses", case), failure)._replace(basis=failure.basis)


def _assumptions(doubts: list[Doubt], basis: Basis, facts: dict[str, Any]) -> tuple[str, ...]:
    """Return the sentences of the doubts that have left some part estimated."""
    causes = [
        doubt.cause
        for doubt in doubts
        if (ESTIMATED, ESTIMATED) in zip(doubt.basis, basis, strict=True)
    ]
    return tuple(dict.fromkeys(CAUSES[cause].assumes.format(**facts) for cause in causes))
