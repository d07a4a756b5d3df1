"""The convex relaxation of nullspace clustering: a fused group LASSO, solved by HiGHS."""

from __future__ import annotations

import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from numbers import Real
from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.utils import check_scalar

from .._typing import Array
from ._checks import ROUND_OFF, check_matrices

# The lower bounds on each entry of a vector, and on their sum.
CONSTRAINTS = {"positive": (1.0, -np.inf), "sum": (0.0, 1.0), "signed": (-np.inf, 1.0)}
METHODS = ("ipm", "simplex")
# HiGHS' interior point takes about 250 bytes per non-zero, so this many need 2.5 GB.
MAX_NONZEROS = 10_000_000
# The point at which HiGHS was stopped is worth clustering if it is this close to feasible.
USABLE_VIOLATION = 1e-4
# Under w >= 1 entries run into the hundreds, which the interior point method often takes for
# divergence and reports as infeasibility. The program is homogeneous, so it is solved shrunk.
POSITIVE_SCALE = 1e-3
# How often a running solve looks out for Ctrl-C.
POLL_SECONDS = 0.2

_Status = highspy.HighsModelStatus
# The objective is at least 0, so "unbounded or infeasible" can only mean the latter.
_INFEASIBLE = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)


class RelaxationError(RuntimeError):
    """The linear program gave no usable point. The message names the cause and the remedy."""


class Relaxation(NamedTuple):
    """One vector from each nullspace, and whether HiGHS proved the choice ``optimal``."""

    vectors: Array
    optimal: bool


class _Program(NamedTuple):
    """Minimise ``cost @ x`` with ``x >= lower`` and ``row_lower <= matrix @ x <= row_upper``."""

    cost: Array
    lower: Array
    matrix: sparse.csr_array
    row_lower: Array
    row_upper: Array


def fuse_nullspaces(
    matrices: Iterable[ArrayLike],
    *,
    constraint: str = "sum",
    method: str = "ipm",
    time_limit: float | None = 60.0,
) -> Relaxation:
    """Pick a vector w_k from each nullspace so that the sum of ``max(abs(w_i - w_j))`` is least.

    The linear program has about ``n_matrices ** 2 * n_columns`` rows.

    Parameters
    ----------
    matrices : iterable of array-like of shape (n_rows, n_columns)
        ``n_rows`` may vary.
    constraint : {"sum", "positive", "signed"}, default="sum"
        What keeps the vectors from zero. ``"positive"`` is the paper's w >= 1, which suits
        vectors without zeros. ``"sum"`` is w >= 0 with sum(w) >= 1. ``"signed"`` is sum(w) >= 1
        alone: it allows mixed signs, but cannot reach a vector whose entries sum to 0.
    method : {"ipm", "simplex"}, default="ipm"
        HiGHS' interior point method, or its dual simplex method.
    time_limit : float or None, default=60
        The seconds that HiGHS may take. None is no limit.

    Returns
    -------
    vectors : ndarray of shape (n_matrices, n_columns)
    optimal : bool
        False if HiGHS stopped early, at a point that is feasible.

    Raises
    ------
    RelaxationError
        If the program is infeasible, or HiGHS stopped without a feasible point.
    ValueError
        For bad arguments, and for a program too large for memory.
    """
    check_options(constraint, method, time_limit)
    arrays = check_matrices(matrices)
    n_vectors, width = len(arrays), arrays[0].shape[1]
    check_size(n_vectors, width)
    program = _build(arrays, constraint)
    scale = POSITIVE_SCALE if constraint == "positive" else 1.0
    seconds = np.inf if time_limit is None else float(time_limit)
    deadline = time.monotonic() + seconds
    status, point = _run(program, scale, method, seconds)
    if status in _INFEASIBLE and method == "ipm":
        # The interior point method only guesses at infeasibility; the simplex method proves it.
        status, point = _run(program, scale, "simplex", max(deadline - time.monotonic(), 0.0))
    if status in _INFEASIBLE:
        looser = {
            "positive": 'Pass constraint="sum", which allows zeros.',
            "sum": 'Pass constraint="signed", which allows negative entries.',
            "signed": "Leave out matrices whose null vectors all sum to 0, or rescale a column.",
        }
        raise RelaxationError(
            "The linear program is infeasible: a nullspace holds no vector that meets "
            f'constraint="{constraint}". {looser[constraint]}'
        )
    optimal = status == _Status.kOptimal
    if point is not None and (optimal or _is_usable(point, program, n_vectors)):
        return Relaxation(point[: n_vectors * width].reshape(n_vectors, width), optimal)
    if status == _Status.kTimeLimit:
        raise RelaxationError(
            f"The linear program reached its time limit of {seconds:.3g} s without a feasible "
            "point. Raise time_limit, or give it fewer updates (max_updates) or matrices."
        )
    raise RelaxationError(
        f"HiGHS gave up on the linear program with the status {status.name}. "
        "Try the other method, another constraint, or fewer updates (max_updates) or matrices."
    )


