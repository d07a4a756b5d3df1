"""Check designs of our own moves by a separate simulation: ``python -m benchmarks.design``."""

import time

import numpy as np
from scipy.optimize import brentq
from scipy.special import rel_entr
from sklearn.utils.parallel import Parallel, delayed

from benchmarks._options import sweep_parser
from hmminv import HMM
from hmminv._core.filtering import normalize
from hmminv.datasets import make_beliefs, make_random_model
from hmminv.design import design_transmat

BUDGET, N_STEPS = 0.05, 400_000
# The logs, and their length, whose counts show the variance of the sensor.
N_LOGS, LOG_LENGTH = 100, 10_000


def divergence(transmat: np.ndarray, usual: np.ndarray) -> float:
    """Return the divergence rate, with the long run taken from a high power of P."""
    return np.linalg.matrix_power(transmat, 10**5)[0] @ rel_entr(transmat, usual).sum(axis=1)


def with_random_moves(usual: np.ndarray, budget: float) -> np.ndarray:
    """Mix in as many random moves as the budget allows."""

    def mixed(share: float) -> np.ndarray:
        return (1 - share) * usual + share * normalize((usual > 0) * 1.0)

    if divergence(mixed(1), usual) <= budget:
        return mixed(1)
    return mixed(brentq(lambda share: divergence(mixed(share), usual) - budget, 0, 1))


def log_loss(real: HMM, believed: HMM, seed: int, n_steps: int = N_STEPS) -> float:
    """Return the agent's mean log-loss in one long run."""
    beliefs, _, states = make_beliefs(real, n_steps, filter_model=believed, random_state=seed)
    return -np.log(beliefs[np.arange(len(states)), states]).mean()


def variance(real: HMM, believed: HMM, seed: int) -> float:
    """Return the mean squared error of a counted sensor, times the length of its log."""
    rng, errors = np.random.default_rng(seed), []
    for states in real.sample(N_LOGS * LOG_LENGTH, rng).states.reshape(-1, LOG_LENGTH):
        visits = np.bincount(states, minlength=real.n_states)
        counts = rng.multinomial(visits, real.emissionprob, (40, real.n_states))
        errors.append(((normalize(counts * 1.0) - real.emissionprob) ** 2).sum(axis=(1, 2)))
    return np.mean(errors) * LOG_LENGTH


def trial(goal: str, seed: int) -> tuple[float, float, float, float, float]:
    """Return the budget spent, the worst error of a prediction, two gains, and the seconds."""
    rng, n_states = np.random.default_rng(seed), 2 + seed % 5
    shape = n_states, int(rng.integers(2, 7))
    real, other = (
        make_random_model(
            *shape,
            stickiness=rng.uniform(0, 0.9),
            sharpness=rng.uniform(0.2, 0.7),
            random_state=rng,
        )
        for _ in range(2)
    )
    believed, start = other if rng.random() < 0.5 else real, time.perf_counter()
    design = design_transmat(real, goal=goal, budget=BUDGET, believed=believed)
    seconds, (measure, sign) = (
        time.perf_counter() - start,
        (variance, -1) if goal == "probe" else (log_loss, 1),
    )
    before, after, baseline = (
        measure(HMM(transmat, real.emissionprob), believed, seed)
        for transmat in (real.transmat, design.transmat, with_random_moves(real.transmat, BUDGET))
    )
    error = max(abs(design.before / before - 1), abs(design.after / after - 1))
    gains = (sign * (each / before - 1) for each in (after, baseline))
    return divergence(design.transmat, real.transmat), error, *gains, seconds


def main() -> None:
    """Print the figures of both goals."""
    options = sweep_parser(__doc__, 30).parse_args()
    seeds = range(options.first_seed, options.first_seed + options.logs)
    for goal in ("probe", "confuse"):
        runs = Parallel(options.jobs)(delayed(trial)(goal, seed) for seed in seeds)
        spent, errors, ours, theirs, seconds = np.transpose(runs)
        print(
            f"{goal}: spends at most {spent.max():.6f}; gains {np.median(ours):.0%}, random moves "
            f"{np.median(theirs):.0%}, and more in {np.sum(ours > theirs)} of {len(runs)}; "
            f"predictions off by at most {errors.max():.1%}; at most {seconds.max():.1f} s"
        )


if __name__ == "__main__":
    main()
