"""The whole way from the log of any sensor to P and a verdict."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.effort import USUAL_STARTS, Effort
from .._core.kinds import KINDS, Kind
from .._core.kinds.recursive import RecursiveKind
from .._core.least_squares.standard_errors import MAX_STDERR, MAX_STDERR_ESTIMATED
from .._core.rows.log import Log
from .._core.statistics import EVIDENCE, INTERVAL
from .._typing import Array
from .._verdict import Finding, Verdict, that_apply
from .fixed_point import FixedPoint, rough_fixed_point
from .flat import find_flat
from .innovations import FAILS, PASSES, correlation, departure, shows_dynamics
from .readings import Readings, log_odds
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
    if rival := _better_kind(readings, kind):
        lead = Finding("wrong_kind", kind=kind.name, rival=rival.name)
        verdict = on_fixed_point(lead, len(readings.runs.follows))
        estimate = readings.estimate(kind)
        return Regimes(estimate.posteriors.transmat, estimate.stderr, verdict, kind)
    return estimate_regimes(readings, kind, Finding("kind_stated", kind=kind.name))


def invert_any_kind(
    log: Log, readings: Readings, named: Kind | None, progress: Callable[[str], object]
) -> Regimes:
    """Take the kind that a proof shows, or else the one that is ``named``, or the likeliest."""
    progress("comparing the kinds")
    odds = log_odds([readings])
    provable = next(kind for kind in (named, *odds) if isinstance(kind, RecursiveKind))
    if proven := _prove(log, readings, provable, progress):
        return proven
    best, rival = list(odds)[:2]
    if named:
        facts = {"is_doubted": odds[named] < -EVIDENCE, "likeliest": best.name}
        return estimate_regimes(readings, named, Finding("kind_named", kind=named.name, **facts))
    shown_odds = float(f"{np.exp(min(-odds[rival], EVIDENCE)):.2g}")
    facts = {"rival": rival.name, "odds": shown_odds, "is_capped": odds[rival] < -EVIDENCE}
    found = estimate_regimes(readings, best, Finding("kind_likeliest", kind=best.name, **facts))
    if not shows_dynamics(readings.runs):
        return found._replace(verdict=found.verdict.withdrawn(Finding("no_dynamics")))
    return found if odds[rival] < -EVIDENCE else _spanning(found, readings, rival)


def invert_shown_kind(
    log: Log, readings: Readings, kind: Kind, progress: Callable[[str], object]
) -> Regimes:
    """Prove or estimate P for a kind that the side columns have shown, and that needs no test."""
    assumption = Finding("kind_by_sides", kind=kind.name)
    return _prove(log, readings, kind, progress) or estimate_regimes(readings, kind, assumption)


def estimate_regimes(readings: Readings, kind: Kind, assumed_kind: Finding) -> Regimes:
    """Return the fixed point. ``assumed_kind`` says why it is that of ``kind``."""
    estimate = readings.estimate(kind)
    lead = _judge(estimate, kind)
    notes = that_apply(
        (Finding("as_filtered"), estimate.posteriors.kind is not kind and lead.code == "estimated"),
        (Finding("no_dynamics"), not shows_dynamics(readings.runs)),
    )
    verdict = on_fixed_point(lead, len(readings.runs.follows), assumed_kind).noting(*notes)
    return Regimes(estimate.posteriors.transmat, estimate.stderr, verdict, kind)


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
    other = readings.estimate(rival).posteriors.transmat
    stderr = np.minimum(np.hypot(found.stderr, (other - found.transmat) / INTERVAL), MAX_STDERR)
    note = Finding("rival_kind", rival=rival.name, transmat=other.round(3))
    return found._replace(stderr=stderr, verdict=found.verdict.noting(note))


def _better_kind(readings: Readings, kind: Kind) -> Kind | None:
    """Return a kind whose test the rows pass, and clearly better than that of ``kind``."""
    if _judge(readings.estimate(kind), kind).code == "rare_regime":
        # It is as rare under any other kind, which would leave P just as open.
        return None
    own = departure(kind, readings.estimate(kind))
    for rival in KINDS.values():
        if own > PASSES and rival is not kind:
            # A rival that fails by far more at a rough P is not worth its fixed point.
            if correlation(rough_fixed_point(rival, readings.sample.runs)) > 2 * max(own, FAILS):
                continue
            other = readings.fixed_point(rival)
            # Half the difference of the squares is the log-odds between the two kinds.
            limit = min(own**2 - PASSES**2, PASSES**2)
            if other.stderr.max() <= MAX_STDERR_ESTIMATED and departure(rival, other) ** 2 < limit:
                return rival
    return None


def _judge(estimate: FixedPoint, kind: Kind) -> Finding:
    """Return the cause of the verdict on an estimate."""
    stderr, visits = estimate.stderr.max(axis=1), estimate.posteriors.visits
    rare = visits.argmin()
    if stderr[rare] > MAX_STDERR_ESTIMATED and visits[rare] < min(FEW_VISITS, visits.mean() / 2):
        return Finding("rare_regime", state=rare, visits=max(visits[rare], 0))
    if not estimate.is_reached:
        return Finding("no_fixed_point", kind=kind.name)
    if stderr.max() > MAX_STDERR_ESTIMATED:
        return Finding("weak_evidence", stderr=stderr.max())
    return Finding("only_if_trained" if departure(kind, estimate) > FAILS else "estimated")
