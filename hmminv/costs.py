"""The costs that an agent minimises in expectation when it chooses an action."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import check_array, check_scalar

from ._core.hmm import HMM
from ._typing import Array

__all__ = ["BaseCost", "GradientCost", "MeanVarianceCost", "QuadraticCost", "TableCost"]

# A typed or estimated matrix may miss symmetry or definiteness by this share of its size.
MATRIX_TOLERANCE = 1e-8
NO_GRADIENT = (
    "A choice among a few actions shows only a region of the beliefs, so a TableCost gives neither "
    "a gradient nor the agent's beliefs. Pass it to RemoteSensorCalibrator, with the agent's model "
    "as believed= if you know it."
)


class BaseCost(BaseEstimator, ABC):
    """A cost c(state, action) that is convex and differentiable in the action, or else a table.

    Costs are scikit-learn estimators without ``fit``, so a grid can set ``cost__<parameter>``.
    Their parameters are checked when they are used.
    """

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int | None]:
        """The number of states, and the size of an action; None if the cost does not fix it."""

    def gradients(self, actions: ArrayLike) -> Array:
        """Return the gradient of each state's cost at each action.

        Parameters
        ----------
        actions : array-like of shape (n_rows, action_size)

        Returns
        -------
        gradients : ndarray of shape (n_rows, n_states, action_size)
            Not finite where the cost is undefined.
        """
        rows = check_array(actions, dtype=float, ensure_min_samples=0, input_name="actions")
        size = self.shape[1]
        if size not in (None, rows.shape[1]):
            raise ValueError(
                f"The actions have {rows.shape[1]} columns, but the cost is for actions of "
                f"size {size}. Pass one action per row, and give the cost one row per state."
            )
        with np.errstate(all="ignore"):
            return self._gradients(rows)

    @abstractmethod
    def _gradients(self, actions: Array) -> Array:
        """Do the work of :meth:`gradients`, on validated actions."""

    def _free_actions(self) -> Array | None:
        """Return an action for each state that costs nothing there, if that is known."""
        return None


class QuadraticCost(BaseCost):
    """Tracking: c(i, u) = (u - t_i)' W_i (u - t_i) / 2.

    Parameters
    ----------
    targets : array-like of shape (n_states, action_size)
        The best action t_i in each state. Scalar actions may have the shape (n_states,).
    weights : array-like, default=None
        The W_i: a number per state, shape (n_states,); a diagonal per state, shape
        (n_states, action_size); or a positive semidefinite matrix per state, shape
        (n_states, action_size, action_size). None is the identity.

    Examples
    --------
    >>> from hmminv.costs import QuadraticCost
    >>> QuadraticCost([[0.0], [1.0]], weights=[1, 4]).gradients([[0.5]]).ravel()
    array([ 0.5, -2. ])
    """

    def __init__(self, targets: ArrayLike, weights: ArrayLike | None = None) -> None:
        self.targets = targets
        self.weights = weights

    @property
    def shape(self) -> tuple[int, int]:
        """The number of states, and the size of an action."""
        return _check_rows(self.targets, "targets").shape

    def _gradients(self, actions: Array) -> Array:
        targets = _check_rows(self.targets, "targets")
        n_states, size = targets.shape
        weights = np.ones(n_states) if self.weights is None else np.asarray(self.weights, float)
        if weights.shape in ((n_states,), (n_states, size)):
            weights = weights.reshape(n_states, -1, 1) * np.eye(size)
        shapes = f"({n_states},), ({n_states}, {size}) or ({n_states}, {size}, {size})"
        weights = _check_matrices(weights, "weights", targets.shape, shapes)
        return ((actions - targets[:, None]) @ weights).transpose(1, 0, 2)

    def _free_actions(self) -> Array:
        return _check_rows(self.targets, "targets")


class MeanVarianceCost(BaseCost):
    """Portfolio choice: c(i, u) = risk_aversion * u' S_i u / 2 - m_i' u.

    The action u holds the weights of the assets. Budgets and limits go in ``constraints``.

    Parameters
    ----------
    means : array-like of shape (n_states, n_assets)
        The expected returns m_i in each state.
    covariances : array-like of shape (n_assets, n_assets) or (n_states, n_assets, n_assets)
        The covariance S_i of the returns, shared or per state.
    risk_aversion : float, default=1.0
        The positive price of variance.
    """

    def __init__(
        self, means: ArrayLike, covariances: ArrayLike, risk_aversion: float = 1.0
    ) -> None:
        self.means = means
        self.covariances = covariances
        self.risk_aversion = risk_aversion

    @property
    def shape(self) -> tuple[int, int]:
        """The number of states, and the number of assets."""
        return _check_rows(self.means, "means").shape

    def _gradients(self, actions: Array) -> Array:
        means = _check_rows(self.means, "means")
        n_states, size = means.shape
        if not (isinstance(self.risk_aversion, Real) and 0 < self.risk_aversion < np.inf):
            raise ValueError(f"risk_aversion is {self.risk_aversion!r}. Pass a positive number.")
        covariances = np.asarray(self.covariances, float)
        if covariances.shape == (size, size):
            covariances = np.broadcast_to(covariances, (n_states, size, size))
        shapes = f"({size}, {size}) or ({n_states}, {size}, {size})"
        covariances = _check_matrices(covariances, "covariances", means.shape, shapes)
        return self.risk_aversion * (actions @ covariances).transpose(1, 0, 2) - means

    def _free_actions(self) -> Array:
        return np.zeros(self.shape)


class GradientCost(BaseCost):
    """Any convex differentiable cost, given by its gradient.

    Parameters
    ----------
    gradient : callable
        ``gradient(action)`` takes one action, of shape (action_size,), and returns shape
        (n_states, action_size): row i is the gradient of c(i, action). Where the cost is
        undefined, return NaN. To pickle the cost, define the function at the top of a module.
    n_states : int
        The number of states.
    """

    def __init__(self, gradient: Callable[[Array], ArrayLike], n_states: int) -> None:
        self.gradient = gradient
        self.n_states = n_states

    @property
    def shape(self) -> tuple[int, None]:
        """The number of states, and None: the size of an action comes from the data."""
        if not callable(self.gradient):
            raise ValueError(f"gradient is {self.gradient!r}. Pass a function of the action.")
        return int(check_scalar(self.n_states, "n_states", Integral, min_val=2)), None

    def _gradients(self, actions: Array) -> Array:
        shape = (self.n_states, actions.shape[1])
        gradients = np.empty((len(actions), *shape))
        # The copy lets the function write to its argument.
        for row, action in enumerate(actions.copy()):
            gradient = np.asarray(self.gradient(action))
            if gradient.shape != shape:
                raise ValueError(
                    f"gradient returned shape {gradient.shape}, but {shape[0]} states and actions "
                    f"of size {shape[1]} need {shape}. Return one row per state."
                )
            gradients[row] = gradient
        return gradients


class TableCost(BaseCost):
    """The costs of finitely many actions, which are known by their columns' numbers or names.

    Such a cost has no gradient. It serves :func:`~hmminv.datasets.make_game` and
    :class:`~hmminv.RemoteSensorCalibrator`.

    Parameters
    ----------
    table : array-like of shape (n_states, n_actions)
        The cost of each action in each state. The columns of a DataFrame name the actions.
    """

    def __init__(self, table: ArrayLike) -> None:
        self.table = table

    @property
    def shape(self) -> tuple[int, int]:
        """The number of states, and 1: an action is a single number."""
        return len(self._checked()), 1

    def _checked(self) -> Array:
        table = np.asarray(self.table, dtype=float)
        if table.ndim != 2 or min(table.shape) < 2 or not np.isfinite(table).all():
            raise ValueError(
                f"table has shape {table.shape}. Pass finite costs, with one row per state and one "
                "column per action, and at least two of each."
            )
        return table

    def _action_names(self) -> list[object]:
        return list(getattr(self.table, "columns", []))

    def _check_agent(self, believed: HMM | None, constraints: object, noise: object) -> None:
        if constraints is not None or noise is not None:
            raise ValueError("A TableCost takes neither constraints nor noise. Leave them out.")
        if believed is not None and self.shape[0] != believed.n_states:
            raise ValueError(
                f"The cost has {self.shape[0]} states and the agent's model has "
                f"{believed.n_states}. Make them agree."
            )

    def _gradients(self, actions: Array) -> Array:
        raise ValueError(NO_GRADIENT)


def _check_rows(values: ArrayLike, name: str) -> Array:
    array = np.asarray(values, dtype=float)
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or len(array) < 2 or not array.size:
        raise ValueError(
            f"{name} has shape {array.shape}. Pass a 2-D array with one row per state, of which "
            "there are at least two, and one column per entry of an action."
        )
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or an infinity. Pass finite numbers.")
    return array


def _check_matrices(matrices: Array, name: str, shape: tuple[int, ...], shapes: str) -> Array:
    if matrices.shape != (*shape, shape[1]):
        raise ValueError(f"{name} has shape {matrices.shape}. Pass shape {shapes}.")
    if not np.isfinite(matrices).all():
        raise ValueError(f"{name} holds NaN or an infinity. Pass finite numbers.")
    slack = MATRIX_TOLERANCE * np.abs(matrices).max()
    if np.abs(matrices - matrices.transpose(0, 2, 1)).max() > slack:
        raise ValueError(f"{name} is not symmetric. Pass the mean of it and its transpose.")
    if np.linalg.eigvalsh(matrices).min() < -slack:
        raise ValueError(
            f"{name} makes the cost non-convex. Pass non-negative weights, or positive "
            "semidefinite matrices."
        )
    return matrices
