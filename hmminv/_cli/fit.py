"""``hmminv fit``: from files to the verdict and the model."""

import sys
import warnings
from argparse import Namespace
from functools import partial
from numbers import Real
from typing import Any

from .._inversion.rows.noise import MAX_NOISE
from .._validation import LogError, check_number
from ..exceptions import MismatchWarning, UnidentifiableWarning
from ..io import save_result
from ..io._grid import Options
from . import any_sensor, by_action, discrete_sensor
from .display import tell
from .figure import check_figure_path, save_figure
from .sequences import Sequences


def run(arguments: Namespace) -> bool:
    """Fit, print the result, and return whether it is trusted."""
    mode: Any = any_sensor if arguments.sensor == "any" else discrete_sensor
    mode = mode if arguments.actions is None else by_action
    mode.check_options(arguments)
    if arguments.noise is not None:
        check_number(arguments.noise, "--noise", Real, 0, 2 * MAX_NOISE)
    if arguments.plot is not None:
        check_figure_path(arguments.plot, arguments.files)
    given = (arguments.columns, arguments.encoding, arguments.step, arguments.sequence)
    options = Options(*given, arguments.scale, arguments.actions, spelling="--{}")
    log = Sequences(arguments.files, options)
    inverse = mode.estimator(arguments, log)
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
        save_figure(arguments.plot, trusted, partial(mode.draw, inverse, log))
    verdict = mode.verdict(inverse, log, arguments)
    if arguments.json:
        save_result(inverse, sys.stdout, state_names=log.state_names)
        if not trusted:
            tell(verdict)
    else:
        print(verdict, *mode.results(inverse, log), sep="\n\n")
    return trusted
