"""``hmminv fit``: from files to the verdict and the model."""

import sys
import warnings
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

from .._core.validation import LogError
from ..exceptions import MismatchWarning, UnidentifiableWarning
from ..io import save_result
from . import any_sensor, by_action, discrete_sensor
from .display import tell
from .figure import check_figure_path, save_figure
from .options import check_numbers, reading_options
from .sequences import Sequences


def run(arguments: Namespace) -> bool:
    """Fit, print the result, and return whether it is trusted."""
    mode: Any = any_sensor if arguments.sensor == "any" else discrete_sensor
    mode = mode if arguments.actions is None else by_action
    check_numbers(arguments)
    if mode is not any_sensor:
        mode.check_options(arguments)
    if arguments.plot is not None:
        check_figure_path(arguments.plot, arguments.files)
    log = Sequences(arguments.files, reading_options(arguments))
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
    if arguments.plot is not None and not trusted and Path(arguments.plot).exists():
        why = "because this fit is not trusted. Name a new file to see it."
        tell(f"{arguments.plot}: Kept as it was, {why}")
    elif arguments.plot is not None:
        save_figure(arguments.plot, partial(mode.draw, inverse, log))
    verdict = mode.verdict(inverse, log, arguments)
    if arguments.json:
        save_result(inverse, sys.stdout, state_names=log.state_names)
        if not trusted:
            tell(verdict)
    else:
        print(verdict, *mode.results(inverse, log), sep="\n\n")
    return trusted
