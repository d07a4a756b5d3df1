"""Does the log pin the filter down, and if not, why not?"""

import numpy as np
from scipy.spatial.distance import pdist

from ..._core.decode import UNEXPLAINED, cut_ends, label, open_ends
from ..._core.faults import are_standstills, could_restart
from ..._core.filtering import normalize
from ..._core.model import indicators
from ..._core.report import list_rows
from ..._core.rows.noise import EXACT_NOISE
from ..._core.rows.sample import distinct
from ..._core.statistics import SIGNIFICANT, code_length, misfit_limit
from ..._typing import Array
from ..description.changes import blurred, has_tiny_entries
from ..description.length import account
from ..description.symbols import seed_columns
from .case import Case, Finding
from .count import SHORT_LOG, allowing_for_missing

# With this standard error, five of them either way span the whole range of a probability.
OPEN_STDERR = 0.1


def find_degeneracy(case: Case) -> Finding | None:
    """Recognise logs that could not identify the model however long they were."""
    before, after = case.before, case.after
    long_enough = case.n_steps > case.n_states + case.n_seen + 1
    supported = case.is_supported
    if (
        (after.max(axis=1) > 1 - case.floor).all()
        and not case.task.transmat_is_known
        and case.n_seen > 1
    ):
        # Two outcomes are sure to be two symbols only if one belief has led to both.
        moves = (before.T @ indicators(case.labels, case.n_seen).T > 0.5).astype(float)
        are_distinct = (moves.T @ moves).all() and not case.unexplained.size
        return Finding("deterministic_sensor", symbols=bool(are_distinct))
    if _has_perfect_sensor(case):
        return Finding("deterministic_sensor", symbols=False)
    if case.n_seen == 1 and not long_enough:
        return Finding("too_few_updates")
    if case.n_seen == 1:
        # An observation that tells nothing is equally probable from every belief.
        odds = before @ case.task.kind.matrices(case.found.model)[0].sum(axis=1)
        closed = not case.estimate.is_open or np.ptp(odds) <= case.floor * odds.max()
        # The few updates that fail may be the only ones away from the fixed point.
        pinned = supported and _chain_is_pinned(case) and not case.unexplained.size
        # Noise can hide faint symbols, and so can the freedom that scaling P gives a smoothed step.
        pinned &= case.is_exact and not case.task.kind.lookahead
        return Finding("uninformative_sensor" if closed else "unseen_symbol", pinned)
    unvisited = np.flatnonzero(np.maximum(before.max(axis=0), after.max(axis=0)) <= case.floor)
    loose = max(case.transmat_stderr, case.emissionprob_stderr) > case.limit
    if unvisited.size and long_enough and loose:
        details = {"states": ", ".join(map(str, unvisited))}
        return Finding("unvisited_state", symbols=supported, details=details)
    if supported and case.estimate.n_endings != 1:
        cause = "rival_endings" if case.estimate.n_endings else "cut_short"
        return Finding(cause, symbols=True, details={"n_endings": case.estimate.n_endings})
    if case.transmat_stderr > case.limit and case.n_steps > 2 * (case.n_states + case.n_seen):
        # Either P collapses the beliefs that were seen, or they fill only a subspace.
        spanned = case.rank(before @ case.estimate.model.transmat)
        if spanned < case.rank(before) or (case.rank(after) < case.n_states and supported):
            symbols = (supported and _symbols_are_whole(case)) or _only_repeats(case)
            return Finding("singular_transmat", symbols=symbols)
    if not supported:
        return Finding("too_few_updates")
    if _lies_in_untested_flat(case):
        return Finding("singular_transmat", symbols=case.is_exact and _symbols_are_whole(case))
    return None


def _symbols_are_whole(case: Case) -> bool:
    """Where the rows fill only a subspace, P is free to split a symbol by the one before it."""
    return case.task.n_symbols == case.n_seen or case.rank(case.after) == case.n_states


