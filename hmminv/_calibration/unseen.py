"""Find what it takes to bridge the gaps: more slack, or a symbol that no known update has.

Such a symbol always drives the action onto a constraint.
"""

import numpy as np

from .._core.filtering import normalize
from .._core.kinds import FILTERED
from .._core.model import Filter
from .._core.rows.log import spread
from .._typing import Array
from .bridging import Trail, possible_symbols
from .kkt import DEVIATIONS

# Gaps on which a likelihood is tried, the paths kept in each, and gaps from which one is proposed.
TRIAL_GAPS, TRIAL_PATHS, PROPOSALS = 100, 64, 12
# A likelihood is fitted to a few gaps, so it must bridge this many more, and this share of all.
MIN_CONFIRMED, MIN_SHARE = 3, 0.05
# Bad rows may block this share of the gaps under the right model.
MAX_BLOCKED = 0.01


def fill_unseen(model: Filter, trails: list[Trail]) -> tuple[int, Array | None]:
    """Choose among ``trails``, whose errors grow, the first that the fewest new symbols bridge.

    Return its index, and the beliefs with those added that a new symbol produced at the start of a
    gap; None if there is no such symbol. The rows added let the inverse filter see it.
    """
    starts = np.flatnonzero(trails[0].hidden & trails[0].can_start())
    if not (model.columns.any() and starts.size):
        return 0, None
    n_known, trials = len(model.columns), spread(starts, TRIAL_GAPS)

    def bridges(model: Filter, trail: Trail) -> bool:
        return bool(np.mean(~_bridged(model, trail, trials)) <= MAX_BLOCKED)

    for index, trail in enumerate(trails):
        if bridges(model, trail):
            return index, None
    # With too little slack, a near copy of a known symbol passes for a new one.
    models = [_completed(model, trail, trials) for trail in trails]
    enough = [index for index, trail in enumerate(trails) if bridges(models[index], trail)]
    index = min(enough, key=lambda index: models[index].n_symbols, default=0)
    model, trail = models[index], trails[index]
    if model.n_symbols == n_known:
        return index, None
    possible = possible_symbols(model, trail, starts)[starts]
    symbols = possible.argmax(axis=1)
    new = (possible.sum(axis=1) == 1) & (symbols >= n_known)
    beliefs, rows = trail.beliefs.copy(), starts[new]
    columns = model.columns[symbols[new]]
    beliefs[rows] = normalize(FILTERED.update(beliefs[rows - 1], model.transmat, columns))
    return index, beliefs


def _completed(model: Filter, trail: Trail, starts: Array) -> Filter:
    while (column := _best_column(model, trail, starts)) is not None:
        model = model.extended(column)
    return model


def _best_column(model: Filter, trail: Trail, starts: Array) -> Array | None:
    """Return the likelihood that bridges most of the gaps that ``model`` cannot, if any does."""
    blocked = starts[~_bridged(model, trail, starts)]
    needed = max(len(model.transmat) - 1 + MIN_CONFIRMED, MIN_SHARE * len(starts))
    if len(blocked) < needed:
        return None
    columns = np.vstack([_from_faces(model, trail, blocked), _from_exits(model, trail, blocked)])
    columns = normalize(np.maximum(columns[np.isfinite(columns).all(axis=1)], 0))
    gains = [_bridged(model.extended(column), trail, blocked).sum() for column in columns]
    return columns[np.argmax(gains)] if max(gains, default=0) >= needed else None


def _from_faces(model: Filter, trail: Trail, starts: Array) -> Array:
    """Propose likelihoods from the equations at first rows, which are linear in them."""
    assert trail.conditions is not None
    n_states = len(model.transmat)
    equations = trail.conditions.equations[(np.cumsum(trail.hidden) - 1)[starts]]
    equations = equations * (trail.beliefs[starts - 1] @ model.transmat)[:, None]
    # Some gaps begin with a known symbol, and meet the new one later.
    known = np.abs(equations @ normalize(model.columns).T).max(axis=1)
    known[:, ~model.columns.any(axis=1)] = np.inf
    equations = equations[equations.any(axis=(1, 2)) & (known.min(axis=1) > DEVIATIONS)]
    if len(equations) < n_states:
        return np.empty((0, n_states))
    runs = [equations[first : first + n_states] for first in range(len(equations) - n_states + 1)]
    groups = [equations, *runs[:PROPOSALS]]
    columns = np.array([np.linalg.svd(np.concatenate(group))[2][-1] for group in groups])
    return normalize(columns)


def _from_exits(model: Filter, trail: Trail, starts: Array) -> Array:
    """Propose likelihoods from gaps of one row, by undoing each known symbol after them."""
    leaves = np.append(trail.linked & ~trail.hidden, False)
    rows = spread(starts[leaves[starts + 1]], PROPOSALS)
    columns = model.columns[model.columns.all(axis=1)]
    inside = (trail.beliefs[rows + 1, None] / columns) @ np.linalg.pinv(model.transmat)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = inside / (trail.beliefs[rows - 1] @ model.transmat)[:, None]
        return normalize(ratios.reshape(-1, len(model.transmat)))


def _bridged(model: Filter, trail: Trail, starts: Array) -> Array:
    return np.asarray(possible_symbols(model, trail, starts, TRIAL_PATHS)[starts].any(axis=1))
