"""From the parameters of ``InverseHMMFilter`` to the task of the inversion."""

from collections.abc import Callable
from numbers import Integral
from typing import Any, Protocol

import numpy as np
from sklearn.base import clone

from .._core.kinds import KINDS, Kind
from .._core.rows.log import MAX_SYMBOLS, Log, Steps
from .._core.validation import check_choice, check_number, check_pattern, check_rng, check_transmat
from .._input.validation import size_error
from .._typing import Array
from .solvers.base import NEEDS_THREE_ROWS, BaseSolver, Labelling, Problem
from .solvers.lp import LPSolver
from .solvers.shared import SharedTransitionSolver
from .task import Task

REFINEMENTS = ("joint", "intersect")
SYMBOL_ORDERS = ("appearance", "canonical")
SOLVERS = {"auto": SharedTransitionSolver, "lp": LPSolver}
# With P or its pattern known, a fit still holds a few dozen full matrices of the size of P, and
# for each state a block that grows with the square of the number of its sources.
MAX_MAPPED_STATES, MAX_SOURCES = 2_000, 50


class Settings(Protocol):
    """The parameters of an ``InverseHMMFilter``."""

    n_symbols: int | None
    kind: str
    solver: str | BaseSolver
    refinement: str
    noise: float | None
    transmat: Any
    transmat_pattern: Any
    clusterer: Any
    symbol_order: str
    random_state: Any
    verbose: bool | str


def check_settings(settings: Settings) -> None:
    """Refuse parameters that no log could be fitted with."""
    if settings.n_symbols is not None:
        check_number(settings.n_symbols, "n_symbols", Integral, 1, MAX_SYMBOLS)
    check_choice(settings.kind, "kind", (*KINDS, "auto"))
    check_choice(settings.symbol_order, "symbol_order", SYMBOL_ORDERS)
    check_choice(settings.refinement, "refinement", REFINEMENTS)
    named = isinstance(settings.solver, str) and settings.solver in SOLVERS
    if not (named or isinstance(settings.solver, BaseSolver)):
        raise ValueError(
            f"solver is {settings.solver!r}. Choose one of {tuple(SOLVERS)}, or pass an instance "
            "of a subclass of hmminv.solvers.BaseSolver."
        )
    if settings.clusterer is not None and not hasattr(settings.clusterer, "fit_predict"):
        raise ValueError(
            f"clusterer is {settings.clusterer!r}. Pass a scikit-learn clusterer, such as KMeans()."
        )


def usable_kinds(settings: Settings, log: Log) -> list[Kind]:
    """Return the kinds to fit: the one asked for, or for "auto" all that could work."""
    wanted = list(KINDS.values()) if settings.kind == "auto" else [KINDS[settings.kind]]
    obstacles = [_obstacle(settings, kind, log) for kind in wanted]
    if obstacles[0]:
        raise obstacles[0]
    return [kind for kind, obstacle in zip(wanted, obstacles, strict=True) if not obstacle]


def _obstacle(settings: Settings, kind: Kind, log: Log) -> ValueError | None:
    if kind.lookahead and (settings.refinement != "joint" or not _is_built_in(_solver(settings))):
        return ValueError(NEEDS_THREE_ROWS)
    limit, what = kind.max_states, f"states for {kind.name} beliefs"
    if kind.has_blocks and log.n_states > limit:
        if log.noise.is_arithmetic and _has_few_unknowns(settings, log.n_states):
            limit = MAX_MAPPED_STATES
        else:
            what += (
                f", or {MAX_MAPPED_STATES} if they are unrounded and Python's InverseHMMFilter is "
                "given transmat= or a transmat_pattern= with at most "
                f"{MAX_SOURCES} ways into a state"
            )
    return size_error(log, kind.has_step(log), limit, what)


def _has_few_unknowns(settings: Settings, n_states: int) -> bool:
    transmat, pattern = _known(settings, n_states)
    return transmat is not None or (pattern is not None and pattern.sum(0).max() <= MAX_SOURCES)


def _known(settings: Settings, n_states: int) -> tuple[Array | None, Array | None]:
    """Return P and the pattern of its zeros, as far as the caller gave them."""
    transmat, pattern = settings.transmat, settings.transmat_pattern
    transmat = None if transmat is None else check_transmat(transmat, n_states)
    pattern = None if pattern is None else check_pattern(pattern, n_states)
    if transmat is not None and pattern is not None and transmat[~pattern].any():
        row, column = np.argwhere(transmat * ~pattern)[0]
        raise ValueError(
            f"transmat[{row}, {column}] is {transmat[row, column]:.4g}, but transmat_pattern rules "
            "that transition out. Pass only one of the two."
        )
    return transmat, pattern


def make_task(
    settings: Settings, kind: Kind, log: Log, progress: Callable[[str], object] = Task.progress
) -> Task:
    """Return the task. The built-in search needs no solver, and so works on every kind."""
    transmat, pattern = _known(settings, log.n_states)
    solver, rng = _solver(settings), check_rng(settings.random_state)
    n_symbols, clusterer = settings.n_symbols, settings.clusterer
    if isinstance(solver, LPSolver):
        solver._check_size(int(log.linked.sum()), log.n_states)

    def solve(kind: Kind, steps: Steps) -> Labelling:
        symbols = steps.known if steps.n_known else None
        settings = (n_symbols, symbols, transmat, *steps.noise, clusterer, rng, kind.name)
        return solver.solve(Problem(steps.before.T.copy(), steps.after.T.copy(), *settings))

    search = solver if isinstance(solver, SharedTransitionSolver) else SharedTransitionSolver()
    search._check_parameters()
    clustering = Problem(log.rows[:0], log.rows[:0], clusterer=clusterer, random_state=rng)
    return Task(
        kind,
        n_symbols,
        transmat,
        rng,
        search.max_starts,
        cluster=None if clusterer is None else clustering.cluster,
        solver=None if _is_built_in(solver) else solve,
        pattern=pattern,
        intersect=settings.refinement == "intersect",
        noise_is_given=settings.noise is not None,
        progress=progress,
    )


def _solver(settings: Settings) -> BaseSolver:
    solver = settings.solver
    return SOLVERS[solver]() if isinstance(solver, str) else clone(solver)


def _is_built_in(solver: BaseSolver) -> bool:
    return type(solver) is SharedTransitionSolver
