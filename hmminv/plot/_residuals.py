"""Residuals over time, with breaks and change points."""

from __future__ import annotations

from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._core.rows.noise import ROUND_OFF
from .._core.statistics import misfit_limit
from .._core.validation import check_integers, check_number, check_per_row
from .._drawing import BLUE, GREEN, GREY, VERMILION, get_axes
from .._typing import Array
from .._verdict import found_no_filter
from ._inputs import final_step, symbols_behind

# More stretches than a figure has pixels across, so that thinning hides nothing.
MAX_STRETCHES = 2500
# A logarithmic axis has no zero. Smaller residuals are round-off, and are drawn at this height.
FLOOR = 1e-17
# Room above the residuals, as a share of their range, so that the legend hides no spike.
HEADROOM = 0.15


class ResidualDisplay:
    """Each row's distance from the nearest update of the row above, on a logarithmic scale.

    A long log is cut into stretches. Each shows its largest and its smallest residual, and its
    worst unexplained row, so that no spike is lost.

    Parameters
    ----------
    residuals : array-like of shape (n_rows,)
        NaN for a row without a predecessor. Any such row but the first is drawn as a break.
    symbols : array-like of shape (n_rows,), default=None
        A row with a residual and the symbol -1 is marked as unexplained: no symbol explains it,
        or several do. Breaks that nobody marked are among these.
    change_points : array-like of int, default=None
        The first row of each new filter.
    tolerance : float, default=None
        The residual that rounding or noise can explain. The range below it is shaded, and always
        in view, so that round-off does not look like a drift.

    Attributes
    ----------
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure
    """

    def __init__(
        self,
        residuals: ArrayLike,
        symbols: ArrayLike | None = None,
        *,
        change_points: ArrayLike | None = None,
        tolerance: float | None = None,
    ) -> None:
        self.residuals = residuals
        self.symbols = symbols
        self.change_points = change_points
        self.tolerance = tolerance

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        time: ArrayLike | None = None,
        change_points: ArrayLike | None = None,
        *,
        ax: Any = None,
    ) -> Self:
        """Draw the residuals of a log under a fitted estimator, with the tolerance of its fit.

        Parameters
        ----------
        estimator : fitted inverse filter that has symbols, or a calibrator or a change detector
            Or a Pipeline or search that ends in one.
        X, time
            As in :meth:`hmminv.InverseHMMFilter.fit`.
        change_points : array-like of int, default=None
            Rows to mark. None takes the estimator's ``change_points_``, if it has any.
        ax : matplotlib Axes, default=None
            None makes a new figure.

        Returns
        -------
        display : ResidualDisplay
        """
        final, beliefs = final_step(estimator, X, "residuals", "predict")
        if change_points is None:
            change_points = getattr(final, "change_points_", None)
        residuals = final.residuals(beliefs, time=time)
        # AutoInverseFilter would guess a symbol even at the rows that none explains.
        final = getattr(final, "estimator_", final)
        symbols = symbols_behind(final, beliefs, time)
        display = cls(residuals, symbols, change_points=change_points, tolerance=_tolerance(final))
        return display.plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the residuals on ``ax``, or else on a new figure."""
        residuals, unexplained, changes = self._read()
        missing = np.isnan(residuals)
        heights = np.maximum(residuals, FLOOR)
        stretch = -(-len(residuals) // MAX_STRETCHES)
        explained = ~missing & ~unexplained
        shown = np.union1d(
            _peaks(heights, explained, stretch), _peaks(-heights, explained, stretch)
        )
        strays = _peaks(heights, unexplained, stretch)
        breaks = _peaks(np.ones(len(missing)), missing & (np.arange(len(missing)) > 0), stretch)

        ax = get_axes(ax, (7.5, 3.6))
        if shown.size:
            size = np.clip(60 / np.sqrt(len(shown)), 2, 6)
            ax.plot(shown, heights[shown], ".", color=BLUE, markersize=size, label="residual")
        if strays.size:
            label = f"unexplained ({unexplained.sum():,})"
            ax.plot(strays, heights[strays], "x", color=VERMILION, markersize=5, label=label)
        rules = (
            (breaks, {"label": "break or gap", "color": GREY, "linestyle": ":", "zorder": 1}),
            (changes, {"label": "change point", "color": "black", "linestyle": "--", "zorder": 3}),
        )
        for rows, style in rules:
            if rows.size:
                ax.vlines(rows, 0, 1, transform=ax.get_xaxis_transform(), linewidth=1, **style)
        thinned = f" (the extremes of every {stretch:,} rows are shown)" if stretch > 1 else ""
        ax.set(xlabel=f"Row{thinned}", ylabel="Residual", yscale="log")
        ax.set_xlim(-0.02 * len(residuals), 1.02 * len(residuals))
        low, high = np.nanmin(heights) / 3, np.nanmax(heights) * 3
        if self.tolerance is not None:
            low, high = min(low, self.tolerance / 3), max(high, self.tolerance * 3)
            ax.axhspan(low, self.tolerance, color=GREEN, alpha=0.12, linewidth=0, label="tolerance")
        ax.set_ylim(low, high * (high / low) ** HEADROOM)
        ax.locator_params(axis="x", integer=True)
        ax.legend(loc="upper center", ncols=5, fontsize="small", columnspacing=1, handletextpad=0.4)
        self.ax_, self.figure_ = ax, ax.figure
        return self

    def _read(self) -> tuple[Array, Array, Array]:
        """Return the residuals, which of them are unexplained, and the change points."""
        residuals = check_per_row(self.residuals, "residuals").astype(float)
        measured = ~np.isnan(residuals)
        if not measured.any() or (residuals < 0).any() or np.isinf(residuals).any():
            raise ValueError(
                "residuals must be finite distances, with NaN where there is none, and at least "
                "one is needed. Pass those of a log with two or more consecutive rows."
            )
        if self.tolerance is not None:
            check_number(self.tolerance, "tolerance", Real, FLOOR, np.inf)
        unexplained = np.zeros(len(residuals), dtype=bool)
        if self.symbols is not None:
            unexplained = measured & (check_integers(self.symbols, "symbols", len(residuals)) < 0)
        given = np.atleast_1d([] if self.change_points is None else self.change_points)
        changes = check_integers(given, "change_points")
        outside = changes[(changes < 0) | (changes >= len(residuals))]
        if outside.size:
            raise ValueError(
                f"Change point {outside[0]} is outside the log. Pass row numbers, from 0 to "
                f"{len(residuals) - 1}."
            )
        return residuals, unexplained, changes


def _tolerance(estimator: Any) -> float | None:
    """Return the residual that the noise of two rows seldom reaches, if a filter was found."""
    fits = [fit for fit in getattr(estimator, "filters_", [estimator]) if hasattr(fit, "noise_")]
    limits = [
        max(fit.noise_, ROUND_OFF) * np.sqrt(2 * misfit_limit(fit.n_features_in_ - 1))
        for fit in fits
        if not found_no_filter(fit.report_)
    ]
    return float(min(limits)) if limits else None


def _peaks(values: Array, eligible: Array, stretch: int) -> Array:
    """Return the eligible row with the largest value in each stretch that has one."""
    padded = np.full(-(-len(values) // stretch) * stretch, -np.inf)
    padded[: len(values)] = np.where(eligible, values, -np.inf)
    rows = np.arange(0, len(padded), stretch) + padded.reshape(-1, stretch).argmax(axis=1)
    return rows[eligible[rows]]
