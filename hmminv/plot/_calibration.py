"""Calibration error against the length of the log."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._core.validation import check_per_row
from .._drawing import GREY, get_axes, series_style
from .._typing import Array


class CalibrationErrorDisplay:
    """The error of sensor estimates against N: the median and quartiles of the trials.

    Both axes are logarithmic, so that an error falling as ``1 / sqrt(N)`` is a straight line.

    Parameters
    ----------
    n_updates : array-like of shape (n_lengths,)
        The lengths of the logs.
    errors : dict from str to array-like of shape (n_lengths, n_trials)
        The errors of each method. NaN marks a trial without a result; the legend counts them.
    reference : float, default=None
        The error of the agent's own model of its sensor, drawn as a level line.

    Attributes
    ----------
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure
    lines_ : list of matplotlib Line2D
        The medians of each method.
    """

    def __init__(
        self, n_updates: ArrayLike, errors: Mapping[str, ArrayLike], reference: float | None = None
    ) -> None:
        self.n_updates = n_updates
        self.errors = errors
        self.reference = reference

    def plot(self, ax: Any = None) -> Self:
        """Draw the errors on ``ax``, or else on a new figure."""
        lengths, errors = self._read()
        ax = get_axes(ax)
        self.lines_ = []
        for index, (label, trials) in enumerate(errors.items()):
            lost = np.isnan(trials)
            order = np.argsort(lengths)
            order = order[~lost[order].all(axis=1)]
            low, median, high = np.nanquantile(trials[order], [0.25, 0.5, 0.75], axis=1)
            if lost.any():
                label = f"{label} ({lost.sum()} of {lost.size} trials without a result)"
            style = series_style(index)
            self.lines_ += ax.plot(lengths[order], median, label=label, **style)
            ax.fill_between(lengths[order], low, high, color=style["color"], alpha=0.2, linewidth=0)
        if self.reference is not None:
            ax.axhline(self.reference, color=GREY, linestyle="--", label="the agent's own error")
        ax.set(xscale="log", yscale="log", xlabel="Updates in the log, N")
        ax.set_ylabel("Error of the sensor estimate (median and quartiles)")
        ax.grid(alpha=0.3)
        ax.legend(loc="lower left", fontsize="small")
        self.ax_, self.figure_ = ax, ax.figure
        return self

    def _read(self) -> tuple[Array, dict[str, Array]]:
        lengths = check_per_row(self.n_updates, "n_updates").astype(float)
        if not (lengths.size and (lengths > 0).all()):
            raise ValueError(f"n_updates is {self.n_updates!r}. Pass positive lengths.")
        if not (isinstance(self.errors, Mapping) and self.errors):
            raise ValueError("errors must be a non-empty dict, such as {'EM': errors}.")
        errors = {label: np.asarray(trials, dtype=float) for label, trials in self.errors.items()}
        for label, trials in errors.items():
            if trials.ndim != 2 or len(trials) != len(lengths):
                raise ValueError(
                    f"errors[{label!r}] has shape {trials.shape}. Pass one row per length and one "
                    f"column per trial: ({len(lengths)}, n_trials)."
                )
            if (trials < 0).any() or np.isinf(trials).any() or not (trials > 0).any():
                raise ValueError(
                    f"errors[{label!r}] cannot go on a logarithmic axis. Pass finite errors, none "
                    "negative and some positive, with NaN for a trial without a result."
                )
        level = self.reference
        if level is not None and not (isinstance(level, Real) and 0 < level < np.inf):
            raise ValueError(f"reference is {level!r}. Pass one positive error, or None.")
        return lengths, errors
