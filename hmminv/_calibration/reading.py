"""Step 3: from the labels of the updates to a record of symbols, with the gaps bridged."""

from typing import NamedTuple

import numpy as np

from .._core.model import Filter
from .._core.rows.log import spread
from .._core.rows.noise import ROUND_OFF
from .._input.validation import link_rows
from .._typing import Array
from .bridging import Trail, possible_symbols
from .chain import Record
from .kkt import MAX_BELIEF_ERROR, Agent, optimality_conditions, reconstruct, solve

# The share of the beliefs whose error the one level given to the inverse filter must cover.
COVERED = 0.9
# Actions from which that error is estimated, before all are read.
SAMPLE_ROWS = 2000
# With a larger error than this in its beliefs, a filter can be found for almost any agent.
MAX_ERROR = 0.015
# A belief is vague if its error is this many times that of the sharpest quarter.
VAGUE, SHARPEST = 3, 0.25


class Reading(NamedTuple):
    """A log after step 1. The errors in ``trail`` are relative to the typical one.

    ``restarts`` marks the breaks that the caller declared, and ``updates`` the rows that
    follow from a logged row. ``noise`` is the error that noisy actions leave in all but the
    worst beliefs, or None. ``agent`` is None where the ``rows`` were beliefs already.
    """

    trail: Trail
    unexplained: Array
    restarts: Array
    updates: Array
    noise: float | None
    agent: Agent | None
    rows: Array

    @property
    def n_pairs(self) -> int:
        """The number of updates with a known belief on both sides."""
        return int(np.count_nonzero(self.trail.shows_step()))

    @property
    def is_too_sparse(self) -> bool:
        """Whether step 1 left the inverse filter nothing to work with."""
        return bool(self.n_pairs < 2 <= self.updates.sum())

    def allowing(self, error: float) -> "Reading":
        """Read the actions again, with the noise that leaves about this ``error`` in a belief.

        On a constraint, the same noise can move a belief many times further. One level for all rows
        would then blur the others, so those rows count as hidden, and are bridged.
        """
        assert self.agent is not None
        sample = spread(np.flatnonzero(~np.isnan(self.rows[:, 0])), SAMPLE_ROWS)
        solution = solve(self.agent, self.rows, sample)
        errors = solution.errors[~solution.polytopes.axes.any(axis=(1, 2))]
        if not errors.any():
            return self
        vague = VAGUE * np.quantile(errors, SHARPEST)
        factor = max(error / np.quantile(errors[errors <= max(vague, MAX_ERROR)], COVERED), 1)
        limit = np.clip(factor * vague, MAX_ERROR, MAX_BELIEF_ERROR)
        agent = self.agent._replace(noise=float(factor * self.agent.noise), max_error=float(limit))
        return read(agent, self.rows, self.restarts)

    def clock(self) -> Array:
        """Return a ``time`` with the same breaks."""
        return np.cumsum(1 + self.restarts)

    def with_noise(self, noise: float) -> Trail:
        """Return the trail, for beliefs whose typical error is ``noise``."""
        return self.trail._replace(errors=self.trail.errors * max(noise, ROUND_OFF))


def read(agent: Agent | None, rows: Array, restarts: Array) -> Reading:
    """Turn actions into beliefs. Without an agent, ``rows`` are beliefs already."""
    present = ~np.isnan(rows[:, 0])
    beliefs, errors, conditions, noise = rows, np.ones(len(rows)), None, None
    hidden = unexplained = np.zeros(len(rows), dtype=bool)
    if agent is not None:
        beliefs, raw_errors, hidden, unexplained = reconstruct(agent, rows)
        conditions = optimality_conditions(agent, rows, np.flatnonzero(hidden))
        known = ~np.isnan(beliefs[:, 0]) & (raw_errors > 0)
        if known.any():
            typical = float(np.quantile(raw_errors[known], COVERED))
            errors[known] = np.maximum(raw_errors[known] / typical, 1)
            noise = typical if agent.is_noisy else None
    trail = Trail(
        beliefs, errors, hidden, conditions, link_rows(present & ~unexplained) & ~restarts
    )
    return Reading(trail, unexplained, restarts, link_rows(present) & ~restarts, noise, agent, rows)


def check_enough(reading: Reading) -> None:
    """Refuse a log in which step 1 left the inverse filter nothing to work with."""
    trail = reading.trail
    if reading.is_too_sparse:
        raise ValueError(
            f"Too few consecutive actions determine a belief. Of {len(trail.hidden)}, "
            f"{trail.hidden.sum()} leave it open (an active constraint, a rank-deficient F), and "
            f"no belief explains {reading.unexplained.sum()}. Check the cost and the constraints. "
            "Noisy actions need policy=Gaussian(), and finitely many need a TableCost."
        )


def complete(model: Filter, trail: Trail, labels: Array) -> Record:
    """Add to ``labels`` the symbols, or the choices of symbols, that bridging finds."""
    labels = np.where(trail.shows_step(), labels, -1)
    possible = possible_symbols(model, trail, np.flatnonzero((labels < 0) & trail.can_start()))
    n_possible = possible.sum(axis=1)
    symbols = np.where(n_possible == 1, possible.argmax(axis=1), labels)
    choices, which = np.unique(possible[n_possible > 1], axis=0, return_inverse=True)
    symbols[n_possible > 1] = len(model.columns) + which.ravel()
    return Record(symbols, choices=choices)
