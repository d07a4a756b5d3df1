"""Make a name that came from a file safe to print and to draw."""

import re

# Control characters, the separators and overrides of Unicode, and what else XML forbids.
UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Write the characters that a terminal would obey as Python's escapes."""
    return UNSAFE.sub(lambda match: ascii(match[0])[1:-1], text)
