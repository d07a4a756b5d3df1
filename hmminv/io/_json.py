"""Read a log from JSON, or from JSON Lines."""

import json
import re
from typing import Any

# A table's title or timestamp may stand in brackets too, but it does not start like this.
JSON_START = re.compile(r'\s*(\{\s*"|\[\s*[\[{]|\[[^\n\]]*,[^\n\]]*\]\s*?\n\[)')


def json_variables(text: str) -> dict[str, Any] | None:
    """Return the rows, records or columns in the text; None if it is no JSON."""
    documents: list[Any] = []
    decoder, position = json.JSONDecoder(), 0
    if not re.match(r"\s*[\[{]", text):
        return None
    try:
        while start := re.compile(r"\S").search(text, position):
            document, position = decoder.raw_decode(text, start.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        if not JSON_START.match(text):
            return None
        raise ValueError(f"Line {error.lineno} is not valid JSON: {error.msg}. Mend it.") from error
    document = documents[0] if len(documents) == 1 else documents
    if not isinstance(document, dict):
        return {"": document}
    if not (document and all(isinstance(inner, dict) for inner in document.values())):
        return document
    # pandas nests objects, by column or by row. The longer of the two levels counts the rows.
    keys = dict.fromkeys(key for inner in document.values() for key in inner)
    if len(keys) <= len(document):
        return {"": [{"": key, **inner} for key, inner in document.items()]}
    return {"": list(keys)} | {name: list(map(inner.get, keys)) for name, inner in document.items()}
