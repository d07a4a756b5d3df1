"""How likely an action is under a belief, and how that moves with the belief and the policy."""

from copy import copy
from typing import NamedTuple

import numpy as np
from sklearn.base import clone

from ..._typing import Array
from ...policies import BasePolicy, Softmax
from .guides import Guide

# Beyond this many nats below its peak, a likelihood falls only as a power. One wild action then
# does little harm, and the nearest belief still counts most.
TAIL = 16.0
# The step of the finite differences, in a belief or as a share of a parameter.
STEP = 1e-7
# The place in its range from which a parameter is estimated.
START = 0.035
# The least temperature, as a share of the costs' range.
COLDEST = 0.002


class NearlyBest(Softmax):
    """A softmax with lapses, which stands in for an exact or a lapsing agent.

    A merged belief is a little off, and a hard choice gives no gradient. So the temperature
    is estimated even for an exact agent, up to the share ``warmest`` of the costs' range.
    """

    def __init__(
        self, temperature: float | None = None, rate: float | None = 0.0, warmest: float = 0.1
    ) -> None:
        self.temperature = temperature
        self.rate = rate
        self.warmest = warmest

    def log_likelihoods(self, actions: Array, guides: Array) -> Array:
        logs = super().log_likelihoods(actions, guides)
        if not self.rate:
            return logs
        return np.log((1 - self.rate) * np.exp(logs) + self.rate / guides.shape[-1])

    def ranges(self, scale: float) -> dict[str, tuple[float, float]]:
        return {"temperature": (COLDEST * scale, self.warmest * scale), "rate": (0.0, 1.0)}


class Response(NamedTuple):
    """A policy with all its parameters, and the guide of its cost.

    Beliefs have the shape (n_states, ..., n_rows), and actions (n_rows, action_size).
    """

    policy: BasePolicy
    guide: Guide

    def with_start(self, ranges: dict[str, tuple[float, float]]) -> "Response":
        """Give these parameters values under which most actions are plausible."""
        starts = {name: low + START * (high - low) for name, (low, high) in ranges.items()}
        if isinstance(self.policy, NearlyBest) and "temperature" in ranges:
            starts["temperature"] = ranges["temperature"][1] * 0.7
        return self._replace(policy=clone(self.policy).set_params(**starts))

    def peaks(self, actions: Array) -> Array:
        """Return the most that the log-likelihood of each action could be."""
        if self.policy.is_discrete:
            return np.zeros(len(actions))
        return self.policy.log_likelihoods(actions, actions)

    def log_likelihoods(self, beliefs: Array, actions: Array) -> Array:
        """Return the policy's own. What it rules out is only very unlikely."""
        logs = self.policy.log_likelihoods(actions, np.moveaxis(self.guide(beliefs), 0, -1))
        return np.maximum(logs, -1 / STEP**2)

    def with_tails(self, logs: Array, actions: Array) -> tuple[Array, Array]:
        """Return log-likelihoods with heavy tails, and their slopes in the policy's own."""
        peaks = self.peaks(actions)
        ratios = np.maximum((peaks - logs) / TAIL, 1)
        return np.maximum(logs, peaks - TAIL) - TAIL * np.log(ratios), 1 / ratios

    def slopes(self, beliefs: Array, actions: Array, logs: Array) -> Array:
        """Return those of the log-likelihoods ``logs`` as each state gains on the last one."""
        slopes, shape = np.zeros(beliefs.shape), (-1,) + (1,) * logs.ndim
        for state, move in enumerate(np.eye(len(beliefs))[:-1] - np.eye(len(beliefs))[-1]):
            slopes[state] = (
                self.log_likelihoods(beliefs + STEP * move.reshape(shape), actions) - logs
            )
        return slopes / STEP

    def slope_in(self, name: str, beliefs: Array, actions: Array, logs: Array) -> Array:
        """Return their slopes in the logarithm of one of the policy's parameters."""
        policy = copy(self.policy)
        setattr(policy, name, getattr(policy, name) * (1 - STEP))
        return (logs - Response(policy, self.guide).log_likelihoods(beliefs, actions)) / STEP

    def expected(self, beliefs: Array) -> Array:
        """Return the probability of each choice, or else the best action, on the first axis."""
        guides = self.guide(beliefs)
        if not self.policy.is_discrete:
            return guides
        return np.exp([self.log_likelihoods(beliefs, np.array([[k]])) for k in range(len(guides))])
