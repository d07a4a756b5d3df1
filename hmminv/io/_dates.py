"""Dates as seconds. dateutil reads a date, and a whole column settles what one leaves open."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
from dateutil.parser import parse

from .._typing import Array

YEAR = 365.2425 * 24 * 60 * 60
# What a date leaves out is taken from this one, and not from today.
DEFAULT = datetime(2000, 1, 1)
# dateutil knows no quarters, months, weeks or halves such as 1990-Q2, 1990m3 or Q1 1990.
PERIOD = re.compile(r"(?i)(?P<year>\d{4})\W?[qmwhs:](?P<n>\d\d?)")
PERIOD_FIRST = re.compile(r"(?i)[qh]?(?P<n>\d)(?:[qh]\W*|\W+)(?P<year>\d\d|\d{4})")
# Spreadsheets write a month as Jan-80. Without a day, dateutil would take a small year for one.
MONTH_AND_YEAR = re.compile(r"(?i)^(?=[a-z]{3,9} ?[-']\d\d$)")
DAY_AND_MONTH = re.compile(r"(\d\d?)[-./](\d\d?)\b")


def read_dates(texts: list[str]) -> Iterator[Array]:
    """Yield the seconds of some dates in each way that all of them can be read."""
    # dateutil also reads labels such as "T1" and "Mon".
    if not texts or not all(len(text) > 3 and re.search(r"\d", text) for text in texts):
        return
    periods = [PERIOD.fullmatch(text) or PERIOD_FIRST.fullmatch(text) for text in texts]
    if all(periods):
        years, parts = np.array([(int(each["year"]), int(each["n"])) for each in periods if each]).T
        yield _in_one_century((years + parts / (parts.max() + 1)) * YEAR, texts)
        return
    for reader in _readers(texts):
        with suppress(ValueError, OverflowError):
            times = (time.replace(tzinfo=time.tzinfo or UTC) for time in map(reader, texts))
            yield _in_one_century(np.array([time.timestamp() for time in times]), texts)
            if reader == datetime.fromisoformat:
                return


def _readers(texts: list[str]) -> Iterator[Callable[[str], datetime]]:
    """Yield one for ISO 8601, which is fast, and then those with the month and the day first."""
    yield datetime.fromisoformat
    pairs = [found.groups() for text in texts if (found := DAY_AND_MONTH.match(text))]
    can_be_month = np.array(pairs, dtype=int).max(axis=0) <= 12 if pairs else [True, False]
    for dayfirst in np.compress(can_be_month, [False, True]):
        options = {"default": DEFAULT, "dayfirst": dayfirst, "tzinfos": lambda _, s: s or 0}
        yield lambda text, options=options: parse(MONTH_AND_YEAR.sub("1-", text), **options)  # type: ignore[misc]


def _in_one_century(seconds: Array, texts: list[str]) -> Array:
    """Put each year of two digits in the century that is nearest to the date before it."""
    return seconds if re.search(r"\d{4}", texts[0]) else np.unwrap(seconds, period=100 * YEAR)
