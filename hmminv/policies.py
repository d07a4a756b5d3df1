"""How an agent that does not always minimise its cost picks an action."""

from abc import ABC, abstractmethod
from numbers import Real
from typing import ClassVar

import numpy as np
from sklearn.base import BaseEstimator

from ._typing import Array

__all__ = ["BasePolicy", "Gaussian", "Lapse", "Softmax"]


class BasePolicy(BaseEstimator, ABC):
    """A distribution of the action, given what the agent's belief makes of its cost.

    That is called the *guide*. For a :class:`~hmminv.costs.TableCost` it is the expected cost of
    each action. For any other cost it is the best action, and without a cost the belief itself.

    A subclass defines :meth:`log_likelihoods`, which should be smooth in the guide. A policy for
    numbers also sets ``is_discrete`` to False, and defines :meth:`sample`. Parameters follow
    scikit-learn's rules, so a grid can set ``policy__<parameter>``. A fit estimates those that are
    None, within their :meth:`ranges`.

    Attributes
    ----------
    is_discrete : bool
        Whether the policy picks among the columns of a table of costs.
    """

    is_discrete: ClassVar[bool] = True

    @abstractmethod
    def log_likelihoods(self, actions: Array, guides: Array) -> Array:
        """Return the logarithm of each action's probability, or of its density.

        Parameters
        ----------
        actions : ndarray of shape (..., action_size)
            A choice is the number of its column, on an axis of length 1. The leading axes
            broadcast against those of ``guides``.
        guides : ndarray of shape (..., n_actions) or (..., action_size)

        Returns
        -------
        log_likelihoods : ndarray of shape (...)
        """

    def sample(self, guides: Array, rng: np.random.Generator) -> Array:
        """Draw an action for each guide.

        Parameters
        ----------
        guides : ndarray of shape (n_rows, n_actions) or (n_rows, action_size)
        rng : numpy.random.Generator

        Returns
        -------
        actions : ndarray of shape (n_rows, action_size)
        """
        if not self.is_discrete:
            raise ValueError(f"{type(self).__name__} cannot be simulated. Define its sample().")
        logs = [self.log_likelihoods(np.array([[k]]), guides) for k in range(guides.shape[1])]
        return (np.transpose(logs) + rng.gumbel(size=guides.shape)).argmax(axis=1)[:, None]

    def ranges(self, scale: float) -> dict[str, tuple[float, float]]:
        """Return the least and the greatest value of each parameter that a fit may estimate.

        Parameters
        ----------
        scale : float
            How far the guides lie apart.

        Returns
        -------
        ranges : dict of str to (float, float)
            By default every parameter is a size in the units of the guide.
        """
        return dict.fromkeys(self.get_params(), (1e-4 * scale, 3 * scale))

    def _check_parameters(self) -> None:
        """Refuse values that make no policy. None is left to be estimated."""


class Softmax(BasePolicy):
    """Pick each action with a probability proportional to exp(-expected cost / temperature).

    Parameters
    ----------
    temperature : float, default=None
        In the units of the cost. Near 0, the agent takes its best action. None estimates it.
    """

    def __init__(self, temperature: float | None = None) -> None:
        self.temperature = temperature

    def log_likelihoods(self, actions: Array, guides: Array) -> Array:
        """Return the logarithm of each choice's probability."""
        costs = np.moveaxis(guides, -1, 0)
        gains = (costs.min(axis=0) - costs) / self.temperature
        own = sum(gain * (actions[..., 0] == k) for k, gain in enumerate(gains))
        return own - np.log(np.exp(gains).sum(axis=0))

    def _check_parameters(self) -> None:
        _check_size(self.temperature, "temperature")


class Gaussian(BasePolicy):
    """Take the best action, and add independent normal noise to each of its entries.

    Parameters
    ----------
    sd : float, default=None
        The standard deviation of the noise. None estimates it.
    """

    is_discrete = False

    def __init__(self, sd: float | None = None) -> None:
        self.sd = sd

    def log_likelihoods(self, actions: Array, guides: Array) -> Array:
        """Return the logarithm of each action's density."""
        assert self.sd is not None
        size, variance = guides.shape[-1], self.sd**2
        squares = sum((guides[..., k] - actions[..., k]) ** 2 for k in range(size))
        return squares / (-2 * variance) - size * np.log(2 * np.pi * variance) / 2

    def sample(self, guides: Array, rng: np.random.Generator) -> Array:
        """Draw an action around each best one."""
        assert self.sd is not None
        return rng.normal(guides, self.sd)

    def _check_parameters(self) -> None:
        _check_size(self.sd, "sd")


class Lapse(BasePolicy):
    """Take the best action, except in a lapse, when all actions are equally likely.

    Parameters
    ----------
    rate : float, default=None
        The probability of a lapse. Of two actions, the wrong one is taken half as often. None
        estimates it.
    """

    def __init__(self, rate: float | None = None) -> None:
        self.rate = rate

    def log_likelihoods(self, actions: Array, guides: Array) -> Array:
        """Return the logarithm of each choice's probability."""
        assert self.rate is not None
        is_best = guides.argmin(axis=-1) == actions[..., 0]
        with np.errstate(divide="ignore"):
            return np.log((1 - self.rate) * is_best + self.rate / guides.shape[-1])

    def ranges(self, scale: float) -> dict[str, tuple[float, float]]:
        """Return that of the rate, which is a probability."""
        return {"rate": (0.0, 1.0)}

    def _check_parameters(self) -> None:
        if not (self.rate is None or (isinstance(self.rate, Real) and 0 <= self.rate <= 1)):
            raise ValueError(f"rate is {self.rate!r}. Pass a probability, or None to estimate it.")


def _check_size(value: object, name: str) -> None:
    if not (value is None or (isinstance(value, Real) and 0 < float(value) < np.inf)):
        raise ValueError(f"{name} is {value!r}. Pass a positive number, or None to estimate it.")
