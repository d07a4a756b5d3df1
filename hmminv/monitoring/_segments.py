"""From the stretches that a filter explains to segments that cover the whole log."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from sklearn.base import clone

from .._core.rows.log import Log
from .._inversion import InverseHMMFilter, Inversion
from .._verdict import found_no_filter
from ..solvers import SharedTransitionSolver
from ._comparison import Comparison, compare_fits
from ._fitting import Span, first_run, fit_rows, is_over_budget, marked
from ._freezes import freezes, standstills, without
from ._gradual import find_drifts
from ._stretches import Stretch, boundaries, failing_rows, first_change, stretches
from ._tracking import rough_filter

# A return is looked for among this many segments before, which keeps the time linear.
MAX_REMEMBERED = 20
# A window that this many starts do not fit is taken to hold a change.
EXPLORING_STARTS = 10
# The causes that a longer segment would remove.
TOO_SHORT = ("too_few_updates", "unseen_symbol", "rare_or_outlier")


class LogPart(NamedTuple):
    """A :class:`Segment` with its plain result."""

    start: int
    stop: int
    fit: Inversion | None
    status: str
    same_as: int | None = None


class Division(NamedTuple):
    """The segments, what drifts in each, and the log without its freezes."""

    segments: list[LogPart]
    drifted: list[tuple[str, ...]]
    log: Log


def divide(template: InverseHMMFilter, log: Log) -> Division:
    """Cut the log into segments."""
    # Copies of a row say nothing of the filter, and only the filter can say what they are.
    still, explorer = standstills(log), _explorer(template)
    found = list(stretches(explorer, without(log, still)))
    frozen = _frozen(explorer, found, log, still)
    drifts = find_drifts(explorer, without(log, still), found)
    log = without(log, frozen)
    statuses = np.full(len(log.rows), "", dtype=object)
    statuses[marked(list(drifts), len(log.rows))] = "drifting"
    statuses[marked(frozen, len(log.rows))] = "frozen"
    edges = np.flatnonzero(statuses[1:] != statuses[:-1]) + 1
    segments: list[LogPart] = []
    for start, stop in pairwise([0, *edges.tolist(), len(log.rows)]):
        if statuses[start]:
            segments.append(LogPart(start, stop, None, statuses[start]))
        else:
            segments += _steady_segments(template, log, found, start, stop)
    drifted = [
        next(moved for (_, stop), moved in drifts.items() if each.start < stop)
        if each.status == "drifting"
        else ()
        for each in segments
    ]
    twinned = [_with_twin(template, segments, index, log) for index in range(len(segments))]
    return Division([_budgeted(each, log) for each in twinned], drifted, log)


def _budgeted(segment: LogPart, log: Log) -> LogPart:
    """A filter that leaves out too many rows as faults does not explain its segment."""
    if not segment.fit or segment.status == "too_short" or found_no_filter(segment.fit.verdict):
        return segment
    verdict, part = segment.fit.verdict, log.part(max(segment.start, 1), segment.stop)
    n_faults = len(verdict.unexplained_rows) - len(verdict.corrupted_rows)
    # Faults side by side are breaks too, but a restart spoils only its own update.
    breaks, failing = verdict.break_rows, verdict.unexplained_rows
    n_restarts = len(np.setdiff1d(breaks, [failing - 1, failing + 1]))
    has_many = is_over_budget(n_faults, n_restarts, part)
    return segment._replace(status="many_strays") if has_many else segment


def _steady_segments(
    template: InverseHMMFilter, log: Log, found: list[Stretch], first: int, end: int
) -> list[LogPart]:
    """Cut rows ``first`` up to ``end``, which hold no freeze or drift, at their changes."""
    inside = [each for each in found if each.start < end and each.stop > first]
    cuts = boundaries(inside, log, max(first, 1), end) if inside else []
    segments: list[LogPart] = []
    for start, stop in pairwise([first, *cuts, end]):
        for segment in _without_bursts(template, log, start, stop):
            while segments and (joined := _join(template, log, segments[-1], segment)):
                segments.pop()
                segment = joined
            segments.append(segment)
    return segments


def _without_bursts(template: InverseHMMFilter, log: Log, start: int, stop: int) -> list[LogPart]:
    """Fit the rows, and cut out the runs that this fit fails on, which a leap may have crossed."""
    whole, edges = _segment(template, log, start, stop), [start]
    fitted, first = whole.fit, max(start, 1)
    if not (fitted and fitted.verdict.symbols_trusted):
        return [whole]
    rows = fitted.verdict.break_rows + first - 1
    while run := first_run(rows[rows >= edges[-1]]):
        edges += [run[0], run[1] + 1]
    spans = list(pairwise(sorted({*edges, stop})))
    return [_segment(template, log, *span) for span in spans] if spans[1:] else [whole]


def _frozen(
    template: InverseHMMFilter, found: list[Stretch], log: Log, still: list[Span]
) -> list[Span]:
    """Return the standstills that the latest filter before each does not account for."""
    if not found:
        model = rough_filter(template, without(log, still), 1) if still else None
        return still if model is None else freezes(model, log, still)
    firsts = [stretch.start for stretch in found[1:]]
    places, frozen = np.searchsorted(firsts, [start for start, _ in still], "right"), []
    for place in np.unique(places):
        fitted, spans = found[place].fitted, [still[k] for k in np.flatnonzero(places == place)]
        first = max(min(found[place].start, spans[0][0] - 1), 1)
        part = log.part(first, max(found[place].stop, spans[-1][1]))
        part = part.with_noise(log.noise.at_least(fitted.decoder.noise))
        local = freezes(fitted.estimate.model, part, _shifted(spans, 1 - first))
        frozen += _shifted(local, first - 1)
    return frozen


def _shifted(spans: list[Span], offset: int) -> list[Span]:
    return [(start + offset, stop + offset) for start, stop in spans]


def _explorer(template: InverseHMMFilter) -> InverseHMMFilter:
    """Return the estimator for windows that may hold a change, and so are allowed to fail."""
    solver = (
        SharedTransitionSolver(EXPLORING_STARTS) if template.solver == "auto" else template.solver
    )
    # Across a change of B, a fit must be free to show the symbols of both sides.
    return clone(template).set_params(n_symbols=None, solver=solver)


def _segment(template: InverseHMMFilter, log: Log, start: int, stop: int) -> LogPart:
    fitted = fit_rows(template, log, max(start, 1), stop)
    if fitted is None or fitted.verdict.cause in TOO_SHORT:
        return LogPart(start, stop, fitted, "too_short")
    return LogPart(start, stop, fitted, fitted.verdict.status)


def _join(template: InverseHMMFilter, log: Log, old: LogPart, new: LogPart) -> LogPart | None:
    """Return the two segments as one, if a fit of both shows that the cut was needless."""
    change = compare_segments(template, old, new, log)
    if change and not (change.consistent or _covers(new, old, log)):
        return None
    joined = _segment(template, log, old.start, new.stop)
    fitted = joined.fit
    if change or not fitted:
        return joined
    sound = (
        fitted.verdict.symbols_trusted
        and first_change(fitted, log, max(old.start, 1), new.stop) is None
    )
    # Columns of B that only a short segment needs are that segment's own filter.
    known = [each.fit.n_seen for each in (old, new) if each.fit]
    plain = fitted.verdict.trusted or fitted.n_seen <= max(known, default=0)
    return joined if sound and plain else None


def _covers(whole: LogPart, part: LogPart, log: Log) -> bool:
    """Say whether a trusted filter explains a segment that may just lack some of its symbols."""
    fitted = whole.fit
    if not (fitted and fitted.verdict.trusted and part.status == "unidentifiable"):
        return False
    return not failing_rows(fitted, log, max(part.start, 1), part.stop).size


def compare_segments(
    template: InverseHMMFilter, old: LogPart, new: LogPart, log: Log
) -> Comparison | None:
    """Compare the filters of two segments; None unless both have one."""
    first, second = usable_fit(old), usable_fit(new)
    if not (first and second):
        return None
    return compare_fits(template, first, second, log.part(max(new.start, 1), new.stop))


def usable_fit(segment: LogPart) -> Inversion | None:
    """Return the segment's fit, if that found a filter."""
    fitted = segment.fit
    if not fitted or found_no_filter(fitted.verdict) or fitted.verdict.cause == "too_few_updates":
        return None
    return fitted


def _with_twin(
    template: InverseHMMFilter, segments: list[LogPart], index: int, log: Log
) -> LogPart:
    for earlier in range(max(index - 1 - MAX_REMEMBERED, 0), index - 1):
        change = compare_segments(template, segments[earlier], segments[index], log)
        if change and change.consistent:
            return segments[index]._replace(same_as=earlier)
    return segments[index]
