"""Redraw the paper's three numerical figures: two success curves, and beliefs on the simplex.

Run ``python -m benchmarks.paper_figures``. Most of its time is the budget of the linear program.
"""

import argparse
import time
from pathlib import Path

from joblib import effective_n_jobs
from matplotlib.figure import Figure

from hmminv import InverseHMMFilter
from hmminv.datasets import make_beliefs, make_dense_model, make_ring_model
from hmminv.model_selection import SuccessCurve, success_curve
from hmminv.plot import BeliefSimplexDisplay, SuccessCurveDisplay
from hmminv.solvers import LPSolver

MODELS = {"ring": make_ring_model(), "dense": make_dense_model()}
LENGTHS, QUICK_LENGTHS = (5, 10, 15, 20, 25, 30, 40, 50, 75, 100), (10, 20, 30, 50)
# The program has about (N X)**2 rows; longer logs would use up the budget in a few trials.
MAX_LP_LENGTH, QUICK_MAX_LP_LENGTH = 50, 30
TRIALS, QUICK_TRIALS = 100, 10
LP_MINUTES, QUICK_LP_MINUTES = 20.0, 0.25
# The time of a trial is trusted to plan a run of at most this many times as many.
MAX_EXTRAPOLATION = 15

DEFAULT = InverseHMMFilter(3)
ORACLE = InverseHMMFilter(3, refinement="intersect")
# Every update enters the program, and no time limit makes its result depend on the machine.
ALGORITHM_1 = InverseHMMFilter(
    3, solver=LPSolver(time_limit=None, max_updates=MAX_LP_LENGTH), refinement="intersect"
)
ORACLE_EXPLAINED = (
    "The oracle is the paper's method, told which symbol each update saw. It fits each symbol by\n"
    "itself, and so needs many updates of every one. The default solver shares one transition\n"
    "matrix among the symbols, and needs fewer."
)


def study(
    estimator: InverseHMMFilter, lengths: list[int], n_trials: int, options: argparse.Namespace
) -> dict[str, SuccessCurve]:
    """Return the curve of each model. One seed puts all estimators on the same logs."""
    return {
        name: success_curve(
            estimator,
            model,
            lengths,
            n_trials=n_trials,
            known_symbols=estimator is ORACLE,
            n_jobs=options.jobs,
            random_state=options.seed,
            verbose=not options.quick,
        )
        for name, model in MODELS.items()
    }


