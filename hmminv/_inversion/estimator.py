"""The estimator that recovers a filter from its beliefs."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._base import BaseInverseFilter, LogEstimator, check_nested
from .._core.rows.log import Log
from .._core.validation import check_weights
from .._input.file_order import errors_in_terms_of, in_file_order, in_time_order
from .._input.names import Names
from .._typing import Array, Seed
from .fitting import fit_log
from .result import Inversion
from .settings import SOLVERS, check_settings
from .solvers.base import BaseSolver


class InverseHMMFilter(BaseInverseFilter):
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
    transmat : array-like or sparse matrix of shape (n_states, n_states), default=None
        P, where it is known.
    noise : float, default=None
        The standard deviation of the logged entries. None infers it.
    random_state : int, Generator or RandomState, default=None
        Seeds the restarts and the clusterer.
    verbose : bool or "auto", default=False
        Show the progress of ``fit``. "auto" shows it on a terminal, once a fit has taken a second.
    kind : {"filtered", "predicted", "smoothed", "auto"}, default="filtered"
        Which symbols row k was given: those up to k, those before k, or all of its sequence.
        "auto" fits each kind, and takes the one that explains the log. A smoothed log needs the
        default ``solver`` and ``refinement``.
    symbol_order : {"appearance", "canonical"}, default="appearance"
        How the symbols are numbered: by first appearance, or by their columns of B, from the one
        that speaks for the first states to the one that speaks for the last. The second is the
        same in every log of one filter, as ``cross_val_predict`` needs.
    transmat_pattern : array-like or sparse matrix of shape (n_states, n_states), default=None
        True, or not zero, where a transition is possible, as on a map. That includes the diagonal
        for a state that can last. P is held at zero elsewhere. With this or with ``transmat``, an
        unrounded filtered log may have up to 2,000 states in place of 300.

    Attributes
    ----------
    transmat_ : ndarray of shape (n_states, n_states)
        The filter's P.
    emissionprob_ : ndarray of shape (n_states, n_symbols)
        The filter's B. Symbols are numbered by ``symbol_order``, unless ``symbols`` fixes them.
    labels_ : ndarray of shape (n_rows,)
        The symbol that was seen at each row's time; -1 where it is unknown. That includes the
        first row of a sequence, or in a predicted log the last.
    kind_ : {"filtered", "predicted", "smoothed"}
        The kind of log that was fitted.
    n_symbols_ : int
        The number of columns of B, counting one for unseen symbols where the log implies any.
    model_ : HMM
        P and B as a model, with a uniform ``startprob``.
    status_ : {"exact", "approximate", "unidentifiable", "mismatch"}
        The verdict. The last two come with a warning.
    report_ : Report
        The cause, the remedy, what can be trusted, and the rows that were left out.
    result_ : Result
        All of this with the table's own names, and a summary in print.
    noise_ : float
        The standard deviation of a logged entry; of one near 1 where precision is relative.
    transmat_stderr_, emissionprob_stderr_ : ndarray
        Standard errors, shaped like the matrices. They reach 0.5 where the log says nothing.
    n_features_in_ : int
        The number of states.
    feature_names_in_ : ndarray of shape (n_states,)
        The states' names, if ``X`` had string column names.

    See Also
    --------
    InverseRegimeFilter : Recovers P alone, from a model that observed numbers.
    InversePOMDPFilter : For a filter whose model depends on an action.
    RemoteSensorCalibrator : Starts from an agent's actions, and estimates its real sensor.

    References
    ----------
    Sections II and III of Mattila, Rojas, Krishnamurthy and Wahlberg (2020), IEEE Transactions on
    Signal Processing, :doi:`10.1109/TSP.2020.3019177`.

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
        verbose: bool | str = False,
        kind: str = "filtered",
        symbol_order: str = "appearance",
        transmat_pattern: ArrayLike | None = None,
    ) -> None:
        self.n_symbols = n_symbols
        self.solver = solver
        self.clusterer = clusterer
        self.refinement = refinement
        self.transmat = transmat
        self.noise = noise
        self.random_state = random_state
        self.verbose = verbose
        self.kind = kind
        self.symbol_order = symbol_order
        self.transmat_pattern = transmat_pattern

    def fit(
        self,
        X: ArrayLike,
        y: Any = None,
        *,
        symbols: ArrayLike | None = None,
        time: ArrayLike | None = None,
        lengths: ArrayLike | None = None,
    ) -> Self:
        """Recover the filter.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_states), or a list or 3-D batch of them
            One belief per row, in time order. A row of NaN is a gap. Sequences are stacked,
            and everything per row refers to the stack. A :class:`~hmminv.io.BeliefTable` brings
            its own names, ``time`` and ``order``, and everything per row is in its file's order.
        y : Ignored
            Scorers may use it for the true symbols.
        symbols : array-like of shape (n_rows,), default=None
            The symbols that are known, and -1 elsewhere.
        time : array-like of shape (n_rows,), default=None
            An integer per row; any step other than +1 is a break. Evenly spaced datetimes will do.
        lengths : array-like of shape (n_sequences,), default=None
            In place of ``time``: the rows of each stacked sequence, as in hmmlearn.

        Returns
        -------
        self : InverseHMMFilter
        """
        with self._fitting():
            check_settings(self)
            log = self._read(X, time, lengths, y=y, symbols=symbols, reset=True)
            with errors_in_terms_of(X):
                self._store(fit_log(self, log), log, self._names_of(X))
        return self

    def _store(self, result: Inversion, log: Log | None, names: Names) -> None:
        stderr, self._result, self.model_ = result.estimate.stderr, result, result.model
        transmat, self.emissionprob_ = self.model_.transmat.copy(), self.model_.emissionprob.copy()
        self._store_chain(result.kind, transmat, stderr.transmat, result.verdict, log, names)
        self.emissionprob_stderr_, self.labels_ = (
            stderr.columns.T,
            names.in_table_order(result.labels),
        )
        self.sensor_, self.n_symbols_, self.noise_ = "discrete", self.model_.n_symbols, result.noise

    def predict(
        self, X: ArrayLike, *, time: ArrayLike | None = None, lengths: ArrayLike | None = None
    ) -> Array:
        """Return the symbol that was seen at each row's time.

        It is -1 where the log lacks a row that the step needs, or no one symbol explains it. The
        arguments are those of :meth:`fit`.
        """
        log = self._read(X, time, lengths)
        return in_file_order(X, self._result.predict(log))

    def fit_predict(self, X: ArrayLike, y: Any = None, **params: Any) -> Array:
        """Call :meth:`fit`, and return ``labels_``."""
        return self.fit(X, y, **params).labels_

    def residuals(
        self, X: ArrayLike, *, time: ArrayLike | None = None, lengths: ArrayLike | None = None
    ) -> Array:
        """Return the Euclidean distance from each row to the nearest update of the row above.

        In a smoothed log, the update also takes the future from the row below. A row that lacks
        those neighbours gets NaN. The arguments are those of :meth:`fit`.
        """
        log = self._read(X, time, lengths)
        return in_file_order(X, self._result.residuals(log))

    def score(
        self,
        X: ArrayLike,
        y: Any = None,
        *,
        time: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        lengths: ArrayLike | None = None,
    ) -> float:
        """Return the mean log-likelihood per update; higher is better.

        It is the density of each belief and its likeliest symbol, given the belief before.
        A noise floor and an outlier term keep it finite and comparable between settings.

        Parameters
        ----------
        X, y, time, lengths
            As in :meth:`fit`.
        sample_weight : array-like of shape (n_rows,), default=None
            The weight of the update that produced each row.

        Returns
        -------
        score : float
        """
        log = self._read(X, time, lengths)
        rows, weights = (
            self._result.decoder.rows(log),
            in_time_order(X, sample_weight, "sample_weight"),
        )
        weights = check_weights(weights, rows, len(log.rows))
        return float(np.average(self._result.log_likelihoods(log, rows), weights=weights))

    def set_params(self, **params: Any) -> Self:
        """Set parameters; ``solver__<name>`` works on a solver that is given by its name too."""
        solver = params.get("solver", self.solver)
        is_named = isinstance(solver, str) and solver in SOLVERS
        if is_named and any(name.startswith("solver__") for name in params):
            params["solver"] = SOLVERS[solver]()
        check_nested(self, params, "solver", "one from hmminv.solvers")
        check_nested(self, params, "clusterer", "a clusterer such as KMeans()")
        return super().set_params(**params)


class FilterWrapper(LogEstimator):
    """An estimator that fits clones of its parameter ``inverse_filter``."""

    inverse_filter: InverseHMMFilter | None

    def set_params(self, **params: Any) -> Self:
        """Set parameters; ``inverse_filter__<name>`` works on the default filter too."""
        is_nested = any(name.startswith("inverse_filter__") for name in params)
        if is_nested and params.get("inverse_filter", self.inverse_filter) is None:
            params["inverse_filter"] = check_template(None)
        return super().set_params(**params)


def check_template(inverse_filter: object) -> InverseHMMFilter:
    """Resolve the ``inverse_filter`` parameter of the tools that build on this estimator."""
    if inverse_filter is None:
        return InverseHMMFilter(random_state=0)
    if not isinstance(inverse_filter, InverseHMMFilter):
        raise ValueError(f"inverse_filter is {inverse_filter!r}. Pass an InverseHMMFilter or None.")
    if inverse_filter.kind != "filtered":
        raise ValueError(
            f"inverse_filter has kind={inverse_filter.kind!r}, but this estimator "
            'follows a running filter, whose beliefs are filtered. Pass kind="filtered".'
        )
    return inverse_filter


def as_estimator(
    template: InverseHMMFilter,
    result: Inversion,
    log: Log | None = None,
    names: Names | None = None,
) -> InverseHMMFilter:
    """Hand a result to the user, as a clone of the ``template`` that it was found with."""
    names = names or Names()
    fitted = template._fitted_like(len(result.estimate.model.transmat), names)
    fitted._store(result, log, names)
    return fitted
