"""The paper's two models, and random ones."""

from numbers import Integral, Real

import numpy as np
from sklearn.utils import check_scalar

from .._core.filtering import normalize
from .._core.hmm import HMM
from .._core.validation import check_rng
from .._typing import Seed


def make_ring_model() -> HMM:
    """Return the paper's random walk on a ring: 5 states, 3 symbols, zeros in P."""
    step = np.roll(np.eye(5), 1, axis=1)
    fifths = np.array([[2, 2, 1], [2, 2, 1], [2, 1, 2], [1, 2, 2], [1, 2, 2]])
    return HMM((step + step.T) / 2, fifths / 5)


def make_dense_model() -> HMM:
    """Return the paper's model with positive entries: 3 states, 3 symbols."""
    return HMM(
        [[0.8, 0.1, 0.1], [0.05, 0.9, 0.05], [0.2, 0.1, 0.7]],
        [[0.7, 0.1, 0.2], [0.1, 0.8, 0.1], [0.05, 0.05, 0.9]],
    )


def make_random_model(
    n_states: int,
    n_symbols: int,
    *,
    stickiness: float = 0.0,
    sharpness: float = 0.0,
    sparsity: float = 0.0,
    random_state: Seed = None,
) -> HMM:
    """Draw a model whose rows are uniform on the simplex, then shape it.

    Parameters
    ----------
    n_states, n_symbols : int
        The size of the model.
    stickiness : float, default=0
        The weight of the identity in P, from 0 to 1.
    sharpness : float, default=0
        The weight in B of a sensor that reports state i as symbol ``i % n_symbols``.
    sparsity : float, default=0
        The chance that an entry of P is zero. One cycle through all states is always kept.
    random_state : int, Generator or RandomState, default=None
        The source of randomness.

    Returns
    -------
    model : HMM
    """
    check_scalar(n_states, "n_states", Integral, min_val=2)
    check_scalar(n_symbols, "n_symbols", Integral, min_val=1)
    shares = {"stickiness": stickiness, "sharpness": sharpness, "sparsity": sparsity}
    for name, share in shares.items():
        check_scalar(share, name, Real, min_val=0, max_val=1)
    rng = check_rng(random_state)
    transmat = rng.dirichlet(np.ones(n_states), n_states)
    emissionprob = rng.dirichlet(np.ones(n_symbols), n_states)
    identity = np.eye(n_states)
    kept = (rng.random(transmat.shape) >= sparsity) | (np.roll(identity, 1, axis=1) > 0)
    sharp = np.eye(n_symbols)[np.arange(n_states) % n_symbols]
    return HMM(
        stickiness * identity + (1 - stickiness) * normalize(transmat * kept),
        sharpness * sharp + (1 - sharpness) * emissionprob,
    )
