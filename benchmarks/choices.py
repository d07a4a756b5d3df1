"""Calibrate agents that pick among a few actions: ``python -m benchmarks.choices``."""

import time
import tracemalloc
import warnings
from typing import NamedTuple

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from benchmarks._options import sweep_parser
from hmminv import HMM, RemoteSensorCalibrator
from hmminv._core.filtering import normalize
from hmminv.costs import TableCost
from hmminv.datasets import make_dense_model, make_game, make_random_model
from hmminv.exceptions import InverseFilterWarning


class Agent(NamedTuple):
    """The real model, the one that the agent believes, and its costs."""

    real: HMM
    believed: HMM
    cost: TableCost


AGENTS = {
    "thermostat": Agent(
        HMM([[0.9, 0.1], [0.15, 0.85]], [[0.8, 0.2], [0.3, 0.7]]),
        HMM([[0.85, 0.15], [0.2, 0.8]], [[0.7, 0.3], [0.25, 0.75]]),
        TableCost([[0, 1], [1.2, 0]]),
    ),
    "likeliest of three": Agent(
        make_dense_model(),
        HMM(
            [[0.6, 0.3, 0.1], [0.2, 0.6, 0.2], [0.1, 0.3, 0.6]],
            [[0.5, 0.3, 0.2], [0.25, 0.5, 0.25], [0.15, 0.3, 0.55]],
        ),
        TableCost(1 - np.eye(3)),
    ),
}


def random_agent(seed: int) -> Agent:
    """Return an agent of 2 to 4 states that names the likeliest one, by an unrelated model."""
    rng = np.random.default_rng(seed)
    shape, stickiness = rng.integers(2, 5, 2).tolist(), rng.uniform(0.3, 0.97)
    real, believed = (
        make_random_model(*shape, stickiness=stickiness, sharpness=sharpness, random_state=rng)
        for sharpness in (0.5, rng.uniform(0.1, 0.6))
    )
    n_states = real.n_states
    return Agent(real, believed, TableCost(1 - np.eye(n_states) + rng.random((n_states,) * 2) / 10))


def calibrate(agent: Agent, n_updates: int, seed: int) -> tuple[float, float, float, bool]:
    """Return the largest error, that of counting the true symbols, the coverage and the trust."""
    game = make_game(
        agent.real, agent.cost, n_updates, filter_model=agent.believed, random_state=seed
    )
    fitted = RemoteSensorCalibrator(agent.cost, believed=agent.believed)
    with warnings.catch_warnings(action="ignore", category=InverseFilterWarning):
        fitted.fit(game.actions, game.states)
    truth, counts = agent.real.emissionprob, np.zeros(agent.real.emissionprob.shape)
    np.add.at(counts, (game.states[1:], game.symbols[1:]), 1)
    low, high = fitted.emissionprob_interval_
    errors = (np.abs(each - truth).max() for each in (fitted.emissionprob_, normalize(counts)))
    return *errors, np.mean((low <= truth) & (truth <= high)), fitted.report_.sensor_trusted


def main() -> None:
    """Print the errors by the length of the log, and how time and memory grow."""
    options = sweep_parser(__doc__, 40).parse_args()
    seeds, lengths = (
        range(options.first_seed, options.first_seed + options.logs),
        (1000, 3000, 10_000),
    )
    for name, agent in AGENTS.items():
        means = []
        for n_updates in lengths:
            runs = Parallel(options.jobs)(delayed(calibrate)(agent, n_updates, s) for s in seeds)
            error, counted, covered, trusted = np.mean(runs, axis=0)
            means.append(error)
            print(
                f"{name}, N = {n_updates}: error {error:.4f}, counting {counted:.4f}, "
                f"{covered:.1%} covered, {trusted:.0%} trusted",
                flush=True,
            )
        costs = []
        for n_updates in (2000, 20_000):
            start = time.process_time()
            calibrate(agent, n_updates, seeds[0])
            seconds = time.process_time() - start
            tracemalloc.start()
            calibrate(agent, n_updates, seeds[0])
            costs.append((seconds, tracemalloc.get_traced_memory()[1]))
            tracemalloc.stop()
        slope, growth = np.polyfit(np.log(lengths), np.log(means), 1)[0], np.divide(*costs[::-1])
        print(f"{name}: slope {slope:.2f}; time, memory at ten times the rows: {growth.round(1)}")
    runs = Parallel(options.jobs)(delayed(calibrate)(random_agent(s), 1000, s) for s in seeds)
    covered = [run[2] for run in runs if run[3]]
    print(f"random agents: {len(covered)} of {len(runs)} trusted, {np.mean(covered):.1%} covered")


if __name__ == "__main__":
    main()
