"""The whole model behind a log, once its series has given the sensor away."""

from typing import NamedTuple

import numpy as np

from ..._core.effort import Effort
from ..._core.kinds import Kind
from ..._core.rows.log import Log
from ..._input.sides import Observed
from ..._typing import Array
from ..posteriors import Posteriors
from ..readings import Readings
from .conclusion import near
from .findings import Findings
from .moments import Moments, find_moments
from .relations import Table
from .sensor import Sensor, first_prediction, next_prediction


class SeriesModel(NamedTuple):
    """``start`` is the distribution of a sequence's first state, and ``sequel`` that after the log.

    ``names`` are those of all the columns that were given, if they had any.
    """

    transmat: Array
    sensor: Sensor
    moments: Moments
    start: Array
    sequel: Array
    names: tuple[str, ...]

    @property
    def seen(self) -> list[str] | list[int]:
        """The names of the columns that the model saw, or else their positions."""
        columns = self.sensor.series.columns
        return [self.names[k] for k in columns] if self.names else columns

    def likelihoods(self, observed: Observed) -> Array:
        """Return those of new observations, which have all the given columns or the seen ones."""
        series, values, seen = self.sensor.series, observed.values, self.seen
        if self.names and observed.names and (len(seen) > 1 or values.shape[1] > 1):
            if missing := [name for name in seen if name not in observed.names]:
                raise ValueError(f"observations lacks {missing}. Pass the columns {seen}.")
            values = values[:, [observed.names.index(str(name)) for name in seen]]
        elif values.shape[1] == len(series.centre):
            values = values[:, series.columns]
        elif values.shape[1] != len(seen):
            raise ValueError(
                f"observations has {values.shape[1]} columns. Pass all {len(series.centre)} that "
                f"the fit had, or those that the model saw: {seen}."
            )
        return self.sensor.likelihoods(values)


def recover_model(
    found: Findings,
    log: Log,
    readings: Readings,
    observed: Observed | None,
    answer: tuple[Array, Array],
) -> SeriesModel | None:
    """Return the model that has the P of the ``answer``, if the series has explained the rows."""
    match, kind, (transmat, stderr) = found.replayed, found.kind, answer
    if not (match and kind and observed):
        return None
    if match is not found.proof:
        match = near(match, transmat, stderr, Effort(readings.tick))
    series = match.fit.relation.series
    assert series
    sensor = Sensor(series._replace(values=np.empty((0, 0))), match.fit.at(transmat).coefficients)
    moments = find_moments(
        match, _states(kind, transmat, log, readings), may_prove=bool(found.proof)
    )
    likelihoods, is_stationary = (
        sensor.likelihoods(series.seen),
        bool(readings.runs.from_stationary.any()),
    )
    start = first_prediction(
        kind, transmat, likelihoods, Table.of(log), is_stationary=is_stationary
    )
    sequel = next_prediction(start, transmat, likelihoods, log)
    return SeriesModel(transmat, sensor, moments, start, sequel, observed.names)


def _states(kind: Kind, transmat: Array, log: Log, readings: Readings) -> Array:
    if kind.lookahead:
        return np.nan_to_num(log.beliefs(slice(None)))
    return Posteriors(kind, readings.runs, transmat).states(log)
