"""What the names of columns say of the beliefs that they hold."""

import re
from collections.abc import Sequence

# The words for each kind, best kind first. A short form counts only before a state's number, as in
# Stata's "sm1". "predict" names no kind, because hmmlearn's predict_proba is a smoother.
KIND_WORDS = {
    "smoothed": r"smooth|smth|sm(?=\d)",
    "filtered": r"filt",
    "predicted": r"predicted|predictive",
}
# Words for a probability, and for what it is the probability of.
BELIEF_WORDS = {"p", "q", "pr", "prob", "probs", "proba", "probability", "probabilities"}
BELIEF_WORDS |= {"belief", "posterior", "gamma", "predictions"}
STATE_WORDS = {"state", "regime", "hidden", "latent", "mastery", "viterbi"}
REFIT_NAME = re.compile(
    r"((cv|wf|test) )?(fold|split|window|refit|retrain|vintage)( (id|idx|index|no|number|date))?"
    r"|(test|train|training|fit|oos|model) (year|period|start|end|date|version)"
)


def words_in(name: str) -> str:
    """Return a name in lower case, with spaces between its words: "pHigh_2" gives "p high 2"."""
    return " ".join(re.findall(r"[^\W_]+|%", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).lower()


def words(name: str) -> list[str]:
    """Return the words and numbers of a name, in lower case: "pHigh2" gives p, high and 2."""
    return re.findall(r"\d+|[^\d ]+", words_in(name))


def kind_in_names(names: Sequence[str]) -> str | None:
    """Return the one kind that the name of every state's column mentions, if there is one."""
    mentions = {
        tuple(kind for kind, word in KIND_WORDS.items() if re.search(rf"(?<![a-z])({word})", name))
        for name in map(words_in, map(str, names))
    }
    kinds = mentions.pop() if len(mentions) == 1 else ()
    return kinds[0] if len(kinds) == 1 else None


def marks_refits(name: str) -> bool:
    """Say whether a column's name, such as "fold" or "test_year", is that of a model's refits."""
    return bool(REFIT_NAME.fullmatch(words_in(name)))
