"""The estimator that calibrates an agent's sensor from its actions."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, validate_data

from .._core.estimator import afresh, check_nested
from .._core.filtering import normalize
from .._core.hmm import HMM
from .._core.progress import stages
from .._core.report import WARNINGS, found_no_filter
from .._core.threads import numerics
from .._core.validation import check_number, check_transmat, check_weights
from .._input.file_order import (
    errors_in_terms_of,
    in_file_order,
    in_time_order,
    report_in_file_order,
)
from .._input.joining import join_sequences
from .._input.validation import link_rows
from .._inversion import InverseHMMFilter, as_estimator, check_template, nest_default_filter
from .._typing import Array
from ..costs import BaseCost, TableCost
from ..exceptions import CalibrationWarning
from ..policies import BasePolicy, Gaussian
from .believed import Fitter, fit_believed, is_lost_in_noise
from .chain import Record
from .em import MAX_ROUNDS, TOLERANCE
from .forecast import (
    BeliefEstimate,
    Forecast,
    lenient_model,
    next_step,
    present_beliefs,
    row_scores,
    with_choices,
)
from .likelihood.agents import check_choices, check_policy, response_of
from .likelihood.blocks import Play
from .likelihood.calibrate import calibrate, certain_labels, size_objection
from .likelihood.outcome import Outcome, outcome_of
from .likelihood.rivals import noisy_actions
from .likelihood.search import Task
from .minimiser import check_cost
from .reading import MAX_ERROR, Reading, complete, read
from .reconstructor import BeliefReconstructor
from .report import judge
from .scalars import as_columns, is_vector
from .sensor import Sensor, Settings, estimate_sensor
from .states import check_order, name_states, number_states, warn_if_sorted


class RemoteSensorCalibrator(BaseEstimator):
    """Estimate an agent's real sensor from its actions, whatever model the agent believes.

    Actions give beliefs, beliefs give the believed model and the symbols, and the symbols give
    the sensor: by counting where our states are known, and by EM otherwise. Noisy actions, and
    choices among a few, do not show the beliefs. They are fitted by their likelihood instead.

    Parameters
    ----------
    cost : hmminv.costs.BaseCost, default=None
        The agent's cost. With None, ``X`` holds its beliefs.
    constraints : Bounds, LinearConstraint or a list of them, default=None
        The agent's feasible actions. Bounds may also be one ``(min, max)`` pair per entry of an
        action, with None for no limit.
    inverse_filter : InverseHMMFilter, default=None
        Cloned and fitted to the beliefs. None is ``InverseHMMFilter(random_state=0)``. If its
        ``noise`` is None and the actions are noisy, it is told the error that this leaves.
    transmat : array-like of shape (n_states, n_states), default=None
        Our real P, which EM then holds fixed. None estimates it.
    noise : float, default=None
        The standard deviation of the entries of an action; see :class:`BeliefReconstructor`.
        Where it is too large for an inversion, it stands for ``policy=Gaussian(noise)``.
    state_names : array-like of shape (n_states,), default=None
        The labels in ``y``, in the agent's order. None reads numbers as the states from 0.
        Other labels take the order of the beliefs' columns, or of their categories. Failing
        that they are sorted, with a warning.
    confidence_level : float, default=0.95
        Of each interval.
    max_iter : int, default=2000
        The most rounds of EM from one start, or steps up the likelihood of the actions.
    tol : float, default=1e-6
        EM has converged when a round adds less to the total log-likelihood.
    believed : HMM, default=None
        The agent's model, where it is known. Its symbols then keep their numbers, and nothing is
        inverted. The likelihood can do without it for up to 4 states and 6 symbols, whose number
        is ``inverse_filter__n_symbols`` or else inferred.
    policy : hmminv.policies.BasePolicy, default=None
        How the agent picks its action. None is for one that minimises its cost exactly.
    verbose : bool or "auto", default="auto"
        Show the progress of a fit by the likelihood. "auto" shows it on a terminal, after a second.

    Attributes
    ----------
    emissionprob_ : ndarray of shape (n_states, n_symbols)
        The real sensor. Rows follow ``states_``, and columns the symbols of ``inverse_filter_``.
    emissionprob_interval_ : ndarray of shape (2, n_states, n_symbols)
        The lower and the upper confidence limits.
    emissionprob_stderr_ : ndarray of shape (n_states, n_symbols)
        The standard errors; 0.5 where the log says nothing.
    transmat_ : ndarray of shape (n_states, n_states)
        Our P, given or estimated.
    inverse_filter_ : InverseHMMFilter
        Fitted: its ``transmat_`` and ``emissionprob_`` are what the agent believes.
    policy_ : hmminv.policies.BasePolicy or None
        The policy, with the parameters that were estimated.
    reconstructor_ : BeliefReconstructor, or None without a cost or after a fit by the likelihood
    labels_ : ndarray of shape (n_rows,)
        Each row's symbol, those recovered behind constraints included; -1 where unknown.
    label_probabilities_ : ndarray of shape (n_rows, n_symbols)
        After a fit by the likelihood: each symbol's probability; zeros at a sequence's first row.
    states_ : ndarray of shape (n_states,)
        The labels of the states.
    converged_ : bool
        Whether EM converged; True after counting.
    n_iter_ : int
        The rounds of EM; counting is one.
    status_ : {"exact", "approximate", "estimated", "unidentifiable", "mismatch"}
        The inverse filter's verdict on the believed model.
    report_ : CalibrationReport
        Whether the sensor can be trusted, any bias, and the states never visited.
    n_features_in_ : int
        The number of columns of ``X``.
    feature_names_in_ : ndarray of shape (n_features,)
        If ``X`` had string column names.

    See Also
    --------
    BeliefReconstructor : The first step, from actions to beliefs.
    InverseHMMFilter : The second step, from beliefs to the believed model and the symbols.

    References
    ----------
    Section IV of Mattila, Rojas, Krishnamurthy and Wahlberg (2020), IEEE Transactions on
    Signal Processing, :doi:`10.1109/TSP.2020.3019177`.
    """

    reconstructor_: BeliefReconstructor | None
    policy_: BasePolicy | None
    _outcome: Outcome | None

    def __init__(
        self,
        cost: BaseCost | None = None,
        *,
        constraints: Any = None,
        inverse_filter: InverseHMMFilter | None = None,
        transmat: ArrayLike | None = None,
        noise: float | None = None,
        state_names: ArrayLike | None = None,
        confidence_level: float = 0.95,
        max_iter: int = MAX_ROUNDS,
        tol: float = TOLERANCE,
        believed: HMM | None = None,
        policy: BasePolicy | None = None,
        verbose: bool | str = "auto",
    ) -> None:
        self.cost = cost
        self.constraints = constraints
        self.inverse_filter = inverse_filter
        self.transmat = transmat
        self.noise = noise
        self.state_names = state_names
        self.confidence_level = confidence_level
        self.max_iter = max_iter
        self.tol = tol
        self.believed = believed
        self.policy = policy
        self.verbose = verbose

    def fit(self, X: ArrayLike, y: Any = None, *, time: ArrayLike | None = None) -> Self:
        """Calibrate the sensor.

        Parameters
        ----------
        X : array-like of shape (n_rows, action_size), or a list or 3-D batch of them
            One action per row, in time order. A row of NaN is a step that was not logged. Scalar
            actions may have the shape (n_rows,).
        y : array-like of shape (n_rows,), default=None
            Our state at each row; -1, None or NaN where it is unknown.
        time : array-like of shape (n_rows,), default=None
            An integer per row; any step other than +1 is a break, and restarts the chain. Evenly
            spaced datetimes will do.

        Returns
        -------
        self : RemoteSensorCalibrator
        """
        with afresh(self):
            order_is_assumed = self._fit(X, y, time)
        self._warn(order_is_assumed)
        return self

    def _fit(self, X: Any, y: Any, time: Any) -> bool:
        """Calibrate, and say whether the order of the states had to be assumed."""
        self._check_parameters()
        self.__dict__.pop("label_probabilities_", None)
        rows, restarts, y = self._validate(X, y, time, reset=True)
        n_states = rows.shape[1] if self.cost is None else check_cost(self.cost).shape[0]
        columns = getattr(self, "feature_names_in_", None) if self.cost is None else None
        self.states_, order_is_assumed = name_states(y, n_states, self.state_names, columns)
        play = Play(rows, number_states(y, self.states_, len(rows)), restarts)
        transmat = None if self.transmat is None else check_transmat(self.transmat, n_states)
        if order_is_assumed and transmat is not None:
            check_order(play.record, transmat, self.states_)
        if self.policy is not None or isinstance(self.cost, TableCost):
            self._fit_likelihood(X, play, self.policy, transmat)
        elif not self._fit_inversion(X, play, transmat):
            self._fit_likelihood(X, play, Gaussian(self.noise), transmat)
        return order_is_assumed

    def _fit_inversion(self, X: Any, play: Play, transmat: Array | None) -> bool:
        """Take the four steps, and return False if the stated noise is too large for them."""
        self.reconstructor_ = self.policy_ = self._outcome = None
        if self.cost is not None:
            step = BeliefReconstructor(self.cost, constraints=self.constraints, noise=self.noise)
            self.reconstructor_ = step.fit(play.actions)
        reading, states = self._read(play), play.states if play.states.max() >= 0 else None
        fitter = Fitter(check_template(self.inverse_filter), self.believed)
        can_fall_back = bool(self.noise) and not size_objection(len(self.states_), fitter)
        if can_fall_back and (reading.is_too_sparse or (reading.noise or 0) > MAX_ERROR):
            return False
        with errors_in_terms_of(X):
            believed = fit_believed(fitter, reading, states, self.noise is not None)
        if can_fall_back and is_lost_in_noise(believed):
            return False
        inverse, reading, noise, conduct, slack = believed
        if self.reconstructor_ and reading.agent:
            self.reconstructor_ = self.reconstructor_._with_agent(reading.agent)
        self.inverse_filter_ = as_estimator(fitter.with_noise(noise), inverse)
        self._believed, self._gap_noise = fitter.seen_part(inverse), slack * inverse.noise
        record = self._record(reading, inverse.labels, states)
        found, restarts = inverse.report, reading.restarts.copy()
        restarts[np.concatenate([found.break_rows, found.dropped_rows, found.repeated_rows])] = True
        record = record._replace(restarts=restarts)
        settings = Settings(transmat, self.confidence_level, self.max_iter, self.tol)
        self._keep(sensor := estimate_sensor(record, inverse.model, settings))
        self.labels_ = in_file_order(X, self._labels(record))
        if (
            reading.agent
            and found_no_filter(found)
            and not size_objection(len(self.states_), fitter)
        ):
            # A cost may be too curved for its number of states.
            with suppress(ValueError), numerics():
                task = self._task(play, Gaussian(), transmat, lambda stage: None)
                conduct = conduct._replace(randomness=noisy_actions(task, play))
        found = report_in_file_order(X, found)
        report = judge(sensor, record, reading, found, inverse.labels, self.states_, conduct)
        self.report_ = report_in_file_order(X, report)
        return True

    def _fit_likelihood(
        self, X: Any, play: Play, policy: BasePolicy | None, transmat: Array | None
    ) -> None:
        fitter = Fitter(check_template(self.inverse_filter), self.believed)
        if objection := size_objection(len(self.states_), fitter):
            raise ValueError(objection)
        if len(play.updates) < 2:
            raise ValueError("X has fewer than two actions that follow another. Pass a longer log.")
        with stages(self.verbose) as progress, numerics():
            task = self._task(play, policy, transmat, progress)
            found = calibrate(task, play, policy, self.states_, self.confidence_level)
        self.reconstructor_, self.policy_ = None, found.policy
        template = InverseHMMFilter(found.symbols.shape[1])
        self.inverse_filter_ = as_estimator(template, found.believed)
        self._keep(found.sensor)
        self._outcome = found.outcome
        self.label_probabilities_ = in_file_order(X, found.symbols)
        self.labels_ = certain_labels(self.label_probabilities_)
        self.report_ = report_in_file_order(X, found.report)

    def _task(
        self,
        play: Play,
        policy: BasePolicy | None,
        transmat: Array | None,
        progress: Callable[[str], object],
    ) -> Task:
        if self.believed is not None and self.believed.n_states != len(self.states_):
            raise ValueError(
                f"believed has {self.believed.n_states} states, but the agent's beliefs have "
                f"{len(self.states_)}. Make them agree."
            )
        response = response_of(policy, self.cost, self.constraints, play.actions)
        n_symbols = check_template(self.inverse_filter).n_symbols
        return Task(response, self.believed, n_symbols, transmat, self.max_iter, progress)

    def _keep(self, sensor: Sensor) -> None:
        self.transmat_, self.emissionprob_ = sensor.transmat, sensor.emissionprob
        self.emissionprob_stderr_, self.emissionprob_interval_ = sensor.uncertainty
        self.converged_, self.n_iter_ = sensor.converged, max(sensor.n_rounds, 1)
        self.status_, self._counts = self.inverse_filter_.status_, sensor.counts

    def _lenient_model(self) -> HMM:
        return lenient_model(self.transmat_, self.emissionprob_, self._counts.sum(axis=1))

    def _has_likelihood(self) -> bool:
        policy = getattr(self, "policy_", None) or self.policy
        return policy is not None or isinstance(self.cost, TableCost)

    @available_if(_has_likelihood)
    def predict_proba(self, X: ArrayLike, y: Any = None, *, time: ArrayLike | None = None) -> Array:
        """Return the probability of each symbol at each row, for a policy or a ``TableCost``.

        Parameters
        ----------
        X, y, time
            As in :meth:`fit`.

        Returns
        -------
        probabilities : ndarray of shape (n_rows, n_symbols)
            Given all the actions and states. The first row of a sequence has no symbol, and is 0.
        """
        play = self._play(X, y, time)
        with numerics():
            return in_file_order(X, self._game(play).smooth(play).symbols)

    def predict_beliefs(
        self, X: ArrayLike, y: Any = None, *, time: ArrayLike | None = None
    ) -> BeliefEstimate:
        """Return what the agent probably believed at each row, given the whole log.

        Parameters
        ----------
        X, y, time
            As in :meth:`fit`.

        Returns
        -------
        beliefs, spread : ndarray of shape (n_rows, n_states)
            The mean of its belief and the standard deviation of each entry, as a named tuple. The
            spread takes the fitted model for granted.
        """
        play = self._play(X, y, time)
        with numerics():
            smoothed = self._game(play).smooth(play)
        beliefs, spread = smoothed.beliefs, smoothed.spread
        if self._outcome is None:
            shown = self._read(play).trail.beliefs
            is_shown = ~np.isnan(shown[:, 0])
            beliefs[is_shown], spread[is_shown] = shown[is_shown], self.inverse_filter_.noise_
        return BeliefEstimate(in_file_order(X, beliefs), in_file_order(X, spread))

    def predict_actions(
        self, X: ArrayLike, y: Any = None, *, time: ArrayLike | None = None
    ) -> Array:
        """Return, for each row, what the agent is expected to do at the next one.

        Row k is predicted from the actions and states up to k, so compare it with ``X[k + 1]``.

        Parameters
        ----------
        X, y, time
            As in :meth:`fit`.

        Returns
        -------
        actions : ndarray of shape (n_rows, n_actions) or (n_rows, action_size)
            The probability of each action of a ``TableCost``, or else the mean action.
        """
        play = self._play(X, y, time)
        with numerics():
            return in_file_order(X, self._game(play).next_actions(play))

    def _game(self, play: Play) -> Outcome:
        """Return the fitted game. That of an inversion is put together when it is asked for."""
        if self._outcome is not None:
            return self._outcome
        response = response_of(Gaussian(), self.cost, self.constraints, play.actions)
        noise = self.reconstructor_.noise_ if self.reconstructor_ else self.inverse_filter_.noise_
        return outcome_of(self._lenient_model(), self.inverse_filter_.model_, response, noise)

    def predict(self, X: ArrayLike, *, time: ArrayLike | None = None) -> Array:
        """Return the symbol that the agent's sensor reported at each row.

        Parameters
        ----------
        X, time
            As in :meth:`fit`.

        Returns
        -------
        symbols : ndarray of shape (n_rows,)
            -1 where the actions do not determine it.
        """
        if self._has_likelihood():
            return certain_labels(self.predict_proba(X, time=time))
        return in_file_order(X, self._labels(self._decode(self._play(X, None, time))[1]))

    def score(
        self,
        X: ArrayLike,
        y: Any = None,
        *,
        time: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        """Return the mean log-probability of the symbols given our states; higher is better.

        Half a count is added to each entry of the sensor. An update that the believed filter
        misses by r > 1e-6 loses ``(n_states - 1) * log(r / 1e-6)``, so that no setting gains
        by explaining less. With a policy or a ``TableCost``, it is that of each action given the
        earlier ones, which ranks policies.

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
        play, counts = self._play(X, y, time), self._counts + 0.5
        model = lenient_model(self.transmat_, normalize(counts), counts.sum(axis=1))
        if self._outcome is not None:
            with numerics():
                rows, scores = (
                    play.updates,
                    self._outcome.with_sensor(model.emissionprob).scores(play),
                )
        else:
            reading, record = self._decode(play)
            residuals = self.inverse_filter_.residuals(reading.trail.beliefs, time=reading.clock())
            rows, scores = np.flatnonzero(reading.updates), row_scores(model, record, residuals)
        sample_weight = in_time_order(X, sample_weight, "sample_weight")
        weights = check_weights(sample_weight, rows, len(scores))
        return float(np.average(scores[rows], weights=weights))

    def forecast(
        self,
        X: ArrayLike,
        y: Any = None,
        *,
        next_state: Any = None,
        transmat: ArrayLike | None = None,
        time: ArrayLike | None = None,
    ) -> Forecast:
        """Return what the agent may believe and do after the last row, and how likely each is.

        Parameters
        ----------
        X, y, time
            The history, as in :meth:`fit`. With ``next_state`` or our last state, one action
            suffices if it determines the belief.
        next_state : label, default=None
            The state that we will be in. None draws it by our P from our last state, which is
            filtered from the symbols where ``y`` does not give it.
        transmat : array-like of shape (n_states, n_states), default=None
            The P of our next move. None is ``transmat_``.

        Returns
        -------
        symbols, probabilities, beliefs, actions : Forecast
            The actions are the agent's best ones, around which a policy scatters. With a
            ``TableCost`` it also has ``action_probabilities``, one for each action.
        """
        if next_state is not None and transmat is not None:
            raise ValueError("Pass next_state or transmat, not both.")
        check_is_fitted(self)
        X = self._with_columns(np.atleast_1d(X) if np.isscalar(X) else X)
        X = np.atleast_2d(X) if is_vector(X) else X
        y = np.atleast_1d(y) if np.isscalar(y) else y
        play, real = self._play(X, y, time), self._lenient_model()
        if self._outcome is not None:
            with numerics():
                joint, beliefs = self._outcome.present(play)
        else:
            reading, record = self._decode(play)
            trail = reading.with_noise(self._gap_noise)
            beliefs, joint = present_beliefs(self._believed, real, trail, record)
        moves = self.transmat_ if transmat is None else check_transmat(transmat, real.n_states)
        if next_state is not None:
            state = number_states([next_state], self.states_, 1, "next_state")[0]
            moves = moves if state < 0 else np.eye(real.n_states)[[state] * real.n_states]
        result = next_step(self.inverse_filter_.model_, self.emissionprob_, beliefs, joint @ moves)
        return self._with_actions(result)

    def _with_actions(self, result: Forecast) -> Forecast:
        if self.reconstructor_ is not None:
            return result._replace(actions=self.reconstructor_.inverse_transform(result.beliefs))
        if self._outcome is None or self.cost is None:
            return result
        expected = self._outcome.game.response.expected(np.nan_to_num(result.beliefs).T).T
        if isinstance(self.cost, TableCost):
            return with_choices(result, self.cost._checked(), expected if self.policy_ else None)
        return result._replace(actions=np.where(np.isnan(result.beliefs[:, :1]), np.nan, expected))

    def set_params(self, **params: Any) -> Self:
        """Set parameters; ``inverse_filter__<name>`` works on the default filter too."""
        check_nested(self, params, "cost", "a cost from hmminv.costs")
        check_nested(self, params, "policy", "a policy from hmminv.policies")
        return super().set_params(**nest_default_filter(params, self.inverse_filter))

    def _check_parameters(self) -> None:
        check_template(self.inverse_filter)
        if self.cost is None and (self.constraints is not None or self.noise is not None):
            raise ValueError(
                "constraints and noise describe actions, but without a cost X holds beliefs. "
                "Pass cost=, or state the noise of beliefs in inverse_filter."
            )
        if not (self.believed is None or isinstance(self.believed, HMM)):
            raise ValueError(f"believed is {self.believed!r}. Pass an hmminv.HMM, or None.")
        if isinstance(self.cost, TableCost):
            self.cost._check_agent(self.believed, self.constraints, self.noise)
        if self.policy is not None:
            check_policy(self.policy, self.cost)
            if self.noise is not None:
                raise ValueError(
                    "Pass noise or policy, not both. Gaussian(sd=...) states the noise."
                )
        check_number(self.confidence_level, "confidence_level", Real, 1e-6, 0.999999)
        check_number(self.max_iter, "max_iter", Integral, 1, np.inf)
        check_number(self.tol, "tol", Real, 0, np.inf)

    def _validate(self, X: Any, y: Any, time: Any, reset: bool) -> tuple[Array, Array, Any]:
        """Return the rows of any method's input, those that start a sequence, and ``y``."""
        joined = join_sequences(self._with_columns(X, reset), y=y, time=time)
        per_row = joined.per_row
        options = {"dtype": [np.float64, np.float32], "ensure_all_finite": "allow-nan"}
        with joined.naming(self, reset) as estimator:
            rows = validate_data(estimator, joined.table, reset=reset, **options)
        if isinstance(self.cost, TableCost):
            check_choices(rows, self.cost._checked().shape[1])
        restarts = ~link_rows(np.ones(len(rows), dtype=bool), per_row["time"], joined.starts)
        return rows, restarts, per_row["y"]

    def _play(self, X: Any, y: Any, time: Any) -> Play:
        check_is_fitted(self)
        rows, restarts, y = self._validate(X, y, time, reset=False)
        return Play(rows, number_states(y, self.states_, len(rows)), restarts)

    def _read(self, play: Play) -> Reading:
        """Take step 1."""
        if self.reconstructor_ is None:
            return read(None, play.actions, play.restarts)
        actions = self.reconstructor_._read(play.actions)
        return read(self.reconstructor_._agent, actions, play.restarts)

    def _with_columns(self, X: Any, reset: bool = False) -> Any:
        if self.cost is None:
            return X
        size = check_cost(self.cost).shape[1] if reset else self.n_features_in_
        # Where nothing fixes the size, a list of vectors is a table, and only a vector is scalars.
        return as_columns(X) if size == 1 or (size is None and is_vector(X)) else X

    def _decode(self, play: Play) -> tuple[Reading, Record]:
        reading = self._read(play)
        labels = self.inverse_filter_.predict(reading.trail.beliefs, time=reading.clock())
        return reading, self._record(reading, labels, play.states)

    def _record(self, reading: Reading, labels: Array, states: Array | None) -> Record:
        record = complete(self._believed, reading.with_noise(self._gap_noise), labels)
        if states is not None and states.max() < 0:
            states = None
        return record._replace(states=states, restarts=reading.restarts)

    def _labels(self, record: Record) -> Array:
        return np.where(record.symbols < self.inverse_filter_.n_symbols_, record.symbols, -1)

    def _warn(self, order_is_assumed: bool) -> None:
        if order_is_assumed:
            warn_if_sorted(self.states_, CalibrationWarning, stacklevel=3)
        if self.status_ in WARNINGS:
            warnings.warn(str(self.report_), WARNINGS[self.status_], stacklevel=3)
        if self.report_.problems:
            warnings.warn(" ".join(self.report_.problems), CalibrationWarning, stacklevel=3)
        if not self.converged_:
            message = f"The fit did not converge in {self.n_iter_} rounds. Raise max_iter."
            warnings.warn(message, ConvergenceWarning, stacklevel=3)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "report_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = tags.input_tags.allow_nan = True
        return tags
