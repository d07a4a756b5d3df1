"""Standard errors for models too large for a dense Jacobian, from a few random probes.

Each probe solves the one-step normal equations once. Random noise on the log gives the spread
of P and B; a random change of the model that cannot be recovered from its own effect reveals
a direction that the log leaves open.
"""

import numpy as np

from ..._typing import Array
from ..labelling.collapse import MIN_DAMPING, Collapse
from ..labelling.ratios import LogRatios, centred
from ..updates.decoding import Filter
from ..updates.log import Updates
from ..updates.precision import EXACT_NOISE, UNDERFLOW
from .scales import RANK_TOLERANCE, closed_model, closure, open_model
from .trajectory import MAX_STDERR, Estimate

# Enough for the order of magnitude where the errors are round-off, and for 15% otherwise.
N_PROBES_EXACT, N_PROBES_NOISY = 2, 24
# A change of the model is recovered if no more than this share of it remains.
RECOVERED, RECOVERY_ROUNDS = 1e-4, 4
# The errors lie in the weakest directions, which conjugate gradients reach last.
RTOL = 1e-5
# The model is closed if its rows miss 1 by less than this many times what noise would cause.
CLOSED_DEVIATIONS = 8.0
# Or by no more than the descent leaves undone in its weakest directions.
NEGLIGIBLE_MISS = 1e-8


def probe(
    updates: Updates, labels: Array, model: Filter, *, fixed: bool, min_scale: float
) -> Estimate:
    """Normalise ``model``, which fits the labelled ``updates``, and estimate its errors."""
    rng = np.random.default_rng(0)
    state = Collapse.settled(LogRatios(updates), model, labels, fixed=fixed)
    weights, free, n_states = state.active, state.free(), len(model.transmat)
    free[:, :n_states] &= model.transmat.T > 0
    cost = state.squares.sum() / (weights * state.point.variance)[weights > 0].mean()
    dof = max((weights > 0).sum() - len(labels) - free.sum(), weights.size / 20)
    scale = float(np.sqrt(cost / dof))
    system, tangent = state.linearise(weights), _Tangent(model, fixed)

    n_probes = N_PROBES_EXACT if updates.precision.level < EXACT_NOISE else N_PROBES_NOISY
    size = max(scale, min_scale)
    noises = (centred(size * _noise(updates, state, rng), weights) for _ in range(n_probes))
    steps = [system.solve(system.gradient(noise), MIN_DAMPING, free, RTOL) for noise in noises]
    wobble = np.sqrt(np.mean([tangent.misses(step) ** 2 for step in steps]))
    closed = tangent.miss <= CLOSED_DEVIATIONS * wobble + NEGLIGIBLE_MISS
    counts = np.bincount(labels, minlength=len(model.columns)) + 1.0
    transmat, emissionprob = (closed_model if closed else open_model)(model, counts, fixed=fixed)
    pinned = closed and tangent.full_rank
    stderr = np.sqrt(np.mean([tangent.change(step, pinned) ** 2 for step in steps], axis=0))

    lost = rng.normal(size=system.shape) * free
    visible = RECOVERED * np.abs(tangent.change(lost, pinned)).max()
    # A weak direction is recovered in part each time, and an open one never.
    for _ in range(RECOVERY_ROUNDS):
        lost = lost - system.solve(system.gradient(system.effect(lost)), MIN_DAMPING, free, RTOL)
        remains = np.abs(tangent.change(lost, pinned)) > visible
        if not remains.any():
            break
    stderr[remains] = MAX_STDERR
    stderr = np.fmin(stderr, MAX_STDERR)
    of_sensor = stderr[:, n_states:] if pinned else np.full(emissionprob.shape, MAX_STDERR)
    return Estimate(transmat, emissionprob, stderr[:, :n_states], of_sensor, scale, cost)


def _noise(updates: Updates, state: Collapse, rng: np.random.Generator) -> Array:
    """Draw noise on the logged rows, and return what it does to the log-ratios."""
    of_before, of_after = (
        updates.precision.sd(rows) * rng.normal(size=rows.shape) for rows in updates[:2]
    )
    shared = (updates.before[1:] == updates.after[:-1]).all(axis=1)
    of_before[1:][shared] = of_after[:-1][shared]
    point = state.point
    errors = of_after / state.data.after - of_before @ point.transmat / point.predicted
    return np.where(state.data.present, errors, 0.0)


class _Tangent:
    """How a step of the one-step problem changes the normalised P and B."""

    def __init__(self, model: Filter, fixed: bool) -> None:
        self.model, self.fixed = model, fixed
        self.matrix = closure(model, fixed=fixed)
        self.inverse = np.linalg.pinv(self.matrix, RANK_TOLERANCE)
        self.scales = self.inverse.sum(axis=1)
        self.full_rank = round(np.trace(self.inverse @ self.matrix)) == len(self.scales)
        self.miss = float(np.sqrt(np.mean((self.matrix @ self.scales - 1) ** 2)))
        if self.full_rank and self.scales.min() <= 0:
            self.miss = np.inf

    def _parts(self, step: Array) -> tuple[Array, Array, Array]:
        transmat, columns = self.model
        of_transmat = transmat * step[:, : len(transmat)].T
        of_columns = columns.T * step[:, len(transmat) :]
        of_matrix = of_columns if self.fixed else of_transmat @ columns.T + transmat @ of_columns
        return of_transmat, of_columns, of_matrix @ self.scales

    def misses(self, step: Array) -> Array:
        """Return by how much ``step`` makes the rows miss a sum of 1, beyond repair by d."""
        sums = self._parts(step)[2]
        return sums - self.matrix @ (self.inverse @ sums)

    def change(self, step: Array, pinned: bool) -> Array:
        """Return the change of [P, B]; of P alone unless the scales d are ``pinned``."""
        transmat, columns = self.model
        of_transmat, of_columns, sums = self._parts(step)
        if not pinned:
            inverse = np.linalg.pinv(transmat, UNDERFLOW)
            scales = inverse.sum(axis=1)
            return of_transmat * scales - transmat * (inverse @ (of_transmat @ scales))
        scaled = columns.T * self.scales
        of_scaled = of_columns * self.scales - columns.T * (self.inverse @ sums)
        totals, of_totals = np.maximum(scaled.sum(axis=1), UNDERFLOW), of_scaled.sum(axis=1)
        of_sensor = (of_scaled - scaled * (of_totals / totals)[:, None]) / totals[:, None]
        of_chain = (of_transmat * totals + transmat * of_totals) * (not self.fixed)
        return np.hstack([of_chain, of_sensor])
