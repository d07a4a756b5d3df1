"""The transformer from an agent's actions to its beliefs."""

from __future__ import annotations

import warnings
from copy import copy
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin, clone
from sklearn.utils import Tags, check_array
from sklearn.utils.validation import check_is_fitted, validate_data

from .._base import afresh
from .._core.filtering import normalize
from .._core.validation import check_number
from .._input.joining import stacked, unstacked
from .._input.names import list_rows
from .._input.validation import make_log
from .._typing import Array
from ..costs import NO_GRADIENT, BaseCost, TableCost
from ..exceptions import UndeterminedBeliefWarning, UnexplainedActionWarning
from .action_noise import describe_agent
from .constraints import make_polyhedron
from .kkt import Agent, belief_ranges, check_feasible, reconstruct
from .minimiser import best_actions, check_cost
from .scalars import as_columns


class BeliefReconstructor(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Turn the actions of an agent that minimises its expected cost into its beliefs.

    Each row is treated by itself. One whose belief is not determined becomes a row of NaN,
    which :class:`InverseHMMFilter` reads as a gap. Every method also takes a list of sequences, and
    then returns a list.

    Parameters
    ----------
    cost : hmminv.costs.BaseCost
        The agent's cost.
    constraints : Bounds, LinearConstraint or a list of them, default=None
        The agent's feasible actions, in the terms of :mod:`scipy.optimize`. Bounds may also be one
        ``(min, max)`` pair per entry of an action, with None for no limit.
    noise : float, default=None
        The standard deviation of the entries of an action. None infers it in ``fit``, as far
        as it shows. It sets what counts as on a constraint, outside one, or unexplained.

    Attributes
    ----------
    n_states_ : int
        The number of columns that ``transform`` returns.
    noise_ : float
        The noise that is allowed for; at least 1e-7 of the spread of the actions.
    n_features_in_ : int
        The size of an action.
    feature_names_in_ : ndarray of shape (action_size,)
        The names of its entries, if ``X`` had string column names.

    See Also
    --------
    RemoteSensorCalibrator : Goes on from the beliefs to the agent's real sensor.

    References
    ----------
    Theorem 5 of Mattila, Rojas, Krishnamurthy and Wahlberg (2020), IEEE Transactions on
    Signal Processing, :doi:`10.1109/TSP.2020.3019177`.

    Examples
    --------
    >>> from hmminv import BeliefReconstructor
    >>> from hmminv.costs import QuadraticCost
    >>> cost = QuadraticCost([[0, 0], [1, 0], [0, 1]])
    >>> BeliefReconstructor(cost).fit_transform([[0.2, 0.3], [0.6, 0.1]])
    array([[0.5, 0.2, 0.3],
           [0.3, 0.6, 0.1]])
    """

    def __init__(
        self, cost: BaseCost, *, constraints: Any = None, noise: float | None = None
    ) -> None:
        self.cost = cost
        self.constraints = constraints
        self.noise = noise

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Check the actions against the cost and the constraints, and measure their noise.

        Parameters
        ----------
        X : array-like of shape (n_rows, action_size)
            One action per row. A row of NaN is a gap. Where the cost fixes the size of an action
            at 1, shape (n_rows,) will do.
        y : Ignored

        Returns
        -------
        self : BeliefReconstructor
        """
        with afresh(self):
            self._fit(X)
        return self

    def _fit(self, X: Any) -> None:
        if isinstance(self.cost, TableCost):
            raise ValueError(NO_GRADIENT)
        cost = clone(check_cost(self.cost))
        if self.noise is not None:
            check_number(self.noise, "noise", Real, 0, np.finfo(float).max)
        actions = self._validate(X, reset=True)
        if np.isnan(actions).all():
            raise ValueError("Every row of X is NaN. Pass at least one action.")
        region = make_polyhedron(self.constraints, actions.shape[1])
        n_states, n_free = cost.shape[0], region.free_directions().shape[1]
        if n_free < n_states - 1:
            raise ValueError(
                f"Too few action dimensions: a belief over {n_states} states takes {n_states - 1}, "
                f"but the actions have {n_free} (n_features = {actions.shape[1]}, less equality "
                "constraints). Log more of the action, or merge states."
            )
        agent = describe_agent(cost, region, actions, self.noise)
        check_feasible(agent, actions)
        self._agent, self.noise_ = agent, agent.noise
        self.n_states_, self._typical_action = n_states, np.nanmean(actions, axis=0)

    def _with_agent(self, agent: Agent) -> Self:
        """Return a copy of this fit for an agent whose noise was measured anew."""
        other = copy(self)
        other._agent, other.noise_ = agent, agent.noise
        return other

    def transform(self, X: ArrayLike) -> Array:
        """Return the belief behind each action.

        Parameters
        ----------
        X : array-like of shape (n_rows, action_size)

        Returns
        -------
        beliefs : ndarray of shape (n_rows, n_states)
            Rows sum to 1. Noise is not clipped, so an entry may lie slightly below 0.

        Warns
        -----
        UndeterminedBeliefWarning
            If several beliefs lead to an action. Its row is NaN.
        UnexplainedActionWarning
            If none does. Its row is NaN.
        """
        actions = self._read(X)
        found = reconstruct(self._agent, actions)
        if (rows := np.flatnonzero(found.undetermined)).size:
            warnings.warn(
                f"{len(rows)} of {len(actions)} actions do not determine the belief, because of "
                f"an active constraint or a rank-deficient F: {list_rows(rows)}. They become gaps "
                "of NaN; belief_bounds gives their ranges.",
                UndeterminedBeliefWarning,
                stacklevel=3,
            )
        if (rows := np.flatnonzero(found.unexplained)).size:
            warnings.warn(
                f"No belief explains {len(rows)} of {len(actions)} actions: {list_rows(rows)}. "
                "They become gaps of NaN. Check the cost and the constraints, or state noise=.",
                UnexplainedActionWarning,
                stacklevel=3,
            )
        return unstacked(self._as_tables(X), found.beliefs)

    def belief_bounds(self, X: ArrayLike) -> tuple[Array, Array]:
        """Return the lowest and the highest value that each action allows each entry.

        Parameters
        ----------
        X : array-like of shape (n_rows, action_size)

        Returns
        -------
        low, high : ndarray of shape (n_rows, n_states)
            Equal where the belief is determined, 0 and 1 where the action is missing, and NaN
            where no belief explains it. Noise widens them by six standard deviations.
        """
        actions = self._read(X)
        low, high = belief_ranges(self._agent, actions)
        return unstacked(self._as_tables(X), low), unstacked(self._as_tables(X), high)

    def inverse_transform(self, X: ArrayLike) -> Array:
        """Return the action that the agent takes under each belief.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_states)
            One belief per row. A row of NaN stays one.

        Returns
        -------
        actions : ndarray of shape (n_rows, action_size)
        """
        check_is_fitted(self)
        beliefs = check_array(stacked(X), dtype=float, ensure_all_finite=False)
        if beliefs.shape[1] != self.n_states_:
            raise ValueError(
                f"X has {beliefs.shape[1]} columns. Pass beliefs over {self.n_states_} states."
            )
        make_log(beliefs)
        present = ~np.isnan(beliefs[:, 0])
        actions = np.full((len(beliefs), self.n_features_in_), np.nan)
        # A negative weight, left by noise, could make the expected cost non-convex.
        weights = normalize(np.maximum(beliefs[present], 0))
        cost, region = self._agent.cost, self._agent.region
        actions[present] = best_actions(cost, region, weights, self._typical_action)
        return unstacked(X, actions)

    def _read(self, X: Any) -> Array:
        check_is_fitted(self)
        actions = self._validate(X, reset=False)
        check_feasible(self._agent, actions)
        return actions

    def _as_tables(self, X: Any, *, reset: bool = False) -> Any:
        size = check_cost(self.cost).shape[1] if reset else self.n_features_in_
        return as_columns(X) if size == 1 else X

    def _validate(self, X: Any, *, reset: bool) -> Array:
        X = stacked(self._as_tables(X, reset=reset))
        actions = validate_data(self, X, reset=reset, dtype=float, ensure_all_finite="allow-nan")
        missing = np.isnan(actions)
        partial = np.flatnonzero(missing.any(axis=1) & ~missing.all(axis=1))
        if partial.size:
            raise ValueError(
                f"Row {partial[0]} of X is NaN in part. Fill it in, or set the whole row to NaN "
                "to mark a gap."
            )
        return actions

    @property
    def _n_features_out(self) -> int:
        return self.n_states_

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "n_states_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
