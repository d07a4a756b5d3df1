"""``hmminv invert`` and ``hmminv fit``: check the outputs, get the result, and write it."""

import shlex
import sys
from argparse import Namespace
from importlib.util import find_spec
from pathlib import Path

from .._invert import Request, solve
from .._printable import printable
from .._result import Result
from .._verdict import NO_FIT
from ..io import Options, replacing, save_result
from .export import LIBRARIES, UNWRITTEN, write_rows
from .messages import tell

FIGURE_FORMATS = (".png", ".svg", ".pdf", ".eps", ".jpg", ".jpeg")
READING = ("columns", "step", "sequence", "scale", "encoding", "sheet")


def run(arguments: Namespace) -> bool:
    """Fit, print the result, and return whether it is trusted."""
    _check_outputs(arguments)
    given = {name: getattr(arguments, name) for name in (*READING, "actions", "by", "observations")}
    model = {name: getattr(arguments, name) for name in ("kind", "sensor", "symbols", "noise")}
    reading, start = Options(**given, spelling="--{}"), arguments.start or "auto"
    request = Request(reading, start=start, is_strict=arguments.is_strict, **model)
    result = solve(sources(arguments.files), request, tell)
    if arguments.csv is not None:
        _write_table(arguments, result)
    if arguments.plot is not None:
        _save_figure(result, Path(arguments.plot), keeps_old=arguments.is_strict)
    trusted, text = result.report.trusted, str(result)
    if arguments.is_strict and result.report.cause in NO_FIT and arguments.actions is None:
        text += f"\n{_suggest_invert(arguments)}"
    if arguments.json:
        save_result(result, sys.stdout)
    elif arguments.csv == "-":
        tell(text)
    else:
        print(text, flush=True)
    if arguments.json and not trusted:
        tell(text)
    elif trusted and not (arguments.is_strict or arguments.json or arguments.csv):
        tell("--csv PATH writes what was recovered of every row, and --json the full result.")
    return trusted


def _write_table(arguments: Namespace, result: Result) -> None:
    if arguments.beliefs is None:
        write_rows(arguments.csv, result, result.rows)
    elif not any(each.report.trusted for each in [result, *result.groups.values()]):
        tell(f"{arguments.csv}: Not written, because other kinds of belief need a known P.")
    else:
        rows = result.beliefs(arguments.beliefs)
        write_rows(arguments.csv, result, rows.add_prefix(f"{arguments.beliefs}_"))


def sources(files: list[str]) -> list[object]:
    """Return the paths, with standard input for a dash."""
    if files.count("-") > 1:
        raise ValueError("Standard input can be read only once. Give - once.")
    if "-" in files and sys.stdin is None:
        raise ValueError("Standard input is closed. Pipe a log in, or name a file.")
    return [getattr(sys.stdin, "buffer", sys.stdin) if name == "-" else name for name in files]


def _check_outputs(arguments: Namespace) -> None:
    """Refuse, before the fit takes its time, a file that cannot or must not be written."""
    if arguments.plot is not None and Path(arguments.plot).suffix.lower() not in FIGURE_FORMATS:
        formats = ", ".join(FIGURE_FORMATS)
        raise ValueError(f"--plot {arguments.plot}: End the name in one of {formats}.")
    _check_table_format(arguments)
    outputs = {"--plot": arguments.plot, "--csv": arguments.csv}
    paths = {option: Path(name) for option, name in outputs.items() if name not in (None, "-")}
    for option, path in paths.items():
        if path.is_dir() or not path.parent.is_dir():
            raise ValueError(f"{option} {path}: Name a file in a directory that exists.")
        if path.exists() and any(
            Path(log).exists() and path.samefile(log) for log in arguments.files
        ):
            raise ValueError(f"{option} {path}: That is one of the logs. Choose another name.")
    if len({path.resolve() for path in paths.values()}) < len(paths):
        raise ValueError("--csv and --plot name the same file. Give each its own.")
    if "--plot" in paths and find_spec("matplotlib") is None:
        raise ValueError("--plot needs matplotlib. Install it with: pip install matplotlib")


def _check_table_format(arguments: Namespace) -> None:
    suffix = Path(arguments.csv or "").suffix.lower()
    if arguments.beliefs and (arguments.csv is None or arguments.actions is not None):
        raise ValueError("--beliefs says what --csv writes. Give --csv too, and no --actions.")
    if arguments.csv == "-" and arguments.json:
        raise ValueError("--csv - and --json both write to standard output. Give --csv a file.")
    if suffix in UNWRITTEN:
        raise ValueError(f"--csv {arguments.csv}: End it in .csv, .tsv, .xlsx, .parquet or .json.")
    if suffix in LIBRARIES and find_spec(LIBRARIES[suffix]) is None:
        raise ValueError(f'--csv {arguments.csv} needs: pip install "hmminv[formats]"')


def _save_figure(result: Result, path: Path, *, keeps_old: bool) -> None:
    # Imported late, because matplotlib is an extra.
    from matplotlib.figure import Figure

    if keeps_old and path.exists() and not result.report.trusted:
        tell(f"{path}: Kept as it was, because this fit is not trusted. Name a new file to see it.")
        return
    figure = result.plot(Figure())
    with replacing(path) as stream:
        figure.savefig(stream, format=path.suffix[1:].lower())


def _suggest_invert(arguments: Namespace) -> str:
    """Spell out the command that works out the sensor and the kind of the same rows."""
    words = ["hmminv", "invert", *arguments.files]
    for option in (*READING, "noise"):
        if (value := getattr(arguments, option)) is not None:
            words += [f"--{option}", str(value)]
    return (
        "If the log is of another kind, or the model saw numbers as regime-switching models do, "
        f"this finds out and estimates P:\n  {printable(shlex.join(words))}"
    )
