"""The simplex in the plane: its outline, and where the beliefs lie in it."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.spatial import ConvexHull
from sklearn.decomposition import PCA

from .._drawing import GREY
from .._typing import Array

TRIANGLE = np.array([[0, 0], [1, 0], [0.5, np.sqrt(3) / 2]])
# More names than this do not fit in the two margins.
MAX_CORNERS_NAMED = 48
# However few the names, each takes one of at least this many lines.
MIN_LINES = 10


class Group(NamedTuple):
    """The rows that are drawn alike."""

    label: str
    rows: Array
    style: dict[str, Any]


def draw_lines(ax: Any, beliefs: Array, groups: list[Group], states: list[str]) -> list[Array]:
    """Draw the simplex of two states once per group, and return the groups' points."""
    ax.hlines(range(len(groups)), 0, 1, color=GREY, linewidth=0.5)
    ax.set_yticks(range(len(groups)), [group.label for group in groups])
    ax.set(xlabel=f"Probability of {states[1]} (against {states[0]})", ylim=(len(groups), -1))
    return [
        np.column_stack([beliefs[group.rows, 1], np.full(len(group.rows), lane)])
        for lane, group in enumerate(groups)
    ]


def draw_triangle(ax: Any, beliefs: Array, groups: list[Group], states: list[str]) -> list[Array]:
    """Draw the simplex of three states, and return the groups' points."""
    ax.fill(*TRIANGLE.T, fill=False, edgecolor=GREY)
    for (x, y), name, align in zip(TRIANGLE, states, ("left", "right", "center"), strict=True):
        ax.text(x, y + (0.03 if y else -0.03), name, ha=align, va="bottom" if y else "top")
    ax.set(aspect="equal", xlim=(-0.05, 1.05), ylim=(-0.1, 1.03))
    ax.set_axis_off()
    return [beliefs[group.rows] @ TRIANGLE for group in groups]


def draw_projection(ax: Any, beliefs: Array, groups: list[Group], states: list[str]) -> list[Array]:
    """Draw the outline of a larger simplex on the beliefs' plane, and return the groups' points."""
    drawn = beliefs[np.concatenate([group.rows for group in groups])].astype(float)
    # A faint copy of the simplex settles the plane where the beliefs span only a line or a point.
    faint = drawn.mean(axis=0) + 1e-6 * (np.eye(len(states)) - 1 / len(states))
    pca = PCA(2, svd_solver="full").set_output(transform="default").fit(np.vstack([drawn, faint]))
    corners = pca.transform(np.eye(len(states)))
    hull = ConvexHull(corners).vertices
    ax.fill(*corners[hull].T, fill=False, edgecolor=GREY)
    n_named = _name_corners(ax, corners, states)
    first, second = pca.explained_variance_ratio_
    unnamed = (
        f"\nThe {n_named} outermost of {len(states)} states are named."
        if n_named < len(states)
        else ""
    )
    ax.set_xlabel(f"Principal components ({first:.0%} and {second:.0%} of the variance){unnamed}")
    ax.set(xticks=[], yticks=[], frame_on=False, ymargin=0.1)
    return [pca.transform(beliefs[group.rows]) for group in groups]


def _name_corners(ax: Any, corners: Array, states: list[str]) -> int:
    """Name the corners in the margins, where no belief can lie, and return how many."""
    named = np.argsort(-np.linalg.norm(corners - corners.mean(axis=0), axis=1))[:MAX_CORNERS_NAMED]
    (left, bottom), (right, top) = corners.min(axis=0), corners.max(axis=0)
    gap = (right - left) / 20
    ax.plot(*corners[named].T, "o", color=GREY, markerfacecolor="none", markersize=4)
    halves = np.array_split(named[np.argsort(corners[named, 0])], 2)
    for half, x, align in zip(halves, (left - gap, right + gap), ("right", "left"), strict=True):
        half = half[np.argsort(corners[half, 1])]
        for state, y in zip(half, _spaced(corners[half, 1], bottom, top), strict=True):
            ax.plot([corners[state, 0], x], [corners[state, 1], y], ":", color=GREY, linewidth=0.6)
            size = "small" if 2 * len(named) < MAX_CORNERS_NAMED else "x-small"
            ax.text(x, y, states[state], ha=align, va="center", fontsize=size)
    return len(named)


def _spaced(heights: Array, bottom: float, top: float) -> Array:
    """Return the heights nearest to the rising ``heights`` that leave room for a line of text."""
    steps = np.arange(len(heights)) * (top - bottom) / max(len(heights) - 1, MIN_LINES)
    return isotonic_regression(heights - steps).x.clip(bottom, top - steps[-1]) + steps
