"""What a fitted calibrator says of any log of actions."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import assert_all_finite
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._core.filtering import normalize
from .._core.hmm import HMM
from .._core.threads import numerics
from .._core.validation import check_transmat, check_weights
from .._input.file_order import in_file_order, in_time_order
from .._input.joining import time_from_lengths
from .._input.reading import read_rows
from .._input.validation import link_rows
from .._inversion import FilterWrapper, InverseHMMFilter
from .._typing import Array
from ..costs import BaseCost, TableCost
from ..policies import BasePolicy, Gaussian
from .forecast import (
    BeliefEstimate,
    Forecast,
    lenient_model,
    next_step,
    present_beliefs,
    row_scores,
    with_choices,
)
from .inverted import InvertedAgent, read_actions
from .likelihood.agents import check_choices, response_of
from .likelihood.blocks import Play
from .likelihood.calibrate import certain_labels
from .likelihood.outcome import FittedGame, outcome_of
from .minimiser import check_cost
from .reconstructor import BeliefReconstructor
from .scalars import as_columns, is_vector, numbered
from .states import number_states


class CalibratedAgent(FilterWrapper):
    """The methods of the calibrator that follow its ``fit``, and the way in for all their input.

    An agent that was inverted is the ``_agent``, and one fitted by its likelihood the ``_outcome``.
    """

    cost: BaseCost | None
    constraints: Any
    policy: BasePolicy | None
    policy_: BasePolicy | None
    reconstructor_: BeliefReconstructor | None
    inverse_filter_: InverseHMMFilter
    states_: Array
    transmat_: Array
    emissionprob_: Array
    _counts: Array
    _agent: InvertedAgent
    _outcome: FittedGame | None

    def _lenient_model(self) -> HMM:
        return lenient_model(self.transmat_, self.emissionprob_, self._counts.sum(axis=1))

    def _has_likelihood(self) -> bool:
        policy = getattr(self, "policy_", None) or self.policy
        return policy is not None or isinstance(self.cost, TableCost)

    @available_if(_has_likelihood)
    def predict_proba(
        self,
        X: ArrayLike,
        y: Any = None,
        *,
        time: ArrayLike | None = None,
        lengths: ArrayLike | None = None,
    ) -> Array:
        """Return the probability of each symbol at each row, for a policy or a ``TableCost``.

        The arguments are those of :meth:`fit`.

        Returns
        -------
        probabilities : ndarray of shape (n_rows, n_symbols)
            Given all the actions and states. The first row of a sequence has no symbol, and is 0.
        """
        play = self._play(X, y, time, lengths)
        with numerics():
            return in_file_order(X, self._game(play).smooth(play).symbols)

    def predict_beliefs(
        self,
        X: ArrayLike,
        y: Any = None,
        *,
        time: ArrayLike | None = None,
        lengths: ArrayLike | None = None,
    ) -> BeliefEstimate:
        """Return what the agent probably believed at each row, given the whole log.

        The arguments are those of :meth:`fit`.

        Returns
        -------
        beliefs, spread : ndarray of shape (n_rows, n_states)
            The mean of its belief and the standard deviation of each entry, as a named tuple. The
            spread takes the fitted model for granted.
        """
        play = self._play(X, y, time, lengths)
        with numerics():
            smoothed = self._game(play).smooth(play)
        beliefs, spread = smoothed.beliefs, smoothed.spread
        if self._outcome is None:
            shown = read_actions(self.reconstructor_, play).trail.beliefs
            is_shown = ~np.isnan(shown[:, 0])
            beliefs[is_shown], spread[is_shown] = shown[is_shown], self.inverse_filter_.noise_
        return BeliefEstimate(in_file_order(X, beliefs), in_file_order(X, spread))

    def predict_actions(
        self,
        X: ArrayLike,
        y: Any = None,
        *,
        time: ArrayLike | None = None,
        lengths: ArrayLike | None = None,
    ) -> Array:
        """Return, for each row, what the agent is expected to do at the next one.

        Row k is predicted from the actions and states up to k, so compare it with ``X[k + 1]``.

        The arguments are those of :meth:`fit`.

        Returns
        -------
        actions : ndarray of shape (n_rows, n_actions) or (n_rows, action_size)
            The probability of each action of a ``TableCost``, or else the mean action.
        """
        play = self._play(X, y, time, lengths)
        with numerics():
            return in_file_order(X, self._game(play).next_actions(play))

    def _game(self, play: Play) -> FittedGame:
        """Return the fitted game. That of an inversion is put together when it is asked for."""
        if self._outcome is not None:
            return self._outcome
        response = response_of(Gaussian(), self.cost, self.constraints, play.actions)
        noise = self.reconstructor_.noise_ if self.reconstructor_ else self.inverse_filter_.noise_
        return outcome_of(self._lenient_model(), self.inverse_filter_.model_, response, noise)

    def predict(
        self, X: ArrayLike, *, time: ArrayLike | None = None, lengths: ArrayLike | None = None
    ) -> Array:
        """Return the symbol that the agent's sensor reported at each row.

        It is -1 where the actions do not determine it. The arguments are those of :meth:`fit`.
        """
        if self._has_likelihood():
            return certain_labels(self.predict_proba(X, time=time, lengths=lengths))
        play = self._play(X, None, time, lengths)
        return in_file_order(X, self._agent.labels(self._agent.decode(play)[1]))

    def score(
        self,
        X: ArrayLike,
        y: Any = None,
        *,
        time: ArrayLike | None = None,
        lengths: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        """Return the mean log-probability of the symbols given our states; higher is better.

        Half a count is added to each entry of the sensor. An update that the believed filter
        misses by r > 1e-6 loses ``log(r / 1e-6)`` for each free entry of a belief or an action, so
        that no setting gains by explaining less. With a policy or a ``TableCost``, it is the
        log-probability of each action given the earlier ones; of numbers, to within 1e-5 of their
        range. So the scores rank policies, and None among them. The arguments are those of
        :meth:`InverseHMMFilter.score`, with our states as ``y``.
        """
        play, counts = self._play(X, y, time, lengths), self._counts + 0.5
        model = lenient_model(self.transmat_, normalize(counts), counts.sum(axis=1))
        if self._outcome is not None:
            outcome = self._outcome.with_sensor(model.emissionprob)
            with numerics():
                rows, scores = play.updates, outcome.scores(play) + outcome.log_resolution
        else:
            reading, record = self._agent.decode(play)
            residuals = self.inverse_filter_.residuals(reading.trail.beliefs, time=reading.clock())
            size = max(model.n_states - 1, play.actions.shape[1] if self.cost else 0)
            rows, scores = (
                np.flatnonzero(reading.updates),
                row_scores(model, record, residuals, size),
            )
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
        lengths: ArrayLike | None = None,
    ) -> Forecast:
        """Return what the agent may believe and do after the last row, and how likely each is.

        Parameters
        ----------
        X, y, time, lengths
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
        play, real = self._play(X, y, time, lengths), self._lenient_model()
        if self._outcome is not None:
            with numerics():
                joint, beliefs = self._outcome.present(play)
        else:
            reading, record = self._agent.decode(play)
            trail = reading.with_noise(self._agent.gap_noise)
            beliefs, joint = present_beliefs(self._agent.believed, real, trail, record)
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

    def _validate(
        self, X: Any, y: Any, time: Any, lengths: Any, reset: bool
    ) -> tuple[Array, Array, Any]:
        """Return the rows of any method's input, those that start a sequence, and ``y``."""
        X = self._with_columns(X, reset)
        time = time_from_lengths(X, time, lengths)
        rows, starts, per_row, _ = read_rows(self, X, reset=reset, y=y, time=time)
        assert_all_finite(rows, allow_nan=True, input_name="X")
        if isinstance(self.cost, TableCost):
            check_choices(rows, self.cost._checked().shape[1])
        restarts = ~link_rows(np.ones(len(rows), dtype=bool), per_row["time"], starts)
        return rows, restarts, per_row["y"]

    def _play(self, X: Any, y: Any, time: Any, lengths: Any) -> Play:
        check_is_fitted(self)
        rows, restarts, y = self._validate(X, y, time, lengths, reset=False)
        return Play(rows, number_states(y, self.states_, len(rows)), restarts)

    def _with_columns(self, X: Any, reset: bool = False) -> Any:
        if self.cost is None:
            return X
        if isinstance(self.cost, TableCost):
            X = numbered(X, self.cost._action_names())
        size = check_cost(self.cost).shape[1] if reset else self.n_features_in_
        # Where nothing fixes the size, a list of vectors is a table, and only a vector is scalars.
        return as_columns(X) if size == 1 or (size is None and is_vector(X)) else X
