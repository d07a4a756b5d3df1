"""Turn the table of Viterbi's algorithm into the filtered beliefs of the same model.

depmixS4's ``posterior`` returns it by default. Each entry is the probability of the best path into
a state, where a filter sums over all paths. The rows pass for filtered ones, but bias P.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core.filtering import normalize
from .._core.kinds import FILTERED, KINDS
from .._core.model import TINY
from .._core.posteriors import Posteriors, Runs
from .._core.rows.log import Log
from .._core.statistics import EVIDENCE
from .._typing import Array
from .fixed_point import MAX_ROUNDS, SETTLED
from .likelihood import log_densities, log_densities_behind
from .readings import Readings


def are_named_as_paths(names: Sequence[str]) -> bool:
    """Say whether the states have the names that depmixS4 gives them in this table alone."""
    return bool(names) and list(names) == [f"S{k + 1}" for k in range(len(names))]


def as_filtered(log: Log, transmat: Array) -> Log:
    """Filter the likelihoods that the rows imply. A run starts from its own first row."""
    rows = np.maximum(log.noise.lifted(np.nan_to_num(log.beliefs(slice(None)), nan=1.0)), TINY)
    best = np.zeros(rows.shape)
    for before, moves in zip(np.roll(rows, 1, axis=0).T, transmat, strict=True):
        best = np.maximum(best, before[:, None] * moves)
    likelihoods = normalize(rows / np.where(log.linked[:, None], best + TINY, 1))
    counts = np.diff(np.flatnonzero(~log.linked), append=len(rows))
    uniform = np.full(log.n_states, 1 / log.n_states)
    filtered = FILTERED.beliefs_of_runs(uniform, transmat, likelihoods, counts)
    return replace(log, rows=np.where(np.isnan(log.rows), np.nan, filtered))


def find_best_paths(log: Log) -> Array | None:
    """Return the P of such a table, if the rows are clearly likelier as one than as beliefs."""
    own = Readings(Runs.of(log, stationary=False), lambda: None)
    transmat = own.guess(FILTERED)
    for _ in range(MAX_ROUNDS):
        runs = Runs.of(as_filtered(log, transmat), stationary=False)
        previous, transmat = transmat, Readings(runs, own.tick).guess(FILTERED)
        if np.abs(transmat - previous).max() < SETTLED:
            break
    scored = own.rough(FILTERED).runs
    steps = runs.take(np.isin(runs.rows, scored.rows)).steps
    densities = log_densities_behind(scored, steps.before.T @ transmat, steps.after.T)
    rivals = (Posteriors(kind, scored, own.guess(kind)) for kind in KINDS.values())
    lead = densities.sum() - max(log_densities(each)[1].sum() for each in rivals)
    return transmat if lead > EVIDENCE else None
