"""Question 3: is the log clear enough for those tests to be believed?"""

import numpy as np

from ..._core.faults import MAX_BREAKS
from ..._core.rows.noise import ARITHMETIC, MIN_SPARE_FOR_NOISE
from ..._core.statistics import SIGNIFICANT
from ..._verdict import ESTIMATED, UNKNOWN, Basis
from .case import Case
from .doubt import Doubt

LIKELY = Basis.all(ESTIMATED)
# Share of the rows that may have an entry that reads zero, or a step that fits several symbols,
# before the labels are fragile.
FRAGILE = 0.2


def small_entries_are_hidden(case: Case) -> Doubt | None:
    """Where rounding hides entries of many rows, the labels hold only if everything else checks."""
    is_counted = case.sums_have_room or case.n_seen == case.task.n_symbols
    # Scaling P to a smoothed row that hides an entry can make a symbol up.
    could_be_made_up = case.task.kind.lookahead and not is_counted
    is_suspect = could_be_made_up or case.unexplained.size or _is_strained(case)
    return Doubt("hidden_entries", LIKELY) if is_suspect and _labels_are_fragile(case) else None


def failures_are_no_faults(case: Case) -> Doubt | None:
    """Faults are few and scattered. Other failures may be the part of a log that refutes P."""
    if not (share := case.share_of_misfits):
        return None
    basis = LIKELY if share <= MAX_BREAKS else Basis.all(UNKNOWN)
    return Doubt("failing_steps", basis, {"n_failing": len(case.unexplained)})


def fit_lacks_a_check(case: Case) -> Doubt | None:
    """A model that is open or loose can absorb what is wrong with it, in spare symbols or in P.

    So what it proves needs evidence of its own: residuals no larger than announced, and enough
    steps to test the symbols and P.
    """
    if case.is_tight or case.is_deterministic:
        return None
    if _is_strained(case) or not _symbols_are_tested(case) or not _transmat_is_tested(case):
        return Doubt("hidden_entries", LIKELY)
    # Among more symbols than states, two may look alike by chance if a step has few digits.
    return (
        Doubt("hidden_entries", LIKELY) if case.n_seen > case.n_states and case.is_coarse else None
    )


def _labels_are_fragile(case: Case) -> bool:
    n_hidden = np.count_nonzero((case.after <= case.log.noise.absolute).any(axis=1))
    share = max(n_hidden / len(case.after), len(case.ambiguous) / case.n_steps)
    return share > FRAGILE and not case.log.noise.zeros_are_exact


def _is_strained(case: Case) -> bool:
    """Say whether the fit needs noise that nothing announced, in large entries or in small ones."""
    hides_digits = case.stated.noise.zeros_are_exact and case.log.noise.absolute > ARITHMETIC
    return not case.is_exact and (hides_digits or case.exceeds(case.stated.noise, strictly=True))


def _symbols_are_tested(case: Case) -> bool:
    """Say whether each symbol that recurs was seen from several beliefs, as a fault need not be."""
    labels = case.found.labels
    recurring = np.bincount(labels[labels >= 0], minlength=case.n_seen) > 1
    recurring[: case.stated.steps(case.found.sample).n_known] = False
    return bool(case.is_varied[recurring].all())


def _transmat_is_tested(case: Case) -> bool:
    """Say whether a wrong P could not have made up the symbols.

    In a noisy log it can where the steps are few. Where the symbols show only through the inverse
    of P, that takes more steps, and no number will do if P is singular.
    """
    if case.is_exact or case.task.transmat_is_known:
        return True
    if not case.task.kind.inverts_transmat:
        return case.n_spare >= case.n_states + case.n_seen
    least = np.linalg.svd(case.estimate.model.transmat, compute_uv=False)[-1]
    error = case.transmat_stderr if case.estimate.n_endings == 1 else case.log.noise.level
    is_regular = least > SIGNIFICANT * error and case.rank(case.after) == case.n_states
    return bool(is_regular and case.n_spare >= MIN_SPARE_FOR_NOISE)
