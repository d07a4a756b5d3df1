"""The paper's method, step by step, as functions on arrays.

Each update of the filter confines vec(diag(b_y) P^T) to the nullspace of a known matrix
(:func:`coefficient_matrices`). A linear program pulls one vector from each nullspace towards the
others (:func:`fuse_nullspaces`). The nullspaces whose vectors cluster are intersected
(:func:`intersect_nullspaces`); :func:`cluster_nullspaces` does all three. The intersections give P
and B (:func:`factorize`), and those give the observations (:func:`recover_symbols`).

:func:`oracle` is the shortcut for known observations, and :func:`find_identifying_set` tells
whether a symbol's updates suffice.
"""

from ._clustering import (
    STOPPED_EARLY as STOPPED_EARLY,
    cluster_nullspaces,
    order_by_centroid as order_by_centroid,
)
from ._coefficients import coefficient_matrices, distinct_rows as distinct_rows
from ._factorization import factorize, update_matrices as update_matrices
from ._identifiability import find_identifying_set
from ._intersection import intersect_nullspaces
from ._observations import recover_symbols, update_distances as update_distances
from ._oracle import intersect_symbols as intersect_symbols, oracle
from ._relaxation import (
    RelaxationError,
    check_options as check_options,
    check_size as check_size,
    fuse_nullspaces,
)

# Other parts of hmminv also use the names that are imported with "as". They are not public.
__all__ = [
    "RelaxationError",
    "cluster_nullspaces",
    "coefficient_matrices",
    "factorize",
    "find_identifying_set",
    "fuse_nullspaces",
    "intersect_nullspaces",
    "oracle",
    "recover_symbols",
]
