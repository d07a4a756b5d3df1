"""What may still be trusted of a fit that is not trusted as a whole.

A closed model with small errors has passed every test. Any other lacks the check of its row sums,
or is loose, and can absorb what is wrong with it in spare symbols or in P. So its flags need
evidence of their own.
"""

import numpy as np

from ..._core.decode import label, symbol_counts
from ..._core.faults import are_standstills
from ..._core.rows.noise import ARITHMETIC, COARSE, MIN_SPARE_FOR_NOISE
from ..._core.statistics import EVIDENCE, SIGNIFICANT
from ..description.changes import blurred, has_tiny_entries
from .case import Case, Finding
from .count import ambiguity_could_hide_symbol
from .identifiability import OPEN_STDERR

# Share of the rows that may have an entry that reads zero, or an ambiguous update, before the
# labels are in doubt.
FRAGILE = 0.2


def with_earned_flags(finding: Finding, case: Case) -> Finding:
    """Withdraw the flags that the log does not bear out."""
    if finding.cause == "deterministic_sensor":
        return finding
    if finding.transmat and finding.emissionprob and finding.symbols:
        return _doubt_of_the_whole(case) or finding
    could_have_more = finding.cause == "rare_or_outlier" and not case.adopted.size
    n_needed = case.n_seen + (case.estimate.is_open or could_have_more)
    # Scaling P to its rows magnifies the noise of a smoothed step, which so shows fewer digits.
    is_magnified = case.task.kind.lookahead and case.log.noise.level > COARSE
    is_coarse = case.is_coarse or is_magnified
    is_crowded = n_needed > case.n_states and not case.sums_check_count and is_coarse
    is_fragile = _labels_are_fragile(case)
    if (
        _is_strained(case)
        or is_crowded
        or (is_fragile and case.unexplained.size)
        or _could_be_merged(case)
        or not (_symbols_are_tested(case) and _transmat_is_tested(case))
    ):
        return Finding(finding.cause, details=finding.details)
    # The symbol of a lone end is the one that closes B, so P is no surer than B is.
    # And where coarse ends set the scales of P, those may be why the row sums do not close.
    could_be_scaled = is_magnified and case.estimate.is_open and not case.task.transmat_is_known
    if could_be_scaled or (case.rests_on_one_end and not finding.emissionprob):
        finding = finding._replace(transmat=False)
    # A lone step was taken for a symbol only because the model then closed.
    is_circular = case.adopted.size and finding.cause != "rare_or_outlier"
    # Where a step shows few digits, a loose P can pass another kind off with its symbols a row off.
    is_loose = case.is_coarse and not finding.transmat and case.task.kind_is != "certain"
    is_fragile &= not (finding.transmat and finding.cause == "too_noisy")
    is_fragile |= finding.symbols and _could_be_split(case)
    return finding._replace(symbols=False) if is_circular or is_loose or is_fragile else finding


def _doubt_of_the_whole(case: Case) -> Finding | None:
    """Return what speaks against a fit that has passed every other test."""
    # Noise that nothing announced may be the misfit of merged symbols. And unless the row sums
    # would tell, hidden entries can pass a symbol off as faults, or in a smoothed log make one up.
    is_unchecked = not case.sums_check_count
    could_miscount = is_unchecked and (
        case.task.kind.lookahead or case.unexplained.size or _has_spare_symbol(case)
    )
    # The sums cannot speak against a break, as entries that no step shows are free to close them.
    could_miscount = could_miscount or _has_odd_break(case)
    if (_is_strained(case) or could_miscount) and _labels_are_fragile(case):
        return Finding("hidden_entries")
    could_hide = is_unchecked and ambiguity_could_hide_symbol(case.found, case.task.kind)
    if could_hide or _could_be_merged(case):
        return Finding("hidden_entries")
    if case.rests_on_one_end and case.unexplained.size and case.n_seen >= case.n_states:
        # Nothing checks the last row, and the log has lost or spoiled others.
        return Finding("cut_short", symbols=True)
    return None


def _could_be_merged(case: Case) -> bool:
    """Say whether coarse noise hides much of the log, and only the inferred count pins P.

    Such a P is free to absorb the difference between two symbols.
    """
    is_free = case.task.n_symbols is None and case.estimate.open_stderr > OPEN_STDERR
    return is_free and case.log.noise.level > COARSE and _labels_are_fragile(case)


def _has_odd_break(case: Case) -> bool:
    """Say whether a break is no plain restart, in a log whose symbols nobody has counted."""
    if case.task.n_symbols is not None or not case.faults.breaks.size:
        return False
    return not are_standstills(case.log, case.faults.breaks).all()


def _has_spare_symbol(case: Case) -> bool:
    """Say whether the rows of B would sum to 1 without one of its columns, within the errors."""
    model, stderr = case.estimate[:2]
    return bool((model.columns < SIGNIFICANT * stderr.columns).all(axis=1).any())


def _could_be_split(case: Case) -> bool:
    """Say whether a symbol differs from the others only in tiny entries, and those are in doubt.

    A tiny entry of P that is off by orders of magnitude splits a symbol, and leaves other steps
    unexplained. The row sums of B cannot tell, because the pieces add up to the whole column.
    """
    if case.n_seen == case.task.n_symbols or not case.unexplained.size:
        return False
    model, noise = case.found.model, case.log.noise
    view = case.task.kind.view_of(case.log, case.found.sample, model.transmat)
    if not has_tiny_entries(view.steps, noise):
        return False
    labels = label(view.with_noise(blurred(noise)), model.columns)
    return not symbol_counts(labels, case.n_seen).all()


def _is_strained(case: Case) -> bool:
    """Say whether the fit needs noise that nothing announced, in large entries or in small ones."""
    blurs_digits = case.stated.noise.zeros_are_exact and case.log.noise.absolute > ARITHMETIC
    return not case.is_exact and (blurs_digits or case.exceeds(case.stated.noise, strictly=True))


def _symbols_are_tested(case: Case) -> bool:
    """Say whether each symbol that recurs was seen from several beliefs.

    Any one step can be fitted, and so can its copies. Those may as well be a fault that recurs.
    """
    recurring = np.bincount(case.found.labels[case.found.labels >= 0], minlength=case.n_seen) > 1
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
        return case.n_spare >= case.n_states + case.n_seen and case.found.length < -EVIDENCE
    if case.n_spare < MIN_SPARE_FOR_NOISE:
        return False
    least = np.linalg.svd(case.estimate.model.transmat, compute_uv=False)[-1]
    error = case.transmat_stderr if case.estimate.n_endings == 1 else case.log.noise.level
    return bool(least > SIGNIFICANT * error and case.rank(case.after) == case.n_states)


def _labels_are_fragile(case: Case) -> bool:
    """Say whether noise hides an entry in many rows, or leaves many updates between two symbols.

    The labels then hang on small entries of P, and hold only if all else does.
    """
    is_hidden = (case.after <= case.log.noise.absolute).any(axis=1).sum() > FRAGILE * len(
        case.after
    )
    is_ambiguous = len(case.ambiguous) > FRAGILE * case.n_steps
    return not case.log.noise.zeros_are_exact and (is_hidden or is_ambiguous)
