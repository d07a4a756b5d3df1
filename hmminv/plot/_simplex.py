"""Beliefs on the simplex, by symbol."""

from __future__ import annotations

from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_array, check_scalar

from .._core.rows.log import spread
from .._core.validation import check_symbols
from .._drawing import GREY, get_axes, series_style
from .._input.joining import column_names, join_sequences
from .._input.validation import make_log
from .._typing import Array
from ._inputs import check_names, final_step, symbols_behind
from ._outlines import Group, draw_lines, draw_projection, draw_triangle

# A longer legend cannot be matched to the points; the rarer symbols share one entry.
MAX_SYMBOLS_SHOWN = 20
# More entries than this do not fit in the corner beside the triangle.
MAX_LEGEND_INSIDE = 5
# Any other legend stands above the picture, in this many columns.
LEGEND_COLUMNS = 6
# Thinning leaves every symbol this many points, so that a rare one stays in sight.
MIN_POINTS_PER_SYMBOL = 20


class BeliefSimplexDisplay:
    """Beliefs as points of the simplex, marked by symbol.

    Two states give a line, repeated for each symbol, and three give a triangle. More are
    projected on the beliefs' first two principal components, inside the simplex's outline, and
    a dotted line leads from each state's corner to its name.

    Parameters
    ----------
    beliefs : array-like of shape (n_rows, n_states), or a list or 3-D batch of them
        One belief per row. Rows of NaN are gaps, and are not drawn.
    symbols : array-like of shape (n_rows,), default=None
        The symbol of each row, -1 where it is unknown. None draws all rows alike.
    state_names : list of str, default=None
        None takes the column names of ``beliefs``, if it has any.
    symbol_names : list of str, default=None
        The legend's entry for each symbol.

    Attributes
    ----------
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure
    scatters_ : list of matplotlib PathCollection
        The points of each entry of the legend.
    """

    def __init__(
        self,
        beliefs: ArrayLike,
        symbols: ArrayLike | None = None,
        *,
        state_names: Any = None,
        symbol_names: Any = None,
    ) -> None:
        self.beliefs = beliefs
        self.symbols = symbols
        self.state_names = state_names
        self.symbol_names = symbol_names

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        *,
        time: ArrayLike | None = None,
        state_names: Any = None,
        symbol_names: Any = None,
        max_points: int = 5000,
        ax: Any = None,
    ) -> Self:
        """Draw a log, each row marked by the symbol that the estimator finds behind it.

        Parameters
        ----------
        estimator : fitted InverseHMMFilter or RemoteSensorCalibrator
            Or a Pipeline or search that ends in one.
        X, time
            As in :meth:`hmminv.InverseHMMFilter.fit`.
        state_names : list of str, default=None
            None takes the estimator's ``feature_names_in_``, if it has any.
        symbol_names : list of str, default=None
            In the estimator's numbering.
        max_points, ax
            As in :meth:`plot`.

        Returns
        -------
        display : BeliefSimplexDisplay
        """
        final, beliefs = final_step(estimator, X, "predict")
        if state_names is None:
            state_names = getattr(final, "feature_names_in_", None)
        symbols = symbols_behind(final, beliefs, time)
        display = cls(beliefs, symbols, state_names=state_names, symbol_names=symbol_names)
        return display.plot(ax, max_points=max_points)

    def plot(self, ax: Any = None, *, max_points: int = 5000) -> Self:
        """Draw the beliefs.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            None makes a new figure.
        max_points : int, default=5000
            A longer log is thinned to about this many rows, and the plot says so.

        Returns
        -------
        self : BeliefSimplexDisplay
        """
        check_scalar(max_points, "max_points", Integral, min_val=1)
        table, _, per_row, names = join_sequences(self.beliefs, symbols=self.symbols)
        beliefs, present = _read(table)
        n_states = beliefs.shape[1]
        if self.state_names is not None:
            names = self.state_names
        elif names is None:
            names = column_names(table) or None
        states = check_names(names, "state_names", n_states, "state {}")
        groups = self._groups(per_row["symbols"], present, max_points)
        ax = get_axes(ax, (6.4, 4.8))
        if n_states == 2:
            points = draw_lines(ax, beliefs, groups, states)
        elif n_states == 3:
            points = draw_triangle(ax, beliefs, groups, states)
        else:
            points = draw_projection(ax, beliefs, groups, states)
        n_drawn = sum(map(len, points))
        area = np.clip(5000 / n_drawn, 6, 32)
        # The rarer a symbol, the higher it lies, so that no crowd covers it.
        self.scatters_ = [
            ax.scatter(*xy.T, s=area, zorder=2 + 1 / len(xy), label=group.label, **group.style)
            for group, xy in zip(groups, points, strict=True)
        ]
        if n_states > 2 and self.symbols is not None:
            place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (0.72, 1)}
            if n_states > 3 or len(groups) > MAX_LEGEND_INSIDE:
                place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": LEGEND_COLUMNS}
            ax.legend(
                self.scatters_,
                [group.label for group in groups],
                **place,
                frameon=False,
                fontsize="small",
                markerscale=np.sqrt(32 / area),
                columnspacing=0.5,
                handletextpad=0.1,
            )
        if n_drawn < present.sum():
            note = f"{n_drawn:,} of {present.sum():,} beliefs shown"
            ax.text(0.01, 0.99, note, transform=ax.transAxes, va="top", fontsize="small")
        self.ax_, self.figure_ = ax, ax.figure
        return self

    def _groups(self, symbols: Any, present: Array, max_points: int) -> list[Group]:
        share = max_points / present.sum()

        def group(label: str, members: Array, style: dict[str, Any]) -> Group:
            rows = np.flatnonzero(members & present)
            count = max(round(len(rows) * share), MIN_POINTS_PER_SYMBOL)
            return Group(label, spread(rows, count), {"linewidths": 0, "alpha": 0.8} | style)

        if symbols is None:
            return [group("beliefs", present, series_style(0))]
        symbols = check_symbols(symbols, None, len(present))
        # Names may go on past the last symbol that occurred.
        n_named = 0 if self.symbol_names is None else max(len(self.symbol_names), symbols.max() + 1)
        seen, counts = np.unique(symbols[present & (symbols >= 0)], return_counts=True)
        shown = np.sort(seen[np.argsort(-counts, kind="stable")[:MAX_SYMBOLS_SHOWN]])
        names = check_names(self.symbol_names, "symbol_names", n_named)
        # Styles follow the symbols' numbers, so that plots agree, unless that would repeat one.
        by_number = shown.max(initial=0) < MAX_SYMBOLS_SHOWN
        groups = [
            group(
                names[symbol] if names else f"symbol {symbol}",
                symbols == symbol,
                series_style(symbol if by_number else rank),
            )
            for rank, symbol in enumerate(shown)
        ]
        rest = (symbols >= 0) & ~np.isin(symbols, shown)
        groups.append(group(f"{len(seen) - len(shown)} more", rest, {"color": GREY, "marker": "."}))
        cross = {"color": GREY, "marker": "x", "linewidths": 1}
        groups.append(group("unknown", symbols < 0, cross))
        return [entry for entry in groups if entry.rows.size]


def _read(table: Any) -> tuple[Array, Array]:
    """Return the validated beliefs, and which rows are no gaps."""
    rows = check_array(table, dtype=[np.float64, np.float32], ensure_all_finite=False)
    present = ~np.isnan(make_log(rows).rows[:, 0])
    if not present.any():
        raise ValueError("Every row of beliefs is a gap. Pass at least one belief.")
    return rows, present
