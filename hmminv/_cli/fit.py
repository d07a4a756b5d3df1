"""``hmminv fit``: from files to P, B and the verdict."""

import sys
import warnings
from argparse import Namespace

import numpy as np

from .._inverse_filter import InverseHMMFilter
from .._inversion.verdict.report import MAX_LISTED
from ..exceptions import MismatchWarning, UnidentifiableWarning
from ..io import save_result
from .display import format_model, in_command_terms, numbered, tell
from .figure import check_figure_path, save_figure
from .sequences import Sequences

# Labels that are printed; the JSON has all of them.
SYMBOLS_SHOWN = 30


def run_fit(arguments: Namespace) -> bool:
    """Fit, print the result, and return whether it is trusted."""
    if arguments.plot is not None:
        check_figure_path(arguments.plot, arguments.files)
    log = Sequences(arguments.files, arguments.columns, arguments.encoding)
    inverse = InverseHMMFilter(
        arguments.symbols, noise=arguments.noise, random_state=0, kind=arguments.kind
    )
    with warnings.catch_warnings():
        # The verdict is printed in full below.
        warnings.simplefilter("ignore", MismatchWarning)
        warnings.simplefilter("ignore", UnidentifiableWarning)
        try:
            inverse.fit(log.beliefs, time=log.time)
        except ValueError as error:
            raise ValueError(log.locate(str(error))) from error
    if arguments.plot is not None:
        save_figure(arguments.plot, inverse, log)
    if arguments.json:
        save_result(inverse, sys.stdout, state_names=log.state_names)
        if not inverse.report_.trusted:
            tell(_verdict(inverse, log))
    else:
        print(_summary(inverse, log), _verdict(inverse, log), sep="\n\n")
    return inverse.report_.trusted


def _summary(inverse: InverseHMMFilter, log: Sequences) -> str:
    n_rows, n_states = log.beliefs.shape
    n_gaps = np.count_nonzero(np.isnan(log.beliefs[:, 0]))
    size = f"{n_rows:,} rows" + f" ({n_gaps:,} of them gaps)" * bool(n_gaps)
    model = format_model(
        inverse.transmat_,
        inverse.emissionprob_,
        log.state_names or numbered("state", n_states),
        numbered("symbol", inverse.n_symbols_),
    )
    kind = f"Kind: {inverse.kind_} beliefs"
    if inverse.kind == "auto" and inverse.report_.cause == "no_filter":
        kind = "Kind: none that fits"
    labels = " ".join("?" if label < 0 else str(label) for label in inverse.labels_[:SYMBOLS_SHOWN])
    return (
        f"{size}, {inverse.report_.n_updates:,} updates, {n_states} states, "
        f"{inverse.n_symbols_} symbol(s)\n{kind}\n\n{model}\n\n"
        f"Symbols: {labels}{' ... (--json has all)' * (n_rows > SYMBOLS_SHOWN)}"
    )


def _verdict(inverse: InverseHMMFilter, log: Sequences) -> str:
    """Return the report, and where the rows that it numbers are in the files."""
    report = inverse.report_
    lines = [in_command_terms(str(report))]
    if report.cause != "no_filter":
        rows = np.union1d(report.unexplained_rows, report.ambiguous_rows)[:MAX_LISTED]
        lines += [f"  row {row} is {log.place(row)}" for row in rows]
    return "\n".join(lines)
