"""``hmminv watch``: judge the rows of a file or a pipe as they arrive."""

import json
import sys
from argparse import Namespace
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from ..io import load_result, stream_rows
from ..monitoring import FilterMonitor
from .messages import tell

OPTIONS = ("kind", "false_alarm_rate", "dropped_rate", "noise")


def run(arguments: Namespace) -> bool:
    """Print each alarm at once, and return whether there was none."""
    result = load_result(arguments.fit)
    monitor = FilterMonitor(result, **{name: getattr(arguments, name) for name in OPTIONS})
    contents, n_alarms = result._contents, 0
    series = None if contents.has_symbols else contents.parts["series_model"]
    if series and not series.names:
        raise ValueError("The fit's observations had no names. Fit a table that has a header.")
    columns = (
        list(map(str, contents.names.states)),
        len(contents.states),
        series.names if series else [],
    )
    if arguments.file == "-" and sys.stdin is None:
        raise ValueError("Standard input is closed. Pipe the rows in, or name a file.")
    is_piped = arguments.file == "-"
    with (
        nullcontext(sys.stdin) if is_piped else Path(arguments.file).open(errors="replace") as lines
    ):
        for belief, seen in stream_rows(lines, *columns):
            # Text makes a row malformed, where an empty one is a gap.
            row = [] if None in belief else belief
            if alarm := monitor.update(np.array(row), np.array(seen, float) if series else None):
                print(json.dumps(alarm._asdict()) if arguments.json else alarm, flush=True)
                n_alarms += 1
    tell(f"Checked {monitor.n_checked:,} of {monitor.n_rows:,} rows: {n_alarms:,} alarm(s).")
    if contents.parts["kind"] == "smoothed" and n_alarms:
        tell("The fit was of smoothed rows. Only filtered or predicted ones can be watched.")
    if n_alarms and not monitor.n_checked:
        tell("Each row must hold probabilities that sum to 1, and not percentages or logarithms.")
    if not (monitor.n_checked or n_alarms):
        raise ValueError("No update could be checked. Give at least two consecutive rows.")
    return not n_alarms
