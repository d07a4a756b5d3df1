"""The ``hmminv`` command: its arguments, and what becomes of errors."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from .. import __version__
from .display import tell

INTERNAL_ERROR, BAD_INPUT, UNTRUSTED = 1, 2, 3
# What a shell reports for SIGINT and SIGPIPE.
INTERRUPTED, BROKEN_PIPE = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A state's name may not exist in the console's code page.
            stream.reconfigure(errors="backslashreplace")
    try:
        arguments = _parser().parse_args(argv)
        # Imported only now, because --help needs none of the numerical libraries.
        command = import_module(arguments.module, __name__)
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
            trusted = command.run(arguments)
        print(end="", flush=True)
    except KeyboardInterrupt:
        tell("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        _abandon_output()
        return BROKEN_PIPE
    except OSError as error:
        if error.filename is None:
            _abandon_output()
        place = "" if error.filename is None else f"{error.filename}: "
        tell(f"error: {place}{error.strerror or error}")
        return BAD_INPUT
    except ValueError as error:
        tell(f"error: {error}")
        return BAD_INPUT
    except MemoryError:
        tell("error: Out of memory. Fit a shorter stretch of the log.")
        return BAD_INPUT
    except Exception as error:
        tell(f"internal error, please report it: {error!r}")
        return INTERNAL_ERROR
    return 0 if trusted else UNTRUSTED


def _abandon_output() -> None:
    """Keep the interpreter from failing on the same output again when it exits."""
    if sys.__stdout__ is not None and sys.stdout is sys.__stdout__:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.__stdout__.fileno())


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hmminv", description="Recover a hidden Markov model filter from its beliefs."
    )
    parser.add_argument("--version", action="version", version=f"hmminv {__version__}")
    commands = parser.add_subparsers(title="commands", required=True)
    demo = commands.add_parser("demo", help="invert a filter that watched Seattle's weather")
    demo.set_defaults(module=".demo")
    fit = commands.add_parser(
        "fit",
        help="invert the filter that wrote a log",
        description="Recover the transition matrix P, the observation matrix B and the "
        "observations from a log of beliefs.",
        epilog="Exit status: 0 for a trusted or estimated fit, 2 for bad input, 3 for an "
        "untrusted fit.",
    )
    fit.set_defaults(module=".fit")
    fit.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="a text table, or a .json, .jsonl, .npy, .npz, .mat, .xlsx or .parquet file, which "
        "may be compressed; - is standard input; each file starts a new sequence",
    )
    fit.add_argument(
        "--kind",
        choices=("auto", "filtered", "predicted", "smoothed"),
        default="auto",
        help="whether a row was given the observations up to its own time, those before it, or "
        "all of them (default: find out; with --sensor any, from the columns' names)",
    )
    fit.add_argument(
        "--sensor",
        choices=("discrete", "any"),
        default="discrete",
        help="whether the filter saw a few symbols, or anything at all, as a regime-switching "
        "model does; then only P is recovered (default: discrete)",
    )
    fit.add_argument(
        "--start",
        choices=("free", "stationary"),
        help="with --sensor any: how the model chose its first state; statsmodels and Stata take "
        "the stationary distribution (default: free)",
    )
    fit.add_argument(
        "--symbols", type=int, metavar="N", help="the number of symbols (default: infer it)"
    )
    fit.add_argument(
        "--columns",
        metavar="A,B,...",
        help="the states' columns, by name or by position from 0; a single one is the second of "
        "two states (default: those that sum to 1)",
    )
    fit.add_argument(
        "--step",
        metavar="COLUMN",
        help="the column of numbers or dates that orders the rows, or none (default: find out)",
    )
    fit.add_argument(
        "--sequence",
        metavar="COLUMN",
        help="the column of ids that tells the sequences apart, or none (default: find out)",
    )
    fit.add_argument(
        "--actions",
        metavar="COLUMN",
        help="the column with the action that was taken before each row; each action then gets a "
        "P and a B of its own",
    )
    fit.add_argument(
        "--scale",
        choices=("probability", "percent", "log", "log2", "log10"),
        help="how the probabilities are written (default: find out)",
    )
    fit.add_argument(
        "--noise",
        type=float,
        metavar="SD",
        help="the standard deviation of the logged entries (default: infer it)",
    )
    fit.add_argument("--encoding", metavar="NAME", help="the files' code page, such as cp1251")
    fit.add_argument("--json", action="store_true", help="print the result as JSON")
    fit.add_argument("--plot", metavar="PATH", help="draw the fit in a .png, .svg or .pdf file")
    return parser
