"""Are the filters of random POMDPs recovered? ``python -m benchmarks.pomdp``."""

import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from benchmarks._options import sweep_parser
from benchmarks.logs import Drawn
from benchmarks.sweep import wrong_flags
from hmminv import HMM, InversePOMDPFilter
from hmminv.datasets import make_random_model
from hmminv.exceptions import InverseFilterWarning


class Episode(NamedTuple):
    """An agent's log. Action a has the filter ``models[a]``."""

    models: list[HMM]
    actions: np.ndarray
    beliefs: np.ndarray
    symbols: np.ndarray


def run_episode(models: list[HMM], counts: list[int], rng: np.random.Generator) -> Episode:
    """Take each action so many times, in a random order."""
    actions = np.append(0, rng.permutation(np.repeat(np.arange(len(models)), counts)))
    beliefs, symbols = [models[0].startprob], [-1]
    for model in (models[action] for action in actions[1:]):
        chances = beliefs[-1] @ model.transmat @ model.emissionprob
        symbols.append(rng.choice(model.n_symbols, p=chances))
        beliefs.append(model.update(beliefs[-1], symbols[-1]))
    return Episode(models, actions, np.array(beliefs), np.array(symbols))


def draw_episode(seed: int, shared: bool) -> Episode:
    """Take each action 30 times a state; with a shared sensor, the last just 2 more than states."""
    rng = np.random.default_rng(seed)
    n_states, n_actions = int(rng.integers(2, 9)), int(rng.integers(2, 6))
    models = []
    for _ in range(n_actions):
        n_symbols = int(rng.integers(2, n_states + 1))
        model = make_random_model(n_states, n_symbols, stickiness=rng.random(), random_state=rng)
        sensor = (models[0] if shared and models else model).emissionprob
        models.append(HMM(model.transmat, sensor))
    counts = [30 * n_states] * (n_actions - 1) + [n_states + 2 if shared else 30 * n_states]
    return run_episode(models, counts, rng)


def trial(seed: int, decimals: int | None, shared: bool) -> tuple[bool, bool, list[str]]:
    """Return whether the fit is trusted, whether any flag is wrong, and the causes."""
    episode = draw_episode(seed, shared)
    beliefs = episode.beliefs if decimals is None else episode.beliefs.round(decimals)
    with warnings.catch_warnings(action="ignore", category=InverseFilterWarning):
        fitted = InversePOMDPFilter(shared_sensor=shared).fit(beliefs, actions=episode.actions)
    wrong = False
    for action, (model, each) in enumerate(zip(episode.models, fitted.filters_, strict=True)):
        taken = shared | (episode.actions == action)
        wrong |= bool(
            wrong_flags(Drawn(model, beliefs, np.where(taken, episode.symbols, -1)), each)
        )
    return fitted.report_.trusted, wrong, [each.report_.cause for each in fitted.filters_]


def main() -> None:
    """Print a line for each precision, with and without a shared sensor."""
    options = sweep_parser(__doc__, 200).parse_args()
    seeds = range(options.first_seed, options.first_seed + options.logs)
    for shared, decimals in ((s, d) for s in (False, True) for d in (None, 5)):
        outcomes = Parallel(options.jobs)(delayed(trial)(seed, decimals, shared) for seed in seeds)
        trusted, wrong, causes = zip(*outcomes, strict=True)
        print(
            f"shared sensor {shared}, decimals {decimals}: {sum(trusted)} of {len(seeds)} trusted "
            f"whole; wrong flags for the seeds {np.compress(wrong, seeds).tolist()}; "
            f"actions: {dict(Counter(cause for each in causes for cause in each))}",
            flush=True,
        )


if __name__ == "__main__":
    main()
