"""What the command says beside its result."""

import sys

from .._printable import printable


def tell(message: str) -> None:
    """Say something on standard error, which keeps standard output for the result."""
    if sys.stderr is not None:
        print(*map(printable, f"hmminv: {message}".split("\n")), sep="\n", file=sys.stderr)
