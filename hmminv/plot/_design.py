"""The gain of a design against its budget."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._drawing import check_axes, get_axes, literal, series_style
from ..design import Design, design_transmat

GAINS = {
    "probe": "Fall in the sensor's variance, times N",
    "confuse": "Rise in the agent's mean loss",
}


class DesignDisplay:
    """What designs gain, against the budget that they spend.

    Parameters
    ----------
    designs : sequence of Design
        Results of :func:`~hmminv.design.design_transmat` for one goal.

    Attributes
    ----------
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure
    line_ : matplotlib Line2D
    """

    def __init__(self, designs: Sequence[Design]) -> None:
        self.designs = designs

    @classmethod
    def from_model(cls, model: Any, budgets: ArrayLike, *, ax: Any = None, **settings: Any) -> Self:
        """Make a design for each budget, and draw them.

        Parameters
        ----------
        model, **settings
            As in :func:`~hmminv.design.design_transmat`, with the ``goal``.
        budgets : array-like of shape (n_budgets,)
        ax : matplotlib Axes, default=None

        Returns
        -------
        display : DesignDisplay
        """
        check_axes(ax)
        each = np.ravel(budgets).tolist()
        return cls([design_transmat(model, budget=budget, **settings) for budget in each]).plot(ax)

    def plot(self, ax: Any = None, *, name: str | None = None) -> Self:
        """Draw the designs. Those added to the same Axes later take the next colour.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            None makes a new figure.
        name : str, default=None
            Their label in a legend.

        Returns
        -------
        self : DesignDisplay
        """
        goals = {each.goal if isinstance(each, Design) else "" for each in self.designs}
        if len(goals) != 1 or not goals <= {*GAINS}:
            raise ValueError("designs must be a list of results of design_transmat, for one goal.")
        ax, points = get_axes(ax), sorted((each.spent, each.gain) for each in self.designs)
        label = name and literal(name)
        (self.line_,) = ax.plot(*np.transpose(points), label=label, **series_style(len(ax.lines)))
        ax.set(xlabel="Budget spent, in nats a step", ylabel=GAINS[goals.pop()])
        ax.grid(alpha=0.3)
        if name:
            ax.legend(loc="best", fontsize="small")
        self.ax_, self.figure_ = ax, ax.figure
        return self
