"""Find the kind of a log and the columns of a series under which a replay gives back its rows."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._core.effort import Effort
from ..._core.kinds import Kind
from ..._core.rows.formats import format_noise
from ..._core.rows.log import spread
from ..._core.rows.noise import ARITHMETIC, MAX_EXCESS
from ..._input.sides import MAX_COLUMNS, Observed
from ..._typing import Array
from .features import Series, n_features
from .fit import SideFit, descend, orthonormal
from .match import TRIAL_STEPS, Match, attempt, confirm, holds, is_tested
from .predictions import closer_start, closer_start_without_faults
from .relations import Relation, Table

# A trial has this many steps for each feature where the log is long, and needs half as many.
STEPS_PER_FEATURE = 4
# Entries with a larger relative error than the first cannot show that a column restates them.
# Nor can a state that has such precision in less than the second share of the rows.
CLEAR, RARELY_CLEAR = 2e-3, 0.2
# Of a wide table, this many columns are chosen before any is dropped, and that many are kept.
LEAST_CHOSEN, SHORTLIST = 3, 8


class Replayed(NamedTuple):
    """What a series says. Without a ``match``, it contradicts the rows or says nothing."""

    match: Match | None = None
    kind: Kind | None = None
    contradicts: bool = False


def usable_series(table: Table, observed: Observed) -> Series:
    """Return the columns to try. Of a table's own, those that say nothing new are left out."""
    series = Series.of(observed.values)
    if observed.are_claimed:
        return series
    rows = spread(np.flatnonzero(table.log.linked), TRIAL_STEPS)
    beliefs, errors = table.entries(rows)
    # A rare state reads 0 in most rows, and would leave none of them clear.
    is_shown = (errors < CLEAR).mean(axis=0) > RARELY_CLEAR
    beliefs, errors = beliefs[:, is_shown], errors[:, is_shown]
    is_clear = (errors < CLEAR).all(axis=1)

    def is_new(column: Array) -> bool:
        """A function of its own row, such as the log-odds, would fit a chain with no memory."""
        if np.isnan(column).mean() > 1 / 2:
            return False
        kept = is_clear & np.isfinite(column)
        design, values = np.hstack([beliefs, np.log(beliefs)])[kept], column[kept]
        if not is_shown.any() or len(values) < STEPS_PER_FEATURE * design.shape[1]:
            return True
        basis, inverse = orthonormal(design)
        along = values @ basis
        # Sharp evidence makes the series itself nearly such a function, but not to its last digit.
        slopes = np.hstack([beliefs * errors, errors])[kept] * (inverse @ along)
        own = format_noise(values).sd(values) + ARITHMETIC * np.std(values)
        noise = np.sqrt(np.mean((np.abs(slopes).sum(axis=1) + own) ** 2))
        return bool(
            np.std(values - basis @ along) > min(MAX_EXCESS * noise, CLEAR * np.std(values))
        )

    return series._replace(columns=[k for k in series.columns if is_new(series.values[rows, k])])


def fit_series(
    table: Table, series: Series, starts: Iterable[tuple[Kind, Array]], effort: Effort
) -> Replayed:
    """Try each kind from its guess at P, until the series explains the rows."""
    contradicts = bool(series.columns)
    for kind, transmat in starts if series.columns else ():
        fewer = _shortlisted(kind, table, series, transmat)
        size = max(TRIAL_STEPS, STEPS_PER_FEATURE * n_features(len(fewer.columns)))
        trial = Relation.of_series(kind, table, fewer).sample(size)
        if not trial.steps.size:
            contradicts = False
            continue
        trial = _affordable(trial, transmat)
        start = closer_start(trial, transmat) if kind.lag else transmat
        fit = attempt(trial, start, effort)
        if kind.lag and not holds(fit):
            # A dropped row drags both fits off, so they are repeated without the worst steps.
            start, sound = closer_start_without_faults(trial, start)
            fit = attempt(sound, start, effort)
        if not holds(fit):
            continue
        fit = _fewest_columns(fit, effort)
        seen = fit.relation.series
        if not (seen and seen.columns and is_tested(fit)):
            contradicts = False
        elif match := confirm(Relation.of_series(kind, table, seen), fit, effort):
            return Replayed(match, kind)
    return Replayed(contradicts=contradicts)


def _with_columns(relation: Relation, columns: list[int]) -> Relation:
    assert relation.series
    return relation._replace(series=relation.series._replace(columns=sorted(columns)))


def _shortlisted(kind: Kind, table: Table, series: Series, transmat: Array) -> Series:
    """Of too many columns, choose the most telling one and drop the worse half, until few are left.

    A missing value counts as the mean here, or so many columns would leave no whole row.
    """
    if len(series.columns) <= MAX_COLUMNS:
        return series
    filled = np.where(np.isnan(series.values), series.centre, series.values)
    trial = Relation.of_series(kind, table, series._replace(values=filled, columns=[]))
    if not (trial := trial.sample(TRIAL_STEPS)).steps.size:
        return series._replace(columns=[])
    fit, chosen, rest = SideFit(trial, transmat), list[int](), series.columns
    while rest and len(chosen) + len(rest) > SHORTLIST:
        best, *rest = _by_merit(fit, chosen, rest)
        chosen.append(best)
        # A regressor tells little until the series itself has been chosen.
        if len(chosen) >= LEAST_CHOSEN:
            rest = rest[: max(len(rest) // 2, SHORTLIST - len(chosen))]
    return series._replace(columns=sorted(chosen + rest))


def _affordable(trial: Relation, transmat: Array) -> Relation:
    """Where the log is too short for the features of all columns, take the most telling ones."""
    columns, most = trial.columns, len(trial.steps) / (STEPS_PER_FEATURE / 2)
    if n_features(len(columns)) <= most:
        return trial
    fit, chosen = SideFit(_with_columns(trial, []), transmat), list[int]()
    while not chosen or n_features(len(chosen) + 1) <= most:
        chosen.append(_by_merit(fit, chosen, columns)[0])
    return _with_columns(trial, chosen)


def _fewest_columns(fit: SideFit, effort: Effort) -> SideFit:
    """Add the most telling column until the relation holds, and then drop those not needed."""
    columns, chosen = fit.relation.columns, list[int]()

    def refitted(kept: list[int]) -> SideFit:
        relation = _with_columns(fit.relation, kept)
        return descend(SideFit(relation, fit.transmat, robust=fit.robust), effort)

    best = fit
    while len(chosen) < len(columns) - 1 and best is fit:
        chosen.append(_by_merit(fit, chosen, columns)[0])
        best = smaller if holds(smaller := refitted(chosen)) else fit
    for column in best.relation.columns:
        kept = [k for k in best.relation.columns if k != column]
        best = smaller if holds(smaller := refitted(kept)) else best
    return best


def _by_merit(fit: SideFit, chosen: list[int], columns: list[int]) -> list[int]:
    """Sort the further columns by what each explains beside the ``chosen`` and a change of P."""
    targets, slopes = (fit.contrasts.logs * fit.weights).ravel(), fit.unknowns.reduce(fit.slopes)

    def unexplained(column: int) -> float:
        series = _with_columns(fit.relation, [*chosen, column]).series
        assert series
        design = fit.design(series.features(fit.relation.steps - fit.relation.lag))
        basis = orthonormal(np.hstack([slopes, design]))[0]
        return float(np.linalg.norm(targets - basis @ (targets @ basis)))

    return sorted((k for k in columns if k not in chosen), key=unexplained)
