"""The answer that takes the findings on the side columns into account."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.stats import chi2

from ..._core.effort import Effort
from ..._core.endings import likeliest_rescaling
from ..._core.kinds import Kind
from ..._core.least_squares.standard_errors import MAX_STDERR_ESTIMATED
from ..._core.posteriors import Posteriors
from ..._core.rows.log import Log
from ..._typing import Array
from ..._verdict import ESTIMATED, PROVEN, UNKNOWN, Finding, Verdict
from ..pipeline import Regimes, invert_any_kind, invert_regimes, invert_shown_kind
from ..readings import Readings
from ..verdict import on_fixed_point, on_proof
from .findings import Findings
from .fit import Prior, SideFit, descend
from .match import Match, covariance_root

# An estimate has no use for a finer fit than this, which would only slow the descent.
ESTIMATE_SLACK = 1e-4
# The chance that a match faults an estimate which is right.
FALSE_FAULT = 0.01


def invert_with_sides(
    log: Log,
    readings: Readings,
    found: Findings,
    stated: Kind | None,
    named: Kind | None,
    progress: Callable[[str], object],
) -> Regimes:
    """Answer for any sensor. The kind that was found outranks a ``stated`` or ``named`` one."""
    if found.kind:
        alone = partial(invert_shown_kind, log, readings, found.kind, progress)
    elif stated:
        alone = partial(invert_regimes, log, readings, stated, progress)
    else:
        has_memory = found.cause == "no_constant_transmat"
        alone = partial(invert_any_kind, log, readings, named, progress, has_memory=has_memory)
    answer = conclude(found, readings, alone)
    return answer._replace(verdict=with_name(answer.verdict, answer.kind, named))


def with_name(verdict: Verdict, kind: Kind, named: Kind | None) -> Verdict:
    """Say so if the rows contradict the kind that their columns are named for."""
    if named and named is not kind and verdict.kind_basis != UNKNOWN:
        return verdict.noting(Finding("not_as_named", named=named.name, kind=kind.name))
    return verdict


def conclude(found: Findings, readings: Readings, alone: Callable[[], Regimes]) -> Regimes:
    """Return the best answer. ``alone`` gives that of the rows alone."""
    if match := found.proof:
        cause = "exact_sides" if match.fit.relation.is_unrounded else "approximate_sides"
        lead = Finding(cause, grounds=found.grounds, stderr=match.stderr.max())
        verdict = on_proof(lead, len(readings.runs.follows), match.strays).noting(*found.notes)
        return Regimes(match.fit.transmat, match.stderr, verdict, found.kind or alone().kind)
    answer = alone()
    # The errors of a loose match are linear, and say little of a regime that hardly occurs.
    is_rare = answer.verdict.cause == "rare_regime" and not found.scaled
    if found.partial and answer.verdict.basis.transmat != PROVEN and not is_rare:
        transmat, stderr = found.scaled or _combined(found.partial, answer, readings)
        if stderr.max() <= MAX_STDERR_ESTIMATED:
            lead = Finding("partly_pinned", grounds=found.grounds)
            verdict = on_fixed_point(lead, answer.verdict.n_updates)
            verdict = replace(verdict, kind_basis=answer.verdict.kind_basis)
            answer = Regimes(transmat, stderr, verdict, answer.kind)
    return answer._replace(verdict=with_findings(answer.verdict, found))


def with_findings(verdict: Verdict, found: Findings) -> Verdict:
    """Add the notes. A contradiction leads the report on an estimate, and is else a note too."""
    if found.cause and verdict.basis.transmat == ESTIMATED:
        verdict = verdict.led_by(Finding(found.cause))
    elif found.cause:
        verdict = verdict.noting(Finding(found.cause))
    return verdict.noting(*found.notes)


def near(match: Match, transmat: Array, stderr: Array, effort: Effort) -> Match:
    """Fit a relation again, given what is known of P from elsewhere."""
    slack = min(stderr.max(), ESTIMATE_SLACK)
    prior, relation = Prior(transmat, stderr), match.fit.relation
    fit = SideFit(relation, match.fit.transmat, slack=slack, least_slack=slack, prior=prior)
    fit = descend(fit, effort, 1 / len(relation.steps))
    return Match(fit, covariance_root(fit), match.strays)


def _combined(match: Match, estimate: Regimes, readings: Readings) -> tuple[Array, Array]:
    """Weigh a match and the estimate by their precision.

    An estimate that the match cannot fault stands, since that of a trained model is far closer than
    its errors say.
    """
    joint = near(match, estimate.transmat, estimate.stderr, Effort(readings.tick))
    fit = joint.fit
    if fit.at(estimate.transmat).cost - fit.cost < chi2.isf(FALSE_FAULT, len(fit.unknowns.moving)):
        return estimate.transmat, np.hypot(joint.stderr, estimate.transmat - fit.transmat)
    if fit.relation.series and estimate.kind.lookahead:
        counts = Posteriors(estimate.kind, readings.runs, fit.transmat).counts
        return likeliest_rescaling(fit.transmat, counts), joint.stderr
    return fit.transmat, joint.stderr
