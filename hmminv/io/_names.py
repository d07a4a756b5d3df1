"""What a column's name says of its role, where its entries alone leave that open."""

import re

from .._input.kind_names import BELIEF_WORDS, words

_STEPS = "(time)?step|time|index|idx|iter(ation)?|tick|frame|row|unnamed:"
_PERIODS = "date(time)?|year|quarter|month|week|day|hour|minute|period|attempt"
_SHORT_UNITS = {"yr": "year", "yyyy": "year", "qtr": "quarter", "mo": "month", "mon": "month"}
_SHORT_UNITS |= {"mth": "month", "wk": "week", "doy": "day", "hr": "hour"}
_SUFFIX = "[ _.]?(id|idx|index|no|nr|num|number|name)?"
_SEQUENCES = "run|seq|sequence|series|episode|trial|session|chain|track|trajectory"
_SEQUENCES += "|subject|u?subj|participant|patient|user|(anon )?student|learner|person|player"
_SEQUENCES += "|customer|client|account|household|vehicle|meter"
_GROUPS = "ticker|asset|company|firm|fund|instrument|country|region|city|site|station|store|plant"
_GROUPS += "|school|hospital|device|machine|animal|skill|cohort|group"
# Finds one of some words within a name.
_WORD = r"(?i)(?<![^ _.(\[])({})(?![^ _.)\]])"

STEP_NAME = re.compile(rf"(?i)|[iknt#]|(.*[ _])?({_STEPS})([ _].*)?").fullmatch
TIME_NAME = re.compile(rf"(?i)t|ts|(time)?step|time(stamp)?([ _].*)?|{_PERIODS}").fullmatch
DATE_NAME = re.compile(_WORD.format("date(time)?|datum|fecha|day")).search
# A place along a genome, which may be a fraction as a probability is.
POSITION_NAME = re.compile(_WORD.format("(g|gen|genetic|phys)?pos(ition)?|cm|morgans?|mb")).search
COUNTDOWN_NAME = re.compile(_WORD.format("left|remaining|to|until")).search
ID_NAME = re.compile(f"(?i)id|({_SEQUENCES}){_SUFFIX}").fullmatch
# Things that may each have a model of their own. A few could also be what a filter tracks.
GROUP_NAME = re.compile(f"(?i)({_GROUPS})({_SUFFIX}|[ _.]?code)").fullmatch
# Counts that restart when something happens or a week begins, within one sequence.
DURATION_NAME = re.compile(
    _WORD.format("duration|streak|since|in[ _](state|regime)|(iso)?w(eek)?day|dow|dayofweek")
).search
# What pandas calls an index without a name.
INDEX_STAND_IN = re.compile("Unnamed: 0|__index_level_0__").fullmatch
INDEX_NAME = re.compile("(?i)Unnamed: 0|__index_level_0__|index|idx|row|#|no|nr").fullmatch
# A trial may be a step as well as a sequence.
TRIAL_NAME = re.compile(f"(?i)trial{_SUFFIX}").fullmatch
# Labels of what happened at a step. They can cycle as a counter does, or come in runs as ids do.
EVENT_NAME = re.compile(
    _WORD.format("state|regime|symbol|obs(ervation)?|label|class|action")
).search
MONTH_OR_WEEKDAY = re.compile(
    "(?i)(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}"
).fullmatch
HAS_YEAR = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)").search
# The label of a row that sums others up.
_SUMS = "(sub)?totals?|sum|average|avg|mean|median|min(imum)?|max(imum)?|std|count"
SUMMARY_LABEL = re.compile(rf"(?i)(\S+ )?({_SUMS})\b.{{0,20}}").fullmatch
PERCENT_NAME = re.compile(_WORD.format("%|pct|percent(age)?")).search

# Words for how sure a whole belief is.
SUMMARY_WORDS = {"confidence", "conf", "certainty", "uncertainty", "entropy", "margin", "max"}
SUMMARY_WORDS |= {"maximum", "top"}
# Words for probabilities of something other than the present state, and for their errors.
OTHER_WORDS = {"correct", "obs", "observation", "emission", "likelihood", "transition", "switch"}
OTHER_WORDS |= {"lag", "lagged", "prev", "previous", "next", "rolling", "std", "se", "stderr"}
OTHER_WORDS |= {"lower", "upper"}


def stem(name: str) -> tuple[str, ...] | None:
    """Return what a numbered name shares with its fellows, as p0 does with p1; else None."""
    parts = words(name)
    shared = tuple("" if word.isdigit() else word for word in parts)
    return shared if "" in shared else None


def is_only_a_summary(name: str) -> bool:
    """Say whether a name such as "state", "entropy" or "max_prob" cannot be that of one state."""
    parts = set(words(name))
    is_maximum = "max" in parts and bool(parts & BELIEF_WORDS)
    is_bare = bool(parts) and parts <= {"confidence", "entropy", "state", "regime", "viterbi"}
    return is_bare or (is_maximum and len(parts) == 2)


def calendar_unit(name: str) -> str | None:
    """Return the unit of time that a name such as "Month", "fiscal_yr" or "day_of_year" gives."""
    parts = [_SHORT_UNITS.get(word, word) for word in words(name)]
    units = [word for word in parts if re.fullmatch(_PERIODS, word)]
    return units[0] if units and (len(parts) < 3 or parts[1] == "of") else None
