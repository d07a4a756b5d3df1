"""What a column's name says of its role, where its entries alone leave that open."""

import re

_STEPS = "(time)?step|time|index|idx|iter(ation)?|tick|frame|row|unnamed:"
_PERIODS = "date(time)?|year|quarter|month|week|day|hour|minute|period|attempt"
_SUFFIX = "[ _.]?(id|idx|index|no|nr|num|number|name)?"
_SEQUENCES = "run|seq|sequence|series|episode|trial|session|chain|track|trajectory"
_SEQUENCES += "|subject|participant|patient|user|student"
# Finds one of some words within a name.
_WORD = r"(?i)(?<![^ _.(\[])({})(?![^ _.)\]])"

STEP_NAME = re.compile(rf"(?i)|[iknt#]|(.*[ _])?({_STEPS})([ _].*)?").fullmatch
TIME_NAME = re.compile(rf"(?i)t|ts|(time)?step|time(stamp)?([ _].*)?|{_PERIODS}").fullmatch
COUNTDOWN_NAME = re.compile(_WORD.format("left|remaining|to|until")).search
ID_NAME = re.compile(f"(?i)id|({_SEQUENCES}){_SUFFIX}").fullmatch
# A trial may be a step as well as a sequence.
TRIAL_NAME = re.compile(f"(?i)trial{_SUFFIX}").fullmatch
# Labels of what happened at a step. They can cycle as a counter does, or come in runs as ids do.
EVENT_NAME = re.compile(
    _WORD.format("state|regime|symbol|obs(ervation)?|label|class|action")
).search
PROBABILITY_NAME = re.compile(_WORD.format("%|pct|percent(age)?|p|prob(ability)?")).search
PERCENT_NAME = re.compile(_WORD.format("%|pct|percent(age)?")).search
