"""Random models, and their logs as people have them: of each kind, rounded, noisy and damaged."""

import logging
from typing import NamedTuple

import numpy as np
from hmmlearn.hmm import CategoricalHMM

from hmminv import HMM
from hmminv._core import kinds
from hmminv._core.filtering import normalize
from hmminv.datasets import load_weather, make_beliefs, make_random_model

KINDS = ("filtered", "predicted", "smoothed")
FAMILIES = (
    "plain",
    "sharp",
    "sticky",
    "sparse",
    "sparse sensor",
    "near identity",
    "absorbing",
    "trained",
    "mismatched filter",
    "very short",
    "singular P",
    "more symbols",
    "uninformative",
)
FORMATS = {
    "unrounded": lambda beliefs, rng: beliefs,
    "float32": lambda beliefs, rng: beliefs.astype(np.float32),
    "6 decimals": lambda beliefs, rng: beliefs.round(6),
    "5 decimals": lambda beliefs, rng: beliefs.round(5),
    "4 decimals": lambda beliefs, rng: beliefs.round(4),
    "2 decimals": lambda beliefs, rng: beliefs.round(2),
    "4 digits": lambda beliefs, rng: np.char.mod("%.3e", beliefs).astype(float),
    "noise 1e-3": lambda beliefs, rng: beliefs + rng.normal(0, 1e-3, beliefs.shape),
    "noise 1e-3, clipped and renormalised": lambda beliefs, rng: normalize(
        np.maximum(beliefs + rng.normal(0, 1e-3, beliefs.shape), 0)
    ),
}
DAMAGES = ("none", "sequences", "faults")
# Rows that look like beliefs, but that no filter with a few symbols wrote.
UNSOUND = ("continuous sensor", "shuffled", "random rows")
N_EPISODES = 5


class Drawn(NamedTuple):
    """A log with its truth. ``symbols`` is -1 where damage leaves a row without a single one."""

    model: HMM
    beliefs: np.ndarray
    symbols: np.ndarray
    time: np.ndarray | None = None


def draw_model(family: str, rng: np.random.Generator, max_states: int = 10) -> HMM:
    """Return a filter of the family, with 2 to ``max_states`` states."""
    n_states = int(rng.integers(2, max_states + 1))
    n_symbols = int(rng.integers(2, n_states + 1))
    if family == "trained":
        return _trained(min(n_states, 6), rng)
    if family == "more symbols":
        n_symbols = n_states + int(rng.integers(1, 5))
    shape = {
        "sharp": {"stickiness": rng.uniform(0.2, 0.9), "sharpness": rng.uniform(0.2, 0.8)},
        "sticky": {"stickiness": rng.choice([0.8, 0.95, 0.99])},
        "sparse": {"sparsity": rng.choice([0.5, 0.8])},
        "sparse sensor": {"sparsity": rng.choice([0, 0.5]), "stickiness": 0.3},
        "near identity": {"stickiness": 1 - 10 ** rng.uniform(-5, -2), "sharpness": 0.7},
        "absorbing": {"stickiness": rng.uniform(0.7, 0.95), "sharpness": rng.uniform(0, 0.6)},
    }.get(family, {})
    model = make_random_model(n_states, n_symbols, random_state=rng, **shape)
    transmat, emissionprob = model.transmat.copy(), model.emissionprob.copy()
    if family == "singular P":
        rank = int(rng.integers(1, n_states))
        transmat[rank:] = rng.dirichlet(np.ones(rank), n_states - rank) @ transmat[:rank]
    if family == "uninformative":
        emissionprob[1:] = emissionprob[0]
    if family == "absorbing":
        transmat = normalize(np.triu(transmat))
    if family == "sparse sensor":
        kept = rng.random(emissionprob.shape) > 0.3
        kept[np.arange(n_states), np.arange(n_states) % n_symbols] = True
        emissionprob = normalize(emissionprob * kept)
    return HMM(transmat, emissionprob, rng.dirichlet(np.ones(n_states)))


def draw_grid_model(height: int, width: int, n_symbols: int, rng: np.random.Generator) -> HMM:
    """Return a robot that stays in its cell of a grid, or moves to one of the four beside it."""
    cells = np.indices((height, width)).reshape(2, -1)
    is_near = np.abs(cells[:, :, None] - cells[:, None]).sum(axis=0) <= 1
    transmat = normalize(is_near * rng.uniform(0.5, 1.5, is_near.shape))
    return HMM(transmat, rng.dirichlet(np.ones(n_symbols), len(transmat)))


