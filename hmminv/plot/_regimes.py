"""Regime probabilities over time, the evidence behind them, and their transitions."""

from typing import Any

import numpy as np

from .._regime_filter import InverseRegimeFilter
from .._typing import Array
from ._inputs import check_names
from ._model import Panel, draw_panel
from ._style import BLUE, GREY


def draw_regimes(
    figure: Any, inverse: InverseRegimeFilter, beliefs: Array, evidence: Array, state_names: Any
) -> None:
    """Fill a figure. ``evidence`` is the transform of ``beliefs``, and both are in time order."""
    names = check_names(state_names, "state_names", beliefs.shape[1], "state {}")
    left, right = figure.subfigures(1, 2, width_ratios=[2, 1])
    above, below = left.subplots(2, sharex=True)
    evidence = np.where(evidence.any(axis=1, keepdims=True), evidence, np.nan)
    (_draw_lines if len(names) == 2 else _draw_strips)(above, below, beliefs, evidence, names)
    doubt = "" if inverse.report_.trusted else " (not trusted)"
    above.set_title(f"The log: {inverse.kind_} probabilities")
    below.set_title(f"Recovered evidence{doubt}: how strongly each observation favoured a regime")
    below.set_xlabel("Row, in time order")
    ax = right.subplots()
    draw_panel(
        ax, Panel(f"Recovered P{doubt}", inverse.transmat_, (0, 1), "Next regime", names), names
    )
    ax.set(ylabel="Regime", box_aspect=1)
    figure.suptitle(f"Verdict: {inverse.status_}")


def _draw_lines(above: Any, below: Any, beliefs: Array, evidence: Array, names: list[str]) -> None:
    """Of two regimes, one says it all."""
    above.plot(beliefs[:, 1], color=BLUE, linewidth=1)
    above.set_ylabel(f"Probability of {names[1]}")
    below.plot(evidence[:, 1] - evidence[:, 0], color=BLUE, linewidth=1)
    below.axhline(0, color=GREY, linewidth=0.5)
    below.set_ylabel(f"Log-likelihood ratio for {names[1]}")


def _draw_strips(above: Any, below: Any, beliefs: Array, evidence: Array, names: list[str]) -> None:
    """Several lines would hide each other, so each regime gets a strip of colour."""
    # A few extreme observations would leave all others white.
    reach = np.quantile(np.abs(np.nan_to_num(evidence)), 0.95) or 1.0
    strips = (
        (above, beliefs, "Blues", (0, 1), "Probability", "neither"),
        (below, evidence, "PuOr", (-reach, reach), "Log-likelihood, less the mean", "both"),
    )
    for ax, values, colours, limits, label, extend in strips:
        edges = np.arange(len(values) + 1) - 0.5, np.arange(len(names) + 1) - 0.5
        mesh = ax.pcolormesh(*edges, values.T, cmap=colours, clim=limits, rasterized=True)
        ax.figure.colorbar(mesh, ax=ax, label=label, extend=extend, pad=0.01)
        ax.set_yticks(range(len(names)), names)
        ax.invert_yaxis()
