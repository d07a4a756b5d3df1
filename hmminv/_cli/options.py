"""The options that ``hmminv fit`` and ``hmminv invert`` share, once they are parsed."""

from argparse import Namespace
from numbers import Integral, Real

from .._core.rows.log import MAX_SYMBOLS
from .._core.rows.noise import MAX_NOISE
from .._core.validation import check_number
from ..io import Options


def check_numbers(arguments: Namespace) -> None:
    """Refuse numbers that are out of range, before the files are read."""
    if arguments.symbols is not None and arguments.sensor == "any":
        raise ValueError("--symbols is for a discrete sensor. Leave it out, or --sensor any.")
    if arguments.symbols is not None:
        check_number(arguments.symbols, "--symbols", Integral, 1, MAX_SYMBOLS)
    if arguments.noise is not None:
        check_number(arguments.noise, "--noise", Real, 0, 2 * MAX_NOISE)


def reading_options(arguments: Namespace) -> Options:
    """Return those for the reader of the files."""
    given = (arguments.columns, arguments.encoding, arguments.step, arguments.sequence)
    return Options(
        *given, arguments.scale, arguments.actions, spelling="--{}", sheet=arguments.sheet
    )
