"""Design or evaluate a transition matrix of our own."""

from __future__ import annotations

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components
from sklearn.utils.validation import check_is_fitted

from .._calibration import RemoteSensorCalibrator, check_cost, possible
from .._core.composite import unwrap
from .._core.hmm import HMM
from .._core.stationary import stationary
from .._core.threads import numerics
from .._core.validation import check_choice, check_transmat
from .._typing import Array
from ..costs import BaseCost
from ._budget import climb, divergence_rate
from ._confusion import Opponent

GOALS = ("probe", "confuse")
# The most states, and the most symbols.
MAX_SIZE = 20
# A climb ends when it could add less than this share. The agent's loss is known less well.
PROBE_TOLERANCE, CONFUSE_TOLERANCE = 1e-7, 1e-3


class Design(NamedTuple):
    """A transition matrix for us, and what it achieves.

    Attributes
    ----------
    transmat : ndarray of shape (n_states, n_states)
    goal : {"probe", "confuse"}
    before, after : float
        The goal's value under our usual P and under ``transmat``. For "probe" it is the sum of the
        variances of the calibrated sensor's entries, times the number of updates. For "confuse"
        it is the agent's mean loss a step.
    spent : float
        The divergence rate of ``transmat`` from our usual P, in nats a step.
    """

    transmat: Array
    goal: str
    before: float
    after: float
    spent: float

    @property
    def gain(self) -> float:
        """By how much the variance falls, or the agent's loss rises."""
        return self.before - self.after if self.goal == "probe" else self.after - self.before


def design_transmat(
    model: HMM | RemoteSensorCalibrator,
    *,
    goal: str,
    budget: float,
    believed: HMM | None = None,
    cost: BaseCost | None = None,
    constraints: Any = None,
) -> Design:
    """Return the transition matrix that serves a goal best, and stays near our usual one.

    Parameters
    ----------
    model : HMM or fitted RemoteSensorCalibrator
        Our usual P, with the agent's real sensor. It may have up to 20 states and 20 symbols, and
        every state must be reachable from every other.
    goal : {"probe", "confuse"}
        "probe" minimises the variance of a sensor that is calibrated by counting. "confuse"
        maximises the agent's log-loss at our true state, or its ``cost``.
    budget : float
        The greatest divergence rate from our usual P, in nats a step. An observer needs about
        ``1 / budget`` steps to notice the change. A move that we never make stays impossible.
    believed : HMM, default=None
        The agent's model, which it keeps. None takes a calibrator's, or else ``model``.
    cost : hmminv.costs.BaseCost, default=None
        For "confuse": the cost of the agent's best action, in place of its log-loss. That of a
        ``GradientCost`` is counted from the least that each state allows.
    constraints : Bounds, LinearConstraint or a list of them, default=None
        The agent's feasible actions.

    Returns
    -------
    design : Design
        A probe is the best there is. A confusion is a local maximum, and its values are simulated,
        to about 1%.

    See Also
    --------
    evaluate_transmat : Gives the same figures for a matrix of your own.
    hmminv.plot.DesignDisplay : Draws the gain against the budget.

    Examples
    --------
    >>> from hmminv import HMM
    >>> from hmminv.design import design_transmat
    >>> model = HMM([[0.98, 0.02], [0.3, 0.7]], [[0.9, 0.1], [0.2, 0.8]])
    >>> design = design_transmat(model, goal="probe", budget=0.02)
    >>> round(design.before, 1), round(design.after, 1), round(design.spent, 3)
    (5.3, 1.7, 0.02)
    """
    usual, opponent = _checked(model, goal, believed, cost, constraints)
    if isinstance(budget, bool) or not (isinstance(budget, Real) and 0 <= budget < np.inf):
        raise ValueError(f"budget is {budget!r}. Pass a number of nats a step, such as 0.05.")
    transmat = usual
    with numerics():
        if goal == "probe":
            transmat = climb(
                lambda P: _precision(P, opponent.sensor), usual, usual, budget, PROBE_TOLERANCE
            )
        # The second search knows the beliefs that the first design leads to.
        for _ in range(2 * (goal == "confuse")):
            transmat = climb(
                opponent.goal_near(transmat), transmat, usual, budget, CONFUSE_TOLERANCE
            )
        return _evaluated(transmat, usual, goal, opponent)


