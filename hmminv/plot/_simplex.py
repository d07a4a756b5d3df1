"""Beliefs on the simplex, by symbol."""

from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull
from sklearn.decomposition import PCA
from sklearn.utils import check_array, check_scalar

from .._inversion.log import join_sequences, make_log, spread
from .._typing import Array
from .._validation import check_symbols
from ._inputs import check_names, final_step
from ._style import GREY, get_axes, series_style

TRIANGLE = np.array([[0, 0], [1, 0], [0.5, np.sqrt(3) / 2]])
# A longer legend cannot be matched to the points; the rarer symbols share one entry.
MAX_SYMBOLS_SHOWN = 20
# More entries than this do not fit in the corner beside the triangle.
MAX_LEGEND_INSIDE = 5
# Thinning leaves every symbol this many points, so that a rare one stays in sight.
MIN_POINTS_PER_SYMBOL = 20
# Corners nearer than this share of the picture would have their names overlap.
MIN_LABEL_DISTANCE = 0.12


class _Group(NamedTuple):
    """The rows that are drawn alike."""

    label: str
    rows: Array
    style: dict[str, Any]


class BeliefSimplexDisplay:
    """Beliefs as points of the simplex, marked by symbol.

    Two states give a line, repeated for each symbol, and three give a triangle. More are
    projected on the beliefs' first two principal components, inside the simplex's outline.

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
        estimator : fitted InverseHMMFilter, or a Pipeline or search that ends in one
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
        symbols = final.predict(beliefs, time=time)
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
        table, _, per_row = join_sequences(self.beliefs, symbols=self.symbols)
        beliefs, present = _read(table)
        n_states = beliefs.shape[1]
        names = getattr(table, "columns", None) if self.state_names is None else self.state_names
        states = check_names(names, "state_names", n_states, "state {}")
        groups = self._groups(per_row["symbols"], present, max_points)
        ax = get_axes(ax, (6.4, 4.8))
        if n_states == 2:
            points = _draw_lines(ax, beliefs, groups, states)
        elif n_states == 3:
            points = _draw_triangle(ax, beliefs, groups, states)
        else:
            points = _draw_projection(ax, beliefs, groups, states)
        n_drawn = sum(map(len, points))
        area = np.clip(5000 / n_drawn, 6, 32)
        # The rarer a symbol, the higher it lies, so that no crowd covers it.
        self.scatters_ = [
            ax.scatter(*xy.T, s=area, zorder=2 + 1 / len(xy), label=group.label, **group.style)
            for group, xy in zip(groups, points, strict=True)
        ]
        if n_states > 2 and self.symbols is not None:
            inside = n_states == 3 and len(groups) <= MAX_LEGEND_INSIDE
            ax.legend(
                self.scatters_,
                [group.label for group in groups],
                loc="upper left",
                bbox_to_anchor=(0.72 if inside else 1, 1),
                ncols=1 + (len(groups) > MAX_SYMBOLS_SHOWN // 2),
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

    def _groups(self, symbols: Any, present: Array, max_points: int) -> list[_Group]:
        share = max_points / present.sum()

        def group(label: str, members: Array, style: dict[str, Any]) -> _Group:
            rows = np.flatnonzero(members & present)
            count = max(round(len(rows) * share), MIN_POINTS_PER_SYMBOL)
            return _Group(label, spread(rows, count), {"linewidths": 0, "alpha": 0.8} | style)

        if symbols is None:
            return [group("beliefs", present, series_style(0))]
        n_named = None if self.symbol_names is None else len(self.symbol_names)
        symbols = check_symbols(symbols, n_named, len(present))
        seen, counts = np.unique(symbols[present & (symbols >= 0)], return_counts=True)
        shown = np.sort(seen[np.argsort(-counts, kind="stable")[:MAX_SYMBOLS_SHOWN]])
        names = check_names(self.symbol_names, "symbol_names", n_named or 0)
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


def _draw_lines(ax: Any, beliefs: Array, groups: list[_Group], states: list[str]) -> list[Array]:
    """Draw the simplex of two states once per group, and return the groups' points."""
    ax.hlines(range(len(groups)), 0, 1, color=GREY, linewidth=0.5)
    ax.set_yticks(range(len(groups)), [group.label for group in groups])
    ax.set(xlabel=f"Probability of {states[1]} (against {states[0]})", ylim=(len(groups), -1))
    return [
        np.column_stack([beliefs[group.rows, 1], np.full(len(group.rows), lane)])
        for lane, group in enumerate(groups)
    ]


def _draw_triangle(ax: Any, beliefs: Array, groups: list[_Group], states: list[str]) -> list[Array]:
    """Draw the simplex of three states, and return the groups' points."""
    ax.fill(*TRIANGLE.T, fill=False, edgecolor=GREY)
    for (x, y), name, align in zip(TRIANGLE, states, ("left", "right", "center"), strict=True):
        ax.text(x, y + (0.03 if y else -0.03), name, ha=align, va="bottom" if y else "top")
    ax.set(aspect="equal", xlim=(-0.05, 1.05), ylim=(-0.1, 1.03))
    ax.set_axis_off()
    return [beliefs[group.rows] @ TRIANGLE for group in groups]


def _draw_projection(
    ax: Any, beliefs: Array, groups: list[_Group], states: list[str]
) -> list[Array]:
    """Draw the outline of a larger simplex on the beliefs' plane, and return the groups' points."""
    drawn = beliefs[np.concatenate([group.rows for group in groups])].astype(float)
    # A faint copy of the simplex settles the plane where the beliefs span only a line or a point.
    faint = drawn.mean(axis=0) + 1e-6 * (np.eye(len(states)) - 1 / len(states))
    pca = PCA(2, svd_solver="full").fit(np.vstack([drawn, faint]))
    corners = pca.transform(np.eye(len(states)))
    hull = ConvexHull(corners).vertices
    ax.fill(*corners[hull].T, fill=False, edgecolor=GREY)
    outward = corners - corners[hull].mean(axis=0)
    nearest = MIN_LABEL_DISTANCE * np.ptp(corners, axis=0).max()
    named: list[int] = []
    for state in hull[np.argsort(-np.linalg.norm(outward[hull], axis=1))]:
        if (np.linalg.norm(corners[named] - corners[state], axis=1) > nearest).all():
            named.append(state)
            x, y = outward[state] / np.linalg.norm(outward[state])
            ax.annotate(
                states[state],
                corners[state],
                xytext=(4 * x, 4 * y),
                textcoords="offset points",
                ha=("right", "center", "left")[round(x) + 1],
                va=("top", "center", "bottom")[round(y) + 1],
                fontsize="small",
            )
    first, second = pca.explained_variance_ratio_
    ax.set_xlabel(f"First principal component ({first:.0%} of the variance)")
    ax.set_ylabel(f"Second ({second:.0%})")
    ax.set(aspect="equal", xmargin=0.25, ymargin=0.15, xticks=[], yticks=[])
    return [pca.transform(beliefs[group.rows]) for group in groups]
