"""The estimator that recovers a filter from its beliefs."""

import warnings
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from ._hmm import HMM
from ._inversion.pipeline import invert
from ._inversion.task import Task
from ._inversion.updates.checks import check_dips, join_sequences, make_log
from ._inversion.updates.log import MAX_NOISE, MAX_STATES, MAX_SYMBOLS, Log, Updates
from ._inversion.updates.precision import Precision
from ._inversion.verdict.scoring import log_likelihoods, residuals, typical_residual
from ._progress import stages
from ._threads import one_blas_thread
from ._typing import Array, Seed
from ._validation import check_number, check_rng, check_symbols, check_transmat, check_weights
from .exceptions import MismatchWarning, UnidentifiableWarning
from .solvers import BaseSolver, Labelling, LPSolver, Problem, SharedTransitionSolver

SOLVERS = {"auto": SharedTransitionSolver, "lp": LPSolver}
REFINEMENTS = ("joint", "intersect")
WARNINGS = {"unidentifiable": UnidentifiableWarning, "mismatch": MismatchWarning}


class InverseHMMFilter(BaseEstimator):
    """Recover a filter's transition matrix, sensor model and observations from its beliefs.

    Parameters
    ----------
    n_symbols : int, default=None
        The number of symbols. None infers it.
    solver : {"auto", "lp"} or BaseSolver, default="auto"
        Labels the updates. "auto" is :class:`~hmminv.solvers.SharedTransitionSolver`, and
        "lp" is the paper's :class:`~hmminv.solvers.LPSolver`.
    clusterer : scikit-learn clusterer, default=None
        Used by the solver, which sets its ``n_clusters``. None is the solver's own choice.
    refinement : {"joint", "intersect"}, default="joint"
        Turns labels into P and B: by one fit of all symbols, or by the paper's intersection
        of nullspaces, which needs an unrounded log.
    transmat : array-like of shape (n_states, n_states), default=None
        P, where it is known.
    noise : float, default=None
        The standard deviation of the logged entries. None infers it.
    random_state : int, Generator or RandomState, default=None
        Seeds the restarts and the clusterer.
    verbose : bool, default=False
        Show the progress of ``fit``.

    Attributes
    ----------
    transmat_ : ndarray of shape (n_states, n_states)
        The filter's P.
    emissionprob_ : ndarray of shape (n_states, n_symbols)
        The filter's B. Symbols are numbered by first appearance, unless ``symbols`` fixes them.
    labels_ : ndarray of shape (n_rows,)
        The symbol of the update that produced each row; -1 where it is unknown.
    n_symbols_ : int
        The number of columns of B, counting one for unseen symbols where the log implies any.
    model_ : HMM
        P and B as a model, with a uniform ``startprob``.
    status_ : {"exact", "approximate", "unidentifiable", "mismatch"}
        The verdict. The last two come with a warning.
    report_ : Report
        The cause, the remedy, what can be trusted, and the rows that were left out.
    noise_ : float
        The standard deviation of a logged entry; of one near 1 where precision is relative.
    transmat_stderr_, emissionprob_stderr_ : ndarray
        Standard errors, shaped like the matrices. They reach 0.5 where the log says nothing.
    n_features_in_ : int
        The number of states.
    feature_names_in_ : ndarray of shape (n_states,)
        The states' names, if ``X`` had string column names.

    Examples
    --------
    >>> from hmminv import InverseHMMFilter
    >>> from hmminv.datasets import make_beliefs, make_dense_model
    >>> beliefs = make_beliefs(make_dense_model(), 50, random_state=0).beliefs
    >>> inverse = InverseHMMFilter().fit(beliefs)
    >>> inverse.status_
    'exact'
    >>> inverse.transmat_[0].round(6)
    array([0.8, 0.1, 0.1])
    """

    def __init__(
        self,
        n_symbols: int | None = None,
        *,
        solver: str | BaseSolver = "auto",
        clusterer: Any = None,
        refinement: str = "joint",
        transmat: ArrayLike | None = None,
        noise: float | None = None,
        random_state: Seed = None,
        verbose: bool = False,
    ) -> None:
        self.n_symbols = n_symbols
        self.solver = solver
        self.clusterer = clusterer
        self.refinement = refinement
        self.transmat = transmat
        self.noise = noise
        self.random_state = random_state
        self.verbose = verbose

    def fit(
        self,
        X: ArrayLike,
        y: Any = None,
        *,
        symbols: ArrayLike | None = None,
        time: ArrayLike | None = None,
    ) -> Self:
        """Recover the filter.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_states), or a list or 3-D batch of them
            One belief per row, in time order. A row of NaN is a gap. Sequences are stacked,
            and everything per row refers to the stack.
        y : Ignored
            Scorers may use it for the true symbols.
        symbols : array-like of shape (n_rows,), default=None
            The symbols that are known, and -1 elsewhere.
        time : array-like of shape (n_rows,), default=None
            An integer per row; any step other than +1 is a break.

        Returns
        -------
        self : InverseHMMFilter
        """
        self._fit(X, symbols, time)
        if self.status_ in WARNINGS:
            warnings.warn(str(self.report_), WARNINGS[self.status_], stacklevel=2)
        return self

    def _fit(self, X: Any, symbols: Any, time: Any) -> Self:
        self._check_parameters()
        log = self._read(X, time, symbols, reset=True)
        with stages(self.verbose) as progress, one_blas_thread():
            result = invert(log, self._task(log, progress), self.refinement)
        if result.report.status != "mismatch":
            check_dips(log.with_precision(result.decoder.precision))
        estimate = result.estimate
        self.model_ = HMM(estimate.transmat, estimate.emissionprob)
        self.transmat_ = self.model_.transmat.copy()
        self.emissionprob_ = self.model_.emissionprob.copy()
        self.transmat_stderr_ = estimate.transmat_stderr
        self.emissionprob_stderr_ = estimate.emissionprob_stderr
        self.n_symbols_, self.labels_, self.noise_ = (
            self.model_.n_symbols,
            result.labels,
            result.noise,
        )
        self.status_, self.report_ = result.report.status, result.report
        self._decoder = result.decoder
        self._typical_residual = (
            0.0 if self.status_ == "exact" else typical_residual(self.model_, log)
        )
        if self.report_.cause == "no_filter" and self.noise is None:
            self.noise_ = max(self.noise_, self._typical_residual / np.sqrt(log.n_states - 1))
        return self

    def predict(self, X: ArrayLike, *, time: ArrayLike | None = None) -> Array:
        """Return the symbol of the update that produced each row.

        Parameters
        ----------
        X, time
            As in :meth:`fit`.

        Returns
        -------
        symbols : ndarray of shape (n_rows,)
            -1 for a first row, a row after a break, and an update that no one symbol explains.
        """
        log = self._read(X, time)
        return self._decoder.predict(log)

    def fit_predict(
        self,
        X: ArrayLike,
        y: Any = None,
        *,
        symbols: ArrayLike | None = None,
        time: ArrayLike | None = None,
    ) -> Array:
        """Call :meth:`fit`, and return ``labels_``."""
        return self.fit(X, symbols=symbols, time=time).labels_

    def residuals(self, X: ArrayLike, *, time: ArrayLike | None = None) -> Array:
        """Return the distance from each row to the nearest update of the row above.

        Parameters
        ----------
        X, time
            As in :meth:`fit`.

        Returns
        -------
        residuals : ndarray of shape (n_rows,)
            Euclidean distances; NaN for a row without a predecessor.
        """
        log = self._read(X, time)
        distances = np.full(len(log.rows), np.nan)
        distances[log.linked] = residuals(self.model_, log, np.flatnonzero(log.linked))
        return distances

    def score(
        self,
        X: ArrayLike,
        y: Any = None,
        *,
        time: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        """Return the mean log-likelihood per update; higher is better.

        It is the density of each belief and its likeliest symbol, given the belief before.
        A noise floor and an outlier term keep it finite and comparable between settings.

        Parameters
        ----------
        X, y, time
            As in :meth:`fit`.
        sample_weight : array-like of shape (n_rows,), default=None
            The weight of the update that produced each row.

        Returns
        -------
        score : float
        """
        log = self._read(X, time)
        rows = np.flatnonzero(log.linked)
        weights = check_weights(sample_weight, rows, len(log.rows))
        scores = log_likelihoods(self.model_, self._typical_residual, log, rows)
        return float(np.average(scores, weights=weights))

    def _check_parameters(self) -> None:
        if self.n_symbols is not None:
            check_number(self.n_symbols, "n_symbols", Integral, 1, MAX_SYMBOLS)
        if self.noise is not None:
            check_number(self.noise, "noise", Real, 0, 2 * MAX_NOISE)
        if self.refinement not in REFINEMENTS:
            raise ValueError(f"refinement is {self.refinement!r}. Choose one of {REFINEMENTS}.")
        named = isinstance(self.solver, str) and self.solver in SOLVERS
        if not (named or isinstance(self.solver, BaseSolver)):
            raise ValueError(
                f"solver is {self.solver!r}. Choose one of {tuple(SOLVERS)}, or pass an instance "
                "of a subclass of hmminv.solvers.BaseSolver."
            )
        if self.clusterer is not None and not hasattr(self.clusterer, "fit_predict"):
            raise ValueError(
                f"clusterer is {self.clusterer!r}. Pass a scikit-learn clusterer, such as KMeans()."
            )

    def _read(self, X: Any, time: Any, symbols: Any = None, *, reset: bool = False) -> Log:
        """Validate the input of any method."""
        if not reset:
            check_is_fitted(self, "model_")
        X, starts, per_row = join_sequences(X, time=time, symbols=symbols)
        # Converting an array that needs none would take a twentieth of a short fit.
        ready = type(X) is np.ndarray and X.dtype == np.float64 and X.ndim == 2 and X.size > 0
        options = {"dtype": [np.float64, np.float32], "ensure_all_finite": False}
        rows = validate_data(self, X, reset=reset, skip_check_array=ready, **options)
        noise = None if self.noise is None else Precision(self.noise).at_least(Precision())
        log = make_log(rows, per_row["time"], starts, noise)
        if reset:
            _check_size(log)
        if symbols is None:
            return log
        known = check_symbols(per_row["symbols"], self.n_symbols or MAX_SYMBOLS, len(rows))
        return replace(log, known=known)

    def _task(self, log: Log, progress: Any) -> Task:
        transmat = None if self.transmat is None else check_transmat(self.transmat, log.n_states)
        solver = SOLVERS[self.solver]() if isinstance(self.solver, str) else clone(self.solver)
        rng = check_rng(self.random_state)

        def solve(updates: Updates) -> Labelling:
            before, after, known, precision = updates
            symbols = known if known.max() >= 0 else None
            settings = (self.n_symbols, symbols, transmat, *precision, self.clusterer, rng)
            return solver.solve(Problem(before.copy(), after.copy(), *settings))

        return Task(solve, self.n_symbols, transmat, self.noise is not None, rng, progress)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags


def check_template(inverse_filter: object) -> InverseHMMFilter:
    """Resolve the ``inverse_filter`` parameter of the tools that build on this estimator."""
    if inverse_filter is None:
        return InverseHMMFilter(random_state=0)
    if not isinstance(inverse_filter, InverseHMMFilter):
        raise ValueError(f"inverse_filter is {inverse_filter!r}. Pass an InverseHMMFilter or None.")
    return inverse_filter


def nest_default_filter(params: dict[str, Any], inverse_filter: object) -> dict[str, Any]:
    """Put the default in the place of None, where ``params`` set one of its parameters."""
    nested = any(name.startswith("inverse_filter__") for name in params)
    if nested and params.get("inverse_filter", inverse_filter) is None:
        return {**params, "inverse_filter": check_template(None)}
    return params


def fit_quietly(template: InverseHMMFilter, X: Any, time: Any = None) -> InverseHMMFilter:
    """Return a fitted clone without its warning, for a caller that passes the verdict on."""
    return clone(template)._fit(X, None, time)


def _check_size(log: Log) -> None:
    n_rows, n_updates = len(log.rows), np.count_nonzero(log.linked)
    if n_updates < 2:
        raise ValueError(
            f"X has too few rows: n_samples = {n_rows}, with {n_updates} update(s) between "
            "consecutive rows. Pass a longer log, with time= stepping by 1 within a sequence. "
            "It takes more updates than states and symbols together to identify a filter."
        )
    if log.n_states > MAX_STATES:
        raise ValueError(
            f"X has {log.n_states} columns, but the limit is {MAX_STATES} states. Merge or leave "
            "out states; if rows and columns are swapped, pass X.T."
        )
