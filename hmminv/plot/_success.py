"""Success rates against the length of the log."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._core.composite import unwrap
from .._drawing import check_axes, get_axes, series_style
from ..model_selection import SuccessCurve, success_curve

# Lengths that span more than this factor are drawn on a logarithmic axis.
MAX_LINEAR_SPAN = 30
LIMIT_LABEL = "limit: every symbol occurs"


class SuccessCurveDisplay:
    """Success rates against N, with their Wilson intervals as bands.

    Parameters
    ----------
    curves : SuccessCurve, or dict from str to SuccessCurve
        Results of :func:`~hmminv.model_selection.success_curve`. The legend gives each one's
        label and number of trials. Each level of noise gets its own line.

    Attributes
    ----------
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure
    lines_ : list of matplotlib Line2D
        The rates of each curve.
    """

    def __init__(self, curves: SuccessCurve | Mapping[str, SuccessCurve]) -> None:
        self.curves = curves

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        model: Any,
        n_updates: ArrayLike,
        *,
        name: str | None = None,
        show_limit: bool = True,
        ax: Any = None,
        **settings: Any,
    ) -> Self:
        """Run a success study, and draw it.

        Parameters
        ----------
        estimator, model, n_updates, **settings
            As in :func:`~hmminv.model_selection.success_curve`.
        name : str, default=None
            The curve's label. None is the estimator's class.
        show_limit, ax
            As in :meth:`plot`.

        Returns
        -------
        display : SuccessCurveDisplay
        """
        # A study is too long to lose to a missing matplotlib or a wrong ax.
        check_axes(ax)
        curve = success_curve(estimator, model, n_updates, **settings)
        label = name or type(unwrap(estimator)[1]).__name__
        return cls({label: curve}).plot(ax, show_limit=show_limit)

    def plot(self, ax: Any = None, *, show_limit: bool = True) -> Self:
        """Draw the curves. Those added to the same Axes later take the next colours.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            None makes a new figure.
        show_limit : bool, default=True
            Also draw the share of logs in which every symbol occurs. It is that of the curve
            with the most trials, and is drawn once per Axes.

        Returns
        -------
        self : SuccessCurveDisplay
        """
        curves = self.curves if isinstance(self.curves, Mapping) else {"success": self.curves}
        if not (curves and all(isinstance(curve, SuccessCurve) for curve in curves.values())):
            raise ValueError(
                "curves must be a result of success_curve, or a dict of them by label."
            )
        tables = dict(each for label, curve in curves.items() for each in _by_noise(label, curve))
        ax = get_axes(ax)
        earlier = [line.get_label() for line in ax.lines]
        self.lines_ = []
        first = len(earlier) - earlier.count(LIMIT_LABEL)
        for index, (label, rates) in enumerate(tables.items(), first):
            style, lengths, count = series_style(index), rates["n_updates"], rates["n_trials"][0]
            text = f"{label} ({count} trial{'s' * int(count > 1)} a point)"
            self.lines_ += ax.plot(lengths, rates["rate"], label=text, **style)
            interval, colour = (lengths, rates["lower"], rates["upper"]), style["color"]
            if len(lengths) > 1:
                ax.fill_between(*interval, color=colour, alpha=0.15, linewidth=0)
            else:
                ax.vlines(*interval, color=colour)
        if show_limit and LIMIT_LABEL not in earlier:
            rates = max(tables.values(), key=lambda rates: rates["n_trials"].sum())
            limit = rates["n_updates"], rates["all_symbols"]
            ax.plot(*limit, "k_--", linewidth=1, zorder=3, label=LIMIT_LABEL)
        shortest, longest = ax.dataLim.intervalx
        if longest > MAX_LINEAR_SPAN * shortest:
            ax.set_xscale("log")
        ax.set(xlabel="Updates in the log, N", ylabel="Success rate", ylim=(-0.03, 1.03))
        ax.grid(alpha=0.3)
        ax.legend(loc="best", fontsize="small")
        self.ax_, self.figure_ = ax, ax.figure
        return self


def _by_noise(label: str, curve: SuccessCurve) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the label and the rates, sorted by length, of each level of noise."""
    order = np.argsort(curve.rates["n_updates"])
    levels = curve.rates.get("noise", np.zeros(len(order)))
    for level in np.unique(levels):
        rates = {name: each[order[levels[order] == level]] for name, each in curve.rates.items()}
        yield f"{label}, noise {level:g}" if "noise" in rates else label, rates
