"""Is any trust flag ever wrong? Sweep random logs of every sort: ``python -m benchmarks.sweep``."""

import time
import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from benchmarks._options import sweep_parser
from benchmarks.logs import (
    DAMAGES,
    FAMILIES,
    FORMATS,
    KINDS,
    UNSOUND,
    Drawn,
    draw_log,
    draw_model,
    draw_unsound_log,
)
from hmminv import HMM, InverseHMMFilter
from hmminv._core.rows.noise import ROUND_OFF
from hmminv._core.validation import LogError
from hmminv.datasets import make_random_model
from hmminv.exceptions import InverseFilterWarning
from hmminv.metrics import match_symbols, symbol_accuracy

# A level that is listed several times is drawn more often.
FACTORS = {
    "family": FAMILIES,
    "kind": KINDS,
    "form": tuple(FORMATS),
    "damage": ("none", *DAMAGES) * 12 + UNSOUND,
    "declared": ("rightly",) * 7 + ("with the count", "auto", "wrongly"),
}
# An entry is wrong if it is off by more than this many standard errors, and by more than this.
MAX_DEVIATIONS, NEGLIGIBLE = 6, 1e-5
# P is right to within the first. An estimate is far off beyond the second and so many errors.
RIGHT, FAR, FAR_DEVIATIONS = 0.01, 0.05, 4


class Outcome(NamedTuple):
    """One fit. ``wrong`` names the flags that were set for a wrong result.

    ``basis`` has the levels of P, B and the symbols, and ``error`` is the largest in P.
    """

    seed: int
    factors: dict[str, str]
    status: str
    cause: str
    wrong: tuple[str, ...]
    all_symbols_occur: bool
    seconds: float
    basis: tuple[str, ...] = ("unknown",) * 3
    error: float = 1.0
    is_far_off: bool = False

    @property
    def is_sound(self) -> bool:
        """Whether a filter of the declared kind wrote the log."""
        return self.factors["declared"] != "wrongly" and self.factors["damage"] not in UNSOUND


def draw(seed: int, max_states: int = 10, **chosen: list[str]) -> tuple[dict[str, str], Drawn]:
    """Return a log of 60 rows a state, and the factors that shaped it."""
    rng = np.random.default_rng(seed)
    factors = {}
    for (name, levels), share in zip(FACTORS.items(), rng.random(len(FACTORS)), strict=True):
        levels = chosen.get(name) or levels
        factors[name] = levels[int(share * len(levels))]
    model, watched = draw_model(factors["family"], rng, max_states), None
    n_updates = 60 * model.n_states
    if factors["family"] == "very short":
        n_updates = int(rng.integers(4, model.n_states + model.n_symbols + 6))
    if factors["family"] == "mismatched filter":
        watched = make_random_model(*model.emissionprob.shape, stickiness=0.5, random_state=rng)
    if factors["damage"] in UNSOUND:
        log = draw_unsound_log(factors["damage"], model, n_updates, rng, factors["kind"])
    else:
        log = draw_log(model, n_updates, rng, factors["kind"], factors["damage"], watched)
    return factors, log._replace(beliefs=FORMATS[factors["form"]](log.beliefs, rng))


