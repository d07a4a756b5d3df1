"""The estimator that works out the sensor and the kind of a log for itself."""

from __future__ import annotations

from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._core.hmm import HMM
from .._core.kinds import KINDS
from .._core.kinds.base import MAX_DENSE_STATES
from .._core.posteriors import Posteriors, Runs
from .._core.progress import stages
from .._core.rows.log import Log
from .._core.threads import numerics
from .._core.validation import check_choice, check_weights
from .._input.file_order import errors_in_terms_of, in_file_order, in_time_order
from .._input.kind_names import marks_refits
from .._input.names import Names
from .._input.reading import named_kind, stated_noise
from .._input.sides import read_sides, with_table_sides
from .._input.table import BeliefTable
from .._input.validation import size_error
from .._inversion import (
    InverseHMMFilter,
    Inversion,
    as_estimator,
    check_settings,
    make_task,
    measured,
    usable_kinds,
)
from .._regimes import (
    STARTS,
    BaseSeriesFilter,
    InverseRegimeFilter,
    Readings,
    as_regime_estimator,
    log_densities,
    recover_model,
    starts_stationary,
)
from .._typing import Array, Seed
from .guesses import Guesses
from .pipeline import Answer, Question, best_answer
from .stretches import labels_of

SENSORS = ("auto", "discrete", "any")


