"""The whole way from the log of any sensor to P and a verdict."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._core.causes import CAUSES
from .._core.effort import USUAL_STARTS, Effort
from .._core.kinds import KINDS, Kind
from .._core.kinds.recursive import RecursiveKind
from .._core.least_squares.standard_errors import MAX_STDERR, MAX_STDERR_ESTIMATED
from .._core.report import Report
from .._core.rows.log import Log
from .._core.statistics import EVIDENCE, INTERVAL
from .._typing import Array
from . import verdict
from .fixed_point import FixedPoint, rough_fixed_point
from .flat import find_flat
from .innovations import FAILS, PASSES, correlation, departure, shows_dynamics
from .readings import Readings, log_odds

# Where the errors are too large, a regime with fewer steps than this is taken for their cause.
FEW_VISITS = 25


class Regimes(NamedTuple):
    """P, its standard errors, the verdict, and the kind that the rows were taken for."""

    transmat: Array
    stderr: Array
    report: Report
    kind: Kind


def invert_regimes(
    log: Log, readings: Readings, kind: Kind, progress: Callable[[str], object]
) -> Regimes:
    """Prove P by a flat if the log has one, and otherwise estimate it by the fixed point."""
    if proven := _prove(log, readings, kind, progress):
        return proven
    progress("testing the kind")
    if rival := _better_kind(readings, kind):
        facts = {"kind": kind.name, "rival": rival.name}
        report = verdict.on_fixed_point("wrong_kind", facts, len(readings.runs.follows))
        estimate = readings.estimate(kind)
        return Regimes(estimate.posteriors.transmat, estimate.stderr, report, kind)
    return estimate_regimes(readings, kind, verdict.assumed_kind(kind.name, "as was stated"))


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
        doubt = (
            f", although they look more like {best.name} ones" if odds[named] < -EVIDENCE else ""
        )
        assumption = verdict.assumed_kind(
            named.name, f"as the table's names or its groups say{doubt}"
        )
        return estimate_regimes(readings, named, assumption)
    grounds = verdict.odds_against(rival.name, -odds[rival])
    found = estimate_regimes(readings, best, verdict.assumed_kind(best.name, grounds))
    if not shows_dynamics(readings.runs):
        return found._replace(
            report=verdict.on_fixed_point("no_dynamics", {}, found.report.n_updates)
        )
    return found if odds[rival] < -EVIDENCE else _spanning(found, readings, rival)


def invert_shown_kind(
    log: Log, readings: Readings, kind: Kind, progress: Callable[[str], object]
) -> Regimes:
    """Prove or estimate P for a kind that the side columns have shown, and that needs no test."""
    assumption = verdict.assumed_kind(kind.name, "as the columns beside them show")
    return _prove(log, readings, kind, progress) or estimate_regimes(readings, kind, assumption)


def estimate_regimes(readings: Readings, kind: Kind, assumed_kind: str) -> Regimes:
    """Return the fixed point. ``assumed_kind`` is the sentence on why it is that of ``kind``."""
    estimate = readings.estimate(kind)
    cause, facts = _judge(estimate, kind)
    notes = []
    if estimate.posteriors.kind is not kind and cause == "estimated":
        notes.append(verdict.AS_FILTERED)
    if not shows_dynamics(readings.runs):
        notes.append(CAUSES["no_dynamics"].reason)
    n_updates = len(readings.runs.follows)
    report = verdict.on_fixed_point(
        cause, {"kind": kind.name, **facts}, n_updates, notes, assumed_kind
    )
    return Regimes(estimate.posteriors.transmat, estimate.stderr, report, kind)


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
    n_updates = len(readings.runs.follows)
    report = verdict.on_proof(cause, facts, n_updates, flat.stray_rows, has_twin=flat.has_twin)
    return Regimes(flat.transmat, flat.stderr, report, kind)


def _spanning(found: Regimes, readings: Readings, rival: Kind) -> Regimes:
    """Widen the errors until their intervals hold the P of a kind that is about as likely."""
    other = readings.estimate(rival).posteriors.transmat
    stderr = np.minimum(np.hypot(found.stderr, (other - found.transmat) / INTERVAL), MAX_STDERR)
    return found._replace(stderr=stderr, report=verdict.with_rival(found.report, rival.name, other))


def _better_kind(readings: Readings, kind: Kind) -> Kind | None:
    """Return a kind whose test the rows pass, and clearly better than that of ``kind``."""
    if _judge(readings.estimate(kind), kind)[0] == "rare_regime":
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


def _judge(estimate: FixedPoint, kind: Kind) -> tuple[str, dict[str, Any]]:
    """Return the cause of the verdict on an estimate, and facts for its wording."""
    stderr, visits = estimate.stderr.max(axis=1), estimate.posteriors.visits
    rare = visits.argmin()
    if stderr[rare] > MAX_STDERR_ESTIMATED and visits[rare] < min(FEW_VISITS, visits.mean() / 2):
        return "rare_regime", {"regime": rare, "visits": max(visits[rare], 0)}
    if not estimate.is_reached:
        return "no_fixed_point", {}
    if stderr.max() > MAX_STDERR_ESTIMATED:
        return "weak_evidence", {"stderr": stderr.max()}
    return "only_if_trained" if departure(kind, estimate) > FAILS else "estimated", {}
