"""What a study must know of its estimator before the first trial."""

from typing import Any

from sklearn import get_config
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from .._auto import AutoInverseFilter
from .._calibration import BeliefReconstructor, RemoteSensorCalibrator
from .._core.hmm import HMM
from .._core.kinds import check_kind
from .._core.validation import check_choice, check_pattern, check_rng, check_transmat
from .._inversion import InverseHMMFilter, check_settings
from .._pomdp import InversePOMDPFilter
from .._regimes import InverseRegimeFilter
from ..policies import BasePolicy
from ..solvers import LPSolver
from .logs import Truth


def checked_clone(estimator: Any, model: HMM) -> Any:
    """Clone an estimator, and refuse the settings with which every trial would fail."""
    if not hasattr(estimator, "fit"):
        raise ValueError(f"estimator is {estimator!r}. Pass one such as InverseHMMFilter().")
    estimator = clone(estimator)
    for part in (estimator, *estimator.get_params().values()):
        if isinstance(part, InverseHMMFilter):
            check_settings(part)
            check_rng(part.random_state)
            if part.transmat_pattern is not None:
                check_pattern(part.transmat_pattern, model.n_states)
        if isinstance(part, LPSolver | RemoteSensorCalibrator):
            part._check_parameters()
        has_transmat = isinstance(part, InverseHMMFilter | RemoteSensorCalibrator)
        if has_transmat and part.transmat is not None:
            check_transmat(part.transmat, model.n_states)
    return estimator


def final_step(estimator: Any) -> Any:
    """Return the estimator at the end of any Pipelines and searches, before they are fitted."""
    while isinstance(estimator, Pipeline) or hasattr(estimator, "estimator"):
        estimator = estimator[-1] if isinstance(estimator, Pipeline) else estimator.estimator
    return estimator


def given_model(estimator: Any) -> HMM | None:
    """Return the believed model that a calibrator was given, if any."""
    final = final_step(estimator)
    return final.believed if isinstance(final, RemoteSensorCalibrator) else None


def scores_sensor(estimator: Any, target: str | None) -> bool:
    """Say whether the real sensor is to be recovered, and not the filter's model."""
    if target is None:
        return given_model(estimator) is not None
    check_choice(target, "target", ("filter", "sensor"))
    if target == "sensor" and not isinstance(final_step(estimator), RemoteSensorCalibrator):
        raise ValueError('Only a RemoteSensorCalibrator finds a real sensor. Pass target="filter".')
    if target == "filter" and given_model(estimator) is not None:
        raise ValueError('The calibrator was given the filter\'s model. Pass target="sensor".')
    return target == "sensor"


def fit_keys(estimator: Any, truth: Truth, known_symbols: bool) -> dict[str, str]:
    """Return the arguments of ``fit`` that carry the true symbols and a POMDP's actions."""
    has_actions = isinstance(final_step(estimator), InversePOMDPFilter)
    if len(truth.real) > 1 and not has_actions:
        raise ValueError("A list of models, one for each action, is for an InversePOMDPFilter.")
    return {
        name: _request(estimator, name)
        for name in ["symbols"] * known_symbols + ["actions"] * has_actions
    }


def _request(estimator: Any, argument: str) -> str:
    """Return the name under which an ``argument`` reaches ``fit``, and route it if need be."""
    prefix = ""
    while not has_fit_parameter(estimator, argument):
        if isinstance(estimator, Pipeline):
            name, estimator = estimator.steps[-1]
            prefix += f"{name}__"
        elif hasattr(estimator, "estimator"):
            estimator = estimator.estimator
        else:
            raise ValueError(
                f"{type(estimator).__name__}.fit takes no symbols. Pass known_symbols=False."
            )
    if not get_config()["enable_metadata_routing"]:
        return f"{prefix}{argument}"
    estimator.set_fit_request(**{argument: True})
    return argument


def find_agent(estimator: Any, policy: BasePolicy | None) -> dict[str, Any] | None:
    """Return the cost, the constraints and the policy of the first step, if it reads actions."""
    while isinstance(estimator, Pipeline) or hasattr(estimator, "estimator"):
        if isinstance(estimator, Pipeline):
            estimator = next(step for _, step in estimator.steps if hasattr(step, "fit"))
        else:
            estimator = estimator.estimator
    if isinstance(estimator, BeliefReconstructor) or (
        isinstance(estimator, RemoteSensorCalibrator) and estimator.cost is not None
    ):
        own = getattr(estimator, "policy", None)
        if policy is None and own is not None and None not in own.get_params().values():
            policy = own
        return {"cost": estimator.cost, "constraints": estimator.constraints, "policy": policy}
    if policy is not None:
        raise ValueError("A policy is for an estimator that reads actions by a cost. Leave it out.")
    return None


def logged_kind(estimator: Any, kind: str | None, agent: dict[str, Any] | None) -> str:
    """Return the kind of beliefs to simulate: as asked, or else as the estimator expects."""
    if kind is None:
        parts = (estimator, *estimator.get_params().values())
        kinds = InverseHMMFilter | InverseRegimeFilter | AutoInverseFilter
        expected = [part.kind for part in parts if isinstance(part, kinds)]
        kind = expected[0] if expected and expected[0] != "auto" else "filtered"
    if check_kind(kind).name != "filtered" and agent is not None:
        raise ValueError(
            f"kind is {kind!r}, but the estimator reads actions, and a simulated agent acts on its "
            'filtered belief. Pass kind="filtered", or observe= to turn beliefs into actions.'
        )
    return kind