def _trained(n_states: int, rng: np.random.Generator) -> HMM:
    """Let hmmlearn train on a year of Seattle's weather, which leaves entries of 1e-20 and less."""
    start = int(rng.integers(0, 1000))
    days = np.unique(load_weather().symbols[start : start + 365], return_inverse=True)[1]
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    options = {"n_iter": 200, "tol": 1e-4, "implementation": "scaling"}
    peer = CategoricalHMM(n_states, random_state=int(rng.integers(2**31)), **options)
    peer.fit(days[:, None])
    return HMM(peer.transmat_, peer.emissionprob_)


def draw_log(
    model: HMM,
    n_updates: int,
    rng: np.random.Generator,
    kind: str = "filtered",
    damage: str = "none",
    watched: HMM | None = None,
) -> Drawn:
    """Return a log of the filter ``model``, which watches itself unless it has ``watched``.

    "sequences" are five episodes with marked breaks and a gap. "faults" joins them without marks,
    drops 4% of the rows and replaces 2% by random beliefs.
    """
    n_episodes = 1 if damage == "none" else N_EPISODES
    options = {"filter_model": model, "random_state": rng, "kind": kind}
    length = max(n_updates // n_episodes, 3)
    episodes = [make_beliefs(watched or model, length, **options) for _ in range(n_episodes)]
    beliefs, symbols, _ = map(np.concatenate, zip(*episodes, strict=True))
    time = np.tile(np.arange(length + 1), n_episodes)
    if damage == "sequences":
        beliefs[rng.integers(len(beliefs))] = np.nan
    if damage != "faults":
        return Drawn(model, beliefs, symbols, time if damage == "sequences" else None)
    kept = rng.random(len(beliefs)) >= 0.04
    beliefs, symbols, time = beliefs[kept], symbols[kept], time[kept]
    replaced = rng.random(len(beliefs)) < 0.02
    beliefs[replaced] = rng.dirichlet(np.ones(model.n_states), replaced.sum())
    broken = np.append(True, (np.diff(time) != 1) | replaced[1:] | replaced[:-1])
    ahead = np.append(broken[1:], False)
    spoiled = {"filtered": broken, "predicted": ahead, "smoothed": broken | ahead}[kind]
    return Drawn(model, beliefs, np.where(spoiled, -1, symbols))


def draw_unsound_log(
    source: str, model: HMM, n_updates: int, rng: np.random.Generator, kind: str = "filtered"
) -> Drawn:
    """Return a log from one of the ``UNSOUND`` sources, in which no two rows share a symbol."""
    beliefs, _, states = make_beliefs(model, n_updates, random_state=rng, kind=kind)
    if source == "shuffled":
        beliefs = rng.permutation(beliefs)
    elif source == "random rows":
        beliefs = rng.dirichlet(np.ones(model.n_states), len(beliefs))
    else:
        means = np.arange(model.n_states) * rng.uniform(0.5, 4)
        readings = rng.normal(means[states])
        likelihoods = np.exp(-((readings[:, None] - means) ** 2) / 2)
        beliefs = kinds.KINDS[kind].beliefs(model.startprob, model.transmat, likelihoods)
    return Drawn(model, beliefs, np.arange(len(beliefs)))


def rounded(rows: np.ndarray, decimals: int | None) -> np.ndarray:
    """Return a copy with so many decimals, or with all for None."""
    return rows.copy() if decimals is None else rows.round(decimals)


class GaussianLog(NamedTuple):
    """The beliefs of a model with Gaussian observations, and the ``series`` that it drew."""

    transmat: np.ndarray
    beliefs: np.ndarray
    series: np.ndarray


def draw_gaussian_log(
    n_states: int,
    n_rows: int,
    rng: np.random.Generator,
    kind: str = "filtered",
    *,
    one_variance: bool = True,
    n_dimensions: int = 1,
) -> GaussianLog:
    """Return such a log, with neighbouring means about 0.7 to 2.5 standard deviations apart."""
    chain = make_random_model(n_states, 1, stickiness=rng.uniform(0.5, 0.95), random_state=rng)
    moves = normalize(rng.normal(size=(n_states, n_dimensions)) ** 2) ** 0.5
    moves *= rng.choice([-1, 1], moves.shape) if n_dimensions > 1 else 1
    means = (moves * rng.uniform(0.7, 2.5, (n_states, 1))).cumsum(axis=0)
    sds = np.ones((n_states, 1)) if one_variance else rng.uniform(0.6, 1.6, (n_states, 1))
    states = chain.sample(n_rows, rng).states
    series = rng.normal(means[states], sds[states])
    likelihoods = (np.exp(-(((series[:, None] - means) / sds) ** 2) / 2) / sds).prod(axis=2)
    beliefs = kinds.KINDS[kind].beliefs(chain.startprob, chain.transmat, likelihoods)
    return GaussianLog(chain.transmat, beliefs, series)
