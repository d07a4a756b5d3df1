"""SciPy's constraints as one polyhedron, and the ways in which an action on it can move."""

from itertools import combinations, islice
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import Bounds, LinearConstraint, linprog
from scipy.sparse import issparse

from .._typing import Array

# Unit vectors that agree, or are orthogonal, to this many places are so by design.
ALIGNED = 1e-9
# Edges tried at a corner where surplus constraints meet. Missing one only widens a belief's range.
MAX_EDGES = 5000


class Polyhedron(NamedTuple):
    """The actions u with ``normals @ u <= limits`` and ``equalities @ u == values``.

    Every row has unit length, so that a violation is a distance.
    """

    normals: Array
    limits: Array
    equalities: Array
    values: Array

    def slacks(self, actions: Array) -> Array:
        """Return how far inside each inequality each action lies."""
        return self.limits - actions @ self.normals.T

    def offsets(self, actions: Array) -> Array:
        """Return the signed distance of each action from each equality."""
        return actions @ self.equalities.T - self.values

    def free_directions(self) -> Array:
        """Return an orthonormal basis, in columns, of the moves that keep the equalities."""
        return _null_space(self.equalities)

    def moves(self, active: Array) -> tuple[Array, Array]:
        """Return, in columns, the two-way and the one-way directions open on a face.

        Every feasible move is a combination of them, with the one-way weights non-negative.
        """
        normals = self.normals[active]
        lines = _null_space(np.vstack([self.equalities, normals]))
        across = _null_space(np.vstack([self.equalities, lines.T]))
        reduced, edges = normals @ across, []
        subsets = combinations(range(len(normals)), across.shape[1] - 1) if across.size else ()
        for subset in islice(subsets, MAX_EDGES):
            edge = _null_space(reduced[list(subset)])
            if edge.shape[1] == 1:
                signs = [sign for sign in (1, -1) if (sign * reduced @ edge).max() <= ALIGNED]
                edges += [sign * across @ edge[:, 0] for sign in signs]
        rays = np.reshape(edges, (-1, len(lines)))
        return lines, rays[np.unique(rays.round(9), axis=0, return_index=True)[1]].T

    def inner_point(self) -> Array:
        """Return a feasible action, up to one unit away from every inequality."""
        size = self.normals.shape[1]
        result = linprog(
            np.append(np.zeros(size), -1),
            np.column_stack([self.normals, np.ones(len(self.normals))]),
            self.limits,
            np.column_stack([self.equalities, np.zeros(len(self.equalities))]),
            self.values,
            bounds=[(None, None)] * size + [(0, 1)],
        )
        if not result.success:
            raise ValueError("No action satisfies all of the constraints. Check their limits.")
        point = result.x[:size]
        return point - np.linalg.pinv(self.equalities) @ self.offsets(point)


def list_constraints(constraints: Any) -> list[Bounds | LinearConstraint]:
    """Return the caller's ``constraints`` as a list, with bounds in any form as ``Bounds``."""
    if constraints is None:
        return []
    several = isinstance(constraints, list | tuple) and _as_bounds(constraints) is None
    items, listed = list(constraints) if several else [constraints], []
    # Loose pairs beside other constraints are still one per entry.
    pairs = [item for item in items if _is_pair(item)]
    for item in ([pairs] if pairs else []) + [item for item in items if not _is_pair(item)]:
        constraint = item if isinstance(item, LinearConstraint) else _as_bounds(item)
        if constraint is None:
            raise ValueError(
                f"constraints is {constraints!r}. Pass a scipy.optimize.Bounds, one (min, max) "
                "pair per entry of an action, a LinearConstraint, or a list of them."
            )
        listed.append(constraint)
    return listed


def _is_pair(item: Any) -> bool:
    is_row = isinstance(item, list | tuple) or (isinstance(item, np.ndarray) and item.ndim == 1)
    return is_row and len(item) == 2 and all(map(_is_limit, item))


def _is_limit(value: Any) -> bool:
    return value is None or isinstance(value, Real)


def _as_bounds(item: Any) -> Bounds | None:
    """Read bounds as ``scipy.optimize.minimize`` does, where None is no limit. Else return None."""
    if isinstance(item, Bounds):
        limits = [np.asarray(side, dtype=object) for side in (item.lb, item.ub)]
    else:
        try:
            pairs = np.atleast_2d(np.asarray(item, dtype=object))
        except ValueError:
            return None
        if pairs.shape[1:] != (2,):
            return None
        limits = list(pairs.T)
    if not all(_is_limit(each) for side in limits for each in side.flat):
        return None
    low, high = (
        np.where(np.equal(side, None), default, side).astype(float)  # type: ignore[call-overload]
        for side, default in zip(limits, (-np.inf, np.inf), strict=True)
    )
    return Bounds(low, high)


def make_polyhedron(constraints: Any, size: int) -> Polyhedron:
    """Validate the caller's ``constraints`` on actions with ``size`` entries."""
    tables = [_tabulate(item, size) for item in list_constraints(constraints)]
    table = np.vstack([np.empty((0, size + 2)), *tables])
    rows, low, high = table[:, :size], table[:, -2], table[:, -1]
    lengths = np.linalg.norm(rows, axis=1)
    if not np.isfinite(rows).all() or np.isnan(table).any():
        raise ValueError("The constraints hold NaN or an infinite coefficient. Remove it.")
    void = (lengths == 0) & ((low > 0) | (high < 0))
    if ((low > high) | (low == np.inf) | (high == -np.inf) | void).any():
        raise ValueError("No action satisfies the constraints. Pass lb <= ub, in that order.")
    table = table[lengths > 0] / lengths[lengths > 0, None]
    equal = table[:, -2] == table[:, -1]
    sides = np.vstack([np.delete(table[~equal], -2, axis=1), -table[~equal, :-1]])
    sides = np.unique(sides[np.isfinite(sides[:, -1])], axis=0)
    return Polyhedron(sides[:, :-1], sides[:, -1], table[equal, :size], table[equal, -1])


def _tabulate(constraint: Bounds | LinearConstraint, size: int) -> Array:
    """Return one row per constraint: its coefficients, its lower and its upper limit."""
    if isinstance(constraint, Bounds):
        rows, width = np.eye(size), np.size(constraint.lb)
        fits = width in (1, size) and np.ndim(constraint.lb) <= 1
    else:
        rows = constraint.A.toarray() if issparse(constraint.A) else np.asarray(constraint.A)
        width = rows.shape[1]
        fits = width == size
    if not fits:
        raise ValueError(
            f"A {type(constraint).__name__} in constraints is for actions of size {width}, but "
            f"they have size {size}. Pass one column or limit per entry of an action."
        )
    limits = (np.broadcast_to(limit, len(rows)) for limit in (constraint.lb, constraint.ub))
    return np.column_stack([rows, *limits])


def _null_space(rows: Array) -> Array:
    if np.abs(rows).max(initial=0) <= ALIGNED:
        return np.eye(rows.shape[1])
    return null_space(rows, rcond=ALIGNED)
