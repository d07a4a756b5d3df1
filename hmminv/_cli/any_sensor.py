"""What ``hmminv fit --sensor any`` fits, prints and draws."""

from argparse import Namespace
from typing import Any

from .._input.kind_names import kind_in_names
from .._regimes import InverseRegimeFilter
from .display import P_TITLE, format_duration, format_matrix, format_table, marked, numbered, tell
from .sequences import Sequences
from .wording import format_verdict


def estimator(arguments: Namespace, log: Sequences) -> InverseRegimeFilter:
    """Return the estimator that the options ask for."""
    kind = arguments.kind
    if kind == "auto":
        if (kind := kind_in_names(log.state_names)) is None:
            raise ValueError(
                "--sensor any needs --kind filtered, predicted or smoothed, since such a log "
                "cannot prove its kind. If you do not know it, hmminv invert finds the likeliest."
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
    stays = map(format_duration, inverse.expected_durations_, inverse.duration_intervals_)
    figures = zip(states, stays, inverse.stationary_distribution_, strict=True)
    regimes = [[name, stay, f"{share:.4f}"] for name, stay, share in figures]
    basis = report.basis["transmat"]
    return [
        summary,
        format_matrix(marked(P_TITLE, basis), inverse.transmat_.tolist(), states, states),
        format_matrix("Its standard errors", inverse.transmat_stderr_.tolist(), states, states),
        f"{marked('Regimes', basis)}:\n"
        + format_table([["", "steps a stay (95% interval)", "long-run share"], *regimes]),
    ]


def draw(inverse: InverseRegimeFilter, log: Sequences, figure: Any) -> None:
    """Draw the probabilities over time, the evidence behind them, and P."""
    from ..plot import draw_regimes

    draw_regimes(figure, inverse, log.as_one_table(), log.state_names or None)
    figure.suptitle(f"Verdict: {inverse.status_}")
