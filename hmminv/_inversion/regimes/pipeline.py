"""The whole way from the log of any sensor to P and a verdict."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from ..._typing import Array
from ..effort import USUAL_STARTS, Effort
from ..kinds import FILTERED, KINDS, Kind
from ..kinds.recursive import RecursiveKind
from ..rows.log import Log
from ..verdict.report import Report
from .causes import report
from .fixed_point import FixedPoint, find_fixed_point
from .flat import find_flat
from .innovations import FAILS, PASSES, departure
from .posteriors import Runs

# With a larger standard error, an interval spans nearly all that a probability can be.
MAX_STDERR_ESTIMATED = 0.2
# Where the errors are that large, a regime with fewer steps than this is taken for their cause.
FEW_VISITS = 25

TWIN = (
    "One other P, with two regimes exchanged on one side, fits as well. This is the one that "
    "predicts the rows better."
)
AS_FILTERED = (
    "P is too near singular for the predictions to be undone. The rows were read as filtered "
    "ones, which gives the same P, but only to within the standard errors."
)


class Regimes(NamedTuple):
    """P, its standard errors, and the verdict."""

    transmat: Array
    stderr: Array
    report: Report


def invert_regimes(
    log: Log, kind: Kind, stationary: bool, progress: Callable[[str], object]
) -> Regimes:
    """Prove P by a flat if the log has one, and otherwise estimate it by the fixed point."""
    runs, tick = Runs.of(log, stationary=stationary), partial(progress, "")
    progress("finding the fixed point")
    estimate, n_updates = _estimate(kind, runs, tick), len(runs.follows)
    if isinstance(kind, RecursiveKind):
        progress("looking for a proof")
        effort = Effort(tick)
        effort.begin("search", 0, log.n_states, USUAL_STARTS)
        if flat := find_flat(kind, log, estimate.posteriors.transmat, effort):
            cause = "exact" if log.noise.is_unrounded else "approximate"
            facts = {"rank": flat.rank, "n_dimensions": log.n_states - 1}
            facts["stderr"] = flat.stderr.max()
            verdict = report(cause, facts, n_updates, flat.stray_rows, [TWIN] * flat.has_twin)
            return Regimes(flat.transmat, flat.stderr, verdict)
    progress("testing the kind")
    cause, facts = _judge(estimate, kind, runs, tick)
    notes = [AS_FILTERED] * (estimate.posteriors.kind is not kind and cause == "estimated")
    verdict = report(cause, {"kind": kind.name, **facts}, n_updates, log.ends[:0], notes)
    return Regimes(estimate.posteriors.transmat, estimate.stderr, verdict)


def _estimate(kind: Kind, runs: Runs, tick: Callable[[], object]) -> FixedPoint:
    """Predicted rows are also the filtered ones of the same chain, under a later sensor."""
    estimate = find_fixed_point(kind, runs, tick)
    if kind.lag and estimate.stderr.max() > MAX_STDERR_ESTIMATED:
        as_filtered = find_fixed_point(FILTERED, runs, tick)
        return min(estimate, as_filtered, key=lambda each: each.stderr.max())
    return estimate


def _judge(
    estimate: FixedPoint, kind: Kind, runs: Runs, tick: Callable[[], object]
) -> tuple[str, dict[str, Any]]:
    """Return the cause of the verdict on an estimate, and facts for its wording."""
    stderr, visits = estimate.stderr.max(axis=1), estimate.posteriors.visits
    own = departure(kind, estimate)
    for rival in KINDS.values():
        if own > PASSES and rival is not kind:
            other = find_fixed_point(rival, runs, tick)
            # Half the difference of the squares is the log-odds between the two kinds.
            limit = min(own**2 - PASSES**2, PASSES**2)
            if other.stderr.max() <= MAX_STDERR_ESTIMATED and departure(rival, other) ** 2 < limit:
                return "wrong_kind", {"rival": rival.name}
    rare = visits.argmin()
    if stderr[rare] > MAX_STDERR_ESTIMATED and visits[rare] < min(FEW_VISITS, visits.mean() / 2):
        return "rare_regime", {"regime": rare, "visits": max(visits[rare], 0)}
    if not estimate.is_reached:
        return "no_fixed_point", {}
    if stderr.max() > MAX_STDERR_ESTIMATED:
        return "weak_evidence", {"stderr": stderr.max()}
    return "only_if_trained" if own > FAILS else "estimated", {"stderr": stderr.max()}
