"""Regime probabilities over time, the evidence behind them, and their transitions."""

from typing import Any

import numpy as np

from .._regime_filter import InverseRegimeFilter
from .._typing import Array
from ._inputs import check_names
from ._model import Panel, draw_panel
from ._style import COLOURS, GREY

# Each colour comes in these styles in turn, so that 28 regimes pass before a line repeats.
LINE_STYLES = ("-", "--", ":", "-.")


def draw_regimes(
    figure: Any, inverse: InverseRegimeFilter, beliefs: Array, evidence: Array, state_names: Any
) -> None:
    """Fill a figure. ``evidence`` is the transform of ``beliefs``, and both are in time order."""
    names = check_names(state_names, "state_names", beliefs.shape[1], "state {}")
    axes = figure.subplot_mosaic("BP;E.", width_ratios=[5, 2])
    axes["E"].sharex(axes["B"])
    evidence = np.where(evidence.any(axis=1, keepdims=True), evidence, np.nan)
    # With two regimes, each line is the mirror image of the other.
    shown = [1] if len(names) == 2 else range(len(names))
    for index in shown:
        colour, style = COLOURS[index % len(COLOURS)], LINE_STYLES[index // len(COLOURS) % 4]
        options = {"color": colour, "linestyle": style, "linewidth": 1, "label": names[index]}
        axes["B"].plot(beliefs[:, index], **options)
        axes["E"].plot(evidence[:, index] * (2 if len(names) == 2 else 1), **options)
    axes["B"].set(title=f"The log: {inverse.kind_} probabilities", ylabel="Probability")
    axes["B"].legend(loc="upper left", bbox_to_anchor=(0, -0.08), ncols=6, frameon=False)
    axes["E"].axhline(0, color=GREY, linewidth=0.5)
    doubt = "" if inverse.report_.trusted else " (not trusted)"
    against = names[0] if len(names) == 2 else "the mean of all regimes"
    axes["E"].set(
        title=f"Recovered evidence{doubt}: how strongly each observation favoured a regime",
        xlabel="Row, in time order",
        ylabel=f"Log-likelihood, against\n{against}",
    )
    panel = Panel(f"Recovered P{doubt}", inverse.transmat_, (0, 1), "Next regime", names)
    draw_panel(axes["P"], panel, names)
    axes["P"].set_ylabel("Regime")
    figure.suptitle(f"Verdict: {inverse.status_}")
