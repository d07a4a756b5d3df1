"""The paper's four steps: from actions to beliefs, to the believed model, to the real sensor."""

from typing import NamedTuple

import numpy as np

from .._core.model import Filter
from .._inversion import InverseHMMFilter, as_estimator
from .._typing import Array
from .._verdict import CalibrationVerdict
from .believed import Fitter, fit_believed, is_lost_in_noise
from .chain import Record
from .judge import judge
from .likelihood.blocks import Play
from .reading import MAX_ERROR, Reading, complete, read
from .reconstructor import BeliefReconstructor
from .sensor import Sensor, SensorSettings, estimate_sensor


class InvertedAgent(NamedTuple):
    """An agent whose actions show its beliefs. Without a ``reconstructor``, they are its beliefs.

    Gaps are bridged by the ``believed`` filter, to within the ``gap_noise``.
    """

    reconstructor: BeliefReconstructor | None
    inverse_filter: InverseHMMFilter
    believed: Filter
    gap_noise: float

    def decode(self, play: Play) -> tuple[Reading, Record]:
        """Return the beliefs and the symbols behind some actions."""
        reading = read_actions(self.reconstructor, play)
        labels = self.inverse_filter.predict(reading.trail.beliefs, time=reading.clock())
        return reading, self.record(reading, labels, play)

    def record(self, reading: Reading, labels: Array, play: Play) -> Record:
        """Complete the inverse filter's ``labels``, and add our states."""
        record = complete(self.believed, reading.with_noise(self.gap_noise), labels)
        return record._replace(states=_known_states(play), restarts=reading.restarts)

    def labels(self, record: Record) -> Array:
        """Return the symbols that are certain, and -1 elsewhere."""
        return np.where(record.symbols < self.inverse_filter.n_symbols_, record.symbols, -1)


class ByInversion(NamedTuple):
    """What the four steps have found."""

    agent: InvertedAgent
    sensor: Sensor
    labels: Array
    verdict: CalibrationVerdict


def read_actions(reconstructor: BeliefReconstructor | None, play: Play) -> Reading:
    """Take step 1."""
    if reconstructor is None:
        return read(None, play.actions, play.restarts)
    return read(reconstructor._agent, reconstructor._read(play.actions), play.restarts)


def calibrate_by_inversion(
    reconstructor: BeliefReconstructor | None,
    fitter: Fitter,
    play: Play,
    settings: SensorSettings,
    *,
    may_give_up: bool,
) -> ByInversion | None:
    """Take the steps. If the caller ``may_give_up``, return None where the noise is too large."""
    reading = read_actions(reconstructor, play)
    if may_give_up and (reading.is_too_sparse or (reading.noise or 0) > MAX_ERROR):
        return None
    has_noise = reconstructor is not None and reconstructor.noise is not None
    believed = fit_believed(fitter, reading, _known_states(play), has_noise)
    if may_give_up and is_lost_in_noise(believed):
        return None
    inverse, reading, noise, conduct, slack = believed
    if reconstructor and reading.agent:
        reconstructor = reconstructor._with_agent(reading.agent)
    fitted = as_estimator(fitter.with_noise(noise), inverse)
    agent = InvertedAgent(reconstructor, fitted, fitter.seen_part(inverse), slack * inverse.noise)
    found, restarts = inverse.verdict, reading.restarts.copy()
    restarts[np.concatenate([found.break_rows, found.dropped_rows, found.repeated_rows])] = True
    record = agent.record(reading, inverse.labels, play)._replace(restarts=restarts)
    sensor = estimate_sensor(record, inverse.model, settings)
    verdict = judge(sensor, record, reading, found, inverse.labels, conduct)
    return ByInversion(agent, sensor, agent.labels(record), verdict)


def _known_states(play: Play) -> Array | None:
    return play.states if play.states.max() >= 0 else None
