"""A matrix as a heat map, with labels that do not collide."""

from typing import Any, NamedTuple

import numpy as np

from .._typing import Array

# Inches that a cell needs to hold its value, that a tick label needs, and one of its letters.
VALUE_WIDTH, LABEL_HEIGHT, LETTER_WIDTH = 0.27, 0.16, 0.08


class Panel(NamedTuple):
    """One heat map. ``limits`` are the values at the ends of its colours."""

    title: str
    values: Array
    limits: tuple[float, float]
    xlabel: str
    columns: list[str]


def draw_panel(ax: Any, panel: Panel, states: list[str]) -> None:
    """Draw a heat map, with its values where they fit."""
    low, high = panel.limits
    signed = low < 0
    image = ax.imshow(
        panel.values,
        cmap="PuOr_r" if signed else "Blues",
        vmin=low,
        vmax=high,
        aspect="auto",
        interpolation="nearest",
    )
    ax.figure.colorbar(image, ax=ax, fraction=0.06, pad=0.03).ax.tick_params(labelsize="x-small")
    ax.set_title(panel.title, fontsize="medium")
    ax.set_xlabel(panel.xlabel)
    width, height = ax.bbox.size / ax.figure.dpi / panel.values.shape[::-1]
    label_width = LETTER_WIDTH * (max(map(len, panel.columns)) + 1)
    # Numbers may be skipped; names are turned on end first, to keep as many as possible.
    turn = label_width > width and not all(name.isdigit() for name in panel.columns)
    _set_ticks(ax.xaxis, panel.columns, (LABEL_HEIGHT if turn else label_width) / width, 90 * turn)
    _set_ticks(ax.yaxis, states, LABEL_HEIGHT / height, 0)
    if signed or width < VALUE_WIDTH or height < LABEL_HEIGHT:
        return
    for (row, column), value in np.ndenumerate(panel.values):
        colour = "white" if value > 0.6 * high else "black"
        ax.text(column, row, f"{value:.2f}", ha="center", va="center", color=colour, size="x-small")


def _set_ticks(axis: Any, names: list[str], cells_per_label: float, rotation: int) -> None:
    step = next(step for step in (1, 2, 5, 10, 20, 50, 100, 10**6) if step >= cells_per_label)
    axis.set_ticks(range(0, len(names), step), names[::step], rotation=rotation, fontsize="small")
