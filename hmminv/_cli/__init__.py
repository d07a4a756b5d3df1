"""The ``hmminv`` command: its subcommands, and what becomes of errors."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from .. import __version__
from .messages import tell
from .parsers import add_audit, add_fit, add_invert, add_watch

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
    demo = commands.add_parser("demo", help="invert a rounded table about Seattle's weather")
    demo.set_defaults(module=".demo")
    add_invert(commands)
    add_fit(commands)
    add_watch(commands)
    add_audit(commands)
    return parser
