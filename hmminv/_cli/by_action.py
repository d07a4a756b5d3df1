"""What ``hmminv fit --actions`` fits, prints and draws."""

from argparse import Namespace
from typing import Any

from .._core.report import found_no_filter
from .._pomdp import InversePOMDPFilter
from .._printable import printable
from . import discrete_sensor
from .sequences import Sequences
from .wording import format_verdict

NO_FILTER = "Check that each row names the action that was taken before it, not after."
# Inches of the figure that the panels of one action take.
PANEL_HEIGHT = 3.5


def check_options(arguments: Namespace) -> None:
    """Refuse bad options before the files are read."""
    if arguments.sensor == "any" or arguments.kind not in ("auto", "filtered"):
        raise ValueError(
            "--actions is for the filtered beliefs of a discrete sensor. Leave out --sensor and "
            "--kind."
        )
    discrete_sensor.check_options(arguments)


def estimator(arguments: Namespace, log: Sequences) -> InversePOMDPFilter:
    """Return the estimator that the options ask for."""
    return InversePOMDPFilter(discrete_sensor.estimator(arguments, log).set_params(kind="filtered"))


def verdict(inverse: InversePOMDPFilter, log: Sequences, arguments: Namespace) -> str:
    """Return the overall status, and the report of each action."""
    parts = [f"{inverse.status_}: {inverse.report_.reason.splitlines()[0]}"]
    for title, fitted in zip(_titles(inverse), inverse.filters_, strict=True):
        places = [] if found_no_filter(fitted.report_) else log.locate(fitted.report_)
        parts.append(
            "\n".join([f"{title} is {format_verdict(fitted.report_, NO_FILTER)}", *places])
        )
    return "\n\n".join(parts)


def results(inverse: InversePOMDPFilter, log: Sequences) -> list[str]:
    """Return a summary, each action's P and B, and the symbols."""
    parts = [f"{log.size(inverse.report_.n_updates)}, {len(inverse.actions_)} action(s)"]
    for title, fitted in zip(_titles(inverse), inverse.filters_, strict=True):
        if not found_no_filter(fitted.report_):
            parts += [f"{title}: {matrix}" for matrix in discrete_sensor.format_model(fitted, log)]
    labels = discrete_sensor.format_symbols(inverse.labels_, inverse.report_)
    return [*parts, f"{labels}\nEach action numbers its own symbols."]


def draw(inverse: InversePOMDPFilter, log: Sequences, figure: Any) -> None:
    """Draw P and B for each action that has them."""
    from ..plot import ModelDisplay, literal

    figure.set_size_inches(10, PANEL_HEIGHT * len(inverse.filters_))
    parts = figure.subfigures(len(inverse.filters_), squeeze=False)[:, 0]
    for part, title, fitted in zip(parts, _titles(inverse), inverse.filters_, strict=True):
        part.suptitle(literal(f"{title}: {fitted.report_.cause.replace('_', ' ')}"))
        if not found_no_filter(fitted.report_):
            names = log.state_names or None
            ModelDisplay.from_estimator(fitted, state_names=names, ax=part.subplots(1, 2))


def _titles(inverse: InversePOMDPFilter) -> list[str]:
    return [f"Action {printable(repr(action))}" for action in inverse.actions_.tolist()]