def check_options(
    constraint: str, method: str, time_limit: float | None, extra_constraints: tuple[str, ...] = ()
) -> None:
    """Refuse an unknown constraint or method, and a time limit that is not positive."""
    for name, value, choices in [
        ("constraint", constraint, (*extra_constraints, *CONSTRAINTS)),
        ("method", method, METHODS),
    ]:
        if value not in choices:
            raise ValueError(f"{name} is {value!r}. Pass one of {', '.join(map(repr, choices))}.")
    if time_limit is not None and not check_scalar(time_limit, "time_limit", Real) > 0:
        raise ValueError(
            f"time_limit is {time_limit}. Pass positive seconds, or None for no limit."
        )


def check_size(n_vectors: int, width: int) -> None:
    """Refuse a program that would not fit in memory, before any of it is built."""
    n_nonzeros = 3 * n_vectors * (n_vectors - 1) * width
    if n_nonzeros > MAX_NONZEROS:
        raise ValueError(
            f"The linear program for {n_vectors} vectors of length {width} is too large for "
            f"memory: it has {n_nonzeros:,} non-zeros, and the limit is {MAX_NONZEROS:,}. "
            'Give it fewer updates (max_updates) or matrices, or use solver="auto".'
        )


def _build(matrices: list[Array], constraint: str) -> _Program:
    """Write the program in the vectors and one bound t >= |w_i - w_j| for each pair i < j."""
    n_vectors, width = len(matrices), matrices[0].shape[1]
    entry_floor, sum_floor = CONSTRAINTS[constraint]
    identity, ones = sparse.eye_array(n_vectors, format="csr"), np.ones((width, 1))
    first, second = np.triu_indices(n_vectors, 1)
    differences = sparse.kron(identity[first] - identity[second], sparse.eye_array(width), "csr")
    bounds = sparse.kron(sparse.eye_array(len(first)), ones, "csr")
    equations = sparse.block_diag([sparse.csr_array(_independent_rows(a)) for a in matrices])
    sums = sparse.kron(identity, ones.T, "csr")
    blocks = [[equations, None], [sums, None], [differences, bounds], [-differences, bounds]]
    row_counts = [equations.shape[0], n_vectors, 2 * differences.shape[0]]
    column_counts = [n_vectors * width, len(first)]
    return _Program(
        cost=np.repeat([0.0, 1.0], column_counts),
        lower=np.repeat([entry_floor, 0.0], column_counts),
        matrix=sparse.block_array(blocks, format="csr"),
        row_lower=np.repeat([0.0, sum_floor, 0.0], row_counts),
        row_upper=np.repeat([0.0, np.inf, np.inf], row_counts),
    )


def _independent_rows(matrix: Array) -> Array:
    """Return orthonormal rows with the same nullspace.

    Rows that are dependent only to round-off would let HiGHS find a feasible program infeasible.
    """
    _, singular, rows = np.linalg.svd(matrix, full_matrices=False)
    return rows[singular > ROUND_OFF * singular.max(initial=0)]


def _run(
    program: _Program, scale: float, method: str, seconds: float
) -> tuple[_Status, Array | None]:
    """Return HiGHS' status, and its last point if it has one. HiGHS works on ``scale * x``."""
    # A Highs object adds up the time of all its runs, so each program gets a new one.
    highs = highspy.Highs()
    options: dict[str, bool | str | float] = {
        "output_flag": False,
        "solver": method,
        "time_limit": seconds,
        # By default HiGHS drops coefficients under 1e-9, which beliefs can well be.
        "small_matrix_value": ROUND_OFF,
    }
    for name, value in options.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise RelaxationError(f"HiGHS rejected the option {name}={value}. Upgrade highspy.")
    matrix = program.matrix
    n_rows, n_columns = matrix.shape
    loaded = highs.passModel(
        n_columns,
        n_rows,
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        program.cost,
        scale * program.lower,
        np.full(n_columns, np.inf),
        scale * program.row_lower,
        scale * program.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        np.zeros(n_columns, dtype=np.int32),
    )
    if loaded == highspy.HighsStatus.kError:
        return _Status.kModelError, None
    if _run_interruptibly(highs) == highspy.HighsStatus.kError:
        return highs.getModelStatus(), None
    solution = highs.getSolution()
    point = np.array(solution.col_value) / scale if solution.value_valid else None
    return highs.getModelStatus(), point


def _run_interruptibly(highs: highspy.Highs) -> highspy.HighsStatus:
    """Solve in another thread, since Python sees Ctrl-C only while it runs the main one."""
    highs.HandleUserInterrupt = True
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(highs.run)
        try:
            # On Windows, a wait without a limit is deaf to Ctrl-C as well.
            while not wait([run], POLL_SECONDS).done:
                pass
        finally:
            highs.cancelSolve()
    return run.result()


def _is_usable(point: Array, program: _Program, n_vectors: int) -> bool:
    """Tell whether the vectors are feasible. The pairs' bounds can always be raised to suit."""
    if not np.isfinite(point).all():
        return False
    rows = slice(int((program.row_upper == 0).sum()) + n_vectors)
    values = (program.matrix @ point)[rows]
    violations = (
        program.row_lower[rows] - values,
        values - program.row_upper[rows],
        (program.lower - point)[program.cost == 0],
    )
    return bool(np.concatenate(violations).max() <= USABLE_VIOLATION)
