"""Question 2: is each part pinned down, by its standard errors and the known degeneracies?"""

import numpy as np
from scipy.spatial.distance import pdist

from ..._core.decode import UNEXPLAINED, label
from ..._core.filtering import normalize
from ..._core.least_squares.standard_errors import MAX_STDERR_ESTIMATED
from ..._core.model import indicators
from ..._core.statistics import SIGNIFICANT
from ..._verdict import ESTIMATED, PROVEN, UNKNOWN, Basis
from .case import Case
from .doubt import Doubt

# With this standard error, five of them either way span the whole range of a probability.
OPEN_STDERR = 0.1


def chance_could_fit(case: Case) -> Doubt | None:
    """With few spare equations, some choice of labels fits any rows."""
    is_tiny = case.n_steps <= case.n_states + 2
    if case.is_supported or case.is_deterministic or (case.n_seen == 1 and not is_tiny):
        return None
    return Doubt("too_few_updates", Basis.all(_level(case.transmat_stderr)))


def sensor_is_degenerate(case: Case) -> Doubt | None:
    """A sensor that tells everything hides P, and one that tells nothing has no symbols to show."""
    if case.is_deterministic:
        # Two outcomes are sure to be two symbols only if one belief has led to both.
        moves = case.before.T @ indicators(case.labels, case.n_seen).T > 0.5
        are_distinct = (moves.T @ moves).all() and not case.unexplained.size
        symbols = PROVEN if are_distinct else ESTIMATED
        return Doubt("deterministic_sensor", Basis(UNKNOWN, UNKNOWN, symbols))
    if _predicts_from_one_state(case):
        return Doubt("deterministic_sensor", Basis.all(UNKNOWN))
    return _lone_symbol(case) if case.n_seen == 1 else None


def _lone_symbol(case: Case) -> Doubt:
    # An observation that tells nothing is equally probable from every belief.
    odds = case.before @ case.task.kind.matrices(case.found.model)[0].sum(axis=1)
    is_blind = not case.estimate.is_open or np.ptp(odds) <= case.floor * odds.max()
    # Noise can hide faint symbols, and so can a failing step or the freedom of a smoothed one.
    is_plain = case.is_exact and not (case.task.kind.lookahead or case.unexplained.size)
    transmat = PROVEN if is_plain and case.is_supported else ESTIMATED
    cause = "uninformative_sensor" if is_blind else "unseen_symbol"
    return Doubt(cause, Basis(transmat, UNKNOWN, UNKNOWN))


def _predicts_from_one_state(case: Case) -> bool:
    """Say whether each symbol could name one state, and so lead a predicted log to a row of P."""
    if not case.hides_behind_transmat:
        return False
    # The errors of a loose fit allow for any sensor, which is no sign of a perfect one.
    stderr = case.emissionprob_stderr if case.emissionprob_stderr <= case.limit else 0
    least = 1 - max(case.floor, SIGNIFICANT * stderr)
    return bool((normalize(case.estimate.seen.columns).max(axis=1) > least).all())


def a_symbol_is_missing(case: Case) -> Doubt | None:
    """B is whole only if its rows sum to 1, over as many symbols as the caller counts."""
    if case.estimate.is_open:
        # A fit that was stopped cannot show that the rows would never have summed to 1.
        cause, transmat = (
            ("unfinished", ESTIMATED) if case.was_stopped else ("unseen_symbol", PROVEN)
        )
        # A symbol that the caller counts may lie behind failing steps, and pass for others too.
        may_occur = case.unexplained.size > 1 and (case.task.n_symbols or 0) > case.n_seen
        return Doubt(cause, Basis(transmat, UNKNOWN, ESTIMATED if may_occur else PROVEN))
    n_apart = _n_apart(case)
    if n_apart == case.n_symbols:
        return None
    # The labels of the caller's own symbols hold, even if the rows cannot tell them apart.
    are_named = n_apart < case.n_seen
    sums_tell = case.is_exact and n_apart < case.n_states
    # Row sums that a hidden symbol could upset have also had a say in a noisy P.
    transmat = PROVEN if case.is_exact or n_apart >= case.n_states else ESTIMATED
    facts = {"n_apart": n_apart, "sums_tell": sums_tell}
    basis = Basis(transmat, UNKNOWN, PROVEN if are_named else ESTIMATED)
    return Doubt("proportional_columns", basis, facts)