def evaluate_transmat(
    model: HMM | RemoteSensorCalibrator,
    transmat: ArrayLike,
    *,
    goal: str,
    believed: HMM | None = None,
    cost: BaseCost | None = None,
    constraints: Any = None,
) -> Design:
    """Return what a transition matrix of your own would achieve, and the budget that it needs.

    Parameters
    ----------
    model, goal, believed, cost, constraints
        As in :func:`design_transmat`.
    transmat : array-like of shape (n_states, n_states)
        If it makes a move that our usual P never does, it needs an infinite budget.

    Returns
    -------
    design : Design
    """
    usual, opponent = _checked(model, goal, believed, cost, constraints)
    proposed = _irreducible(check_transmat(transmat, len(usual)), "transmat")
    with numerics():
        return _evaluated(proposed, usual, goal, opponent)


def _evaluated(transmat: Array, usual: Array, goal: str, opponent: Opponent) -> Design:
    before, after = (
        -_precision(each, opponent.sensor)[0] if goal == "probe" else opponent.mean_loss(each)
        for each in (usual, transmat)
    )
    return Design(transmat.copy(), goal, before, after, divergence_rate(transmat, usual))


def _precision(transmat: Array, sensor: Array) -> tuple[float, Array]:
    """Return minus the variance of a count of the symbols, and its slopes in the flows."""
    shares, variances = stationary(transmat), (sensor * (1 - sensor)).sum(axis=1)
    return -float((variances / shares).sum()), np.tile(variances / shares**2, (len(shares), 1))


def _checked(
    model: Any, goal: str, believed: HMM | None, cost: BaseCost | None, constraints: Any
) -> tuple[Array, Opponent]:
    check_choice(goal, "goal", GOALS)
    if isinstance(fitted := unwrap(model)[1], RemoteSensorCalibrator):
        check_is_fitted(fitted)
        believed = fitted.inverse_filter_.model_ if believed is None else believed
        model = HMM(fitted.transmat_, fitted.emissionprob_)
    believed = model if believed is None else believed
    if not (isinstance(model, HMM) and isinstance(believed, HMM)):
        raise ValueError(
            "Pass an HMM or a fitted RemoteSensorCalibrator as model, and an HMM as believed."
        )
    shape = model.emissionprob.shape
    if max(shape) > MAX_SIZE:
        raise ValueError(
            f"model has (states, symbols) = {shape}, but the limit is {MAX_SIZE}. Merge some."
        )
    if believed.emissionprob.shape != shape or (cost and check_cost(cost).shape[0] != shape[0]):
        raise ValueError(
            f"model has (states, symbols) = {shape}. Pass believed and a cost of that size."
        )
    if (cost is not None and goal == "probe") or (cost is None and constraints is not None):
        raise ValueError(
            'A cost is only for the goal "confuse", and constraints need one. Leave them out.'
        )
    own = HMM(*map(possible, (believed.transmat, believed.emissionprob, believed.startprob)))
    usual = _irreducible(np.array(model.transmat), "Our usual P")
    return usual, Opponent.of(model.emissionprob, own, cost, constraints)


def _irreducible(transmat: Array, name: str) -> Array:
    n_classes, classes = connected_components(transmat > 0, connection="strong")
    if n_classes > 1:
        raise ValueError(
            f"{name} is reducible: the chain cannot go back and forth between states 0 and "
            f"{(classes != classes[0]).argmax()}, so it has no one long run to design. Keep only "
            "states that lead to each other, or give the missing moves a small probability."
        )
    return transmat
