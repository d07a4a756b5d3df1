from hmminv._core.causes import CAUSES
from hmminv._inversion.verdict.rules import PRECEDENCE, RULES


def test_every_rule_gives_its_reason_and_every_doubt_has_its_words():
    assert all(rule.__doc__ for rules in RULES.values() for rule in rules)
    assert set(PRECEDENCE) <= set(CAUSES)