def _lies_in_untested_flat(case: Case) -> bool:
    """Say whether a singular P keeps predicted rows in a flat that has no equation to spare.

    A distant model then fits as well, which no standard error tells. Only steps from outside the
    flat, such as that from a prior, can choose, and under noise they may fit a wrong symbol.
    """
    if not case.task.kind.lag or case.task.transmat_is_known:
        return False
    model, rank = case.estimate.seen, case.rank(case.estimate.model.transmat)
    # Within the flat, each symbol is a projective map. The unknowns are the rows of P and of B.
    if case.n_seen * (rank**2 - 1) > case.n_states * (rank - 1 + case.n_seen - 1):
        return False
    view = case.task.kind.view_of(case.log, case.found.sample, model.transmat)
    is_tested = case.is_exact and case.rank(view.source.T) > rank
    return not is_tested or UNEXPLAINED in label(view, model.columns)


def _has_perfect_sensor(case: Case) -> bool:
    """Say whether each symbol could name one state, and so lead a predicted log to a row of P."""
    if not case.task.kind.lag or case.task.transmat_is_known or case.n_seen < 2:
        return False
    # The errors of a loose fit allow for any sensor, which is no sign of a perfect one.
    stderr = case.emissionprob_stderr if case.emissionprob_stderr <= case.limit else 0
    least = 1 - max(case.floor, SIGNIFICANT * stderr)
    return bool((normalize(case.estimate.seen.columns).max(axis=1) > least).all())


def _chain_is_pinned(case: Case) -> bool:
    """Say whether P is determined, also if a symbol that did not show were unseen."""
    # A state that no update reached may have been ruled out by P or by B.
    reached = case.task.transmat_is_known or case.after.any(axis=0).all()
    stderr = allowing_for_missing(case.estimate, case.task).stderr.transmat.max()
    return bool(reached and stderr <= case.limit)


def _only_repeats(case: Case) -> bool:
    return case.n_steps > 4 * len(case.found.sample) and not case.unexplained.size


def find_miscount(case: Case) -> Finding | None:
    """Compare the symbols that the log shows with those that the model needs."""
    n_symbols, is_open = case.task.n_symbols, case.estimate.is_open
    chain = _chain_is_pinned(case)
    if is_open and case.n_seen < (n_symbols or np.inf):
        return Finding("unseen_symbol", chain, symbols=True)
    n_kinds = _n_kinds(case)
    if n_kinds < (n_symbols or case.n_seen):
        if n_kinds >= case.n_states and n_symbols and case.faults.breaks.size:
            return _beyond_the_states(case, chain)
        # Spare equations in the row sums rule out an unseen symbol, unless noise blurs them or
        # a loose P absorbs them.
        is_blurred = not (case.log.noise.is_arithmetic and chain) and n_kinds == case.n_seen
        could_hide = is_blurred or n_kinds == case.n_seen >= case.n_states
        details = {"n_kinds": n_kinds, "or_unseen": "; or else a symbol is unseen" * could_hide}
        if n_kinds > case.n_states:
            return _beyond_the_states(case, chain)
        chain &= case.rank(case.estimate.model.transmat) == case.n_states
        chain &= not is_blurred or n_kinds == case.n_states
        return Finding("proportional_columns", chain, False, n_kinds < case.n_seen, details)
    if case.n_seen > case.n_states:
        return _beyond_the_states(case, chain)
    if case.sums_are_blurred and case.n_steps < SHORT_LOG:
        return Finding("too_few_updates", symbols=True)
    doubtful = _doubtful_rows(case)
    if doubtful.size:
        # With fewer symbols than states, the row sums that they would upset have also moved P.
        chain &= case.estimate.open_stderr <= 2 * case.transmat_stderr
        # Last rows that agree with each other could set the scales of P as well as those that did.
        are_ends = np.isin(doubtful, open_ends(case.task.kind, case.log))
        chain &= case.task.transmat_is_known or bool(are_ends.sum() < 2)
        details = {"rows": list_rows(doubtful - case.task.kind.lag)}
        return Finding("rare_or_outlier", chain, False, True, details)
    return None


def _beyond_the_states(case: Case, chain: bool) -> Finding:
    n_seen = max(case.n_seen, case.task.n_symbols or 0)
    # Where P is loose, so many symbols may be pieces of fewer.
    symbols = (
        chain or (case.unrounded and case.log.noise.is_arithmetic) or n_seen == case.task.n_symbols
    )
    # Noise may have merged a symbol that the caller counts with one that was seen.
    symbols &= case.is_exact or n_seen == case.n_seen
    return Finding("more_symbols_than_states", chain, False, symbols, {"n_seen": n_seen})


