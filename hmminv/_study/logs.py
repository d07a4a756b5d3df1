"""The truth and the log of one trial, in the form that its estimator takes."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core.hmm import HMM
from .._typing import Array
from ..datasets import make_beliefs, make_game


class Truth(NamedTuple):
    """The real models, and those of the filter. Only a POMDP has several: one for each action."""

    real: list[HMM]
    believed: list[HMM]

    @classmethod
    def draw(cls, model: Any, filter_model: Any, rng: np.random.Generator) -> "Truth":
        """Call what is a function, and check what it gives."""
        real = _models(model, rng, "model")
        believed = real if filter_model is None else _models(filter_model, rng, "filter_model")
        shapes = {each.emissionprob.shape for each in (*real, *believed)}
        if len(shapes) > 1 or len(real) != len(believed):
            raise ValueError(
                f"The models have the shapes {sorted(shapes)}. Pass as many of one size."
            )
        return cls(real, believed)


class Simulated(NamedTuple):
    """A log before any noise, with the ``actions`` of a POMDP."""

    rows: Any
    symbols: Array
    states: Array
    actions: Array | None = None


def simulate(
    truth: Truth,
    n_updates: int,
    rng: np.random.Generator,
    kind: str,
    agent: dict[str, Any] | None,
    observe: Callable[[Array], Any] | None,
) -> Simulated:
    """Return the actions of an ``agent``, or else the beliefs as they are observed."""
    options: dict[str, Any] = {"filter_model": truth.believed[0], "random_state": rng}
    if agent is not None:
        game = make_game(truth.real[0], n_updates=n_updates, **options, **agent)
        return Simulated(game.actions, game.symbols, game.states)
    if len(truth.real) > 1:
        log = _with_random_actions(truth, n_updates, rng)
    else:
        log = Simulated(*make_beliefs(truth.real[0], n_updates, kind=kind, **options))
    return log if observe is None else log._replace(rows=observe(log.rows))


def _models(given: Any, rng: np.random.Generator, name: str) -> list[HMM]:
    drawn = given(rng) if callable(given) else given
    models = list(drawn) if isinstance(drawn, Sequence) else [drawn]
    if not (models and all(isinstance(each, HMM) for each in models)):
        raise ValueError(
            f"{name} is a {type(drawn).__name__}. Pass HMM(transmat, emissionprob), or a function "
            "that draws one from a Generator."
        )
    return models


def _with_random_actions(truth: Truth, n_updates: int, rng: np.random.Generator) -> Simulated:
    actions, first = rng.integers(len(truth.real), size=n_updates + 1), truth.real[0]
    beliefs, symbols = [truth.believed[0].startprob], [-1]
    states = [rng.choice(first.n_states, p=first.startprob)]
    for action in actions[1:]:
        real = truth.real[action]
        states.append(rng.choice(real.n_states, p=real.transmat[states[-1]]))
        symbols.append(int(rng.choice(real.n_symbols, p=real.emissionprob[states[-1]])))
        beliefs.append(truth.believed[action].update(beliefs[-1], symbols[-1]))
    return Simulated(np.array(beliefs), np.array(symbols), np.array(states), actions)
