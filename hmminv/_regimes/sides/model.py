"""The whole model behind a log, once its series has given the sensor away."""

from itertools import pairwise

import numpy as np

from ..._core.effort import Effort
from ..._core.kinds import Kind
from ..._core.kinds.base import MAX_DENSE_STATES
from ..._core.posteriors import Posteriors
from ..._core.rows.log import Log
from ..._input.sides import Observed
from ..._result import SeriesModel
from ..._typing import Array
from ..._verdict import Verdict
from ..readings import Readings
from .conclusion import near
from .features import Series
from .findings import Findings
from .moments import Moments, find_moments, gaussian_coefficients, moments_of
from .relations import Table
from .series import usable_series
from .starts import first_prediction, next_prediction

# A series explains the rows roughly if a replay misses them by this share of their own spread.
ROUGH_MISS = 0.1
# The rows on which a replay is tried.
TRIED_ROWS = 2_000


def recover_model(
    found: Findings,
    log: Log,
    readings: Readings,
    observed: Observed | None,
    answer: tuple[Array, Array, Verdict, Kind],
) -> tuple[SeriesModel, Moments] | None:
    """Return the model that has the P of the ``answer``, if the series has explained the rows."""
    match, (transmat, stderr, verdict, kind) = found.replayed, answer
    if not observed or log.n_states > MAX_DENSE_STATES or not (match or verdict.trusted):
        return None
    states = _states(kind, transmat, log, readings)
    if not match:
        return _from_moments(kind, transmat, log, observed, states)
    if match is not found.proof:
        match = near(match, transmat, stderr, Effort(readings.tick))
    series, coefficients = match.fit.relation.series, match.fit.at(transmat).coefficients
    assert series
    is_stationary = bool(readings.runs.from_stationary.any())
    start = first_prediction(
        kind, transmat, series.likelihoods(coefficients), Table.of(log), is_stationary=is_stationary
    )
    model = _model(series, coefficients, start, transmat, log, observed)
    return model, find_moments(match, states, may_prove=bool(found.proof))


def _from_moments(
    kind: Kind, transmat: Array, log: Log, observed: Observed, states: Array
) -> tuple[SeriesModel, Moments] | None:
    """Try a Gaussian sensor with the series' own moments, as a series that was revised needs."""
    whole, start = usable_series(Table.of(log), observed), states[log.linked.argmax() - 1]
    choices = [[k] for k in whole.columns if len(np.unique(whole.values[:, k])) > log.n_states + 1]
    if observed.are_claimed and len(choices) > 1:
        choices.append(whole.columns)
    tried = []
    for series in (whole._replace(columns=columns) for columns in choices):
        coefficients = gaussian_coefficients(series, moments := moments_of(series, states))
        miss = _miss(series, coefficients, start, kind, transmat, log)
        tried.append((miss, series, coefficients, moments))
    limit = ROUGH_MISS * np.nanmean(np.abs(log.rows - np.nanmean(log.rows, axis=0)))
    if not (tried := [each for each in tried if each[0] < limit]):
        return None
    miss, series, coefficients, moments = min(tried, key=lambda each: each[0])
    return _model(series, coefficients, start, transmat, log, observed)._replace(
        error=miss
    ), moments


def _miss(
    series: Series, coefficients: Array, start: Array, kind: Kind, transmat: Array, log: Log
) -> float:
    """Return the mean error of a replay of the first rows. It starts afresh with each sequence."""
    first = int(log.linked.argmax()) - 1
    cuts = np.append(first, log.ends[log.ends > first] + 1)
    errors = []
    for rows in (slice(*pair) for pair in pairwise(cuts) if pair[0] < first + TRIED_ROWS):
        likelihoods = series._replace(values=series.values[rows]).likelihoods(coefficients)
        errors.append(np.abs(kind.beliefs(start, transmat, likelihoods) - log.rows[rows]))
    return float(np.nanmean(np.vstack(errors)))


def _model(
    series: Series, coefficients: Array, start: Array, transmat: Array, log: Log, observed: Observed
) -> SeriesModel:
    return SeriesModel(
        columns=series.columns,
        n_columns=len(series.centre),
        names=[observed.names[k] for k in series.columns if observed.names],
        centre=series.centre[series.columns],
        scale=series.scale[series.columns],
        coefficients=coefficients,
        start=start,
        sequel=next_prediction(start, transmat, series.likelihoods(coefficients), log),
    )


def _states(kind: Kind, transmat: Array, log: Log, readings: Readings) -> Array:
    if kind.lookahead:
        return np.nan_to_num(log.beliefs(slice(None)))
    return Posteriors(kind, readings.runs, transmat).states(log)
