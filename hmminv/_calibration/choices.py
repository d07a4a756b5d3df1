"""Calibrate the sensor of an agent that picks among a few actions, and whose model is known."""

from typing import NamedTuple

import numpy as np

from .._core.hmm import HMM
from .._core.report import Report, list_rows
from .._typing import Array
from .chain import Record, filter_record, known_counts
from .em import frequencies
from .forecast import LEAST_PROBABILITY, Forecast
from .intervals import em_uncertainty
from .lattice import MAX_NODES, Lattice, best_choices, build_lattice
from .lattice_chain import LatticeChain, Smoothed
from .report import MIN_VISITS, CalibrationReport, never_visited, notes_on_em
from .sensor import Sensor, Settings, best_fit, climb

# A symbol this likely is given as the row's label.
CERTAIN = 1 - 1e-6
# Rounds of EM that settle which maximum is approached.
EM_ROUNDS = 12
# An entry whose interval is wider than this is one that the actions do not show.
OPEN_WIDTH = 0.5


class Choices(NamedTuple):
    """A log of actions, and our states as a ``record`` without symbols."""

    actions: Array
    record: Record
    lattice: Lattice
    chain: LatticeChain

    @classmethod
    def follow(
        cls, believed: HMM, table: Array, actions: Array, states: Array, restarts: Array
    ) -> "Choices":
        """Build the lattice. ``actions`` and ``states`` are -1 where they are unknown."""
        lattice = build_lattice(believed, table, actions, restarts)
        record = Record(np.full(len(actions), -1), states, restarts)
        return cls(actions, record, lattice, LatticeChain(lattice, states, believed))

    @property
    def updates(self) -> Array:
        """The rows whose action was logged, and follows an update."""
        assert self.record.restarts is not None
        return np.flatnonzero((self.actions >= 0) & ~self.record.restarts)


class ChoiceForecast(Forecast):
    """A forecast with ``action_probabilities``, one for each column of the table of costs."""

    action_probabilities: Array


def check_actions(rows: Array, n_actions: int) -> Array:
    """Return the column numbers in a table of one column, and -1 for NaN."""
    actions = rows[:, 0]
    bad = np.flatnonzero(~(np.isin(actions, np.arange(n_actions)) | np.isnan(actions)))
    if rows.shape[1] > 1 or bad.size:
        found = (
            f"has {rows.shape[1]} columns" if rows.shape[1] > 1 else f"holds {actions[bad[0]]:g}"
        )
        raise ValueError(
            f"X {found}. Pass one action per row, as its column in the table of costs, from 0 to "
            f"{n_actions - 1}, or NaN where it was not logged."
        )
    return np.nan_to_num(actions, nan=-1).astype(int)


def estimate_from_choices(choices: Choices, believed: HMM, settings: Settings) -> Sensor:
    """Return the likeliest sensor, by EM on the lattice."""
    (n_states, n_symbols), chain, states = (
        believed.emissionprob.shape,
        choices.chain,
        choices.record.states,
    )
    assert states is not None
    settings = settings._replace(em_rounds=EM_ROUNDS)
    neutral = HMM(
        np.full((n_states, n_states), 1 / n_states), np.full((n_states, n_symbols), 1 / n_symbols)
    )
    known, transmat = known_counts(choices.record, n_states, n_symbols), settings.transmat
    if states.min() >= 0:
        # Given the states P does not matter, and a uniform one rules nothing out.
        fit, fixed = climb(neutral, chain, settings, fixed=True), True
        transmat = frequencies(known.transitions, 1 / n_states) if transmat is None else transmat
    else:
        if states.max() >= 0:
            known = chain.expected_counts(neutral)[0]
        fit, fixed = best_fit(chain, believed, known, settings), transmat is not None
        transmat = fit.model.transmat
    uncertainty = em_uncertainty(fit.model, chain, settings.confidence_level, fixed)
    sensor, counts = fit.model.emissionprob.copy(), fit.counts.emissions
    return Sensor(transmat.copy(), sensor, uncertainty, counts, "em", fit.n_rounds, fit.converged)


def certain_labels(probabilities: Array) -> Array:
    """Return the symbols that are beyond doubt, and -1 elsewhere."""
    return np.where(probabilities.max(axis=1) > CERTAIN, probabilities.argmax(axis=1), -1)


def action_scores(choices: Choices, real: HMM) -> Array:
    """Return each action's log-probability, given the earlier ones and our states."""
    scores = choices.chain.smooth(real).log_probabilities - filter_record(real, choices.record)[1]
    scores[choices.lattice.unexplained_rows] = np.log(LEAST_PROBABILITY)
    return scores


def next_choice(forecast: Forecast, table: Array) -> Forecast:
    """Add the actions, which are -1 where the agent's model rules the symbol out."""
    possible = ~np.isnan(forecast.beliefs[:, 0])
    actions = np.where(possible, best_choices(table, forecast.beliefs), -1)
    result = ChoiceForecast(*forecast._replace(actions=actions[:, None]))
    shares = forecast.probabilities[possible]
    result.action_probabilities = np.bincount(actions[possible], shares, table.shape[1])
    return result


def judge_choices(
    sensor: Sensor, choices: Choices, smoothed: Smoothed, given: Report, names: Array
) -> CalibrationReport:
    """Weigh a calibration from choices."""
    lattice, updates, problems = choices.lattice, choices.updates, []
    notes = ["The estimate assumes that the believed model and the table of costs are the agent's."]
    visited, widths = (
        sensor.counts.sum(axis=1) >= MIN_VISITS,
        np.ptp(sensor.uncertainty.interval, axis=0),
    )
    if not visited.all():
        problems.append(never_visited(names[~visited]))
    if not np.ptp(choices.actions[updates]):
        problems.append(
            "The agent always takes one action. Record a log in which its actions vary."
        )
    is_open = (widths > OPEN_WIDTH) & visited[:, None]
    if is_open.any():
        entries = "; ".join(
            f"symbols {np.flatnonzero(row).tolist()} in state {name!r}"
            for name, row in zip(names.tolist(), is_open, strict=True)
            if row.any()
        )
        problems.append(
            f"The actions do not show how the sensor divides among {entries}. Either these symbols "
            "lead to the same actions, or the log is too short or has too few of our states."
        )
    if lattice.unexplained_rows.size:
        problems.append(
            "The believed model cannot produce the action at "
            f"{list_rows(lattice.unexplained_rows)}. "
            "Check the model and the costs, and mark where sequences start."
        )
    bias = smoothed.guessed / max(len(updates), 1)
    if lattice.bounded_rows.size:
        doubt = (
            f"The lattice reached its bound of {MAX_NODES} beliefs at {len(lattice.bounded_rows)} "
            f"row(s), and merged more of them. It could only guess {bias:.1%} of the actions."
        )
        # A weak log magnifies that bias and the sampling error alike.
        (problems if bias > len(updates) ** -0.5 else notes).append(doubt)
    notes += notes_on_em(sensor, choices.record)
    ambiguous = updates[certain_labels(smoothed.symbols[updates]) < 0]
    none, is_trusted = updates[:0], given.trusted and sensor.converged and not problems
    rows = none, ambiguous, none, lattice.unexplained_rows
    words = tuple(names[~visited].tolist()), tuple(problems), tuple(notes)
    return CalibrationReport(given, sensor.method, is_trusted, bias > 0, bias, *rows, *words)
