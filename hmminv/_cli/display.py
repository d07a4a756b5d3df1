"""What the commands print."""

import sys
from collections.abc import Sequence

from .._printable import printable

P_TITLE = "P, the probability of moving from the row's state to the column's"
B_TITLE = "B, the probability of each symbol in the row's state"
# Labels that are printed; the JSON has all of them.
LABELS_SHOWN = 30
# A stay of more steps than this is told apart from an endless one only by round-off.
FOR_EVER = 1e8


def tell(message: str) -> None:
    """Say something on standard error, which keeps standard output for the result."""
    if sys.stderr is not None:
        print(*map(printable, f"hmminv: {message}".split("\n")), sep="\n", file=sys.stderr)


def format_table(rows: Sequence[Sequence[str]]) -> str:
    """Align cells: the first column to the left, the others to the right."""
    cells = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(["", first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])])
        for first, *rest in cells
    )


def format_matrix(
    title: str, matrix: Sequence[Sequence[float]], rows: Sequence[str], columns: Sequence[str]
) -> str:
    """Lay out a matrix under its title."""
    body = [[name, *(f"{p:.4f}" for p in row)] for name, row in zip(rows, matrix, strict=True)]
    return f"{title}:\n{format_table([['', *columns], *body])}"


def marked(title: str, basis: str) -> str:
    """Return the title of a result, with a word of caution unless it is proven."""
    return title + {"proven": "", "estimated": " (estimated)", "unknown": " (NOT TRUSTED)"}[basis]


def format_labels(labels: Sequence[int]) -> str:
    """List the first symbols."""
    shown = " ".join("?" if label < 0 else str(label) for label in labels[:LABELS_SHOWN])
    return shown + (" ... (--json has all)" if len(labels) > LABELS_SHOWN else "")


def format_duration(steps: float, limits: Sequence[float] = ()) -> str:
    """Write the mean steps of a stay, and their interval unless that would repeat them."""
    mean, *ends = (
        "for ever" if each > FOR_EVER else f"{each:,.{2 * int(each < 100)}f}"
        for each in (steps, *limits)
    )
    return mean if set(ends) <= {mean} else f"{mean} ({ends[0]} to {ends[1]})"


def numbered(kind: str, count: int) -> list[str]:
    """Return names for states or symbols that have none."""
    return [f"{kind}_{index}" for index in range(count)]
