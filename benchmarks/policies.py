"""Calibrate agents whose actions are noisy or random: ``python -m benchmarks.policies``."""

import time
import tracemalloc
import warnings
from itertools import product
from typing import NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.utils.parallel import Parallel, delayed

from benchmarks._options import sweep_parser
from hmminv import HMM, RemoteSensorCalibrator
from hmminv._core.filtering import normalize
from hmminv.costs import BaseCost, QuadraticCost, TableCost
from hmminv.datasets import GameLog, make_game, make_random_model
from hmminv.exceptions import InverseFilterWarning
from hmminv.metrics import match_symbols
from hmminv.policies import BasePolicy, Gaussian, Softmax

N_UPDATES, N_HELD_OUT = 10_000, 3_000
# The actions and states that the logistic regression looks back on.
LAGS = 5
# Each line's policy, whether the agent's model is known, and the numbers of states in turn.
LINES = {
    **{
        f"{name}, model {'known' if is_known else 'unknown'}": (policy, is_known, (2, 3))
        for is_known, (name, policy) in product(
            (True, False),
            {
                "noise 0.03": Gaussian(0.03),
                "noise 0.1": Gaussian(0.1),
                "softmax": Softmax(0.1),
            }.items(),
        )
    },
    "best of two, model unknown": (None, False, (2,)),
    "best of three, model unknown": (None, False, (3,)),
}


class Outcome(NamedTuple):
    """Frobenius errors, the share of intervals that hold, and held-out log-losses."""

    error: float
    counted: float
    covered: float
    is_trusted: bool
    has_count: bool
    seconds: float
    loss: float
    baseline: float


def draw_agent(n_states: int, policy: BasePolicy | None, rng) -> tuple[HMM, HMM, BaseCost]:
    """Return the real model, an unrelated believed one, and a cost to track or name the state."""
    real, believed = (
        make_random_model(
            n_states,
            n_states,
            stickiness=rng.uniform(0.4, 0.85),
            sharpness=rng.uniform(0.3, 0.7),
            random_state=rng,
        )
        for _ in range(2)
    )
    has_numbers, identity = isinstance(policy, Gaussian), np.eye(n_states)
    return (
        real,
        believed,
        QuadraticCost(identity[:, 1:]) if has_numbers else TableCost(1 - identity),
    )


def history(game: GameLog, n_states: int) -> np.ndarray:
    """Return the last actions and states at each row, from row ``LAGS - 1`` on."""
    rows = np.hstack([np.eye(n_states)[each] for each in (game.actions[:, 0], game.states)])
    return np.hstack([rows[LAGS - 1 - lag : len(rows) - lag] for lag in range(LAGS)])


def trial(line: str, seed: int, n_updates: int = N_UPDATES) -> Outcome:
    """Calibrate one agent. The policy's parameter and the number of symbols are not told."""
    (policy, is_known, sizes), rng = LINES[line], np.random.default_rng(seed)
    real, believed, cost = draw_agent(sizes[seed % len(sizes)], policy, rng)
    game, new = (
        make_game(real, cost, n, filter_model=believed, policy=policy, random_state=rng)
        for n in (n_updates, N_HELD_OUT)
    )
    settings = {"policy": policy and type(policy)(), "believed": believed if is_known else None}
    start = time.process_time()
    with warnings.catch_warnings(action="ignore", category=InverseFilterWarning):
        fitted = RemoteSensorCalibrator(cost, **settings).fit(game.actions, game.states)
    seconds, truth = time.process_time() - start, real.emissionprob
    counts = np.zeros(truth.shape)
    np.add.at(counts, (game.states[1:], game.symbols[1:]), 1)
    # A fit with the wrong number of symbols counts as wrong throughout.
    error, covered, has_count = 1.0, 0.0, fitted.emissionprob_.shape == truth.shape
    if has_count:
        order = np.arange(len(truth)) if is_known else match_symbols(truth, fitted.emissionprob_)
        low, high = fitted.emissionprob_interval_[..., order]
        error = np.linalg.norm(fitted.emissionprob_[:, order] - truth)
        covered = np.mean((low <= truth) & (truth <= high))
    losses = [np.nan] * 2
    if isinstance(cost, TableCost) and np.ptp(game.actions[LAGS:]):
        labels, before = np.arange(len(truth)), history(new, len(truth))[:-1]
        peer = LogisticRegression().fit(history(game, len(truth))[:-1], game.actions[LAGS:, 0])
        theirs = np.zeros((len(before), len(truth)))
        theirs[:, peer.classes_] = peer.predict_proba(before)
        ours = fitted.predict_actions(new.actions, new.states)[LAGS - 1 : -1]
        losses = [log_loss(new.actions[LAGS:, 0], each, labels=labels) for each in (ours, theirs)]
    counted = np.linalg.norm(normalize(counts) - truth)
    return Outcome(
        error, counted, covered, fitted.report_.sensor_trusted, has_count, seconds, *losses
    )


def summary(outcomes: list[Outcome]) -> str:
    """Put a line's figures in words."""
    each = Outcome(*np.array(outcomes).T)
    error, counted = np.median(each.error), np.median(each.counted)
    line = (
        f"error {error:.3f}, {error / counted:.1f} times counting; {each.covered.mean():.0%} "
        f"covered; {each.is_trusted.sum():.0f} trusted and {each.has_count.sum():.0f} with the "
        f"right count of {len(outcomes)}; {np.median(each.seconds):.0f} s, at most "
        f"{each.seconds.max():.0f}"
    )
    if (has_loss := np.isfinite(each.loss)).any():
        line += (
            f"; log-loss {np.nanmean(each.loss):.3f} against {np.nanmean(each.baseline):.3f}, "
            f"lower in {np.sum(each.loss < each.baseline)} of {has_loss.sum()}"
        )
    return line


def main() -> None:
    """Print each line, and how time and memory grow."""
    parser = sweep_parser(__doc__, 30)
    parser.add_argument("--only", default="", help="run the lines with this in their name")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.logs)
    for line in (line for line in LINES if options.only in line):
        outcomes = Parallel(options.jobs)(delayed(trial)(line, seed) for seed in seeds)
        print(f"{line}: {summary(outcomes)}", flush=True)
    costs = []
    for n_updates in (N_UPDATES, 10 * N_UPDATES) if not options.only else ():
        tracemalloc.start()
        seconds = trial("softmax, model unknown", seeds[1], n_updates).seconds
        costs.append((seconds, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    if costs:
        print(f"Time and memory at ten times the rows: {np.divide(*costs[::-1]).round(1)}")


if __name__ == "__main__":
    main()
