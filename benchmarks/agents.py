"""Calibrate agents that do not minimise exactly: ``python -m benchmarks.agents``.

Some stop early, as SciPy's SLSQP does. Others choose among finitely many actions.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, minimize
from sklearn.utils.parallel import Parallel, delayed

from benchmarks._options import sweep_parser
from hmminv import HMM, RemoteSensorCalibrator
from hmminv._calibration.chain import count_pairs
from hmminv._core.filtering import normalize
from hmminv.costs import BaseCost, MeanVarianceCost, QuadraticCost
from hmminv.datasets import BeliefLog, make_beliefs, make_random_model
from hmminv.exceptions import InverseFilterWarning
from hmminv.metrics import match_symbols

FINITE = ("on/off", "likeliest target", "whole degrees")


class Watched(NamedTuple):
    """An agent's run, its actions, and what the calibrator is told of it."""

    log: BeliefLog
    actions: np.ndarray
    cost: BaseCost
    constraints: Any = None


def draw_run(
    n_states: int, n_updates: int, rng: np.random.Generator, is_faint: bool = False
) -> BeliefLog:
    """Return the beliefs of an agent whose model is 30% of the way to an unrelated one.

    The columns of a faint sensor are wholly random, so two of them may be nearly proportional.
    """
    n_symbols = int(rng.integers(2, n_states + 1))
    real, other = (
        make_random_model(
            n_states,
            n_symbols,
            stickiness=rng.uniform(0.3, 0.8),
            sharpness=0 if is_faint else rng.uniform(0.3, 0.6),
            random_state=rng,
        )
        for _ in range(2)
    )
    believed = HMM(
        0.7 * real.transmat + 0.3 * other.transmat,
        0.7 * real.emissionprob + 0.3 * other.emissionprob,
    )
    return make_beliefs(real, n_updates, filter_model=believed, random_state=rng)


def slsqp_agent(seed: int, family: str, tolerance: float, n_updates: int = 600) -> Watched:
    """Return a "tracker" or a long-only "portfolio" of 2 to 4 states, solved by SLSQP.

    Either name may be preceded by "faint ".
    Half of the agents start from their last action, and half supply no gradient.
    """
    rng = np.random.default_rng(seed)
    n_states, (is_warm, has_gradient) = int(rng.integers(2, 5)), rng.random(2) < 0.5
    log, constraints = draw_run(n_states, n_updates, rng, family.startswith("faint")), None
    if family.endswith("tracker"):
        size = n_states - 1 + int(rng.integers(2))
        targets = np.eye(n_states, size) + rng.normal(0, 0.1, (n_states, size))
        weights = rng.uniform(0.5, 3, (n_states, size))
        cost: BaseCost = QuadraticCost(targets, weights)
        curvatures, pulls = weights[:, :, None] * np.eye(size), weights * targets
    else:
        size = n_states + int(rng.integers(2))
        pulls = 0.06 * np.eye(n_states, size) + rng.normal(0.02, 0.01, (n_states, size))
        factors = rng.normal(0, 0.05, (size, size))
        covariance = factors @ factors.T + np.diag(rng.uniform(0.01, 0.04, size))
        cost = MeanVarianceCost(pulls, covariance, aversion := rng.uniform(2, 5))
        curvatures = np.array([aversion * covariance] * n_states)
        constraints = [Bounds(0, 1), LinearConstraint(np.ones(size), 1, 1)]

    actions = [np.full(size, 1 / size)]
    for belief in log.beliefs:
        terms = np.tensordot(belief, curvatures, 1), belief @ pulls
        result = minimize(
            lambda u, curvature, pull: u @ curvature @ u / 2 - pull @ u,
            actions[-1 if is_warm else 0],
            terms,
            "SLSQP",
            (lambda u, curvature, pull: curvature @ u - pull) if has_gradient else None,
            bounds=constraints and [(0, 1)] * size,
            constraints=constraints[1:] if constraints else (),
            tol=tolerance,
        )
        actions.append(result.x)
    return Watched(log, np.array(actions[1:]), cost, constraints)


def finite_agent(seed: int, family: str, n_updates: int = 2000) -> Watched:
    """Return an agent of one of the ``FINITE`` families, described as a tracker."""
    rng = np.random.default_rng(seed)
    log = draw_run(3 if family == "likeliest target" else 2, n_updates, rng)
    if family == "likeliest target":
        targets = np.eye(3, 2) * rng.uniform(0.5, 2)
        return Watched(log, targets[log.beliefs.argmax(axis=1)], QuadraticCost(targets))
    targets = np.array([[0], [1]] if family == "on/off" else [[16], [rng.integers(18, 30)]], float)
    return Watched(log, (log.beliefs @ targets).round(), QuadraticCost(targets))


def judge(watched: Watched, **settings: Any) -> tuple[bool, bool, RemoteSensorCalibrator | None]:
    """Say whether the sensor is trusted, and whether it is so although it is wrong.

    It is wrong if an entry is further from the count of the true symbols than ``max_bias``.
    """
    log, actions, cost, constraints = watched
    with warnings.catch_warnings(action="ignore", category=InverseFilterWarning):
        try:
            fitted = RemoteSensorCalibrator(cost, constraints=constraints, **settings)
            fitted.fit(actions, log.states)
        except ValueError:
            return False, False, None
    shape = (cost.shape[0], max(log.symbols.max() + 1, fitted.emissionprob_.shape[1]))
    counted = normalize(count_pairs(log.states, log.symbols, shape))
    estimate = np.pad(fitted.emissionprob_, [(0, 0), (0, shape[1] - fitted.emissionprob_.shape[1])])
    error = np.abs(estimate[:, match_symbols(counted, estimate)] - counted).max()
    trusted = fitted.report_.sensor_trusted
    return trusted, bool(trusted and error > fitted.report_.max_bias + 1e-9), fitted


def _trial(make: Any, *arguments: Any) -> tuple[bool, bool]:
    return judge(make(*arguments))[:2]


def main() -> None:
    """Print, per family of agents, how many are trusted, and how many of those are wrong."""
    options = sweep_parser(__doc__, 100).parse_args()
    seeds = range(options.first_seed, options.first_seed + options.logs)
    cases: list[tuple[Any, ...]] = [(finite_agent, family) for family in FINITE]
    cases += [(slsqp_agent, name, tol) for tol in (1e-6, 1e-8) for name in ("tracker", "portfolio")]
    cases += [(slsqp_agent, f"faint {name}", 1e-6) for name in ("tracker", "portfolio")]
    for make, *settings in cases:
        results = Parallel(options.jobs)(delayed(_trial)(make, seed, *settings) for seed in seeds)
        trusted, wrong = np.sum(results, axis=0)
        name = " at ".join(map(str, settings))
        print(f"{name}: {trusted} of {len(seeds)} trusted, {wrong} of them wrong", flush=True)


if __name__ == "__main__":
    main()
