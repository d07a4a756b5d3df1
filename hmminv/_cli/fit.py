"""``hmminv fit``: from files to the verdict and the model."""

import sys
import warnings
from argparse import Namespace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from .._inversion.rows.noise import MAX_NOISE
from .._inversion.verdict.report import MAX_LISTED, NO_FIT, Report
from .._printable import printable
from .._validation import LogError, check_number
from ..exceptions import MismatchWarning, UnidentifiableWarning
from ..io import save_result
from ..io._grid import Options
from . import any_sensor, discrete_sensor
from .display import tell
from .figure import check_figure_path, save_figure
from .sequences import Sequences
from .wording import advise_on_no_filter, format_verdict, suggest_any_sensor


def run(arguments: Namespace) -> bool:
    """Fit, print the result, and return whether it is trusted."""
    sensor: Any = any_sensor if arguments.sensor == "any" else discrete_sensor
    sensor.check_options(arguments)
    if arguments.noise is not None:
        check_number(arguments.noise, "--noise", Real, 0, 2 * MAX_NOISE)
    if arguments.plot is not None:
        check_figure_path(arguments.plot, arguments.files)
    given = (arguments.columns, arguments.encoding, arguments.step, arguments.sequence)
    log = Sequences(arguments.files, Options(*given, arguments.scale, spelling="--{}"))
    inverse = sensor.estimator(arguments, log)
    with warnings.catch_warnings():
        # The verdict is printed in full below.
        warnings.simplefilter("ignore", MismatchWarning)
        warnings.simplefilter("ignore", UnidentifiableWarning)
        try:
            inverse.fit(log.tables)
        except LogError as error:
            raise ValueError(log.explain(error)) from error
    trusted = bool(inverse.report_.trusted)
    if arguments.plot is not None:
        save_figure(arguments.plot, trusted, partial(sensor.draw, inverse, log))
    verdict = _verdict(inverse.report_, log, arguments)
    if arguments.json:
        save_result(inverse, sys.stdout, state_names=log.state_names)
        if not trusted:
            tell(verdict)
    else:
        print(verdict, *sensor.results(inverse, log), sep="\n\n")
    return trusted


def _verdict(report: Report, log: Sequences, arguments: Namespace) -> str:
    """Return the report, and what to try next or where the rows that it numbers are."""
    advice = advise_on_no_filter(arguments.kind, arguments.noise, log.n_sequences > 1)
    lines = [format_verdict(report, advice)]
    if report.cause in NO_FIT:
        lines.append(suggest_any_sensor(arguments, any_sensor.kind_in_names(log)))
    else:
        rows = np.union1d(report.unexplained_rows, report.ambiguous_rows)[:MAX_LISTED]
        lines += [f"  row {row} is {printable(log.place(row.item()))}" for row in rows]
    return "\n".join(lines)