def study_within_budget(
    lengths: list[int], most_trials: int, options: argparse.Namespace
) -> dict[str, SuccessCurve]:
    """Run Algorithm 1 on as many trials as fit in the budget, judged by short runs' times."""
    start, n_trials = time.perf_counter(), 1
    while True:
        curves = study(ALGORITHM_1, lengths, n_trials, options)
        spent = time.perf_counter() - start
        work = sum(curve.trials["fit_time"].sum() for curve in curves.values())
        per_trial = work / n_trials / effective_n_jobs(options.jobs)
        affordable = min(int((60 * options.lp_minutes - spent) / per_trial), most_trials)
        if affordable <= n_trials:
            print(f"Algorithm 1: {n_trials} trial(s) a point, in {spent / 60:.1f} minutes.")
            return curves
        far = affordable > MAX_EXTRAPOLATION * n_trials
        n_trials = max(affordable // 10, 2 * n_trials) if far else affordable


def print_table(name: str, curves: dict[str, SuccessCurve]) -> None:
    """Print the successes of each method in Markdown, and the limit."""
    longest = max(curves.values(), key=lambda curve: len(curve.trials["trial"])).rates
    lengths = longest["n_updates"].tolist()
    rows = [(label, curve.rates, "rate") for label, curve in curves.items()]
    print(f"\n| {name}: N | Trials | {' | '.join(map(str, lengths))} |")
    print("|---" * (len(lengths) + 2) + "|")
    for label, rates, column in [*rows, ("Every symbol occurs", longest, "all_symbols")]:
        shares = dict(zip(rates["n_updates"].tolist(), rates[column], strict=True))
        cells = [f"{shares[length]:.0%}" if length in shares else "" for length in lengths]
        print(f"| {label} | {rates['n_trials'][0]} | {' | '.join(cells)} |")


def draw_success(name: str, curves: dict[str, SuccessCurve]) -> Figure:
    """Draw the success curves of one model."""
    ax = Figure(figsize=(6.4, 4.9), layout="constrained").subplots()
    ax.set_title(f"The {name} model: {MODELS[name].n_states} states, 3 symbols")
    ax.figure.supxlabel(ORACLE_EXPLAINED, fontsize="small", x=0.02, ha="left")
    return SuccessCurveDisplay(curves).plot(ax).figure_


def draw_simplex(seed: int) -> Figure:
    """Draw 50 beliefs of the dense model, each marked by the next symbol, as in the paper."""
    beliefs, symbols, _ = make_beliefs(MODELS["dense"], 51, random_state=seed)
    ax = Figure(figsize=(5.6, 5), layout="constrained").subplots()
    ax.set_title("50 beliefs of the dense model, by the next observation")
    display = BeliefSimplexDisplay(
        beliefs[1:-1],
        symbols[2:],
        state_names=[f"x = {state}" for state in (1, 2, 3)],
        symbol_names=[f"y = {symbol}" for symbol in (1, 2, 3)],
    )
    return display.plot(ax).figure_


def parse_options() -> argparse.Namespace:
    """Read the command line, and make the output folder before any time is spent."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="few trials, in under a minute")
    parser.add_argument(
        "--output", type=Path, default="build/figures", metavar="DIR", help="default: %(default)s"
    )
    parser.add_argument(
        "--lp-minutes",
        type=float,
        help=f"wall time for all trials of Algorithm 1 (default: {LP_MINUTES:g})",
    )
    parser.add_argument("--jobs", type=int, default=2, help="worker processes (default: 2)")
    parser.add_argument("--seed", type=int, default=0, help="seed of the logs (default: 0)")
    options = parser.parse_args()
    if options.lp_minutes is None:
        options.lp_minutes = QUICK_LP_MINUTES if options.quick else LP_MINUTES
    if not 0 < options.lp_minutes < float("inf") or options.jobs == 0 or options.seed < 0:
        parser.error("--lp-minutes must be positive, --jobs other than 0, and --seed at least 0")
    try:
        options.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"--output must be a folder that can be written: {error}")
    return options


def main() -> None:
    """Run the studies, print their rates, and save the figures."""
    options = parse_options()
    lengths = list(QUICK_LENGTHS if options.quick else LENGTHS)
    n_trials = QUICK_TRIALS if options.quick else TRIALS
    lp_limit = QUICK_MAX_LP_LENGTH if options.quick else MAX_LP_LENGTH
    lp_lengths = [length for length in lengths if length <= lp_limit]
    studies = {
        "Default solver": study(DEFAULT, lengths, n_trials, options),
        "Oracle": study(ORACLE, lengths, n_trials, options),
        "Algorithm 1": study_within_budget(lp_lengths, n_trials, options),
    }
    figures = {"simplex": draw_simplex(options.seed)}
    for name, model in MODELS.items():
        curves = {label: by_model[name] for label, by_model in studies.items()}
        # Algorithm 1 may have had time for fewer logs, so run the oracle on just those too.
        shared = int(curves["Algorithm 1"].rates["n_trials"][0])
        oracle = success_curve(
            ORACLE,
            model,
            lp_lengths,
            n_trials=shared,
            known_symbols=True,
            random_state=options.seed,
        )
        print_table(name, curves | {"Oracle, on the same logs": oracle})
        figures[f"success_{name}"] = draw_success(name, curves)
    print()
    for name, figure in figures.items():
        path = options.output / f"{name}.png"
        figure.savefig(path, dpi=150)
        print(f"Wrote {path}")


if __name__ == "__main__":
    main()
