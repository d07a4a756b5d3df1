"""What the dates of a table say of its steps: how long one is, and where some are missing."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from .._typing import Array

DAY = 24 * 60 * 60
WEEK, YEAR = 7 * DAY, 365.2425 * DAY
# The seconds of each unit in which a step is named, longest first.
UNITS = {"year": YEAR, "quarter": YEAR / 4, "month": YEAR / 12, "week": WEEK, "day": DAY}
UNITS |= {"hour": 3600, "minute": 60, "second": 1}
# What a step is where the times have no usual distance.
UNEVEN = "row, since the times are uneven"
# A stride within this share of the usual one is a step, as months and late stamps need.
TOLERANCE = 0.3
# Times are even if this share of their strides are steps.
MIN_EVEN = 0.6
# A table is closed at a time of the week that has less than this share of the rows of the busiest.
CLOSED = 0.1
# The most days in a row that pass for a holiday, and the largest share of the working days.
MAX_HOLIDAY, HOLIDAY_SHARE = 6, 0.08
# The most units in the name of a step, and the shortest pause that passes for a closure.
MAX_COUNT, MIN_CLOSURE = 100, 2 * UNITS["hour"]
# The rows that show a sequence's own calendar, and the share of them that must keep to it.
MIN_OWN, PLAINLY_EVEN = 50, 0.7
# The most calendars that are worked out, and that are named.
MAX_CALENDARS, MAX_NAMED = 1000, 3


def usual_step(seconds: Array, starts: Array) -> float | None:
    """Return the seconds of a step, or None if the times are uneven.

    The rows are in time order, and ``starts`` marks the first of each sequence.
    """
    gaps = np.diff(seconds)[~starts[1:]]
    if not gaps.size or (middle := np.quantile(gaps, 0.5, method="lower")) <= 0:
        return None
    is_step = np.abs(gaps / middle - 1) <= TOLERANCE
    # Where many rows are missing, the other strides are still whole steps.
    is_whole = (np.abs(gaps / middle - np.rint(gaps / middle)) <= TOLERANCE / 10) & (gaps > middle)
    return float(gaps[is_step].mean()) if (is_step | is_whole).mean() >= MIN_EVEN else None


def name_step(seconds: Array, starts: Array) -> str:
    """Say what one step is, as in "one month" or "5 minutes"."""
    if (step := usual_step(seconds, starts)) is None:
        return f"one {UNEVEN}"
    for unit, length in UNITS.items():
        count = round(step / length)
        if 0 < count < MAX_COUNT and abs(step / length - count) <= TOLERANCE / 6:
            if unit == "day" and count == 1 and not _open_times(day_numbers(seconds), 7).all():
                return "one working day"
            return f"one {unit}" if count == 1 else f"{count} {unit}s"
    unit = next((unit for unit in ("day", "hour", "minute") if UNITS[unit] < step), "second")
    return f"{step / UNITS[unit]:.3g} {unit}s"


def by_local_clock(seconds: Array, offsets: Array) -> Array:
    """Follow the clocks where they change while the table is closed, so that its hours stay put."""
    if not offsets.any():
        return seconds
    order = seconds.argsort()
    changes = np.diff(offsets[order]) * (np.diff(seconds[order]) > MIN_CLOSURE)
    return seconds + np.append(offsets[order[0]], changes).cumsum()[order.argsort()]


def own_calendars(seconds: Array, starts: Array) -> Iterator[slice]:
    """Yield the rows of each sequence, among several, that plainly keeps a calendar of its own."""
    least = max(MIN_OWN, len(starts) / MAX_CALENDARS)
    for start, stop in pairwise([*np.flatnonzero(starts), len(starts)]):
        if least <= stop - start < len(starts):
            gaps = np.diff(seconds[start:stop])
            usual = np.median(gaps)
            if np.mean(np.abs(gaps - usual) < usual * TOLERANCE / 2) > PLAINLY_EVEN:
                yield slice(start, stop)


def either(steps: Iterable[str]) -> str:
    """Join the names of the steps that the sequences of a table have."""
    names = list(dict.fromkeys(steps))
    return " or ".join(names) if len(names) <= MAX_NAMED else "of a length that varies by sequence"


def calendar_strides(seconds: Array, starts: Array, max_holiday: int = MAX_HOLIDAY) -> Array:
    """Return the steps from the row above to each row, which are more than 1 at a break.

    Weekends, nights and holidays are no breaks, where the table is always closed then.
    """
    strides = np.ones(len(seconds), dtype=int)
    if (step := usual_step(seconds, starts)) is None:
        return strides
    steps = np.rint(np.diff(seconds) / step)
    if step < (1 + TOLERANCE) * DAY and ((steps > 1) & ~starts[1:]).any():
        steps = np.minimum(steps, _open_steps(seconds, step, ~starts[1:], max_holiday))
    strides[1:] = steps.clip(1, len(seconds))
    return strides


def closed_rows(seconds: Array, starts: Array, is_empty: Array) -> Array:
    """Mark the empty rows that stand between two others which are just one step apart."""
    present, follows = np.flatnonzero(~is_empty), np.zeros(np.count_nonzero(~is_empty) + 1, bool)
    firsts = np.diff(starts.cumsum()[present], prepend=-1) > 0
    if is_empty.any() and usual_step(seconds[present], firsts):
        # An empty working day may be a holiday, but is likelier a missing value.
        follows[:-1] = ~firsts & (calendar_strides(seconds[present], firsts, 0) == 1)
    return is_empty & follows[(~is_empty).cumsum()]


def _open_steps(seconds: Array, step: float, inside: Array, max_holiday: int) -> Array:
    """Count the steps between rows, leaving out the times at which the table is closed."""
    is_daily = step > (1 - TOLERANCE) * DAY
    days = day_numbers(seconds) if is_daily else (seconds // DAY).astype(int)
    weekdays = _open_times(days, 7)
    elapsed = np.diff(days // 7 * weekdays.sum() + weekdays.cumsum()[days % 7])
    is_holiday = inside & (elapsed > 1) & (elapsed <= 1 + max_holiday)
    n_days = np.count_nonzero(elapsed[inside])
    if not weekdays.all() and (elapsed[is_holiday] - 1).sum() <= HOLIDAY_SHARE * n_days + 1:
        elapsed[is_holiday] = 1
    if is_daily:
        return elapsed
    per_day = round(DAY / max(step, 1))
    slots = np.rint(seconds / DAY * per_day).astype(int)
    hours = _open_times(slots, per_day)
    within = slots - days * per_day
    ranks = within // per_day * hours.sum() + hours.cumsum()[within % per_day]
    return np.ceil((elapsed * hours.sum() + np.diff(ranks)) / min(step, 1))


def day_numbers(seconds: Array) -> Array:
    """Count the days of daily stamps, whatever their hour and their changes of time zone."""
    return np.rint((seconds - seconds[0]) / DAY).astype(int)


def _open_times(slots: Array, cycle: int) -> Array:
    """Say at which places in a cycle the table has rows. It takes two cycles to show a closure."""
    visits = np.bincount(slots % cycle, minlength=cycle)
    return (visits > CLOSED * visits.max()) | (np.ptp(slots) < 2 * cycle - 3)


def count_on(strides: Array) -> Array:
    """Return a time that advances by the strides, and starts from 0 where one is not positive."""
    total = strides.clip(0).cumsum()
    return total - total[last_known(np.append(True, strides[1:] <= 0))]


def last_known(known: Array) -> Array:
    """Return, per row, the nearest known row at or above it; the first known one if none is."""
    return np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))
