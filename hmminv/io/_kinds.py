"""The kind of belief in each of several columns, whose names may tell more together than alone."""

from collections import defaultdict
from collections.abc import Mapping

from .._input.kind_names import KIND_WORDS, kind_in_names, words

KINDS = tuple(KIND_WORDS)
# A posterior is filtered or smoothed. Its name does not say which.
POSTERIOR = "posterior"
PLAIN_FORMS = {"prior": "predicted", "cbar": "predicted", "posterior": POSTERIOR}
# These name a kind only where a name that is otherwise the same names another.
SHORT_FORMS = {
    **dict.fromkeys(["s", "sm", "smo"], "smoothed"),
    **dict.fromkeys(["f", "fil", "flt"], "filtered"),
    **dict.fromkeys(["p", "pred", "prediction", "forecast"], "predicted"),
    **dict.fromkeys(["post", "updated"], POSTERIOR),
}

# Per column: one of KINDS, POSTERIOR, or None.
Kinds = dict[int, str | None]


def kind_of_word(word: str) -> str | None:
    """Return the kind that a word names on its own."""
    return kind_in_names([word]) or PLAIN_FORMS.get(word)


def find_kinds(names: Mapping[int, str]) -> Kinds:
    """Return the kind of each column. Stata's p1, f1 and sm1 explain each other."""
    alike = defaultdict(list)
    for column, name in names.items():
        parts = words(name)
        for place, word in enumerate(parts):
            if kind := kind_of_word(word) or SHORT_FORMS.get(word):
                alike[*parts[:place], "", *parts[place + 1 :]].append((column, word, kind))
    kinds = {column: _own_kind(name) for column, name in names.items()}
    for forms in alike.values():
        # Without an f beside them, p and s more likely stand for probability and state.
        has_f = any(word == "f" for _, word, _ in forms)
        forms = [form for form in forms if has_f or len(form[1]) > 1]
        if len({kind for _, _, kind in forms}) > 1:
            kinds |= {column: kinds[column] or kind for column, _, kind in forms}
    return kinds


def _own_kind(name: str) -> str | None:
    return kind_in_names([name]) or next(filter(None, map(PLAIN_FORMS.get, words(name))), None)


def shared_kind(kinds: Kinds, columns: list[int]) -> str | None:
    """Return the kind that all of some columns have, if there is one."""
    found = {kinds.get(column) for column in columns}
    return found.pop() if len(found) == 1 else None
