"""Maximum likelihood by expectation-maximisation, where states or symbols are partly unknown."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.filtering import normalize
from .._core.hmm import HMM
from .._core.threads import one_blas_thread
from .._typing import Array
from .chain import Counts, Record, expected_counts

# A round that adds less to the total log-likelihood moves no entry by a visible part of its error.
TOLERANCE = 1e-6
MAX_ROUNDS = 2000
# These settle which maximum is approached, as in any other EM. Later rounds extrapolate.
PLAIN_ROUNDS = 100
# EM never leaves a zero, and leaves an entry far below this too slowly to notice.
START_FLOOR = 1e-3


class EMFit(NamedTuple):
    """Where EM ended. ``counts`` and ``log_likelihood`` are those of ``model``."""

    model: HMM
    counts: Counts
    log_likelihood: float
    n_rounds: int
    converged: bool


def lift_zeros(matrix: Array) -> Array:
    """Return the distributions with every entry large enough for EM to move it."""
    return normalize(np.maximum(matrix, START_FLOOR))


def frequencies(counts: Array, fallback: Array | float) -> Array:
    """Normalise the rows of ``counts``; an empty one is taken from ``fallback``."""
    return np.where(counts.sum(axis=-1, keepdims=True) > 0, normalize(counts), fallback)


@one_blas_thread()
def run_em(
    start: HMM,
    record: Record,
    *,
    fixed_transmat: bool = False,
    fixed_startprob: bool = False,
    max_rounds: int = MAX_ROUNDS,
    tolerance: float = TOLERANCE,
) -> EMFit:
    """Run EM from ``start`` to a maximum of the likelihood.

    A record that ``start`` rules out ends at once, with a log-likelihood of minus infinity.
    """

    def advance(fit: EMFit) -> HMM:
        model, counts = fit.model, fit.counts
        return HMM(
            model.transmat if fixed_transmat else frequencies(counts.transitions, model.transmat),
            frequencies(counts.emissions, model.emissionprob),
            model.startprob if fixed_startprob else frequencies(counts.starts, model.startprob),
        )

    def evaluate(model: HMM, n_rounds: int) -> EMFit:
        return EMFit(model, *expected_counts(model, record), n_rounds, False)

    fit = evaluate(start, 0)
    while fit.n_rounds < max_rounds and np.isfinite(fit.log_likelihood):
        before, fit = fit, evaluate(advance(fit), fit.n_rounds + 1)
        if fit.log_likelihood - before.log_likelihood < tolerance:
            return fit._replace(converged=True)
        if PLAIN_ROUNDS < fit.n_rounds < max_rounds - 3:
            fit = _leap(before, fit, advance, evaluate)
    return fit


def _leap(
    before: EMFit,
    fit: EMFit,
    advance: Callable[[EMFit], HMM],
    evaluate: Callable[[HMM, int], EMFit],
) -> EMFit:
    """Extrapolate along two rounds (Varadhan and Roland's SQUAREM), unless that does harm."""
    models = before.model, fit.model, advance(fit)
    # In square roots, no leap can leave the simplex.
    roots = [
        np.sqrt([getattr(model, name) for model in models])
        for name in ("transmat", "emissionprob", "startprob")
    ]
    slopes, bends = ([np.diff(part, order, axis=0)[0] for part in roots] for order in (1, 2))
    slope, bend = (sum((part**2).sum() for part in parts) for parts in (slopes, bends))
    length = max(np.sqrt(slope / bend), 1.0) if bend > 0 else 1.0
    arrays = [
        normalize((part[0] + 2 * length * first + length**2 * second) ** 2)
        if first.any()
        else array
        for part, first, second, array in zip(
            roots,
            slopes,
            bends,
            (fit.model.transmat, fit.model.emissionprob, fit.model.startprob),
            strict=True,
        )
    ]
    landing = evaluate(HMM(*arrays), fit.n_rounds + 1)
    settled = evaluate(advance(landing), fit.n_rounds + 2)
    if settled.log_likelihood >= fit.log_likelihood:
        return settled
    return evaluate(models[-1], fit.n_rounds + 3)
