"""What a column's name says of its role, where its entries alone leave that open."""

import re
from collections.abc import Callable


def _whole(pattern: str) -> Callable[[str], object]:
    return re.compile(pattern, re.IGNORECASE).fullmatch


def _has_word(words: str) -> Callable[[str], object]:
    return re.compile(rf"(?<![^ _.(\[])({words})(?![^ _.)\]])", re.IGNORECASE).search


_STEPS = "(time)?step|time|index|idx|iter(ation)?|tick|frame|row|unnamed:"
_SUFFIX = "[ _.]?(id|idx|index|no|nr|num|number|name)?"

STEP_NAME = _whole(rf"|[iknt#]|(.*[ _])?({_STEPS})([ _].*)?")
TIME_NAME = _whole(r"t|(time)?step|time(stamp)?([ _].*)?|date(time)?|year|day|period|attempt")
COUNTDOWN_NAME = _has_word("left|remaining|to|until")
# The things of which a log has one per sequence. A trial may as well be a step.
ID_NAME = _whole(
    "id|(run|seq|sequence|series|episode|trial|session|chain|track|trajectory|subject|participant"
    f"|patient|user|student){_SUFFIX}"
)
TRIAL_NAME = _whole(f"trial{_SUFFIX}")
# Labels of what happened at a step. They can cycle as a counter does, or come in runs as ids do.
EVENT_NAME = _has_word("state|regime|symbol|obs|observation|label|class|action|position")
PERCENT_NAME = _has_word("%|pct|percent(age)?")