def _n_apart(case: Case) -> int:
    """Count the symbols that the beliefs tell apart; only those that the caller named can agree."""
    if case.log.known is None:
        return case.n_seen
    close = pdist(normalize(case.found.model.columns), "chebyshev") <= case.floor
    return case.n_seen - len(set(np.triu_indices(case.n_seen, 1)[1][close]))


def transmat_is_loose(case: Case) -> Doubt | None:
    """P is proven only if its standard errors are small, so that no nearby P fits as well."""
    if case.transmat_is_pinned or case.estimate.n_endings != 1:
        return None
    transmat = _level(case.transmat_stderr)
    largest = np.maximum(case.before.max(axis=0), case.after.max(axis=0))
    if (unvisited := np.flatnonzero(largest <= case.floor)).size:
        return Doubt("unvisited_state", Basis(UNKNOWN, UNKNOWN), {"states": unvisited})
    # Where the rows fill only a subspace, P is free to split a symbol by the one before it.
    could_split = case.rank(case.after) < case.n_states and case.n_seen != case.task.n_symbols
    if could_split or case.transmat_rank < case.n_states:
        symbols = ESTIMATED if could_split and not _only_repeats(case) else PROVEN
        return Doubt("singular_transmat", Basis(transmat, transmat, symbols))
    return Doubt(case.cause_of_large_errors, Basis(transmat, transmat))


def _only_repeats(case: Case) -> bool:
    return case.n_steps > 4 * len(case.found.sample) and not case.unexplained.size


def sensor_is_loose(case: Case) -> Doubt | None:
    """B is proven only if its standard errors are small, which takes independent columns."""
    if case.n_seen > case.n_states:
        # Where P is loose and noisy, so many symbols may be pieces of fewer.
        symbols = PROVEN if case.transmat_is_pinned or case.is_unrounded else ESTIMATED
        return Doubt("more_symbols_than_states", Basis(PROVEN, ESTIMATED, symbols))
    if case.emissionprob_stderr <= case.limit or not case.is_closed:
        return None
    if (rank := case.rank(case.estimate.emissionprob)) < case.n_seen:
        # Columns that are all proportional are one symbol, which noise has split.
        return Doubt("dependent_columns", Basis(PROVEN, ESTIMATED, PROVEN if rank > 1 else UNKNOWN))
    # The errors of P are linearised at this B, and mean little if B could be anywhere.
    is_near = case.emissionprob_stderr < OPEN_STDERR or case.task.transmat_is_known
    basis = Basis(PROVEN if is_near else ESTIMATED, _level(case.emissionprob_stderr))
    return Doubt(case.cause_of_large_errors, basis)


def flat_is_untested(case: Case) -> Doubt | None:
    """A singular P keeps predicted rows in a flat, where a distant model may fit them as well.

    No standard error shows that. Only exact steps from outside the flat, such as that from a
    prior, can choose between the two.
    """
    if not case.hides_behind_transmat:
        return None
    model, rank = case.estimate.seen, case.transmat_rank
    # Within the flat, each symbol is a projective map. The unknowns are the rows of P and of B.
    if case.n_seen * (rank**2 - 1) > case.n_states * (rank - 1 + case.n_seen - 1):
        return None
    view = case.task.kind.view_of(case.log, case.found.sample, model.transmat)
    is_tested = case.is_exact and case.rank(view.source.T) > rank
    if is_tested and UNEXPLAINED not in label(view, model.columns):
        return None
    return Doubt("singular_transmat", Basis(UNKNOWN, UNKNOWN, ESTIMATED))


def transition_is_certain(case: Case) -> Doubt | None:
    """Where a state has one successor, smoothing spreads each observation over several rows."""
    if case.is_tight or not case.task.kind.hides_symbols(case.stated.steps(case.found.sample)):
        return None
    return Doubt("certain_transition", Basis(ESTIMATED, UNKNOWN, UNKNOWN))


def _level(stderr: float) -> str:
    return ESTIMATED if stderr <= MAX_STDERR_ESTIMATED else UNKNOWN
