"""Does an estimate stand up to its rivals on real series? ``python -m benchmarks.look_ahead``."""

import warnings
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from benchmarks._options import sweep_parser
from benchmarks.logs import rounded
from benchmarks.ordinary import timed_fit
from benchmarks.real_logs import (
    JUDGES,
    RealLog,
    draw_judged_table,
    draw_real_log,
    fresh_series,
    tuning_series,
)
from hmminv import AutoInverseFilter

# The share of the rows that are replaced by random beliefs, and the errors within which P must lie.
REPLACED, DEVIATIONS = 0.01, 4


class Outcome(NamedTuple):
    """A log, its fit, the errors by which bad rows move P, and the errors of its filtered rows."""

    log: RealLog
    fitted: AutoInverseFilter
    moved: float
    conversion: list[float]


def fit(rows: np.ndarray, **options) -> AutoInverseFilter:
    """Fit rows that are known to have no symbols."""
    return timed_fit(AutoInverseFilter(sensor="any", **options), rows)[0]


def spoiled(log: RealLog) -> np.ndarray:
    """Return the published table with some of its rows replaced."""
    rng, rows = np.random.default_rng(log.seed), log.rows
    bad = rng.choice(len(rows), round(REPLACED * len(rows)), replace=False)
    rows[bad] = rounded(rng.dirichlet(np.ones(rows.shape[1]), len(bad)), log.decimals)
    return rows


def conversion_error(log: RealLog, decimals: int | None) -> float:
    """Return the mean error of the filtered rows that are recovered from the smoothed ones."""
    result = fit(rounded(log.tables["smoothed"], decimals), kind="smoothed").result_
    if not result.report.trusted:
        return np.inf
    with warnings.catch_warnings(action="ignore"):
        return np.nanmean(np.abs(result.beliefs("filtered").to_numpy() - log.tables["filtered"]))


def trial(log: RealLog) -> Outcome:
    """Fit a log as it is, with bad rows, and for its filtered rows."""
    fitted = fit(log.rows)
    change = np.abs(fit(spoiled(log)).transmat_ - fitted.transmat_) / fitted.transmat_stderr_
    is_converted = log.converged and log.kind == "smoothed"
    errors = [conversion_error(log, decimals) for decimals in (None, 4) if is_converted]
    return Outcome(log, fitted, change.max(), errors)


def _share(flags: list) -> str:
    return f"{sum(flags)} of {len(flags)} ({np.mean(flags):.1%})"


def figures(outcomes: list[Outcome]) -> Iterator[str]:
    """Sum up the fits of real filters and smoothers."""
    claims = [each for each in outcomes if each.fitted.kind_basis_ != "unknown"]
    yield f"Claims on look-ahead: {_share([o.fitted.kind_basis_ != 'unknown' for o in outcomes])}"
    right = [(o.fitted.kind_ == "smoothed") == (o.log.kind == "smoothed") for o in claims]
    yield f"Claims that are right: {_share(right)}"
    held = [
        (np.abs(fitted.transmat_ - log.transmat) < DEVIATIONS * fitted.transmat_stderr_).all()
        for log, fitted, *_ in outcomes
        if fitted.report_.trusted and (fitted.kind_ != log.kind or fitted.kind_basis_ == "unknown")
    ]
    yield f"P within {DEVIATIONS} errors, of a wrong or unknown kind: {_share(held)}"
    yield f"Causes: {dict(Counter(o.fitted.report_.cause for o in outcomes))}"
    estimates = [each for each in outcomes if each.fitted.status_ == "estimated"]
    dropped = [o.fitted.report_.corrupted_rows.size > 0 for o in estimates]
    yield f"Sound logs in which rows were taken for bad: {_share(dropped)}"
    yield f"Bad rows move P by under one error: {_share([o.moved < 1 for o in estimates])}"
    unrounded, rounded = np.median([o.conversion for o in outcomes if o.conversion], axis=0)
    yield f"Median error of filtered rows: {unrounded:.2g} unrounded, {rounded:.2g} at 4 decimals"


def judged(seed: int, series: dict[str, np.ndarray]) -> tuple[str, str]:
    """Return a mixture or a classifier, and the cause that its table gets."""
    judge, rows = draw_judged_table(seed, series)
    return judge, fit(rows).report_.cause


def main() -> None:
    """Print the figures."""
    parser = sweep_parser(__doc__, 300)
    parser.add_argument("--tuning", action="store_true", help="use the series that set the limits")
    options = parser.parse_args()
    series = tuning_series() if options.tuning else fresh_series()
    seeds, jobs = (
        range(options.first_seed, options.first_seed + options.logs),
        Parallel(options.jobs),
    )
    logs = jobs(delayed(draw_real_log)(seed, series) for seed in seeds)
    for line in figures(jobs(map(delayed(trial), logs))):
        print(line, flush=True)
    causes = jobs(delayed(judged)(seed, series) for seed in seeds)
    for judge in JUDGES:
        print(f"{judge}: {dict(Counter(cause for each, cause in causes if each == judge))}")


if __name__ == "__main__":
    main()