def wrong_flags(log: Drawn, fitted: InverseHMMFilter) -> tuple[str, ...]:
    """Check each flag of the report against the truth."""

    def off(truth: np.ndarray, estimate: np.ndarray, stderr: np.ndarray) -> bool:
        return bool((np.abs(estimate - truth) > MAX_DEVIATIONS * stderr + NEGLIGIBLE).any())

    model, report = log.model, fitted.report_
    order = match_symbols(model.emissionprob, fitted.emissionprob_)
    truth, sensor, stderr = (
        np.pad(each, [(0, 0), (0, len(order) - each.shape[1])])
        for each in (model.emissionprob, fitted.emissionprob_, fitted.emissionprob_stderr_)
    )
    wrong = {
        "P": off(model.transmat, fitted.transmat_, fitted.transmat_stderr_),
        "B": off(truth, sensor[:, order], stderr[:, order]),
    }
    # Only the row sums can show a symbol that occurs at most once. The manual proves that they
    # cannot where there are as many others as states, and that noise can hide it.
    counts = np.bincount(log.symbols[1:-1] + 1, minlength=model.n_symbols + 1)[1:]
    sums_tell = fitted.n_symbols_ < model.n_states and fitted.status_ == "exact"
    # An entry of B that only vanishing beliefs would test is free to close them too.
    sums_tell &= np.nanmin(log.beliefs) > ROUND_OFF
    wrong["B"] &= sums_tell or counts.min() > 1 or fitted.n_symbols_ >= model.n_symbols
    # Where two kinds give one model, the report notes that the symbols may be a row off.
    shifts = (0, 1, -1) if any("each symbol belongs" in note for note in report.notes) else (0,)
    wrong["symbols"] = not any(_agree(log.symbols, np.roll(fitted.labels_, k)) for k in shifts)
    # The same goes for symbols that are closer than the noise, in the steps at which they occur.
    if fitted.n_symbols is None and not sums_tell and _only_merges(log, fitted):
        wrong["B"] = wrong["symbols"] = False
    flags = report.transmat_trusted, report.emissionprob_trusted, report.symbols_trusted
    return tuple(name for name, flag in zip(wrong, flags, strict=True) if flag and wrong[name])


def _agree(symbols: np.ndarray, labels: np.ndarray) -> bool:
    both = (symbols >= 0) & (labels >= 0)
    return not both.any() or symbol_accuracy(symbols[both], labels[both]) == 1


def _only_merges(log: Drawn, fitted: InverseHMMFilter) -> bool:
    """Say whether there are fewer labels than symbols, although no symbol has two.

    A symbol without a label counts only if the others explain each of its steps.
    """
    both = (log.symbols >= 0) & (fitted.labels_ >= 0)
    symbols, labels = log.symbols[both], fitted.labels_[both]
    mistaken = set(log.symbols[fitted.report_.ambiguous_rows]) - {-1}
    mistaken -= set(log.symbols[fitted.report_.unexplained_rows])
    has_one_label = len(set(zip(symbols, labels, strict=True))) == len(set(symbols))
    return has_one_label and len(set(symbols) | mistaken) > len(set(labels))


def trial(seed: int, max_states: int = 10, **chosen: list[str]) -> Outcome:
    """Draw one log, and fit it."""
    return outcome(seed, *draw(seed, max_states, **chosen))


def outcome(seed: int, factors: dict[str, str], log: Drawn) -> Outcome:
    """Fit a log, and compare the verdict with the truth."""
    others = [kind for kind in KINDS if kind != factors["kind"]]
    kind = {"auto": "auto", "wrongly": others[seed % 2]}.get(factors["declared"], factors["kind"])
    n_symbols = log.model.n_symbols if factors["declared"] == "with the count" else None
    all_occur = len(set(log.symbols[1:-1]) - {-1}) == log.model.n_symbols
    fitted, start = InverseHMMFilter(n_symbols, kind=kind, random_state=seed), time.perf_counter()
    try:
        with warnings.catch_warnings(action="ignore", category=InverseFilterWarning):
            fitted.fit(log.beliefs, time=log.time)
    except LogError as error:
        seconds = time.perf_counter() - start
        return Outcome(seed, factors, "refused", error.cause, (), all_occur, seconds)
    seconds, report = time.perf_counter() - start, fitted.report_
    is_exempt = fitted.kind_ != factors["kind"] and _hides_its_kind(log.model, fitted)
    wrong = () if is_exempt else wrong_flags(log, fitted)
    if factors["damage"] == "shuffled" and _forgets(log.model):
        # Each row depends on one symbol alone, so the rows still share symbols in any order.
        wrong = tuple(name for name in wrong if name != "symbols")
    errors = np.abs(fitted.transmat_ - log.model.transmat)
    is_far_off = (errors > np.maximum(FAR, FAR_DEVIATIONS * fitted.transmat_stderr_)).any()
    of_transmat = tuple(report.basis.values()), errors.max(), bool(is_far_off)
    return Outcome(
        seed, factors, report.status, report.cause, wrong, all_occur, seconds, *of_transmat
    )


