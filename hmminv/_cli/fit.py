"""``hmminv fit``: from files to the verdict, P and B."""

import sys
import warnings
from argparse import Namespace
from numbers import Integral, Real

import numpy as np

from .._inverse_filter import InverseHMMFilter
from .._inversion.rows.log import MAX_SYMBOLS
from .._inversion.rows.noise import MAX_NOISE
from .._inversion.verdict.report import MAX_LISTED, NO_FIT, found_no_filter
from .._printable import printable
from .._validation import LogError, check_number
from ..exceptions import MismatchWarning, UnidentifiableWarning
from ..io import save_result
from ..io._grid import Options
from .display import B_TITLE, P_TITLE, format_matrix, numbered, tell
from .figure import check_figure_path, save_figure
from .sequences import Sequences
from .wording import advise_on_no_filter, format_verdict

# Labels that are printed; the JSON has all of them.
SYMBOLS_SHOWN = 30


def run(arguments: Namespace) -> bool:
    """Fit, print the result, and return whether it is trusted."""
    inverse = _estimator(arguments)
    if arguments.plot is not None:
        check_figure_path(arguments.plot, arguments.files)
    given = (arguments.columns, arguments.encoding, arguments.step, arguments.sequence)
    log = Sequences(arguments.files, Options(*given, arguments.scale, spelling="--{}"))
    with warnings.catch_warnings():
        # The verdict is printed in full below.
        warnings.simplefilter("ignore", MismatchWarning)
        warnings.simplefilter("ignore", UnidentifiableWarning)
        try:
            inverse.fit(log.tables)
        except LogError as error:
            raise ValueError(log.explain(error)) from error
    if arguments.plot is not None:
        save_figure(arguments.plot, inverse, log)
    verdict = _verdict(inverse, log, arguments)
    if arguments.json:
        save_result(inverse, sys.stdout, state_names=log.state_names)
        if not inverse.report_.trusted:
            tell(verdict)
    else:
        print(verdict, _summary(inverse, log), *_results(inverse, log), sep="\n\n")
    return inverse.report_.trusted


def _estimator(arguments: Namespace) -> InverseHMMFilter:
    if arguments.symbols is not None:
        check_number(arguments.symbols, "--symbols", Integral, 1, MAX_SYMBOLS)
    if arguments.noise is not None:
        check_number(arguments.noise, "--noise", Real, 0, 2 * MAX_NOISE)
    return InverseHMMFilter(
        arguments.symbols,
        noise=arguments.noise,
        random_state=0,
        verbose="auto",
        kind=arguments.kind,
    )


def _verdict(inverse: InverseHMMFilter, log: Sequences, arguments: Namespace) -> str:
    """Return the report, and where the rows that it numbers are in the files."""
    report = inverse.report_
    advice = advise_on_no_filter(arguments.kind, arguments.noise, log.n_sequences > 1)
    lines = [format_verdict(report, advice)]
    if report.cause not in NO_FIT:
        rows = np.union1d(report.unexplained_rows, report.ambiguous_rows)[:MAX_LISTED]
        lines += [f"  row {row} is {printable(log.place(row.item()))}" for row in rows]
    return "\n".join(lines)


def _summary(inverse: InverseHMMFilter, log: Sequences) -> str:
    n_rows, n_states = log.beliefs.shape
    n_gaps = np.count_nonzero(np.isnan(log.beliefs[:, 0]))
    size = f"{n_rows:,} rows" + f" ({n_gaps:,} of them gaps)" * bool(n_gaps)
    size += f" in {log.n_sequences:,} sequences" * (log.n_sequences > 1)
    size += f", {inverse.report_.n_updates:,} updates, {n_states} states"
    if found_no_filter(inverse.report_):
        return f"{size}\nP and B are not shown, as they do not explain the log (--json has them)."
    return (
        f"{size}, {inverse.n_symbols_} symbol(s)"
        f"{' (inferred; --symbols states the number)' * (inverse.n_symbols is None)}\n"
        f"Kind: {inverse.kind_} beliefs{' (inferred; --kind states it)' * (inverse.kind == 'auto')}"
    )


def _results(inverse: InverseHMMFilter, log: Sequences) -> list[str]:
    """Return what the fit recovered, each part marked if it is not trusted."""
    if found_no_filter(inverse.report_):
        return []

    def marked(title: str, trusted: bool) -> str:
        return title if trusted else f"{title} (NOT TRUSTED)"

    report, symbols = inverse.report_, numbered("symbol", inverse.n_symbols_)
    states = log.state_names or numbered("state", log.beliefs.shape[1])
    labels = " ".join("?" if label < 0 else str(label) for label in inverse.labels_[:SYMBOLS_SHOWN])
    more = " ... (--json has all)" * (len(inverse.labels_) > SYMBOLS_SHOWN)
    chain, sensor = inverse.transmat_.tolist(), inverse.emissionprob_.tolist()
    return [
        format_matrix(marked(P_TITLE, report.transmat_trusted), chain, states, states),
        format_matrix(marked(B_TITLE, report.emissionprob_trusted), sensor, states, symbols),
        f"{marked('Symbols', report.symbols_trusted)}: {labels}{more}",
    ]
