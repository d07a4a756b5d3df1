"""Tests of whether symbols follow one sensor: by counts where states are known, else by scores."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.stats import chi2, random_table

from .._calibration import Record, filter_record
from .._core.filtering import normalize
from .._core.hmm import HMM
from .._core.least_squares.standard_errors import MAX_STDERR
from .._typing import Array

# With fewer expected in any cell, the chi-square law gives way to simulation.
MIN_EXPECTED, N_SIMULATIONS = 5, 9999
# The step of the finite differences, and the floor that keeps it inside the simplex.
STEP, FLOOR = 1e-7, 1e-6
# Directions with less than this share of the largest information say nothing.
MIN_INFORMATION = 1e-7
# Entries of the derivatives that are held at a time; the chain restarts between blocks.
BLOCK_ENTRIES = 20_000_000


class Outcome(NamedTuple):
    """A chi-square statistic, its degrees of freedom and its p-value."""

    statistic: float
    dof: int
    pvalue: float


def count_test(
    counts: Array, expected: Array, others: Array | None, rng: np.random.Generator
) -> Outcome:
    """Pearson's test of symbol counts per state, against ``expected`` shares or ``others``."""
    statistic, dof, sparse = 0.0, 0, False
    tables = []
    for state, row in enumerate(counts):
        table = row[None] if others is None else np.vstack([row, others[state]])
        shares = expected[state] if others is None else normalize(table.sum(axis=0))
        if table[:, shares == 0].any():
            return Outcome(np.inf, dof, 0.0)
        table, shares = table[:, shares > 0].astype(int), shares[shares > 0]
        if table.sum(axis=1).all() and len(shares) > 1:
            means = np.outer(table.sum(axis=1), shares)
            statistic += float(((table - means) ** 2 / means).sum())
            dof, sparse = dof + len(shares) - 1, sparse or means.min() < MIN_EXPECTED
            tables.append((table, means))
    if not sparse:
        return Outcome(statistic, dof, float(chi2.sf(statistic, dof)) if dof else 1.0)
    simulated = np.zeros(N_SIMULATIONS)
    for table, means in tables:
        if others is None:
            draws = rng.multinomial(table.sum(), normalize(means[0]), (N_SIMULATIONS, 1))
        else:
            draws = random_table(table.sum(axis=1), table.sum(axis=0)).rvs(
                N_SIMULATIONS, random_state=rng
            )
        simulated += ((draws - means) ** 2 / means).sum(axis=(1, 2))
    as_large = np.count_nonzero(simulated >= statistic * (1 - 1e-12))
    return Outcome(statistic, dof, (as_large + 1) / (N_SIMULATIONS + 1))


def score_test(
    model: HMM, record: Record, others: Record | None, *, fixed_transmat: bool
) -> tuple[Outcome, Array, Array]:
    """Rao's test for a change of B in ``record``, from ``model``.

    With ``others``, ``model`` was fitted to both records, and what that fit could absorb is
    projected out, as in Neyman's C(alpha) test. Also returns the change to first order, and its
    standard errors.
    """
    n_sensor = model.n_states * (model.n_symbols - 1)
    with_chain = others is not None and not fixed_transmat
    score, information = _scores(model, record, with_chain)
    tested, spread = score[:n_sensor], information[:n_sensor, :n_sensor]
    largest = np.linalg.eigvalsh(spread)[-1] if n_sensor else 0.0
    if others is not None:
        other_score, other_information = _scores(model, others, with_chain)
        inverse = np.linalg.pinv(
            information + other_information, MIN_INFORMATION / 100, hermitian=True
        )
        absorbed = information[:n_sensor] @ inverse
        tested = tested - absorbed @ (score + other_score)
        spread = spread - absorbed @ information[:, :n_sensor]
    values, vectors = np.linalg.eigh(spread)
    kept = values > MIN_INFORMATION * largest
    statistic, dof = float(((tested @ vectors[:, kept]) ** 2 / values[kept]).sum()), int(kept.sum())
    entries = np.kron(np.eye(model.n_states), _directions(model.n_symbols).T) @ vectors
    # A direction without information is free across the whole simplex.
    variances = entries**2 @ (1 / np.maximum(values, 1))
    change = (entries @ (tested @ vectors / np.maximum(values, 1))).reshape(
        model.emissionprob.shape
    )
    stderr = np.minimum(np.sqrt(variances), MAX_STDERR).reshape(model.emissionprob.shape)
    return Outcome(statistic, dof, float(chi2.sf(statistic, dof)) if dof else 1.0), change, stderr


def _scores(model: HMM, record: Record, with_chain: bool) -> tuple[Array, Array]:
    """Return the score in B (then in P), and its variance given the past of each row."""
    transmat, emissionprob = (
        normalize(each + FLOOR) for each in (model.transmat, model.emissionprob)
    )
    models = [HMM(transmat, emissionprob)]
    models += [HMM(transmat, moved) for moved in _nudges(emissionprob)]
    models += [HMM(moved, emissionprob) for moved in _nudges(transmat) if with_chain]
    score, information = np.zeros(len(models) - 1), np.zeros((len(models) - 1,) * 2)
    size = max(BLOCK_ENTRIES // (len(models) * emissionprob.size), 200)
    for start in range(0, len(record.symbols), size):
        rows = slice(start, start + size)
        states = None if record.states is None else record.states[rows]
        block = Record(record.symbols[rows], states, record.symbols[rows] < 0)
        chances = [_chances(each, block) for each in models]
        for part, (base, happened) in enumerate(chances[0]):
            slopes = np.array([each[part][0] - base for each in chances[1:]]) / STEP
            slopes = slopes.reshape(len(score), base.size) / np.sqrt(base.ravel())
            score += slopes[:, happened] @ base.ravel()[happened] ** -0.5
            information += slopes @ slopes.T
    return score, information


def _directions(size: int) -> Array:
    """Return, in rows, an orthonormal basis of the changes that keep a distribution's sum."""
    return null_space(np.ones((1, size))).T


def _nudges(matrix: Array) -> list[Array]:
    directions = _directions(matrix.shape[1])
    return [matrix + STEP * np.outer(row, way) for row in np.eye(len(matrix)) for way in directions]


def _chances(model: HMM, record: Record) -> list[tuple[Array, Array]]:
    """Return each row's probabilities of what it could show, and the flat index of what it did.

    Rows with a known state show a state and a symbol, and the others only a symbol.
    """
    filtered = filter_record(model, record)[0]
    predicted = np.vstack([model.startprob, filtered[:-1] @ model.transmat])
    predicted[record.breaks()] = model.startprob
    symbols = record.symbols
    states = np.full(len(symbols), -1) if record.states is None else record.states
    alone, both = (symbols >= 0) & (states < 0), (symbols >= 0) & (states >= 0)
    joint = (predicted[both, :, None] * model.emissionprob).reshape(-1, model.emissionprob.size)
    parts = (
        (predicted[alone] @ model.emissionprob, symbols[alone]),
        (joint, states[both] * model.n_symbols + symbols[both]),
    )
    return [(table, np.arange(len(table)) * table.shape[1] + shown) for table, shown in parts]
