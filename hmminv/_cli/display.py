"""What the commands print."""

import re
import sys
from collections.abc import Sequence

from .._typing import Array

# Errors and remedies are worded for Python, where these options have other names.
COMMAND_TERMS = {
    r"\bn_symbols=(?=\d)": "--symbols ",
    r"\bn_symbols\b=?": "--symbols",
    r'\bkind="(\w+)"': r"--kind \1",
    r"\b(columns|encoding|kind|noise)=": r"--\1",
    r"^noise is": "--noise is",
    r"leave it None": "leave it out",
    r"\btime=": "a step column",
    r"\b(transmat=|symbols=)": r"\1 (in Python)",
    r"^X has": "The log has",
}


def in_command_terms(message: str) -> str:
    """Name the command's options in place of the library's parameters."""
    for pattern, replacement in COMMAND_TERMS.items():
        message = re.sub(pattern, replacement, message)
    return message


def tell(message: str) -> None:
    """Say something on standard error, which keeps standard output for the result."""
    if sys.stderr is not None:
        print(f"hmminv: {message}", file=sys.stderr)


def format_table(rows: Sequence[Sequence[str]]) -> str:
    """Align cells: the first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(["", first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])])
        for first, *rest in rows
    )


def format_model(
    transmat: Array, emissionprob: Array, states: Sequence[str], symbols: Sequence[str]
) -> str:
    """Lay out P and B under their names."""
    return (
        "P, the probability of moving from the row's state to the column's:\n"
        f"{_format_matrix(transmat, states, states)}\n\n"
        "B, the probability of each symbol in the row's state:\n"
        f"{_format_matrix(emissionprob, states, symbols)}"
    )


def _format_matrix(matrix: Array, rows: Sequence[str], columns: Sequence[str]) -> str:
    body = [[name, *(f"{p:.4f}" for p in row)] for name, row in zip(rows, matrix, strict=True)]
    return format_table([["", *columns], *body])


def numbered(kind: str, count: int) -> list[str]:
    """Return names for states or symbols that have none."""
    return [f"{kind}_{index}" for index in range(count)]
