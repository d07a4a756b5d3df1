"""Sensor calibration: its error against N, its intervals, EM's speed, and constraint bias.

Run ``python -m benchmarks.calibration``, which takes several minutes, or add ``--quick``.
"""

import argparse
import timeit
import warnings

import numpy as np
from hmmlearn.hmm import CategoricalHMM
from scipy.optimize import Bounds, LinearConstraint
from sklearn.exceptions import ConvergenceWarning

from hmminv import HMM, BeliefReconstructor, RemoteSensorCalibrator
from hmminv._calibration.chain import Record, count_pairs
from hmminv._calibration.em import run_em
from hmminv._core.filtering import normalize
from hmminv.costs import MeanVarianceCost, QuadraticCost
from hmminv.datasets import GameLog, make_dense_model, make_game
from hmminv.exceptions import InverseFilterWarning
from hmminv.metrics import match_symbols

REAL = make_dense_model()
BELIEVED = HMM(
    [[0.6, 0.3, 0.1], [0.2, 0.6, 0.2], [0.1, 0.3, 0.6]],
    [[0.5, 0.3, 0.2], [0.25, 0.5, 0.25], [0.15, 0.3, 0.55]],
)
TRACKING = QuadraticCost([[0, 0], [1, 0], [0, 1]], weights=[1, 2, 3])
MEANS = [[0.08, 0.03, 0.01], [0.02, 0.06, 0.03], [-0.02, 0.02, 0.05]]
COVARIANCE = [[0.04, 0.01, 0], [0.01, 0.03, 0.005], [0, 0.005, 0.02]]
LONG_ONLY = [Bounds(0, 1), LinearConstraint(np.ones(3), 1, 1)]
# Whether each method is given our states, and our P.
METHODS = {"states known": (True, False), "EM, P known": (False, True), "EM": (False, False)}


def row(*cells: object) -> None:
    """Print a row of a Markdown table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(title: str, *cells: str) -> None:
    """Print a title and the head of a Markdown table."""
    print(f"\n{title}\n")
    row(*cells)
    row(*["---"] * len(cells))


def true_order(fitted: RemoteSensorCalibrator) -> np.ndarray:
    """Return the true symbols' columns, matched on the believed model so as not to flatter."""
    return match_symbols(BELIEVED.emissionprob, fitted.inverse_filter_.emissionprob_)


def calibrate(game: GameLog, method: str) -> tuple[np.ndarray, np.ndarray, bool]:
    """Return the estimate and its intervals in the true numbering, and whether EM converged."""
    with_states, with_transmat = METHODS[method]
    fitted = RemoteSensorCalibrator(TRACKING, transmat=REAL.transmat if with_transmat else None)
    fitted.set_params(inverse_filter__n_symbols=REAL.n_symbols)
    fitted.fit(game.actions, game.states if with_states else None)
    order = true_order(fitted)
    return (
        fitted.emissionprob_[:, order],
        fitted.emissionprob_interval_[..., order],
        fitted.converged_,
    )


def errors_by_length(lengths: list[int], n_trials: int, plot: str | None) -> None:
    """Print, and draw, the error of B against N beside the agent's own."""
    own = float(np.linalg.norm(BELIEVED.emissionprob - REAL.emissionprob))
    errors = {method: np.empty((len(lengths), n_trials)) for method in METHODS}
    header(
        f"Median Frobenius error of B; the agent's own is {own:.3f}", "N", *METHODS, "Unconverged"
    )
    for index, length in enumerate(lengths):
        n_unconverged = 0
        for trial in range(n_trials):
            seed = index * n_trials + trial
            game = make_game(REAL, TRACKING, length, filter_model=BELIEVED, random_state=seed)
            for method, table in errors.items():
                estimate, _, converged = calibrate(game, method)
                table[index, trial] = np.linalg.norm(estimate - REAL.emissionprob)
                n_unconverged += not converged
        row(length, *(f"{np.median(table[index]):.4f}" for table in errors.values()), n_unconverged)
    logs = [np.log(np.median(table, axis=1)) for table in errors.values()]
    row("slope", *(f"{np.polyfit(np.log(lengths), log, 1)[0]:.2f}" for log in logs), "")
    if plot:
        from hmminv.plot import CalibrationErrorDisplay

        display = CalibrationErrorDisplay(lengths, errors, reference=own).plot()
        display.figure_.savefig(plot, bbox_inches="tight")


