"""From the caller's cost and policy to the agent's response, with errors that name the remedy."""

from typing import Any

import numpy as np
from sklearn.base import clone

from ..._typing import Array
from ...costs import BaseCost, TableCost
from ...policies import BasePolicy, Lapse
from ..constraints import make_polyhedron
from ..minimiser import check_cost
from .guides import Guide, guide_to_actions
from .response import NearlyBest, Response


def check_policy(policy: Any, cost: BaseCost | None) -> BasePolicy:
    """Refuse anything but a policy that goes with the cost."""
    if not isinstance(policy, BasePolicy):
        raise ValueError(f"policy is {policy!r}. Pass one from hmminv.policies, or None.")
    policy._check_parameters()
    name = type(policy).__name__
    if policy.is_discrete and not isinstance(cost, TableCost):
        raise ValueError(
            f"{name} picks among a few actions. Pass their costs as a TableCost, or take "
            "policy=Gaussian() for actions that are numbers."
        )
    if isinstance(cost, TableCost) and not policy.is_discrete:
        raise ValueError(
            f"{name} gives numbers, but a TableCost has a few actions. Take policy=Softmax() or "
            "Lapse()."
        )
    return policy


def check_choices(rows: Array, n_actions: int) -> None:
    """Refuse anything but one column of the table's column numbers, and NaN."""
    actions = rows[:, 0]
    bad = np.flatnonzero(~(np.isin(actions, np.arange(n_actions)) | np.isnan(actions)))
    if rows.shape[1] > 1 or bad.size:
        found = (
            f"has {rows.shape[1]} columns" if rows.shape[1] > 1 else f"holds {actions[bad[0]]:g}"
        )
        raise ValueError(
            f"X {found}. Pass one action per row, as its column in the table of costs, from 0 to "
            f"{n_actions - 1}, or NaN where it was not logged."
        )


def response_of(
    policy: BasePolicy | None, cost: BaseCost | None, constraints: Any, actions: Array
) -> Response:
    """Return it for an agent that took these ``actions``. Only a table may have no policy."""
    if isinstance(cost, TableCost):
        if policy is None or type(policy) is Lapse:
            policy = NearlyBest(rate=policy.rate if policy else 0.0)
        return Response(clone(policy), Guide(cost._checked()))
    if cost is None:
        return Response(clone(policy), Guide(np.eye(actions.shape[1])))
    typical = np.nanmean(actions, axis=0)
    # This refuses actions of the wrong size.
    check_cost(cost).gradients(typical[None])
    guide = guide_to_actions(cost, make_polyhedron(constraints, len(typical)), typical)
    return Response(clone(policy), guide)
