"""One trial of a success study, with the same outcome in any thread or process."""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sklearn import config_context
from sklearn.base import clone

from .._core.composite import unwrap
from .._core.threads import SharedSetting, one_blas_thread, thread_pools
from .._typing import Array
from .errors import filter_error, sensor_error
from .estimators import final_step, given_model
from .logs import Truth, simulate

RAISED = "error"


class TrialOutcome(NamedTuple):
    """What one trial found."""

    error: float
    status: str
    all_symbols: bool
    fit_time: float
    message: str


@dataclass(frozen=True)
class Study:
    """What all trials share.

    ``agent`` holds the cost, the constraints and the policy where actions are logged. ``keys``
    names the argument of ``fit`` for the true ``"symbols"`` and for a POMDP's ``"actions"``, where
    those are passed. ``config`` is scikit-learn's configuration.
    """

    estimator: Any
    model: Any
    filter_model: Any
    kind: str
    observe: Callable[[Array], Any] | None
    agent: dict[str, Any] | None
    decimals: int | None
    keys: dict[str, str]
    scores_sensor: bool
    known_states: bool
    config: dict[str, Any]


def run_trial(study: Study, n_updates: int, noise: float | None, seed: int) -> TrialOutcome:
    """Simulate a log, fit a fresh copy of the estimator, and measure its error."""
    with config_context(**study.config), isolation():
        # Drawing the models takes nothing from the log's stream, and is the same at every noise.
        truth = Truth.draw(study.model, study.filter_model, np.random.default_rng([seed, 1]))
        rng = np.random.default_rng(seed)
        log = simulate(truth, n_updates, rng, study.kind, study.agent, study.observe)
        X = log.rows if noise is None else log.rows + rng.normal(0, noise, np.shape(log.rows))
        X = X if study.decimals is None else np.round(X, study.decimals)
        all_symbols = len(np.unique(log.symbols[log.symbols >= 0])) == truth.real[0].n_symbols
        estimator = _seeded_clone(study.estimator, seed)
        if callable(study.filter_model) and given_model(estimator) is not None:
            final_step(estimator).set_params(believed=truth.believed[0])
        known = {
            "symbols": log.symbols,
            "actions": 0 * log.states if log.actions is None else log.actions,
        }
        states = [log.states] if study.scores_sensor and study.known_states else []
        start = time.perf_counter()
        try:
            estimator.fit(X, *states, **{key: known[name] for name, key in study.keys.items()})
        except Exception as error:
            message = f"{type(error).__name__}: {error}"
            return TrialOutcome(np.nan, RAISED, all_symbols, time.perf_counter() - start, message)
        seconds, final = time.perf_counter() - start, unwrap(estimator)[1]
        distance = (sensor_error if study.scores_sensor else filter_error)(final, truth)
        return TrialOutcome(distance, getattr(final, "status_", ""), all_symbols, seconds, "")


def _seeded_clone(estimator: Any, seed: int) -> Any:
    """Clone an estimator, and fill in each ``random_state`` that is None, nested ones too."""
    estimator = clone(estimator)
    names = sorted(
        name
        for name, value in estimator.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    )
    streams = np.random.SeedSequence(seed).spawn(len(names))
    seeds = [int(stream.generate_state(1)[0]) for stream in streams]
    return estimator.set_params(**dict(zip(names, seeds, strict=True)))


_no_warnings = SharedSetting(lambda: warnings.catch_warnings(action="ignore"))


@contextmanager
def isolation() -> Iterator[None]:
    """Hold warnings off, and the numerical libraries at one thread, while a trial runs.

    Otherwise a filter that turns warnings into errors would decide a trial, and the number of
    threads its last digits.
    """
    # OpenMP's limit, unlike the others, belongs to the thread.
    with _no_warnings(), one_blas_thread(), thread_pools("openmp").limit(limits=1):
        yield
