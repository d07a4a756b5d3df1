import re

from hmminv._cli.wording import REASONS, REMEDIES
from hmminv._inversion.verdict.causes import CAUSES


def test_no_cause_reaches_the_command_in_the_terms_of_python():
    assert {*REASONS, *REMEDIES} <= set(CAUSES)
    for name, cause in CAUSES.items():
        remedy = "" if name == "no_filter" else REMEDIES.get(name, cause.remedy)
        assert not re.search(r"\w=|None", REASONS.get(name, cause.reason) + remedy), name