def _n_kinds(case: Case) -> int:
    """Count the symbols that the beliefs tell apart; only known ones can coincide."""
    if case.log.known is None or case.n_seen < 2:
        return case.n_seen
    close = pdist(normalize(case.found.model.columns), "chebyshev") <= case.floor
    return case.n_seen - len(set(np.triu_indices(case.n_seen, 1)[1][close]))


def _doubtful_rows(case: Case) -> Array:
    """Find lone updates on which B depends, where a break and a symbol are both plausible.

    Fewer symbols than states leave spare equations in B's row sums, which settle that unless noise
    hides the share of a rare one.
    """
    kind, model, faults, adopted = case.task.kind, case.found.model, case.faults, case.adopted
    if (alike := _alike_failures(case)).size:
        return alike
    if case.n_seen < case.n_states and (case.is_exact or (adopted.size and case.sums_check_count)):
        return adopted[:0]
    if adopted.size:
        established = model.only(slice(case.n_established))
        if faults.breaks.size:
            return adopted
        return adopted[could_restart(kind, established, case.log, adopted)]
    if case.task.n_symbols is not None or faults.n_accounted or not faults.breaks.size:
        return adopted
    # Bad rows that nothing bridges, at the edge of a run or side by side, come in pairs.
    paired = np.isin(faults.breaks, np.append(case.unexplained - 1, case.unexplained + 1))
    restarts = could_restart(kind, model, case.log, faults.breaks) | paired
    return faults.breaks if case.n_steps < SHORT_LOG or not restarts.any() else adopted


def _alike_failures(case: Case) -> Array:
    """Find failing steps that share their likelihoods: too few to prove a symbol, enough to doubt.

    Two updates can mimic one of another symbol, so dropped rows count too if all of them are alike.
    The last row of a smoothed sequence passes for a cut if it fails, and so counts as a break.
    """
    kind, model = case.task.kind, case.found.model
    breaks = np.union1d(case.faults.breaks, cut_ends(kind, model, case.log))
    rows = np.union1d(breaks, case.faults.dropped)
    if case.task.n_symbols is not None or len(rows) < 2:
        return rows[:0]
    rows = distinct(case.log, rows[~are_standstills(case.log, rows)]).rows
    view = kind.view_of(case.log, rows, model.transmat)
    if rows.size and has_tiny_entries(view.steps, case.log.noise):
        # The tiny entries of P that only such a symbol tests are still unknown.
        view = view.with_noise(blurred(case.log.noise))
    is_break = np.isin(rows, breaks)
    if not len(columns := seed_columns(view, np.arange(len(rows)), min_steps=2)):
        return rows[:0]
    misfits, digits = account(view, columns, case.after.std(axis=0))
    fits = misfits <= misfit_limit(case.n_states - 1)
    # Among many breaks, some are alike by chance. Those save less than it costs to pick them out.
    saved = np.where(fits, np.maximum(digits - misfits / 2, 0), 0)[:, is_break]
    sizes = np.count_nonzero(saved, axis=1)
    price = code_length(np.column_stack([sizes, is_break.sum() - sizes]).astype(float))
    could_be_symbol = saved.sum(axis=1) - saved.max(axis=1, initial=0) > price
    could_be_symbol |= (fits if is_break.all() else fits[:, ~is_break]).all(axis=1)
    return rows[fits[could_be_symbol].any(axis=0)]


def find_looseness(case: Case) -> Finding:
    """Trust a fit with small standard errors, and otherwise say why they are large."""
    chain, sensor = _chain_is_pinned(case), case.emissionprob_stderr <= case.limit
    if chain and sensor and not case.estimate.is_open:
        exact = case.unrounded and case.noise <= EXACT_NOISE
        return Finding("exact" if exact else "approximate", True, True, True)
    if chain and (rank := case.rank(case.estimate.emissionprob)) < case.n_seen:
        # Columns that are all proportional are one symbol, which noise has split.
        return Finding("dependent_columns", chain, sensor, rank > 1)
    if case.rank(case.estimate.model.transmat) < case.n_states:
        return Finding("singular_transmat", chain, sensor, _symbols_are_whole(case))
    # P's errors are linearised at this B, and mean little if B could be anywhere.
    chain &= case.task.transmat_is_known or case.emissionprob_stderr < OPEN_STDERR
    return Finding("too_few_updates" if case.unrounded else "too_noisy", chain, sensor, True)
