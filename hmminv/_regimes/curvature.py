"""How the gradient of the E-step moves with P, and how it varies from series to series."""

from collections.abc import Iterator

import numpy as np

from .._core.kinds.outer_slopes import OuterSlopes
from .._core.posteriors import Posteriors, recur
from .._core.stationary import log_stationary_curvature, log_stationary_slopes
from .._typing import Array


def gradient_slopes(here: Posteriors) -> Array:
    """Return those of the gradient in the entries of P, shape (n_states**2, n_states**2)."""
    transmat, n_states = here.transmat, len(here.transmat)
    slopes, expected = np.zeros([n_states] * 4), _expected_gradients(here)
    for chunk in here.chunks(rank=2 if here.kind.lookahead else 3):
        filtered, ratios = here.filtered[:, chunk].T, here.ratios[:, chunk].T
        of_filtered = here.kind.filtered_slopes(here.runs.steps.take(chunk), transmat, filtered.T)
        shares = ratios / here.predicted[:, chunk].T
        for part in of_filtered:
            slopes += part.summed(ratios).swapaxes(0, 1)
            slopes -= part.after(shares[:, :, None] * transmat.T).summed(filtered)
        # The prediction of a state also moves with its own column of P.
        own = (filtered.T * shares.T[:, None]) @ filtered
        np.einsum("ijpj->jip", slopes)[:] -= own
        if not here.kind.lookahead:
            # The smoothed beliefs move too, and pass that on to all steps before them.
            before = next(expected)[0]
            for part in _smoothed_slopes(here, chunk, of_filtered):
                slopes += part.gradients(before).reshape(slopes.shape)
    slopes = slopes.reshape(transmat.size, -1)
    if here.runs.from_stationary.any():
        slopes += log_stationary_curvature(transmat, here.starts)
    return slopes


def _smoothed_slopes(
    here: Posteriors, chunk: slice, of_filtered: list[OuterSlopes]
) -> list[OuterSlopes]:
    """Return those of the smoothed belief at the start of each step, given the one at its end."""
    filtered, ratios = here.filtered[:, chunk].T, here.ratios[:, chunk].T
    identity, of_predicted = np.eye(len(here.transmat)), -here.backward(chunk) * ratios[:, None]
    maps = (ratios @ here.transmat.T)[:, None] * identity + of_predicted @ here.transmat.T
    return [
        OuterSlopes(filtered[:, None] * identity, ratios, by_column=False),
        OuterSlopes(of_predicted, filtered, by_column=True),
        *(part.after(maps) for part in of_filtered),
    ]


def gradient_covariance(here: Posteriors) -> Array:
    """Return that of the gradient, if the model is the series' own.

    What the series so far expects of it then moves by uncorrelated amounts from step to step.
    """
    covariance, next_filtered = np.zeros((here.transmat.size,) * 2), here.next_filtered
    for chunk, (before, after) in zip(here.chunks(rank=3), _expected_gradients(here), strict=True):
        filtered = here.filtered[:, chunk] * here.runs.follows[chunk]
        moves = next_filtered[:, chunk].T[:, None] @ after - filtered.T[:, None] @ before
        covariance += moves[:, 0].T @ moves[:, 0]
    return covariance


def _expected_gradients(here: Posteriors) -> Iterator[tuple[Array, Array]]:
    """Yield, for the start and the end of each step, the gradient of the states' path so far.

    It is expected from the series so far, for each state that the path may have reached. This
    is forward smoothing (Cappé, Online EM algorithm for hidden Markov models, 2011).
    """
    runs, n_states = here.runs, len(here.transmat)
    at_start = log_stationary_slopes(here.transmat)
    carried = np.zeros(at_start.shape)
    for chunk in here.chunks(rank=3):
        backward, follows = here.backward(chunk), runs.follows[chunk]
        # The path before a step is that of the step above, unless the step opens a run or a chunk.
        opening = np.flatnonzero(np.append(True, ~follows[1:]))
        at_opening = runs.from_stationary[chunk][opening, None, None] * at_start
        at_opening[0] += follows[0] * carried
        terms = np.zeros((len(backward), *at_start.shape))
        terms[opening] = backward[opening].swapaxes(1, 2) @ at_opening
        own = np.einsum("kjij->kij", terms.reshape(-1, *[n_states] * 3))
        own += backward / here.transmat
        after = recur(backward, follows, terms, "T")
        before, carried = np.roll(after, 1, axis=0), after[-1]
        before[opening] = at_opening
        yield before, after
