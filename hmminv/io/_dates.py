"""Dates as seconds. pandas reads a whole column with one format at a time."""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from .._input.calendar import DAY, WEEK, YEAR, by_local_clock
from .._input.timing import as_seconds
from .._typing import Array

# Quarters, months, weeks and halves such as 1990-Q2, 1990m3 or Q1 1990.
PERIOD = re.compile(r"(?i)(?P<year>\d{4})\W?(?P<unit>[qmwhs:])(?P<n>\d\d?)")
PERIOD_FIRST = re.compile(r"(?i)(?P<unit>[qh]?)(?P<n>\d)(?:[qh]\W*|\W+)(?P<year>\d{4}|\d\d)")
PERIODS = {"q": YEAR / 4, "m": YEAR / 12, "w": WEEK, "h": YEAR / 2, "s": YEAR / 2}
# A weekday, the ending of an ordinal, a short month or a period, and a zone's name add nothing.
PADDING = re.compile(
    r"(?i:\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W*|(?<=\d)(st|nd|rd|th)\b( of)?"
    r"|(?<=sep)t\b\.?|(?<=[a-z]{3})\.(?= ))"
    r"|(?:(?<=:\d\d)|(?<=[AP]M)) (?:UTC|[A-Z]{1,3}T)$|/\d{4}-\d\d-\d\d$"
)
TIME = re.compile(r"(?i)(T?)\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?( ?[-+][\d:]{4,5}|Z)?")
FIELD = re.compile(r"\d+|[^\W\d_]+")
# The orders in which people write the year, the month and the day, by the count of fields.
ORDERS = {3: ("ymd", "mdy", "dmy"), 2: ("ym", "my", "dm", "md"), 0: ("",)}
# The dates on which a format is tried before it is given the whole column.
HEAD = 50


def read_dates(texts: list[str]) -> Iterator[Array]:
    """Yield the seconds of some dates in each way that all of them can be read."""
    if not texts or len(texts[0]) < 4 or not re.search(r"\d", texts[0]):
        return
    if (seconds := _periods(texts)) is not None:
        yield seconds
        return
    if re.fullmatch(r"\d+ days?( [\d:.]+)?", texts[0]):
        with suppress(ValueError):
            yield pd.to_timedelta(texts).total_seconds().to_numpy()
        return
    if re.search(r"[A-Za-z]{2}|\d/\d{4}-", texts[0]):
        texts = [PADDING.sub("", text).strip() for text in texts]
    for form in _formats(texts):
        with suppress(ValueError, OverflowError):
            pd.to_datetime(texts[:HEAD], format=form, utc=True)
            seconds = as_seconds(pd.to_datetime(texts, format=form, utc=True))
            yield by_local_clock(_unwrapped(seconds, form), _offsets(texts))
            if form == "ISO8601":
                return


def _offsets(texts: list[str]) -> Array:
    """Return the seconds by which each time says that it is ahead of UTC."""
    if not re.search(r":\d\d(\.\d+)?[-+]\d\d:\d\d$", texts[0]):
        return np.zeros(len(texts))
    codes, zones = pd.factorize(np.array([text[-6:] for text in texts]))
    return -as_seconds(pd.to_datetime([f"1970-01-01 00:00{x}" for x in zones], utc=True))[codes]


def _periods(texts: list[str]) -> Array | None:
    pattern = PERIOD if PERIOD.fullmatch(texts[0]) else PERIOD_FIRST
    if not (first := pattern.fullmatch(texts[0])) or not all(map(pattern.fullmatch, texts)):
        return None
    years, parts = pd.Series(texts).str.extract(pattern)[["year", "n"]].to_numpy(int).T
    length = PERIODS.get(first["unit"].lower(), YEAR / (parts.max() if parts.max() <= 4 else 12))
    return _unwrapped(years * YEAR + parts * length, "%y" if years.max() < 100 else "%Y")


def _formats(texts: list[str]) -> Iterator[str]:
    """Yield ISO 8601, and the formats that have the shape of the first date."""
    if re.match(r"\d{4}", texts[0]):
        yield "ISO8601"
    text, clock = texts[0], ""
    if time := TIME.search(text):
        mark, seconds, fraction, half, zone = time.groups()
        clock = f"{mark}{'%I' if half else '%H'}:%M{':%S' * bool(seconds)}{'.%f' * bool(fraction)}"
        clock += re.sub(r"\S+", "%p", half or "") + re.sub(r"\S+", "%z", zone or "")
        text = text.replace(time[0], "\0")
    fields = FIELD.findall(text)
    template = FIELD.sub("{}", re.sub("[{}%]", "", text)).replace("\0", clock)
    for order in ORDERS.get(len(fields), ()):
        # May is both short and long, so a name is tried both ways.
        for name in ("%b", "%B") if any(map(str.isalpha, fields)) else ("",):
            codes = [_code(*pair, name) for pair in zip(order, fields, strict=True)]
            if all(codes):
                yield template.format(*codes)


def _code(role: str, field: str, month_name: str) -> str:
    """Return the code that reads a field as the year, the month or the day; "" if it is none."""
    if not field.isdigit():
        return month_name if role == "m" else ""
    if role == "y":
        return {2: "%y", 4: "%Y"}.get(len(field), "")
    return f"%{role}" if len(field) <= 2 else ""


def _unwrapped(seconds: Array, form: str) -> Array:
    """Give each date the century, the year or the day that it lacks from the date before it."""
    if "%Y" in form or "%" not in form:
        return seconds
    period = 36525 * DAY if "%y" in form else 365 * DAY if "%d" in form else DAY
    return np.unwrap(seconds, period=period)
