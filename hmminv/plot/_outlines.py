"""The simplex in the plane: its outline, and where the beliefs lie in it."""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import ConvexHull
from sklearn.decomposition import PCA

from .._typing import Array
from ._style import GREY

TRIANGLE = np.array([[0, 0], [1, 0], [0.5, np.sqrt(3) / 2]])
# Corners nearer than this share of the picture would have their names overlap.
MIN_LABEL_DISTANCE = 0.12
# With more states than this, names inside the outline would bury the beliefs.
MAX_CORNERS_NAMED = 8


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
    pca = PCA(2, svd_solver="full").fit(np.vstack([drawn, faint]))
    corners = pca.transform(np.eye(len(states)))
    hull = ConvexHull(corners).vertices
    ax.fill(*corners[hull].T, fill=False, edgecolor=GREY)
    _name_corners(ax, corners, hull, states)
    first, second = pca.explained_variance_ratio_
    ax.set_xlabel(f"First principal component ({first:.0%} of the variance)")
    ax.set_ylabel(f"Second ({second:.0%})")
    ax.set(aspect="equal", xmargin=0.25, ymargin=0.15, xticks=[], yticks=[])
    return [pca.transform(beliefs[group.rows]) for group in groups]


def _name_corners(ax: Any, corners: Array, hull: Array, states: list[str]) -> None:
    """Name the corners, outermost first. One that is near a named corner joins its label."""
    few = len(states) <= MAX_CORNERS_NAMED
    candidates = np.arange(len(states)) if few else hull
    outward = corners - corners[hull].mean(axis=0)
    nearest = MIN_LABEL_DISTANCE * np.ptp(corners, axis=0).max()
    labels: dict[int, list[str]] = {}
    for state in candidates[np.argsort(-np.linalg.norm(outward[candidates], axis=1))]:
        near = [i for i in labels if np.linalg.norm(corners[i] - corners[state]) < nearest]
        if few or not near:
            labels.setdefault(near[0] if near else state, []).append(states[state])
    ax.plot(*corners[candidates].T, "o", color=GREY, markerfacecolor="none", markersize=4)
    for state, names in labels.items():
        angle = np.arctan2(*outward[state, ::-1])
        x, y = np.cos(angle), np.sin(angle)
        ax.annotate(
            "\n".join(names),
            corners[state],
            xytext=(5 * x, 5 * y),
            textcoords="offset points",
            ha=("right", "center", "left")[round(x) + 1],
            va=("top", "center", "bottom")[round(y) + 1],
            fontsize="small",
        )
