import re

from hmminv._verdict import CAUSES


def test_no_cause_reaches_the_command_in_the_terms_of_python():
    for name, cause in CAUSES.items():
        assert not re.search(r"\w=|None", cause.reason + (cause.command or cause.remedy)), name
