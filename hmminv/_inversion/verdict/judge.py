"""Put the rules to a fit, and give each part the lowest level that any of them leaves it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._core.rows.noise import EXACT_NOISE
from ..._verdict import ESTIMATED, PROVEN, UNKNOWN, Basis, Finding, Verdict
from ..result import Inversion
from .case import Case
from .doubt import Doubt
from .facts import facts_of, notes_on
from .rules import PRECEDENCE, RULES

QUESTIONS = ("pinned", "clear", "rivals")


def judge(case: Case) -> Verdict:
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
    return Verdict(
        Finding(cause, **facts),
        basis,
        kind_basis=_kind_basis(basis, cause),
        n_updates=int(np.count_nonzero(case.log.linked)),
        unexplained_rows=case.unexplained - lag,
        ambiguous_rows=case.ambiguous - lag,
        **case.faults.by_field,
        notes=() if basis.symbols == UNKNOWN else tuple(notes_on(case)),
        assumptions=_assumptions(doubts, basis, facts),
    )


def _kind_basis(basis: Basis, cause: str) -> str:
    """Symbols show the kind, unless the filter forgets so much that all kinds look alike."""
    if cause in ("singular_transmat", "deterministic_sensor", "uninformative_sensor"):
        return UNKNOWN
    return PROVEN if PROVEN in basis else UNKNOWN


def judge_beside(fit: Inversion, others: list[Inversion], *, is_given: bool) -> Inversion:
    """Revise the verdict on a fit in the light of the fits of other kinds."""
    verdict = fit.verdict
    for other in others:
        for answer in _answers("kinds", fit, other, is_given):
            verdict = _revised(verdict, answer)
            if other.kind.lookahead != fit.kind.lookahead:
                verdict = replace(verdict, kind_basis=UNKNOWN)
    return fit._replace(verdict=verdict)


def _revised(verdict: Verdict, answer: Doubt | Finding) -> Verdict:
    if isinstance(answer, Finding):
        return verdict.noting(answer)
    lead, basis = Finding(answer.cause, **answer.facts), Basis.lowest([verdict.basis, answer.basis])
    if basis == Basis.all(UNKNOWN):
        return verdict.withdrawn(lead)
    assumptions = (*_assumptions([answer], basis, lead.facts), *verdict.assumptions)
    return replace(verdict, lead=lead, basis=basis, assumptions=assumptions)


def _answers(question: str, *subjects: Any) -> Iterator[Any]:
    return filter(None, (rule(*subjects) for rule in RULES[question]))


def _excused(failure: Doubt, case: Case) -> Doubt:
    """A search that fails says nothing against a log on which it often fails."""
    if failure.cause not in ("no_filter", "too_many_symbols"):
        return failure
    return next(_answers("excuses", case), failure)._replace(basis=failure.basis)


def _assumptions(doubts: list[Doubt], basis: Basis, facts: dict[str, Any]) -> tuple[Finding, ...]:
    """Return those of the doubts that have left some part estimated."""
    return tuple(
        Finding(doubt.cause, **facts).assumption
        for doubt in doubts
        if (ESTIMATED, ESTIMATED) in zip(doubt.basis, basis, strict=True)
    )
