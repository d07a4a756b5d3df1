"""The whole way from the log of any sensor to P and a verdict."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.effort import USUAL_STARTS, Effort
from .._core.kinds import KINDS, Kind
from .._core.kinds.recursive import RecursiveKind
from .._core.least_squares.standard_errors import MAX_STDERR, MAX_STDERR_ESTIMATED
from .._core.rows.log import Log
from .._core.statistics import INTERVAL, differ
from .._typing import Array
from .._verdict import PROVEN, Finding, Verdict, that_apply
from .fixed_point import FixedPoint
from .flat import find_flat
from .innovations import FAILS, PASSES, correlation, departure, shows_dynamics
from .readings import Readings
from .verdict import on_fixed_point, on_proof

# Where the errors are too large, a regime with fewer steps than this is taken for their cause.
FEW_VISITS = 25


class Regimes(NamedTuple):
    """P, its standard errors, the verdict, and the kind that the rows were taken for."""

    transmat: Array
    stderr: Array
    verdict: Verdict
    kind: Kind


def invert_regimes(
    log: Log, readings: Readings, kind: Kind, progress: Callable[[str], object]
) -> Regimes:
    """Prove P by a flat if the log has one, and otherwise estimate it by the fixed point."""
    if proven := _prove(log, readings, kind, progress):
        return proven
    progress("testing the kind")
    if rival := _better_kind(readings.sound(kind), kind):
        lead = Finding("wrong_kind", kind=kind.name, rival=rival.name)
        verdict = on_fixed_point(lead, len(readings.runs.follows))
        estimate = readings.estimate(kind)
        return Regimes(estimate.posteriors.transmat, estimate.stderr, verdict, kind)
    ranking = readings.ranking
    facts = {"is_doubted": ranking.contradicts(kind), "likeliest": ranking.best.name}
    assumption = Finding("kind_stated", kind=kind.name, **facts)
    return estimate_regimes(readings, kind, assumption, ranking.basis(kind))


def invert_any_kind(
    log: Log,
    readings: Readings,
    named: Kind | None,
    progress: Callable[[str], object],
    *,
    has_memory: bool,
) -> Regimes:
    """Take the kind that a proof shows, or that the rows show, or else the ``named`` one.

    A model ``has_memory`` if it has published a second kind of belief.
    """
    progress("comparing the kinds")
    ranking = readings.ranking
    kind = ranking.choice(named)
    provable = next(each for each in (kind, *ranking.odds) if isinstance(each, RecursiveKind))
    is_ruled_out = ranking.contradicts(provable) and not ranking.may_lack_memory
    if not is_ruled_out and (proven := _prove(log, readings, provable, progress)):
        if not _is_linear_classifier(proven, readings):
            return proven
        return proven._replace(verdict=proven.verdict.withdrawn(Finding("no_memory")))
    code = "kind_named" if kind is named and not ranking.is_clear else "kind_likeliest"
    found = estimate_regimes(readings, kind, Finding(code, kind=kind.name), ranking.basis(kind))
    has_dynamics = shows_dynamics(readings.runs)
    if not (has_dynamics or named):
        return found._replace(verdict=found.verdict.withdrawn(Finding("no_dynamics")))
    if ranking.is_memoryless and has_dynamics and not has_memory:
        return found._replace(verdict=found.verdict.withdrawn(Finding("no_memory")))
    if ranking.may_lack_memory and found.verdict.trusted and not has_memory:
        found = found._replace(verdict=found.verdict.noting(Finding("may_lack_memory")))
    for rival in ranking.rivals(kind):
        found = _spanning(found, readings, rival)
    return found


def _is_linear_classifier(proven: Regimes, readings: Readings) -> bool:
    """Its rows lie in a flat themselves, and so fit a P with equal rows, and the identity too."""
    found = proven.transmat, proven.stderr
    if not differ(found, (proven.transmat[:1], proven.stderr[:1])):
        return True
    if differ(found, (np.eye(len(proven.transmat)), proven.stderr)):
        return False
    return readings.scores.memoryless.sum() > readings.scores.of_kinds[proven.kind].sum()


def invert_shown_kind(
    log: Log, readings: Readings, kind: Kind, progress: Callable[[str], object]
) -> Regimes:
    """Prove or estimate P for a kind that the side columns have shown, and that needs no test."""
    assumption = Finding("kind_by_sides", kind=kind.name)
    proven = _prove(log, readings, kind, progress)
    return proven or estimate_regimes(readings, kind, assumption, PROVEN)


def estimate_regimes(
    readings: Readings, kind: Kind, assumed_kind: Finding, kind_basis: str
) -> Regimes:
    """Return the fixed point. ``assumed_kind`` says why it is that of ``kind``."""
    estimate = (sound := readings.sound(kind)).estimate(kind)
    may_match = departure(kind, estimate) <= FAILS
    lead = _doubt(estimate, kind) or Finding("estimated" if may_match else "only_if_trained")
    notes = that_apply(
        (Finding("as_filtered"), estimate.posteriors.kind is not kind and lead.code == "estimated"),
        (Finding("no_dynamics"), not shows_dynamics(readings.runs)),
    )
    verdict = on_fixed_point(lead, len(readings.runs.follows), assumed_kind, may_match=may_match)
    if sound is not readings:
        bad = readings.bad_rows
        verdict = replace(verdict, corrupted_rows=bad, unexplained_rows=np.union1d(bad, bad + 1))
    if verdict.trusted or kind_basis == PROVEN:
        verdict = replace(verdict, kind_basis=kind_basis)
    return Regimes(estimate.posteriors.transmat, estimate.stderr, verdict.noting(*notes), kind)


def _prove(
    log: Log, readings: Readings, kind: Kind, progress: Callable[[str], object]
) -> Regimes | None:
    if not isinstance(kind, RecursiveKind):
        return None
    progress("finding the fixed point")
    guess = readings.sample.estimate(kind).posteriors.transmat
    progress("looking for a proof")
    effort = Effort(readings.tick)
    effort.begin("search", 0, log.n_states, USUAL_STARTS)
    if not (flat := find_flat(kind, log, guess, effort)):
        return None
    cause = "exact_flat" if log.noise.is_unrounded else "approximate_flat"
    facts = {"rank": flat.rank, "n_dimensions": log.n_states - 1, "stderr": flat.stderr.max()}
    verdict = on_proof(Finding(cause, **facts), len(readings.runs.follows), flat.stray_rows)
    verdict = verdict.noting(Finding("exchanged_twin")) if flat.has_twin else verdict
    return Regimes(flat.transmat, flat.stderr, verdict, kind)


def _spanning(found: Regimes, readings: Readings, rival: Kind) -> Regimes:
    """Widen the errors until their intervals hold the P of a kind that is about as likely."""
    other = readings.sound(rival).estimate(rival).posteriors.transmat
    stderr = np.minimum(np.hypot(found.stderr, (other - found.transmat) / INTERVAL), MAX_STDERR)
    note = Finding("rival_kind", rival=rival.name, transmat=other.round(3))
    return found._replace(stderr=stderr, verdict=found.verdict.noting(note))


def _better_kind(readings: Readings, kind: Kind) -> Kind | None:
    """Return a kind whose test the rows pass, and clearly better than that of ``kind``."""
    if _rare_states(readings.estimate(kind)).any():
        # They are as rare under any other kind, which would leave P just as open.
        return None
    own = departure(kind, readings.estimate(kind))
    for rival in KINDS.values():
        if own > PASSES and rival is not kind:
            # A rival that fails by far more at a rough P is not worth its fixed point.
            if correlation(readings.rough(rival)) > 2 * max(own, FAILS):
                continue
            other = readings.fixed_point(rival)
            # Half the difference of the squares is the log-odds between the two kinds.
            limit = min(own**2 - PASSES**2, PASSES**2)
            if other.stderr.max() <= MAX_STDERR_ESTIMATED and departure(rival, other) ** 2 < limit:
                return rival
    return None


def _rare_states(estimate: FixedPoint) -> Array:
    """Mark the states whose rows of P are open for want of visits."""
    visits = estimate.posteriors.visits
    is_open = estimate.stderr.max(axis=1) > MAX_STDERR_ESTIMATED
    return is_open & (visits < min(FEW_VISITS, visits.mean() / 2))


def _doubt(estimate: FixedPoint, kind: Kind) -> Finding | None:
    """Return why some or all of an estimate is unknown."""
    if not estimate.is_reached:
        return Finding("no_fixed_point", kind=kind.name)
    is_rare = _rare_states(estimate)
    if (stderr := estimate.stderr[~is_rare].max()) > MAX_STDERR_ESTIMATED:
        return Finding("weak_evidence", stderr=stderr)
    visits = estimate.posteriors.visits[is_rare].clip(0).sum()
    rare = Finding("rare_regime", states=np.flatnonzero(is_rare), visits=visits)
    return rare if is_rare.any() else None
