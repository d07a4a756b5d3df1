"""What a study must know of its estimator before the first trial."""

from typing import Any

from sklearn import get_config
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from .._calibration import BeliefReconstructor, RemoteSensorCalibrator
from .._core.hmm import HMM
from .._core.kinds import check_kind
from .._core.validation import check_rng, check_transmat
from .._inversion import InverseHMMFilter
from ..solvers import LPSolver


def checked_clone(estimator: Any, model: HMM) -> Any:
    """Clone an estimator, and refuse the settings with which every trial would fail."""
    if not hasattr(estimator, "fit"):
        raise ValueError(f"estimator is {estimator!r}. Pass one such as InverseHMMFilter().")
    estimator = clone(estimator)
    for part in (estimator, *estimator.get_params().values()):
        if isinstance(part, InverseHMMFilter):
            check_rng(part.random_state)
        if isinstance(part, InverseHMMFilter | RemoteSensorCalibrator):
            part._check_parameters()
            if part.transmat is not None:
                check_transmat(part.transmat, model.n_states)
        if isinstance(part, LPSolver):
            part._check_parameters()
    return estimator


def request_symbols(estimator: Any) -> str:
    """Return the argument of ``fit`` that carries the symbols, and have it routed if need be."""
    prefix = ""
    while not has_fit_parameter(estimator, "symbols"):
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
        return f"{prefix}symbols"
    estimator.set_fit_request(symbols=True)
    return "symbols"


def find_agent(estimator: Any) -> dict[str, Any] | None:
    """Return the cost and the constraints of the first step, if that step reads actions."""
    while isinstance(estimator, Pipeline) or hasattr(estimator, "estimator"):
        if isinstance(estimator, Pipeline):
            estimator = next(step for _, step in estimator.steps if hasattr(step, "fit"))
        else:
            estimator = estimator.estimator
    if isinstance(estimator, BeliefReconstructor) or (
        isinstance(estimator, RemoteSensorCalibrator) and estimator.cost is not None
    ):
        return {"cost": estimator.cost, "constraints": estimator.constraints}
    return None


def logged_kind(estimator: Any, kind: str | None, agent: dict[str, Any] | None) -> str:
    """Return the kind of beliefs to simulate: as asked, or else as the estimator expects."""
    if kind is None:
        parts = (estimator, *estimator.get_params().values())
        expected = [part.kind for part in parts if isinstance(part, InverseHMMFilter)]
        kind = expected[0] if expected and expected[0] != "auto" else "filtered"
    if check_kind(kind).name != "filtered" and agent is not None:
        raise ValueError(
            f"kind is {kind!r}, but the estimator reads actions, and a simulated agent acts on its "
            'filtered belief. Pass kind="filtered", or observe= to turn beliefs into actions.'
        )
    return kind
