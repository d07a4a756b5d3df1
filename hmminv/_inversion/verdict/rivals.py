"""Question 4: does another ending, or a symbol more or fewer, describe the log about as briefly?"""

import numpy as np

from ..._core.decode import cut_ends, open_ends
from ..._core.faults import are_standstills, could_restart
from ..._core.rows.sample import distinct
from ..._core.statistics import code_length, misfit_limit
from ..._typing import Array
from ..._verdict import ESTIMATED, PROVEN, Basis
from ..description.changes import blurred, has_tiny_entries
from ..description.length import account
from ..description.symbols import seed_columns
from ..refinement.unseen import SHORT_LOG
from .case import Case
from .doubt import Doubt

# A row after a splice can be traced back this far, and one of another symbol hardly ever.
UPDATES_TRACED = 6


def ending_is_open(case: Case) -> Doubt | None:
    """Only the end of a smoothed sequence sets the scales of P and B, so it must be a sure one."""
    estimate, likeliest = case.estimate, Basis(ESTIMATED, ESTIMATED)
    if estimate.cut and estimate.cut.likeliest:
        return Doubt("cut_short", likeliest)
    if estimate.n_endings > 1:
        return Doubt("rival_endings", likeliest, {"n_endings": estimate.n_endings})
    if estimate.n_endings == 0:
        return Doubt("unfinished" if case.was_stopped else "cut_short", likeliest)
    if estimate.cut:
        return Doubt("unconfirmed_ending", likeliest)
    if case.rests_on_one_end and not (case.is_tight or estimate.ending_is_confirmed):
        # The reading of a lone end is the one that closes B, so P is in doubt whenever B is.
        return Doubt("hidden_entries", likeliest)
    return None


def lone_steps_could_be_a_symbol(case: Case) -> Doubt | None:
    """A few failing steps may show a rare symbol, and a symbol of one step may be an outlier."""
    if case.n_seen > case.n_states or not case.is_closed:
        return None
    if case.sums_are_loose and case.n_steps < SHORT_LOG:
        return Doubt("too_few_updates", Basis(ESTIMATED, ESTIMATED))
    rows = _alike_failures(case)
    if not (rows := rows if rows.size else _unsettled_steps(case)).size:
        return None
    # The row sums that a further symbol would upset may have moved P, and so may last rows.
    n_ends = np.count_nonzero(np.isin(rows, open_ends(case.task.kind, case.log)))
    holds = case.estimate.open_stderr <= 2 * case.transmat_stderr and n_ends < 2
    facts = {"rows": rows - case.task.kind.lag}
    return Doubt("rare_or_outlier", Basis(PROVEN if holds else ESTIMATED, ESTIMATED), facts)


def _unsettled_steps(case: Case) -> Array:
    """Find the lone steps for which a break and a symbol are both plausible.

    Fewer symbols than states leave spare equations in the row sums of B, which settle that.
    """
    kind, model, adopted, breaks = (
        case.task.kind,
        case.found.model,
        case.adopted,
        case.faults.breaks,
    )
    if case.n_seen < case.n_states and case.is_exact:
        return adopted[:0]
    if adopted.size:
        established = model.only(slice(case.n_established))
        return adopted[could_restart(kind, established, case.log, adopted) | bool(breaks.size)]
    if case.task.n_symbols is not None or case.faults.n_accounted or not breaks.size:
        return adopted
    # Bad rows that nothing bridges, at the edge of a run or side by side, come in pairs.
    paired = np.isin(breaks, np.append(case.unexplained - 1, case.unexplained + 1))
    # Several breaks vouch for each other. A lone one needs a past that the filter could have had.
    n_updates = UPDATES_TRACED if len(breaks) == 1 else 1
    restarts = could_restart(kind, model, case.log, breaks, n_updates) | paired
    return breaks if case.n_steps < SHORT_LOG or not restarts.any() else adopted


def _alike_failures(case: Case) -> Array:
    """Find failing steps that share their likelihoods: too few to prove a symbol, enough to doubt.

    Two updates can mimic one of another symbol, so dropped rows count too if all of them are alike.
    The last row of a smoothed sequence passes for a cut if it fails, and so counts as a break.
    """
    if case.task.n_symbols is not None:
        return case.adopted[:0]
    kind, model = case.task.kind, case.found.model
    breaks = np.union1d(case.faults.breaks, cut_ends(kind, model, case.log))
    rows = np.union1d(breaks, case.faults.dropped)
    if len(rows) < 2:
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
