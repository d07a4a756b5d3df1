"""What each observation said about the states, given P."""

from dataclasses import replace

import numpy as np

from .._typing import Array
from .decode import open_ends
from .kinds import Kind
from .rows.formats import are_differences
from .rows.log import Log
from .rows.noise import CANCELLATION, UNDERFLOW


def log_likelihoods(kind: Kind, transmat: Array, log: Log, slack: float) -> Array:
    """Return them centred, at the row of the time of the observation; zeros where unknown.

    ``slack`` is the share by which P may be off.
    """
    if log.noise.zeros_are_exact and (is_difference := are_differences(log.rows)).any():
        # Such a column reads 0 long before its state is ruled out.
        log = replace(log, rows=np.maximum(log.rows, np.where(is_difference, CANCELLATION, 0)))
    known, logs = kind.has_step(log).copy(), np.zeros(log.rows.shape)
    known[open_ends(kind, log)] = True
    for chunk in log.chunks():
        if (rows := chunk.start + np.flatnonzero(known[chunk])).size:
            likelihoods = kind.view_of(log, rows, transmat).likelihoods(slack)
            logs[rows - kind.lag] = np.log(np.clip(likelihoods.T, UNDERFLOW, 1 / UNDERFLOW))
    return logs - logs.mean(axis=1, keepdims=True)


def deficit(kind: Kind, transmat: Array, log: Log) -> float:
    """Return how far below zero P puts the filtered beliefs, which only a wrong P does."""
    lowest = kind.filtered(log.steps(np.flatnonzero(log.linked)), transmat).min() if kind.lag else 0
    return float(np.clip(-lowest, log.noise.level, 1 / 2))
