"""What the calibrated sensor says of new data: its score, and the agent's next move."""

from typing import NamedTuple

import numpy as np

from .._core.filtering import normalize
from .._core.hmm import HMM
from .._core.kinds import FILTERED
from .._core.model import Filter
from .._core.scoring import NOISE_FLOOR
from .._typing import Array
from .bridging import Trail, walk
from .chain import Record, filter_record
from .minimiser import best_choices

# New data may hold what the training data never did; this keeps it from being impossible.
LEAST_PROBABILITY = 1e-12


class Forecast(NamedTuple):
    """The agent's possible next steps, one per entry: as a rule, one for each symbol.

    Where a constraint leaves several current beliefs open, each has its own run of entries.

    Attributes
    ----------
    symbols : ndarray of shape (n_outcomes,)
        What the sensor reports.
    probabilities : ndarray of shape (n_outcomes,)
        Under the calibrated sensor. They sum to 1.
    beliefs : ndarray of shape (n_outcomes, n_states)
        The agent's belief afterwards; NaN if its model rules the symbol out.
    actions : ndarray of shape (n_outcomes, action_size), or None without a cost
        What it then does.
    """

    symbols: Array
    probabilities: Array
    beliefs: Array
    actions: Array | None


class ChoiceForecast(Forecast):
    """A forecast with ``action_probabilities``, one for each column of the table of costs."""

    action_probabilities: Array


class BeliefEstimate(NamedTuple):
    """What the agent probably believed at each row.

    Attributes
    ----------
    beliefs : ndarray of shape (n_rows, n_states)
        The mean of its belief, given the whole log.
    spread : ndarray of shape (n_rows, n_states)
        The standard deviation of each entry. It takes the fitted model for granted.
    """

    beliefs: Array
    spread: Array


def possible(distributions: Array) -> Array:
    """Return them with no entry zero."""
    return normalize(np.maximum(distributions, LEAST_PROBABILITY))


def lenient_model(transmat: Array, emissionprob: Array, visits: Array) -> HMM:
    """Return a model that rules nothing out, and starts where the chain tends to be."""
    return HMM(*map(possible, (transmat, emissionprob, normalize(visits))))


def row_scores(model: HMM, record: Record, residuals: Array, size: int) -> Array:
    """Return each symbol's log-probability given the states, less the cost of its residual.

    Naming ``size`` numbers to within ``NOISE_FLOOR`` costs that much more, the further the believed
    filter misses them. A row without a symbol or a residual could be anywhere.
    """
    blind = record._replace(symbols=np.full(len(residuals), -1))
    scores = filter_record(model, record)[1] - filter_record(model, blind)[1]
    scores -= np.log(record.meanings(model.n_symbols).sum(axis=1))[record.symbols]
    misses = np.where(np.isnan(residuals), record.symbols < 0, residuals)
    return scores - size * np.log(np.maximum(misses / NOISE_FLOOR, 1))


def present_beliefs(
    believed: Filter, real: HMM, trail: Trail, record: Record
) -> tuple[Array, Array]:
    """Return the beliefs that the agent may hold at the last row, and their joint probabilities
    with our state, both of shape (n_beliefs, n_states).
    """
    last = int(np.flatnonzero(~(trail.hidden & trail.linked))[-1])
    beliefs = trail.beliefs[[last]]
    joint = filter_record(real, record)[0][[last]]
    reached = -1 if np.isnan(beliefs).any() else last
    if reached >= 0 and last + 1 < len(trail.hidden):
        for level in walk(believed, trail, np.array([last + 1])):
            reached, beliefs = level.rows[0], level.beliefs
            flows = (joint[level.parents] @ real.transmat) * real.emissionprob.T[level.symbols]
            if record.states is not None and record.states[reached] >= 0:
                flows *= np.eye(real.n_states)[record.states[reached]]
            joint = np.zeros(beliefs.shape)
            np.add.at(joint, level.children, flows / flows.sum())
    if reached != len(trail.hidden) - 1:
        raise ValueError(
            "The agent's belief at the last row of X is unknown: that action is missing, "
            "unexplained or on a constraint, and the filter leads there from no known belief. "
            "Pass more of the history."
        )
    return normalize(np.maximum(beliefs, 0)), joint


def next_step(believed: HMM, emissionprob: Array, beliefs: Array, upcoming: Array) -> Forecast:
    """Branch on the next symbol. ``upcoming`` is joint over ``beliefs`` and our next state."""
    weights = FILTERED.update(beliefs[:, None], believed.transmat, believed.emissionprob.T)
    after = normalize(weights.reshape(-1, believed.n_states))
    after[~after.any(axis=1)] = np.nan
    symbols = np.tile(np.arange(believed.n_symbols), len(beliefs))
    return Forecast(symbols, normalize((upcoming @ emissionprob).ravel()), after, None)


def with_choices(forecast: Forecast, table: Array, chances: Array | None) -> Forecast:
    """Add the best actions, which are -1 where the agent's model rules the symbol out.

    ``chances`` has those of each action at each outcome, unless the agent takes the best.
    """
    is_possible = ~np.isnan(forecast.beliefs[:, 0])
    actions = np.where(is_possible, best_choices(table, forecast.beliefs), -1)
    chances = np.eye(table.shape[1])[actions] if chances is None else chances
    result = ChoiceForecast(*forecast._replace(actions=actions[:, None]))
    result.action_probabilities = forecast.probabilities[is_possible] @ chances[is_possible]
    return result