class AutoInverseFilter(BaseSeriesFilter):
    """Recover what a table of state probabilities gives away, whatever model wrote it.

    It works out whether the model saw a few symbols or anything at all, and which kind of belief
    the rows are. Each part of the result comes from the reading that supports it best, and
    ``report_.basis`` says whether it is proven or estimated.

    Parameters
    ----------
    kind : {"auto", "filtered", "predicted", "smoothed"}, default="auto"
        Which observations row k was given: those up to k, those before k, or all of its sequence.
        "auto" takes the kind that the rows show, or else that of the columns' names.
    sensor : {"auto", "discrete", "any"}, default="auto"
        Whether the model saw a few symbols. "auto" looks for them where the rows hint at some,
        "discrete" always does, and "any" never.
    n_symbols : int, default=None
        The number of symbols, which implies a discrete sensor unless ``sensor`` is "any". None
        infers it.
    start : {"auto", "free", "stationary"}, default="auto"
        How the model chose its first state, as for :class:`InverseRegimeFilter`. "auto" takes the
        stationary distribution for a single sequence whose first row is not certain of its state.
    noise : float, default=None
        The standard deviation of the logged entries. None infers it.
    random_state : int, Generator or RandomState, default=None
        Seeds the restarts of the search for symbols.
    verbose : bool or "auto", default=False
        Show the progress of ``fit``. "auto" shows it on a terminal, once a fit has taken a second.
    symbol_order : {"appearance", "canonical"}, default="appearance"
        How the symbols are numbered, as for :class:`InverseHMMFilter`. Rare ones that only the
        best guesses have come last.

    Attributes
    ----------
    transmat_, transmat_stderr_ : ndarray of shape (n_states, n_states)
        P and its standard errors. Those of an estimate hold if the model matches its series.
    emissionprob_, emissionprob_stderr_ : ndarray of shape (n_states, n_symbols), or None
        B and its standard errors; None where no symbols were found, as are the next four.
    n_symbols_ : int or None
        The number of columns of B.
    model_ : HMM or None
        P and B as one model, with a uniform ``startprob``.
    labels_ : ndarray of shape (n_rows,), or None
        The likeliest symbol at each row's time; -1 for a row without a step.
    label_probabilities_ : ndarray of shape (n_rows,), or None
        The probability that each label is right; 0 for a row without a step.
    observed_columns_, means_, covars_, moments_basis_
        What the model saw, as for :class:`InverseRegimeFilter`.
    kind_ : {"filtered", "predicted", "smoothed"}
        The kind that the rows were taken for.
    kind_basis_ : {"proven", "estimated", "unknown"}
        How sure it is that the rows :doc:`use the future </look_ahead>`, or that they do not.
    sensor_ : {"discrete", "any"}
        Whether symbols were found.
    status_ : {"exact", "approximate", "estimated", "unidentifiable", "mismatch"}
        The first two mean that the log proves the model, and "estimated" that P or B is an
        estimate. Under the last two P is unknown, and they come with a warning.
    report_ : Report
        The basis of each part, and what the estimated ones assume.
    result_ : Result
        All of this with the table's own names, and a summary in print.
    noise_ : float
        The standard deviation of a logged entry; of one near 1 where precision is relative.
    split_by_ : str or None
        For a :class:`~hmminv.io.BeliefTable` that holds several models, the column to split it by.
    estimator_ : InverseHMMFilter or InverseRegimeFilter
        The fit for that sensor alone, with its own matrices and verdict.
    n_features_in_ : int
        The number of states.
    feature_names_in_ : ndarray of shape (n_states,)
        Their names, if ``X`` had string column names.

    See Also
    --------
    InverseHMMFilter : Fits a discrete sensor, and trusts only what the log proves.
    InverseRegimeFilter : Fits P alone, for any sensor.

    Examples
    --------
    >>> from hmminv import AutoInverseFilter
    >>> from hmminv.datasets import make_beliefs, make_random_model
    >>> model = make_random_model(2, 4, stickiness=0.8, random_state=0)
    >>> beliefs = make_beliefs(model, 500, decimals=6, random_state=0).beliefs
    >>> inverse = AutoInverseFilter(random_state=0).fit(beliefs)
    >>> inverse.kind_, inverse.sensor_
    ('filtered', 'discrete')
    >>> inverse.report_.basis
    {'transmat': 'proven', 'emissionprob': 'estimated', 'symbols': 'proven'}
    """

    # These are arrays whenever ``sensor_`` is "discrete", which a type cannot say.
    emissionprob_: Any
    emissionprob_stderr_: Any
    n_symbols_: Any
    labels_: Any
    label_probabilities_: Any

    def __init__(
        self,
        *,
        kind: str = "auto",
        sensor: str = "auto",
        n_symbols: int | None = None,
        start: str = "auto",
        noise: float | None = None,
        random_state: Seed = None,
        verbose: bool | str = False,
        symbol_order: str = "appearance",
    ) -> None:
        self.kind = kind
        self.sensor = sensor
        self.n_symbols = n_symbols
        self.start = start
        self.noise = noise
        self.random_state = random_state
        self.verbose = verbose
        self.symbol_order = symbol_order

    def fit(
        self,
        X: ArrayLike,
        y: Any = None,
        *,
        time: ArrayLike | None = None,
        lengths: ArrayLike | None = None,
        symbols: ArrayLike | None = None,
        companion: ArrayLike | None = None,
        observations: ArrayLike | None = None,
    ) -> Self:
        """Recover P, and B and the symbols if there are any.

        Parameters
        ----------
        X, y, time, lengths, symbols
            As in :meth:`InverseHMMFilter.fit`.
        companion, observations
            As in :meth:`InverseRegimeFilter.fit`. For a :class:`~hmminv.io.BeliefTable`, None
            tries the table's other columns.

        Returns
        -------
        self : AutoInverseFilter
        """
        with self._fitting():
            check_choice(self.sensor, "sensor", SENSORS)
            check_choice(self.start, "start", ("auto", *STARTS))
            shared = "n_symbols", "kind", "noise", "random_state", "verbose", "symbol_order"
            discrete = InverseHMMFilter(**{name: getattr(self, name) for name in shared})
            check_settings(discrete)
            log = self._read(X, time, lengths, y=y, symbols=symbols, reset=True)
            self._fit(X, log, discrete, self._question(X, log, discrete, companion, observations))
        return self

    def _fit(self, X: Any, log: Log, discrete: InverseHMMFilter, question: Question) -> None:
        self._start = STARTS[starts_stationary(log)] if self.start == "auto" else self.start
        with stages(self.verbose) as progress, numerics():
            runs = Runs.of(log, stationary=self._start == "stationary")
            readings = Readings(runs, partial(progress, ""), getattr(X, "_ranking", None))
            task = make_task(discrete, question.kinds[0], log, progress)
            answer = best_answer(log, readings, question, task)
            observed = question.sides.observed
            estimate = answer.transmat, answer.stderr, answer.verdict, answer.kind
            recovered = recover_model(answer.found, log, readings, observed, estimate)
        names = self._names_of(X)
        self.estimator_: InverseHMMFilter | InverseRegimeFilter
        if isinstance(answer.reading, Inversion):
            with errors_in_terms_of(X):
                result = measured(answer.reading, log, noise_is_given=self.noise is not None)
            self.estimator_ = as_estimator(discrete, result, log, names)
        else:
            regimes = InverseRegimeFilter(
                self.kind, start=self._start, noise=self.noise, verbose=self.verbose
            )
            self.estimator_ = as_regime_estimator(regimes, answer.reading, recovered, log, names)
            self.estimator_._paths_transmat = self._paths_transmat
        verdict = self._store_series(recovered, answer.verdict)
        self._store_chain(answer.kind, answer.transmat, answer.stderr, verdict, log, names)
        self._store_symbols(answer, names)
        labels = labels_of(answer.stretches, names, list(question.refits)[:1])
        self._stretches = {
            label: {"transmat": each.transmat, "transmat_stderr": each.stderr}
            for label, each in zip(labels, answer.stretches, strict=True)
        }

    def _question(
        self, X: Any, log: Log, discrete: InverseHMMFilter, companion: Any, observations: Any
    ) -> Question:
        sensor = self.sensor
        if self._paths_transmat is not None:
            # Rows that we have filtered ourselves, with an estimate of P, cannot prove symbols.
            sensor = "any"
        elif sensor == "auto" and (self.n_symbols is not None or log.known is not None):
            sensor = "discrete"
        noise = stated_noise(self.noise)
        sides = read_sides(X, log, noise, companion, observations)
        error = size_error(log, log.linked, MAX_DENSE_STATES, "regimes")
        if error and (sensor == "any" or not sides.are_empty):
            raise error
        kinds, sides = usable_kinds(discrete, log), with_table_sides(sides, X, log, noise)
        groups = X.groups if isinstance(X, BeliefTable) else {}
        groupings = {
            name: np.unique(in_time_order(X, labels, name).astype(str), return_inverse=True)[1]
            for name, labels in groups.items()
        }
        keys = X._keys if isinstance(X, BeliefTable) else {}
        refits = {
            name: in_time_order(X, labels, name)
            for name, labels in keys.items()
            if marks_refits(name) and (labels != labels[0]).any()
        }
        named = named_kind(self, X)
        return Question(kinds, named, sensor, groupings, sides, self.symbol_order, refits)

    def _store_symbols(self, answer: Answer, names: Names) -> None:
        self.sensor_, self.noise_ = "discrete" if answer.symbols else "any", self.estimator_.noise_
        self.split_by_, self._guesser = answer.split_by, None
        self.model_ = self.emissionprob_ = self.emissionprob_stderr_ = None
        self.n_symbols_ = self.labels_ = self.label_probabilities_ = None
        if answer.symbols:
            emissionprob, self._guesser, guesses = answer.symbols
            self.emissionprob_, self.emissionprob_stderr_ = emissionprob.value, emissionprob.stderr
            self.model_ = HMM(self.transmat_, self.emissionprob_)
            self.n_symbols_ = self.model_.n_symbols
            self.labels_ = names.in_table_order(guesses.labels)
            self.label_probabilities_ = names.in_table_order(guesses.probabilities)

    def predict(
        self, X: ArrayLike, *, time: ArrayLike | None = None, lengths: ArrayLike | None = None
    ) -> Array:
        """Return the likeliest symbol at each row's time.

        It is -1 for a row without a step, and for all rows if the sensor has no symbols. The
        arguments are those of :meth:`fit`.
        """
        return in_file_order(X, self._guess(self._read(X, time, lengths)).labels)

    def fit_predict(self, X: ArrayLike, y: Any = None, **params: Any) -> Array:
        """Call :meth:`fit`, and return ``labels_``, or -1 for all rows if there are no symbols."""
        self.fit(X, y, **params)
        assert self._log
        return self._guess(self._log).labels if self.labels_ is None else self.labels_

    def predict_proba(
        self, X: ArrayLike, *, time: ArrayLike | None = None, lengths: ArrayLike | None = None
    ) -> Array:
        """Return the probability of each symbol at each row's time, shape (n_rows, n_symbols).

        A row without a step gets the symbols' shares in the fitted log. There are no columns if
        the sensor has no symbols. The arguments are those of :meth:`fit`.
        """
        guesses = self._guess(self._read(X, time, lengths))
        return in_file_order(
            X, guesses.table(self._guesser.shares if self._guesser else np.empty(0))
        )

    def _guess(self, log: Log) -> Guesses:
        if self._guesser is None:
            return Guesses(np.full(len(log.rows), -1), log.ends[:0], np.empty((0, 0)))
        with numerics():
            return self._guesser.guess(log)

    def residuals(
        self, X: ArrayLike, *, time: ArrayLike | None = None, lengths: ArrayLike | None = None
    ) -> Array:
        """Return :meth:`InverseHMMFilter.residuals`, for a fit that has found symbols."""
        check_is_fitted(self)
        if not isinstance(self.estimator_, InverseHMMFilter):
            raise ValueError(
                "No symbols were found, and a sensor without any explains every row, so there are "
                "no residuals. transform gives each row's evidence, and result_.plot() draws it."
            )
        return self.estimator_.residuals(X, time=time, lengths=lengths)

    def score(
        self,
        X: ArrayLike,
        y: Any = None,
        *,
        time: ArrayLike | None = None,
        lengths: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        """Return the mean log-density of a row, given the rows before it; higher is better.

        With symbols it is :meth:`InverseHMMFilter.score`. For any sensor it is the likelihood by
        which the kind is chosen, on some hundreds of the steps.
        """
        log = self._read(X, time, lengths)
        if isinstance(self.estimator_, InverseHMMFilter):
            return self.estimator_.score(X, time=time, lengths=lengths, sample_weight=sample_weight)
        rows = np.flatnonzero(log.linked)
        check_weights(None, rows, len(log.rows))
        with numerics():
            runs = Runs.of(log, stationary=self._start == "stationary")
            steps, densities = log_densities(Posteriors(KINDS[self.kind_], runs, self.transmat_))
        if not steps.size:
            return 0.0
        sample_weight = in_time_order(X, sample_weight, "sample_weight")
        weights = check_weights(sample_weight, rows[steps], len(log.rows))
        return float(np.average(densities, weights=weights))
