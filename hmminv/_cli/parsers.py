"""The arguments of the commands."""

from argparse import ArgumentParser
from typing import Any

KINDS = ("auto", "filtered", "predicted", "smoothed")
KIND_HELP = (
    "whether a row was given the observations up to its own time, those before it, or all of them"
)
SENSORS = ("auto", "discrete", "any")
SENSOR_HELP = (
    "whether the filter saw a few symbols, or anything at all, as a regime-switching model does; "
    "then only P is recovered"
)
STARTS = ("free", "stationary")
START_HELP = (
    "how the model chose its first state; statsmodels and Stata take the stationary distribution"
)
NOISE_HELP = "the standard deviation of the logged entries (default: infer it)"


def add_invert(commands: Any) -> None:
    """Add the command that works out what it was given."""
    invert = commands.add_parser(
        "invert",
        help="give the best answer for any table of state probabilities",
        description="Work out what a table of state probabilities holds, and recover the "
        "transition matrix P, and if there are any, the observation matrix B and the symbols. No "
        "option is needed; most only overrule a guess.",
        epilog="Exit status: 0 for a proven or estimated P, 2 for bad input, 3 if P is unknown.",
    )
    invert.set_defaults(module=".invert", is_strict=False)
    invert.add_argument(
        "--csv",
        metavar="PATH",
        help="write each row's symbol or evidence beside the file's own dates and ids, in the "
        "format of the suffix; - is standard output",
    )
    invert.add_argument(
        "--beliefs",
        choices=[kind for kind in KINDS if kind != "auto"],
        help="let --csv write the table in this kind instead; filtered and predicted rows do not "
        "use the future",
    )
    invert.add_argument(
        "--by",
        metavar="COLUMN,...",
        help="fit a model for each label in these columns, or none to pool all rows (default: "
        "part the groups that disagree)",
    )
    invert.add_argument(
        "--observations",
        metavar="COLUMN,...",
        help="the columns of numbers that the model may have seen, or none (default: try them all)",
    )
    invert.add_argument("--kind", choices=KINDS, default="auto", help=KIND_HELP)
    invert.add_argument("--sensor", choices=SENSORS, default="auto", help=SENSOR_HELP)
    invert.add_argument("--start", choices=STARTS, help=START_HELP)
    _add_shared(invert)


def add_fit(commands: Any) -> None:
    """Add the command that fits the model that it is told."""
    fit = commands.add_parser(
        "fit",
        help="fit exactly the model that the options state",
        description="Recover the transition matrix P, the observation matrix B and the "
        "observations from a log of beliefs.",
        epilog="Exit status: 0 for a trusted or estimated fit, 2 for bad input, 3 for an "
        "untrusted fit.",
    )
    fit.set_defaults(module=".invert", is_strict=True)
    fit.set_defaults(csv=None, beliefs=None, by=None, observations=None)
    fit.add_argument(
        "--kind",
        choices=KINDS,
        default="auto",
        help=f"{KIND_HELP} (default: find out; with --sensor any, from the columns' names)",
    )
    fit.add_argument(
        "--sensor",
        choices=("discrete", "any"),
        default="discrete",
        help=f"{SENSOR_HELP} (default: discrete)",
    )
    fit.add_argument(
        "--start", choices=STARTS, help=f"with --sensor any: {START_HELP} (default: free)"
    )
    _add_shared(fit)


def add_watch(commands: Any) -> None:
    """Add the command that judges a running filter."""
    watch = commands.add_parser(
        "watch",
        help="raise an alarm as soon as a running filter leaves its model",
        description="Judge the rows of a filter as they arrive, against a stored fit.",
        epilog="Exit status: 0 if there was no alarm, 2 for bad input, 3 if there was one.",
    )
    watch.set_defaults(module=".watch")
    watch.add_argument("fit", metavar="FIT.json", help="what hmminv invert --json has written")
    watch.add_argument(
        "file",
        nargs="?",
        default="-",
        metavar="FILE",
        help="a text table or a pipe, with one belief per line (default: standard input)",
    )
    watch.add_argument(
        "--kind", choices=("filtered", "predicted"), help="that of the rows (default: the fit's)"
    )
    watch.add_argument(
        "--false-alarm-rate",
        type=float,
        default=1e-6,
        metavar="RATE",
        help="the most alarms per row that a sound filter raises (default: 1e-6)",
    )
    watch.add_argument(
        "--dropped-rate",
        type=float,
        default=0.0,
        metavar="RATE",
        help="the share of the rows that may be lost on the way (default: 0)",
    )
    watch.add_argument("--noise", type=float, metavar="SD", help=NOISE_HELP)
    watch.add_argument("--json", action="store_true", help="print each alarm as a line of JSON")


def add_audit(commands: Any) -> None:
    """Add the command that measures what a table leaks."""
    audit = commands.add_parser(
        "audit",
        help="measure how much of the observations a table gives away",
        description="Measure the share of one column that can be read from the others. That is a "
        "lower bound on what publishing them would leak.",
        epilog="Exit status: 0 whatever was read, 2 for bad input.",
    )
    audit.set_defaults(module=".audit")
    audit.add_argument("file", metavar="FILE", help="a table; - is standard input")
    audit.add_argument(
        "--observations", required=True, metavar="COLUMN", help="what should stay private"
    )
    audit.add_argument(
        "--columns",
        action="append",
        metavar="A,B,...",
        help="a candidate for release; repeat it to compare several (default: all other columns "
        "but the ids and the time)",
    )
    audit.add_argument(
        "--sensor",
        choices=SENSORS,
        default="auto",
        help="whether the observations are symbols or numbers (default: find out)",
    )
    _add_reading(audit)


def _add_shared(parser: ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="a text table, or a .json, .jsonl, .npy, .npz, .mat, .xlsx or .parquet file, which "
        "may be compressed; - is standard input; each file starts a new sequence",
    )
    parser.add_argument(
        "--symbols", type=int, metavar="N", help="the number of symbols (default: infer it)"
    )
    parser.add_argument(
        "--columns",
        metavar="A,B,...",
        help="the states' columns, by name or by position from 0; a single one is the second of "
        "two states (default: those that sum to 1)",
    )
    parser.add_argument(
        "--actions",
        metavar="COLUMN",
        help="the column with the action that was taken before each row; each action then gets a "
        "P and a B of its own",
    )
    parser.add_argument(
        "--scale",
        choices=("probability", "percent", "log", "log2", "log10"),
        help="how the probabilities are written (default: find out)",
    )
    parser.add_argument("--noise", type=float, metavar="SD", help=NOISE_HELP)
    _add_reading(parser)
    parser.add_argument("--plot", metavar="PATH", help="draw the fit in a .png, .svg or .pdf file")


def _add_reading(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--step",
        metavar="COLUMN",
        help="the column of numbers or dates that orders the rows, or none (default: find out)",
    )
    parser.add_argument(
        "--sequence",
        metavar="COLUMN",
        help="the column of ids that tells the sequences apart, or none (default: find out)",
    )
    parser.add_argument("--sheet", metavar="NAME", help="a workbook's sheet (default: the largest)")
    parser.add_argument("--encoding", metavar="NAME", help="the files' code page, such as cp1251")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
