"""Read a log from JSON, or from JSON Lines."""

import json
import re
from dataclasses import replace
from typing import Any

from ._cells import is_number
from ._grid import Grid, Options
from ._variables import from_variables

# A table's title or timestamp may stand in brackets too, but it does not start like this.
JSON_START = re.compile(r'\s*(\{\s*"|\[\s*[\[{])')


def parse_json(text: str) -> Any:
    """Return the document, or the list of those on each line; None if the text is no JSON."""
    if not re.match(r"\s*[\[{]", text):
        return None
    documents: list[Any] = []
    number = 0
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
        for line in text.split("\n"):
            documents += [json.loads(line)] if line.strip() else []
            number += 1
    except (json.JSONDecodeError, RecursionError) as error:
        if not (documents or JSON_START.match(text)):
            return None
        place = f"Line {number + getattr(error, 'lineno', 1)}"
        cause = getattr(error, "msg", "It is nested too deeply")
        raise ValueError(f"{place} is not valid JSON: {cause}. Mend or remove it.") from error
    return documents


def from_json(document: Any, options: Options) -> Grid:
    """Read rows, records or columns, also in the forms that pandas writes."""
    if isinstance(document, dict):
        inner = list(document.values())
        if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
            header, rows = document["columns"], document["data"]
            index = document.get("index")
            if isinstance(index, list) and len(index) == len(rows) and all(rows):
                header, rows = ["", *header], [[k, *r] for k, r in zip(index, rows, strict=True)]
            document = [list(map(str, header)), *rows]
        elif "schema" in document and "data" in document:
            document = document["data"]
        elif inner and all(isinstance(each, dict) for each in inner):
            keys = dict.fromkeys(key for each in inner for key in each)
            # The longer of the two levels counts the rows.
            if len(keys) > len(inner):
                document = {name: list(map(each.get, keys)) for name, each in document.items()}
                document = {"": list(keys), **document}
            else:
                document = [{"": key, **each} for key, each in document.items()]
    first = document[0] if isinstance(document, list) and len(document) > 1 else None
    if isinstance(first, list) and first and all(isinstance(name, str) for name in first):
        grid = from_variables({"": document[1:]})
        if len(first) == len(grid.names) and not any(
            is_number(name) and not name.isdigit() for name in first
        ):
            return replace(grid, names=first)
    return from_variables(
        document if isinstance(document, dict) else {"": document}, options.columns
    )
