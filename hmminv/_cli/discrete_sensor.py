"""What ``hmminv fit`` fits, prints and draws for a filter that saw a few symbols."""

from argparse import Namespace
from numbers import Integral
from typing import Any

from .._inverse_filter import InverseHMMFilter
from .._inversion.rows.log import MAX_SYMBOLS
from .._inversion.verdict.report import found_no_filter
from .._validation import check_number
from .display import B_TITLE, P_TITLE, format_matrix, marked, numbered
from .sequences import Sequences

# Labels that are printed; the JSON has all of them.
SYMBOLS_SHOWN = 30


def check_options(arguments: Namespace) -> None:
    """Refuse bad options before the files are read."""
    if arguments.start is not None:
        raise ValueError("--start is for --sensor any. Give both, or neither.")
    if arguments.symbols is not None:
        check_number(arguments.symbols, "--symbols", Integral, 1, MAX_SYMBOLS)


def estimator(arguments: Namespace, log: Sequences) -> InverseHMMFilter:
    """Return the estimator that the options ask for."""
    options = {"noise": arguments.noise, "kind": arguments.kind}
    return InverseHMMFilter(arguments.symbols, random_state=0, verbose="auto", **options)


def results(inverse: InverseHMMFilter, log: Sequences) -> list[str]:
    """Return a summary and what the fit recovered, each part marked if it is not trusted."""
    report, size = inverse.report_, log.size(inverse.report_.n_updates)
    if found_no_filter(report):
        return [f"{size}\nP and B are not shown, as they do not explain the log (--json has them)."]
    symbols = numbered("symbol", inverse.n_symbols_)
    states = log.state_names or numbered("state", log.beliefs.shape[1])
    labels = " ".join("?" if label < 0 else str(label) for label in inverse.labels_[:SYMBOLS_SHOWN])
    more = " ... (--json has all)" * (len(inverse.labels_) > SYMBOLS_SHOWN)
    chain, sensor = inverse.transmat_.tolist(), inverse.emissionprob_.tolist()
    return [
        f"{size}, {inverse.n_symbols_} symbol(s)"
        f"{' (inferred; --symbols states the number)' * (inverse.n_symbols is None)}\n"
        f"Kind: {inverse.kind_} beliefs"
        f"{' (inferred; --kind states it)' * (inverse.kind == 'auto')}",
        format_matrix(marked(P_TITLE, report.transmat_trusted), chain, states, states),
        format_matrix(marked(B_TITLE, report.emissionprob_trusted), sensor, states, symbols),
        f"{marked('Symbols', report.symbols_trusted)}: {labels}{more}",
    ]


def draw(inverse: InverseHMMFilter, log: Sequences, figure: Any) -> None:
    """Draw the beliefs, and if a filter was found, its model and its residuals."""
    from ..plot import BeliefSimplexDisplay, ModelDisplay, ResidualDisplay

    names, title = log.state_names or None, f"Verdict: {inverse.status_}"
    if found_no_filter(inverse.report_):
        BeliefSimplexDisplay(log.tables, state_names=names).plot(figure.subplots())
        title += ". No filter was found, so only its beliefs are drawn."
    else:
        axes = figure.subplot_mosaic("SM;RR", width_ratios=[2, 3], height_ratios=[3, 2])
        BeliefSimplexDisplay.from_estimator(inverse, log.tables, state_names=names, ax=axes["S"])
        ModelDisplay.from_estimator(inverse, state_names=names, ax=axes["M"])
        ResidualDisplay.from_estimator(inverse, log.tables, ax=axes["R"])
    figure.suptitle(title)
