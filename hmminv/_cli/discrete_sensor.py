"""What ``hmminv fit`` fits, prints and draws for a filter that saw a few symbols."""

from argparse import Namespace
from typing import Any

from .._core.report import NO_FIT, Report, found_no_filter
from .._inversion import InverseHMMFilter
from .._typing import Array
from .display import B_TITLE, P_TITLE, format_labels, format_matrix, marked, numbered
from .sequences import Sequences
from .wording import advise_on_no_filter, format_verdict, suggest_invert


def check_options(arguments: Namespace) -> None:
    """Refuse bad options before the files are read."""
    if arguments.start is not None:
        raise ValueError("--start is for --sensor any. Give both, or neither.")


def estimator(arguments: Namespace, log: Sequences) -> InverseHMMFilter:
    """Return the estimator that the options ask for."""
    options = {"noise": arguments.noise, "kind": arguments.kind}
    return InverseHMMFilter(arguments.symbols, random_state=0, verbose="auto", **options)


def verdict(inverse: InverseHMMFilter, log: Sequences, arguments: Namespace) -> str:
    """Return the report, and what to try next or where the rows that it numbers are."""
    advice = advise_on_no_filter(arguments.noise, log.n_sequences > 1)
    text = format_verdict(inverse.report_, advice)
    if inverse.report_.cause in NO_FIT:
        return f"{text}\n{suggest_invert(arguments)}"
    return "\n".join([text, *log.locate(inverse.report_)])


def results(inverse: InverseHMMFilter, log: Sequences) -> list[str]:
    """Return a summary and what the fit recovered, each part marked if it is not trusted."""
    size = log.size(inverse.report_.n_updates)
    if found_no_filter(inverse.report_):
        return [f"{size}\nP and B are not shown, as they do not explain the log (--json has them)."]
    summary = (
        f"{size}, {inverse.n_symbols_} symbol(s)"
        f"{'' if inverse.n_symbols else ' (inferred; --symbols states the number)'}\n"
        f"Kind: {inverse.kind_} beliefs"
        f"{' (inferred; --kind states it)' if inverse.kind == 'auto' else ''}"
    )
    labels = format_symbols(inverse.labels_, inverse.report_)
    return [summary, *format_model(inverse, log), labels]


def format_model(inverse: InverseHMMFilter, log: Sequences) -> list[str]:
    """Lay out P and B."""
    report, symbols = inverse.report_, numbered("symbol", inverse.n_symbols_)
    states = log.state_names or numbered("state", log.beliefs.shape[1])
    chain, sensor = inverse.transmat_.tolist(), inverse.emissionprob_.tolist()
    return [
        format_matrix(marked(P_TITLE, report.basis["transmat"]), chain, states, states),
        format_matrix(marked(B_TITLE, report.basis["emissionprob"]), sensor, states, symbols),
    ]


def format_symbols(labels: Array, report: Report) -> str:
    """List the first symbols under their title."""
    return f"{marked('Symbols', report.basis['symbols'])}: {format_labels(labels.tolist())}"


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
