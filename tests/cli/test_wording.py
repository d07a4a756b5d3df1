import re

from hmminv._cli.wording import REASONS, REMEDIES
from hmminv._inversion.verdict import causes as of_symbols
from hmminv._regimes import causes as of_regimes


def test_no_cause_reaches_the_command_in_the_terms_of_python():
    assert {*REASONS, *REMEDIES} <= {*of_symbols.CAUSES, *of_regimes.CAUSES}
    for name, cause in (*of_symbols.CAUSES.items(), *of_regimes.CAUSES.items()):
        remedy = "" if name == "no_filter" else REMEDIES.get(name, cause.remedy)
        assert not re.search(r"\w=|None", REASONS.get(name, cause.reason) + remedy), name
