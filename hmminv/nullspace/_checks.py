"""Checks of updates, lists of matrices and rank tolerances."""

from collections.abc import Iterable
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_scalar

from .._typing import Array

# Round-off leaves relative singular values near 1e-16, or 1e-15 in a log printed to 15 digits.
# A direction that is pinned down more firmly than this still has four correct digits.
ROUND_OFF = 1e-12


def check_tolerance(tol: float | None) -> float:
    """Return the relative size of the singular values that count as zero."""
    if tol is None:
        return ROUND_OFF
    if not check_scalar(tol, "tol", Real) >= 0:
        raise ValueError(f"tol is {tol}. Pass a relative size of 0 or more, or None for round-off.")
    return max(float(tol), ROUND_OFF)


def check_finite(values: ArrayLike, name: str, axes: tuple[str, ...]) -> Array:
    """Return a finite float array with the named axes, of which only the first may be empty."""
    wanted = f"Pass an array of shape ({', '.join(axes)})."
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} is not an array of numbers: {error}. {wanted}") from error
    if array.ndim != len(axes) or 0 in array.shape[1:]:
        raise ValueError(f"{name} has shape {array.shape}. {wanted}")
    bad = ~np.isfinite(array)
    if bad.any():
        where = np.argwhere(bad)[0].tolist()
        raise ValueError(f"{name}{where} is {array[bad][0]}. Leave out what is not finite.")
    return array


def check_updates(before: ArrayLike, after: ArrayLike) -> tuple[Array, Array]:
    """Return both ends of the updates as finite arrays of one shape."""
    axes = ("n_updates", "n_states")
    before, after = check_finite(before, "before", axes), check_finite(after, "after", axes)
    if before.shape != after.shape:
        raise ValueError(
            f"before and after have shapes {before.shape} and {after.shape}. "
            "Pass one row of each per update, such as X[:-1] and X[1:]."
        )
    return before, after


def check_matrices(matrices: Iterable[ArrayLike]) -> list[Array]:
    """Return finite matrices of one width, each scaled to a largest entry of 1.

    Scaling leaves a nullspace alone, and lets one tolerance serve all the matrices.
    """
    arrays = [
        check_finite(matrix, f"matrices[{k}]", ("n_rows", "n_columns"))
        for k, matrix in enumerate(matrices)
    ]
    if not arrays:
        raise ValueError("matrices is empty. Pass at least one matrix.")
    for k, array in enumerate(arrays):
        if array.shape[1] != arrays[0].shape[1]:
            raise ValueError(
                f"matrices[{k}] has {array.shape[1]} columns, but matrices[0] has "
                f"{arrays[0].shape[1]}. Pass matrices of one width; their heights may differ."
            )
    return [array / (np.abs(array).max(initial=0) or 1) for array in arrays]