def _hides_its_kind(model: HMM, fitted: InverseHMMFilter) -> bool:
    """The manual proves this of a P with equal rows, and of one that only permutes the states.

    It also holds where both kinds explain every row, and the report says so.
    """
    tolerance = MAX_DEVIATIONS * max(fitted.transmat_stderr_.max(), fitted.noise_)
    only_permutes = model.transmat.max(axis=0).min() > 1 - tolerance and fitted.kind != "auto"
    says_so = any("Make sure of its kind" in note for note in fitted.report_.notes)
    return only_permutes or says_so or _forgets(model)


def _forgets(model: HMM) -> bool:
    return np.linalg.matrix_rank(model.transmat) == 1


def summary(outcomes: list[Outcome]) -> str:
    """Count the trusted fits, the mismatches, the refusals and the wrong flags."""
    statuses = Counter(each.status for each in outcomes)
    return (
        f"{len(outcomes):6} logs {statuses['exact'] + statuses['approximate']:6} trusted "
        f"{statuses['mismatch']:5} mismatch {statuses['refused']:3} refused "
        f"{sum(each.basis.count('proven') - len(each.wrong) for each in outcomes):6} right flags "
        f"{sum(bool(each.wrong) for each in outcomes):4} wrong "
        f"{np.mean([each.seconds for each in outcomes]):6.2f} s a fit"
    )


def estimates(outcomes: list[Outcome]) -> str:
    """Say how many right matrices P of sound logs are owned, and how many estimates are far off."""
    sound = [each for each in outcomes if each.is_sound]
    owned = [each.basis[0] != "unknown" for each in sound if each.error <= RIGHT]
    estimated = [each for each in sound if each.basis[0] == "estimated"]
    return (
        f"Of {len(owned)} sound logs whose P is right to {RIGHT}, {sum(owned)} have it proven or "
        f"estimated. Of {len(estimated)} estimates, {sum(each.error > FAR for each in estimated)} "
        f"are off by over {FAR}, and {sum(each.is_far_off for each in estimated)} also by over "
        f"{FAR_DEVIATIONS} standard errors."
    )


def main() -> None:
    """Print the outcomes by each factor. Unsound logs count only under what makes them so."""
    parser = sweep_parser(__doc__, 20_000)
    for name, levels in FACTORS.items():
        parser.add_argument(f"--{name}", nargs="+", choices=dict.fromkeys(levels))
    parser.add_argument("--max-states", type=int, default=10)
    options = parser.parse_args()
    chosen = {name: getattr(options, name) for name in FACTORS}
    seeds = range(options.first_seed, options.first_seed + options.logs)
    outcomes = Parallel(options.jobs)(
        delayed(trial)(seed, options.max_states, **chosen) for seed in seeds
    )
    sound = [each for each in outcomes if each.is_sound]
    print(f"{'all sound logs':45} {summary(sound)}")
    print(estimates(outcomes))
    for name, levels in FACTORS.items():
        for level in dict.fromkeys(levels):
            among = outcomes if level in ("wrongly", *UNSOUND) else sound
            if some := [each for each in among if each.factors[name] == level]:
                print(f"{name:8} {level:36} {summary(some)}")
    complete = Counter(each.cause for each in sound if each.all_symbols_occur)
    print(f"Causes, where every symbol occurs: {dict(complete.most_common())}")
    for each in outcomes:
        if each.wrong:
            print(f"Wrong {', '.join(each.wrong)}: seed {each.seed}, {each.cause}, {each.factors}")


if __name__ == "__main__":
    main()
