"""State probabilities over time, the evidence or the symbols behind them, and their model."""

from typing import Any

import numpy as np

from .._input.file_order import in_time_order
from .._input.table import BeliefTable
from .._typing import Array
from ._inputs import CAUTIONS, check_names
from ._model import Panel, draw_panel
from ._style import BLUE, GREY

# A line of evidence is cut off at this many times the size that all but a few observations keep.
MAX_REACH = 6


def draw_regimes(figure: Any, inverse: Any, table: BeliefTable, state_names: Any) -> None:
    """Fill a figure with what an InverseRegimeFilter or an AutoInverseFilter made of a table."""
    beliefs = table.in_time_order().values.reshape(-1, table.shape[-1])
    names = check_names(state_names, "state_names", beliefs.shape[1], "state {}")
    cautions = {part: CAUTIONS[basis] for part, basis in inverse.report_.basis.items()}
    left, right = figure.subfigures(1, 2, width_ratios=[2, 1])
    above, below = left.subplots(2, sharex=True)
    _draw_beliefs(above, beliefs, names)
    above.set_title(f"The log: {inverse.kind_} probabilities")
    below.set_xlabel("Row, in time order")
    panels = [
        Panel(f"Recovered P{cautions['transmat']}", inverse.transmat_, (0, 1), "Next state", names)
    ]
    if getattr(inverse, "labels_", None) is not None:
        labels, chances = (
            in_time_order(table, each, "X")
            for each in (inverse.labels_, inverse.label_probabilities_)
        )
        _draw_symbols(below, labels, chances)
        below.set_title(f"Recovered symbols{cautions['symbols']}")
        sensor, title = inverse.emissionprob_, f"Recovered B{cautions['emissionprob']}"
        symbols = check_names(None, "symbols", sensor.shape[1])
        panels.append(Panel(title, sensor, (0, sensor.max()), "Symbol", symbols))
    elif hasattr(regimes := getattr(inverse, "estimator_", inverse), "transform"):
        evidence = np.asarray(regimes.transform(table))
        _draw_evidence(below, evidence if table.order is None else evidence[table.order], names)
        what = "how strongly each observation favoured a state"
        below.set_title(f"Recovered evidence{cautions['transmat']}: {what}")
    for ax, panel in zip(right.subplots(len(panels), squeeze=False).flat, panels, strict=True):
        draw_panel(ax, panel, names)
        ax.set(ylabel="State", box_aspect=1 if len(panels) == 1 else None)


def _draw_beliefs(ax: Any, beliefs: Array, names: list[str]) -> None:
    """Of two states, one says it all."""
    if len(names) > 2:
        _draw_strips(ax, beliefs, names, "Blues", (0, 1), "Probability")
    else:
        ax.plot(beliefs[:, 1], color=BLUE, linewidth=1)
        ax.set_ylabel(f"Probability of\n{names[1]}")


def _draw_evidence(ax: Any, evidence: Array, names: list[str]) -> None:
    # A few extreme observations would leave all others flat.
    reach = np.quantile(np.abs(evidence), 0.95) or 1.0
    evidence = np.where(evidence.any(axis=1, keepdims=True), evidence, np.nan)
    if len(names) > 2:
        _draw_strips(ax, evidence, names, "PuOr", (-reach, reach), "Log-likelihood, less the mean")
    else:
        ratios = (evidence[:, 1] - evidence[:, 0]).clip(-MAX_REACH * reach, MAX_REACH * reach)
        ax.plot(ratios, color=BLUE, linewidth=1)
        ax.axhline(0, color=GREY, linewidth=0.5)
        ax.set_ylabel(f"Log-likelihood ratio for\n{names[1]}")


def _draw_strips(
    ax: Any, values: Array, names: list[str], colours: str, limits: tuple[float, float], label: str
) -> None:
    """Several lines would hide each other, so each state gets a strip of colour."""
    edges = np.arange(len(values) + 1) - 0.5, np.arange(len(names) + 1) - 0.5
    mesh = ax.pcolormesh(*edges, values.T, cmap=colours, clim=limits, rasterized=True)
    extend = "both" if limits[0] < 0 else "neither"
    ax.figure.colorbar(mesh, ax=ax, label=label, extend=extend, pad=0.01)
    ax.set_yticks(range(len(names)), names)
    ax.invert_yaxis()


def _draw_symbols(ax: Any, labels: Array, chances: Array) -> None:
    rows = np.flatnonzero(labels >= 0)
    style = {"marker": "|", "cmap": "viridis_r", "vmin": 0, "vmax": 1, "rasterized": True}
    marks = ax.scatter(rows, labels[rows], c=chances[rows], **style)
    ax.figure.colorbar(marks, ax=ax, label="Probability of the label", pad=0.01)
    ax.set_ylabel("Symbol")
    ax.yaxis.get_major_locator().set_params(integer=True)
