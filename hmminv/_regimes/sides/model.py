"""The whole model behind a log, once its series has given the sensor away."""

import numpy as np

from ..._core.effort import Effort
from ..._core.kinds import Kind
from ..._core.posteriors import Posteriors
from ..._core.rows.log import Log
from ..._input.sides import Observed
from ..._result import SeriesModel
from ..._typing import Array
from ..readings import Readings
from .conclusion import near
from .findings import Findings
from .moments import Moments, find_moments
from .relations import Table
from .starts import first_prediction, next_prediction


def recover_model(
    found: Findings,
    log: Log,
    readings: Readings,
    observed: Observed | None,
    answer: tuple[Array, Array],
) -> tuple[SeriesModel, Moments] | None:
    """Return the model that has the P of the ``answer``, if the series has explained the rows."""
    match, kind, (transmat, stderr) = found.replayed, found.kind, answer
    if not (match and kind and observed):
        return None
    if match is not found.proof:
        match = near(match, transmat, stderr, Effort(readings.tick))
    series = match.fit.relation.series
    assert series
    coefficients, columns = match.fit.at(transmat).coefficients, series.columns
    likelihoods, is_stationary = (
        series.likelihoods(coefficients),
        readings.runs.from_stationary.any(),
    )
    start = first_prediction(
        kind, transmat, likelihoods, Table.of(log), is_stationary=bool(is_stationary)
    )
    model = SeriesModel(
        columns=columns,
        n_columns=len(series.centre),
        names=[observed.names[k] for k in columns if observed.names],
        centre=series.centre[columns],
        scale=series.scale[columns],
        coefficients=coefficients,
        start=start,
        sequel=next_prediction(start, transmat, likelihoods, log),
    )
    states = _states(kind, transmat, log, readings)
    return model, find_moments(match, states, may_prove=bool(found.proof))


def _states(kind: Kind, transmat: Array, log: Log, readings: Readings) -> Array:
    if kind.lookahead:
        return np.nan_to_num(log.beliefs(slice(None)))
    return Posteriors(kind, readings.runs, transmat).states(log)
