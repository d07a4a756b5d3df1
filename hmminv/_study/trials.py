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
from .._core.hmm import HMM
from .._core.threads import SharedSetting, one_blas_thread, thread_pools
from .._typing import Array
from ..datasets import make_beliefs, make_game
from ..metrics import reconstruction_error

RAISED = "error"


class Outcome(NamedTuple):
    """What one trial found."""

    error: float
    status: str
    all_symbols: bool
    fit_time: float
    message: str


@dataclass(frozen=True)
class Study:
    """What all trials share.

    ``agent`` holds the cost and the constraints where actions are logged. ``symbols_key`` is the
    argument of ``fit`` for the true symbols, and ``config`` is scikit-learn's configuration.
    """

    estimator: Any
    model: HMM
    kind: str
    observe: Callable[[Array], Any] | None
    agent: dict[str, Any] | None
    noise: float | None
    decimals: int | None
    symbols_key: str | None
    config: dict[str, Any]


def run_trial(study: Study, n_updates: int, seed: int) -> Outcome:
    """Simulate a log, fit a fresh copy of the estimator, and measure its error."""
    with config_context(**study.config), isolation():
        X, symbols = _simulate(study, n_updates, np.random.default_rng(seed))
        all_symbols = len(np.unique(symbols[symbols >= 0])) == study.model.n_symbols
        estimator = _seeded_clone(study.estimator, seed)
        known = {study.symbols_key: symbols} if study.symbols_key else {}
        start = time.perf_counter()
        try:
            estimator.fit(X, **known)
        except Exception as error:
            message = f"{type(error).__name__}: {error}"
            return Outcome(np.nan, RAISED, all_symbols, time.perf_counter() - start, message)
        seconds = time.perf_counter() - start
        final = unwrap(estimator)[1]
        final = getattr(final, "inverse_filter_", final)
        if not isinstance(getattr(final, "model_", None), HMM):
            raise ValueError(
                f"A fitted {type(final).__name__} has no model_ to compare with the truth. "
                "Pass an estimator that stores an HMM there, such as InverseHMMFilter."
            )
        status = getattr(final, "status_", "")
        return Outcome(reconstruction_error(study.model, final), status, all_symbols, seconds, "")


def _simulate(study: Study, n_updates: int, rng: np.random.Generator) -> tuple[Any, Array]:
    """Return a log as the estimator gets it (observed, noisy, then rounded), and its symbols."""
    if study.agent is None:
        beliefs, symbols, _ = make_beliefs(
            study.model, n_updates, random_state=rng, kind=study.kind
        )
        X = beliefs if study.observe is None else study.observe(beliefs)
    else:
        game = make_game(study.model, n_updates=n_updates, random_state=rng, **study.agent)
        X, symbols = game.actions, game.symbols
    if study.noise is not None:
        X = X + rng.normal(0, study.noise, np.shape(X))
    return (X if study.decimals is None else np.round(X, study.decimals)), symbols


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
