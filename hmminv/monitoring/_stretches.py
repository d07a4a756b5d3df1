"""Cut a log into stretches that one filter explains, by growing a fit until it breaks.

Each fit covers twice the rows of the one before, so the time is linear in the log's length.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._core.filtering import normalize
from .._core.rows.log import Log
from .._inversion import InverseHMMFilter, Inversion
from .._typing import Array
from .._verdict import found_no_filter
from ._fitting import failures, first_run, fit_rows, window_size
from ._refits import is_steady
from ._tracking import rough_filter, settling_row

# A symbol has left, or is yet to come, if it missed this many expected occurrences. A turnover
# needs one of each, and the second figure in all.
ABSENT, TURNOVER = 3.0, 20.0
# A spell lasts fewer rows than this; normalised columns of B this close resemble each other.
SPELL, RESEMBLANCE = 30, 0.15


class Stretch(NamedTuple):
    """The rows from ``start`` up to ``stop``, which ``fitted`` explains."""

    start: int
    stop: int
    fitted: Inversion


def failing_rows(fitted: Inversion, log: Log, start: int, stop: int) -> Array:
    """Return the rows, from ``start`` up to ``stop``, that ``fitted`` cannot account for."""
    decoder = fitted.decoder
    return failures(decoder.model, log.part(start, stop), decoder.noise)[1] + start - 1


def turnover(fitted: Inversion, beliefs: Array) -> int | None:
    """Return the row at which new symbols replace old ones, as they do when only B changes.

    One fit explains both sides of such a change, each changed column being two symbols. A
    symbol counts as gone only if the beliefs kept making it likely.
    """
    labels = fitted.labels
    if fitted.verdict.trusted or labels.max() < 1:
        return None
    rows = np.flatnonzero(labels >= 0)
    spans = []
    for symbol in np.unique(labels[rows]):
        places = np.flatnonzero(labels[rows] == symbol)
        odds = np.maximum(beliefs[rows - 1], 0) @ (
            fitted.estimate.model.transmat @ fitted.estimate.emissionprob[:, symbol]
        )
        expected = np.concatenate([[0], odds.cumsum()]) * len(places) / max(odds.sum(), 1e-300)
        missed = expected[np.append(places, len(rows))] - expected[np.insert(places + 1, 0, 0)]
        spans.append((np.append(places, len(rows)), missed))
    for arrival, early in sorted((places[0], missed[0]) for places, missed in spans):
        # The symbols that are away: each one's last row, its next, and what it misses between.
        others = [
            (places[gap - 1], places[gap], missed[gap])
            for places, missed in spans
            if (gap := np.searchsorted(places, arrival)) > 0 and missed[gap] > ABSENT
        ]
        if early > ABSENT / 10 and others:
            lasts, nexts, losses = np.transpose(others)
            last, back = (each[losses >= losses.max() / 3].max() for each in (lasts, nexts))
            newcomers = sum(missed[0] for places, missed in spans if last < places[0] < back)
            if newcomers > ABSENT and newcomers + losses.sum() > TURNOVER:
                return int(rows[min(places[0] for places, _ in spans if places[0] > last)])
    return None


def _passing_twins(fitted: Inversion) -> Array:
    """Return the rows of symbols that resemble another and occur in one short spell only.

    A change of B that is too brief for a turnover leaves these behind. So does a change of P
    while the belief rests at a fixed point, where one new column can stand in for it.
    """
    labels = fitted.labels
    symbols = np.unique(labels[labels >= 0])
    columns = normalize(fitted.estimate.emissionprob.T[symbols])
    spells = [np.empty(0, dtype=int)]
    for symbol, column in zip(symbols, columns, strict=True):
        rows = np.flatnonzero(labels == symbol)
        has_twin = np.count_nonzero(np.linalg.norm(columns - column, axis=1) < RESEMBLANCE) > 1
        if has_twin and np.ptp(rows) < min(SPELL, len(labels) / 5):
            spells.append(rows)
    return np.concatenate(spells)


def stretches(template: InverseHMMFilter, log: Log) -> Iterator[Stretch]:
    """Yield the stretches that a filter explains, in order. Rows between them fit none."""
    window = window_size(log)
    start, skip, latest = 1, window // 4, None
    while start < len(log.rows) - 1:
        stretch = _grow(template, log, start, window)
        if stretch is not None:
            yield stretch
            start, skip, latest = stretch.stop, window // 4, stretch.fitted
        else:
            # Failed searches are slow, so a long stretch without a filter is crossed in leaps.
            start = max(start + skip, _next_chance(template, latest, log, start))
            skip, latest = 2 * skip, None


def _next_chance(template: InverseHMMFilter, latest: Inversion | None, log: Log, start: int) -> int:
    """Return the row at which the ``latest`` filter resumes after a burst, or a drift ends."""
    if latest is None:
        model = rough_filter(template, log, start) if start == 1 else None
        return start if model is None else settling_row(model, log, start)
    horizon = min(start + 2 * window_size(log), len(log.rows))
    run = first_run(failing_rows(latest, log, start, horizon))
    if run and run[1] < horizon - window_size(log) // 2:
        return run[1] + 1
    return settling_row(latest.decoder.model, log, start)


def _fails(fitted: Inversion, part: Log) -> bool:
    """Say whether a fit found no filter, or took the movement of one for noise."""
    return found_no_filter(fitted.verdict) or not is_steady(fitted, part)


def _grow(template: InverseHMMFilter, log: Log, start: int, window: int) -> Stretch | None:
    n_rows, good = len(log.rows), None
    stop, step, suspect = min(start + window, n_rows), window // 2, None
    while True:
        fitted = fit_rows(template, log, start, stop)
        if fitted is not None:
            if _fails(fitted, log.part(start, stop)):
                return good and good._replace(stop=suspect or good.stop)
            end = first_change(fitted, log, start, stop) if fitted.verdict.symbols_trusted else None
            if end is not None:
                part = fit_rows(template, log, start, end)
                sound = part and not found_no_filter(part.verdict) and part.verdict.symbols_trusted
                return Stretch(start, end, part) if part and sound else None
            if fitted.verdict.symbols_trusted or (stop - start > window and not good):
                good = Stretch(start, stop, fitted)
        if stop == n_rows:
            return good and good._replace(stop=suspect or n_rows if good.stop < stop else stop)
        horizon = min(start + 2 * (stop - start), n_rows)
        run = good and first_run(
            failing_rows(good.fitted, log, max(good.stop - step, start), horizon)
        )
        # Just beyond a suspect row, the old filter still has the majority, and is found quickly.
        suspect = run[0] if run else None
        stop = horizon if suspect is None else min(max(suspect, stop) + step, horizon)
        step *= 1 + (suspect is not None)


def first_change(fitted: Inversion, log: Log, start: int, stop: int) -> int | None:
    """Return the first row, if any, from which another filter seems to be at work."""
    run = first_run(np.union1d(fitted.verdict.break_rows, _passing_twins(fitted)))
    change = turnover(fitted, log.part(start, stop).rows)
    ends = [row for row in (run and run[0], change) if row is not None]
    return min(ends) + start - 1 if ends else None


def boundaries(found: list[Stretch], log: Log, first: int, end: int) -> list[int]:
    """Return where each new filter begins, from row ``first`` up to ``end``.

    A stretch that no filter explains counts as one.
    """
    points: list[int] = []
    for old, new in zip([None, *found], [*found, None], strict=True):
        low, high = old.start if old else first, min(new.stop, end) if new else end
        low = max([low, first, *points[-1:]])
        everything = low + np.flatnonzero(log.linked[low:high])
        not_old, not_new = (
            failing_rows(side.fitted, log, low, high) if side else everything for side in (old, new)
        )
        only_new, only_old = (
            np.setdiff1d(not_old, not_new, assume_unique=True),
            np.setdiff1d(not_new, not_old, assume_unique=True),
        )
        # The cut that leaves the fewest rows on the wrong side, and of those the latest.
        wrong = np.arange(len(only_new)) + len(only_old) - np.searchsorted(only_old, only_new)
        cut = int(only_new[wrong.argmin()]) if only_new.size else high
        last_old = only_old[only_old < cut].max(initial=low - 1)
        neither = np.intersect1d(not_old, not_new, assume_unique=True)
        run = first_run(neither[(neither > last_old) & (neither < cut)])
        if run and old:
            points.append(run[0])
        if len(only_new) > (not run) and (run or old):
            points.append(cut)
        elif run and new and run[1] + 1 < high:
            # The same filter resumes.
            points.append(run[1] + 1)
    return sorted({point for point in points if first < point < end})
