"""Lay a summary out for a terminal or for a notebook. The user's own text stays text in both."""

import textwrap
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

from .._printable import printable

WIDTH = 100


class Listing(NamedTuple):
    """Cells under a ``title``. The first row and the first column are headings."""

    title: str
    rows: list[list[str]]


# A summary is a list of sections, each of which holds lines and tables.
Section = list[str | Listing]


def format_table(rows: Sequence[Sequence[str]]) -> str:
    """Align cells: the first column to the left, the others to the right."""
    cells = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(["", first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])])
        for first, *rest in cells
    )


def as_text(sections: list[Section]) -> str:
    """Wrap the lines, and leave an empty one between the sections."""
    wrapper = textwrap.TextWrapper(WIDTH, subsequent_indent="  ", break_on_hyphens=False)

    def shown(item: str | Listing) -> str:
        if isinstance(item, Listing):
            return f"{shown(item.title)}:\n{format_table(item.rows)}"
        return wrapper.fill(printable(item))

    return "\n\n".join("\n".join(map(shown, section)) for section in sections if section)


def as_html(sections: list[Section]) -> str:
    """Return paragraphs and tables, which a notebook styles as it does a DataFrame."""

    def element(tag: str, text: str, style: str = "") -> str:
        return f'<{tag} style="{style}">{escape(printable(text))}</{tag}>'

    def row(cells: list[str], tag: str) -> str:
        first = element("th", cells[0], "text-align:left;padding:0.2em 0.8em")
        rest = (element(tag, cell, "text-align:right;padding:0.2em 0.8em") for cell in cells[1:])
        return f"<tr>{first}{''.join(rest)}</tr>"

    def shown(item: str | Listing) -> str:
        if not isinstance(item, Listing):
            return element("p", item, "margin:0.3em 0")
        head, body = row(item.rows[0], "th"), "".join(row(cells, "td") for cells in item.rows[1:])
        title = element("p", item.title, "margin:0.3em 0;font-weight:bold")
        return f'{title}<table class="dataframe"><thead>{head}</thead><tbody>{body}</tbody></table>'

    parts = ("".join(map(shown, section)) for section in sections if section)
    return "".join(f'<div style="margin-bottom:1em;max-width:60em">{part}</div>' for part in parts)
