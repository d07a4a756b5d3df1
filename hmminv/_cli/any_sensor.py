"""What ``hmminv fit --sensor any`` fits, prints and draws."""

import re
from argparse import Namespace
from typing import Any

import numpy as np

from .._file_order import in_time_order
from .._regime_filter import InverseRegimeFilter
from .display import P_TITLE, format_matrix, format_table, marked, numbered, tell
from .sequences import Sequences
from .wording import format_verdict

# A word that begins so names the kind. "predict" alone does not: hmmlearn's method is a smoother.
KIND_WORDS = {"filtered": "filt", "predicted": "predicted", "smoothed": "smooth"}


def check_options(arguments: Namespace) -> None:
    """Refuse bad options before the files are read."""
    if arguments.symbols is not None:
        raise ValueError("--symbols is for a discrete sensor. Leave it out, or --sensor any.")


def kind_in_names(log: Sequences) -> str | None:
    """Return the one kind that the name of every state's column mentions, if there is one."""
    mentions = {
        tuple(kind for kind, word in KIND_WORDS.items() if re.search(f"(?<![a-z]){word}", name))
        for name in map(str.lower, log.state_names)
    }
    kinds = mentions.pop() if len(mentions) == 1 else ()
    return kinds[0] if len(kinds) == 1 else None


def estimator(arguments: Namespace, log: Sequences) -> InverseRegimeFilter:
    """Return the estimator that the options ask for."""
    kind = arguments.kind
    if kind == "auto":
        if (kind := kind_in_names(log)) is None:
            raise ValueError(
                "--sensor any needs --kind filtered, predicted or smoothed, since such a log "
                "cannot prove its kind. hmmlearn's predict_proba is smoothed, as are most "
                "published regime probabilities."
            )
        tell(f"Took the beliefs for {kind}, as the columns' names say. --kind overrides that.")
    start = arguments.start or "free"
    return InverseRegimeFilter(kind, start=start, noise=arguments.noise, verbose="auto")


def verdict(inverse: InverseRegimeFilter, log: Sequences, arguments: Namespace) -> str:
    """Return the report, and where the rows that it numbers are in the files."""
    return "\n".join([format_verdict(inverse.report_), *log.locate(inverse.report_)])


def results(inverse: InverseRegimeFilter, log: Sequences) -> list[str]:
    """Return a summary, P with its errors, and what follows from it for each regime."""
    report, states = inverse.report_, log.state_names or numbered("state", inverse.n_features_in_)
    summary = f"{log.size(report.n_updates)}\nKind: {inverse.kind_} beliefs; {inverse.start} start"
    if report.status == "mismatch":
        return [f"{summary}\nP is not shown, as it does not explain the log (--json has it)."]
    figures = zip(
        states, inverse.expected_durations_, inverse.stationary_distribution_, strict=True
    )
    regimes = [[name, f"{steps:.4g}", f"{share:.4f}"] for name, steps, share in figures]
    return [
        summary,
        format_matrix(marked(P_TITLE, report.trusted), inverse.transmat_.tolist(), states, states),
        format_matrix("Its standard errors", inverse.transmat_stderr_.tolist(), states, states),
        f"{marked('Regimes', report.trusted)}:\n"
        + format_table([["", "expected steps a stay", "long-run share"], *regimes]),
    ]


def draw(inverse: InverseRegimeFilter, log: Sequences, figure: Any) -> None:
    """Draw the probabilities over time, the evidence behind them, and P."""
    from ..plot._regimes import draw_regimes

    evidence = np.asarray(inverse.transform(log.tables))
    evidence = np.column_stack([in_time_order(log.tables, each, "X") for each in evidence.T])
    draw_regimes(figure, inverse, log.beliefs, evidence, log.state_names or None)
