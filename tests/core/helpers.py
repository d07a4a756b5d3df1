"""Logs, views and tasks in the inversion's own terms."""

import numpy as np
import pytest

from hmminv._core.kinds import KINDS
from hmminv._core.model import Filter
from hmminv._input.validation import make_log
from hmminv._inversion.task import Task
from hmminv.datasets import make_beliefs, make_random_model

MODEL = make_random_model(4, 3, stickiness=0.5, sharpness=0.4, random_state=0)
TRUTH = Filter.of(MODEL)
each_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)


def simulate(kind, n_updates=120, model=MODEL, seed=0, **options):
    """Return a log, and the symbol of the step that produced each row."""
    beliefs, symbols, _ = make_beliefs(
        model, n_updates, kind=kind.name, random_state=seed, **options
    )
    return make_log(beliefs), np.roll(symbols, kind.lag)


def true_view(kind, n_updates=120, **options):
    """Return all steps of a log as seen through the true P, and their symbols."""
    log, symbols = simulate(kind, n_updates, **options)
    rows = np.flatnonzero(kind.has_step(log))
    return kind.view_of(log, rows, TRUTH.transmat), symbols[rows]


def task_for(kind, n_symbols=None, transmat=None):
    return Task(kind, n_symbols, transmat, np.random.default_rng(0), max_starts=8)


def perturbed(model, size, seed=0):
    factors = np.exp(np.random.default_rng(seed).normal(0, size, model.entries.shape))
    return Filter.from_entries(model.entries * factors)


def finite_differences(function, values, step=1e-6):
    """Return central differences of ``function``, with the entries of ``values`` on a last axis."""
    moves = step * np.eye(values.size).reshape(-1, *values.shape)
    return np.stack([function(values + m) - function(values - m) for m in moves], -1) / (2 * step)