def coverage(n_trials: int) -> None:
    """Print how often the 95% intervals hold the true entries."""
    header("Coverage of 95% intervals", "Method", "N", "Logs", "Covered")
    cases = [("states known", length, n_trials) for length in (100, 1000)]
    cases += [(method, 3000, n_trials // 4) for method in ("EM, P known", "EM")]
    for method, length, n_logs in cases:
        covered = []
        for seed in range(n_logs):
            game = make_game(REAL, TRACKING, length, filter_model=BELIEVED, random_state=seed)
            low, high = calibrate(game, method)[1]
            covered.append((low <= REAL.emissionprob) & (REAL.emissionprob <= high))
        row(method, length, n_logs, f"{np.mean(covered):.1%}")


def speed(repeats: int, length: int = 100_000, n_rounds: int = 10) -> None:
    """Print the time of a round of EM beside hmmlearn's, from the same start."""
    symbols = REAL.sample(length, 0).symbols

    def ours() -> np.ndarray:
        return run_em(BELIEVED, Record(symbols), max_rounds=n_rounds).model.emissionprob

    def theirs(implementation: str) -> np.ndarray:
        peer = CategoricalHMM(3, n_iter=n_rounds, tol=-np.inf, init_params="")
        peer.set_params(implementation=implementation)
        peer.startprob_, peer.transmat_ = BELIEVED.startprob, BELIEVED.transmat
        peer.emissionprob_ = BELIEVED.emissionprob
        return peer.fit(symbols[:, None]).emissionprob_

    header(
        f"A round of EM at N = {length}", "hmmlearn", "Ours", "Theirs", "Ratio", "Difference in B"
    )
    for name in ("log", "scaling"):
        runs = ours, lambda name=name: theirs(name)
        times = [[timeit.timeit(run, number=1) for run in runs] for _ in range(repeats)]
        own, other = 1000 * np.min(times, axis=0) / n_rounds
        difference = np.abs(ours() - theirs(name)).max()
        row(name, f"{own:.0f} ms", f"{other:.0f} ms", f"{own / other:.2f}", f"{difference:.0e}")


def bias(length: int, n_trials: int) -> None:
    """Print the bias of a long-only agent's calibration, with and without the lost steps."""
    header(
        f"Long-only portfolio, N = {length}: largest mean difference from the count on all symbols",
        *("Risk aversion", "Noise", "On a constraint", "Without lost steps", "Calibrator"),
        *("Symbols left open", "Trusted"),
    )
    for aversion, noise in [(1.7, None), (1.7, 1e-3), (1.0, None)]:
        cost, results, differences = MeanVarianceCost(MEANS, COVARIANCE, aversion), [], []
        for seed in range(n_trials):
            settings = {"filter_model": BELIEVED, "noise": noise, "random_state": seed}
            game = make_game(REAL, cost, length, constraints=LONG_ONLY, **settings)
            fitted = RemoteSensorCalibrator(cost, constraints=LONG_ONLY)
            fitted.set_params(inverse_filter__n_symbols=REAL.n_symbols).fit(
                game.actions, game.states
            )
            beliefs = BeliefReconstructor(cost, constraints=LONG_ONLY).fit_transform(game.actions)
            gaps = np.isnan(beliefs[:, 0])
            rest = np.where(gaps | np.roll(gaps, 1), -1, game.symbols)
            full, naive = (
                normalize(count_pairs(game.states, symbols, (3, 3)))
                for symbols in (game.symbols, rest)
            )
            differences.append([naive - full, fitted.emissionprob_[:, true_order(fitted)] - full])
            results.append(
                [gaps.mean(), np.mean(fitted.labels_[1:] < 0), fitted.report_.sensor_trusted]
            )
        active, left, trusted = np.mean(results, axis=0)
        biases = (f"{value:.4f}" for value in np.abs(np.mean(differences, axis=0)).max(axis=(1, 2)))
        row(aversion, noise, f"{active:.0%}", *biases, f"{left:.2%}", f"{trusted:.0%}")


def main() -> None:
    """Print the tables in Markdown."""
    parts = ["errors", "coverage", "speed", "bias"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer and shorter logs")
    parser.add_argument("--plot", metavar="PATH", help="save the figure of error against N")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    quick = options.quick
    with warnings.catch_warnings():
        # Doubtful fits are counted like all others.
        warnings.simplefilter("ignore", InverseFilterWarning)
        warnings.simplefilter("ignore", ConvergenceWarning)
        if "errors" in options.only or options.plot:
            lengths = [100, 1000, 10_000] + ([] if quick else [100_000])
            errors_by_length(lengths, 3 if quick else 12, options.plot)
        if "coverage" in options.only:
            coverage(20 if quick else 200)
        if "speed" in options.only:
            speed(1 if quick else 3)
        if "bias" in options.only:
            bias(*((2000, 1) if quick else (10_000, 5)))


if __name__ == "__main__":
    main()
