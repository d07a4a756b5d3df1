"""From labels to P and B with standard errors: the joint fit, or the paper's intersection."""

from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...nullspace import oracle
from ..labelling.alphabet import name_labels
from ..labelling.discovery import Discovery
from ..labelling.working_set import working_rows
from ..task import Task
from ..updates.decoding import AMBIGUOUS, UNEXPLAINED, Filter, decode, symbol_counts
from ..updates.log import Log
from ..updates.precision import EXACT_NOISE, outlier_misfit
from ..updates.saturation import hinging_rows
from .probes import probe
from .scales import closed_model, open_model
from .trajectory import MAX_STDERR, Estimate, fit_trajectory
from .windows import Windows, long_runs, single_steps

# Beyond this many entries in P and B, the trajectory's Jacobian is too large to form.
MAX_UNKNOWNS = 1000
# Beyond this many, probes are the quicker way to the standard errors of an exact log.
MAX_UNKNOWNS_EXACT = 500
# The intersection factorises matrices of n_states**4 entries, once per update.
MAX_INTERSECTED_STATES = 30
# Entries of that Jacobian; a longer log is fitted on well-spread windows.
JACOBIAN_ENTRIES = 5_000_000
# Round-off is taken to be at least this share of its allowance, whatever the residuals show.
MIN_ROUND_OFF_SCALE = 0.01
# An open model must lower chi-square by this share of the outlier limit: odds of about 1e-5.
OPEN_EVIDENCE = 0.45
# Refits after cutting the trajectory where it leaves the log.
MAX_CUTS = 3
# Refits without the updates whose labels hinge on faint transitions.
MAX_DOUBTS = 3
# Where this share of the updates are plain faults, there are small ones too, so the trajectory
# is cut at a fraction of the outlier limit: about 4 standard deviations.
FREQUENT_FAULTS, SMALL_FAULT = 0.01, 0.3


class Refined(NamedTuple):
    """The final estimate, and the windows on which it was fitted.

    ``open_stderr`` is the largest standard error that P would have, were a symbol unseen.
    """

    found: Discovery
    estimate: Estimate
    windows: Windows | None
    open_stderr: float = 0.0

    @property
    def is_open(self) -> bool:
        """Whether B needed a column for symbols that never occurred."""
        return self.estimate.emissionprob.shape[1] > len(self.found.model.columns)


def refine(found: Discovery, task: Task) -> Refined:
    """Fit P and B to the labelled log, as a closed model if it allows one."""
    for refits_left in range(MAX_DOUBTS, -1, -1):
        refined = _fit(found, task)
        log, model, decoded, _ = refined.found
        doubted = hinging_rows(model, log, decoded)
        if not doubted.size:
            return refined
        firm = _abstain(found, doubted)
        if not refits_left or (found.labels[doubted] < 0).all() or firm.labels.max() < 0:
            break
        found = firm
    return refined._replace(found=_abstain(refined.found, doubted))


def _abstain(found: Discovery, rows: Array) -> Discovery:
    labels = found.labels.copy()
    labels[rows] = AMBIGUOUS
    return found._replace(labels=labels)


def _fit(found: Discovery, task: Task) -> Refined:
    if _is_large(found):
        return Refined(found, _probe(found, task), None)
    labels = found.labels
    for cuts_left in range(MAX_CUTS, -1, -1):
        windows = _windows(found._replace(labels=labels))
        estimate, open_stderr = _closed_or_open(found, windows, task)
        astray = _astray(windows, estimate, np.mean(labels == UNEXPLAINED))
        if not (astray.size and cuts_left):
            break
        labels = labels.copy()
        labels[astray] = UNEXPLAINED
    if not windows.anchored:
        # The refined model knows better than the one-step fit which symbol explains a row.
        model = Filter(estimate.transmat, estimate.emissionprob.T[: len(found.model.columns)])
        decoded = decode(model, found.log)
        decoded[(labels == UNEXPLAINED) & (found.labels >= 0)] = UNEXPLAINED
        found = found._replace(model=model, labels=decoded)
    return Refined(found, estimate, windows, open_stderr)


def intersect(log: Log, task: Task) -> tuple[Refined, bool]:
    """Run the paper's refinement; also say whether every intersection was one-dimensional."""
    if log.n_states > MAX_INTERSECTED_STATES:
        raise ValueError(
            f'refinement="intersect" is limited to {MAX_INTERSECTED_STATES} states, but X has '
            f'{log.n_states}. Use refinement="joint".'
        )
    rows = working_rows(log)
    updates = log.updates(rows)
    labels, order = updates.known, None
    if labels.min() < 0:
        labels, order, _ = task.solve(updates)
        labels = name_labels(labels, updates.known)
    if labels.max() < 0:
        model = Filter.empty(log.n_states)
        return nearest_miss(Discovery(log, model, decode(model, log), rows), task), True
    tolerance = None if log.precision.level < EXACT_NOISE else 10 * log.precision.level
    result = oracle(updates.before, updates.after, labels, order=order, tol=tolerance)
    transmat = result.transmat if task.transmat is None else task.transmat
    model = Filter(transmat, result.emissionprob.T)
    found = Discovery(log, model, decode(model, log), rows)
    complete = bool((result.dimensions == 1).all() and labels.max() + 1 >= (task.n_symbols or 0))
    if found.labels[rows].max() < 0:
        return Refined(found, _unfitted(transmat, result.emissionprob), None), complete
    if _is_large(found):
        return Refined(found, _probe(found, task), None), complete
    windows = _windows(found)
    estimate = fit_trajectory(
        windows,
        transmat,
        result.emissionprob,
        fixed=task.fixed,
        min_scale=_min_scale(log, task),
        refit=False,
    )
    return Refined(found, estimate, windows), complete


def nearest_miss(found: Discovery, task: Task) -> Refined:
    """Give a failed fit finite, row-stochastic matrices."""
    transmat, columns = found.model
    if not len(columns):
        columns = np.ones((1, len(transmat)))
    model = Filter(transmat if task.transmat is None else task.transmat, columns)
    counts = symbol_counts(found.labels, len(columns)) + 1.0
    matrices = closed_model(model, counts, fixed=task.fixed)
    return Refined(found._replace(model=model), _unfitted(*matrices), None)


def _unfitted(transmat: Array, emissionprob: Array) -> Estimate:
    """Wrap matrices that the log does not support."""
    errors = np.full(transmat.shape, MAX_STDERR), np.full(emissionprob.shape, MAX_STDERR)
    return Estimate(transmat, emissionprob, *errors, np.inf, np.inf)


def _is_large(found: Discovery) -> bool:
    transmat, columns = found.model
    # An exact one-step fit needs no refining, unless zeros in B leave it to the row sums.
    settled = found.log.precision.is_arithmetic and columns.all()
    return transmat.size + columns.size > (MAX_UNKNOWNS_EXACT if settled else MAX_UNKNOWNS)


def _min_scale(log: Log, task: Task) -> float:
    """Say how far residuals that happen to be small may shrink the standard errors."""
    if log.precision.is_arithmetic:
        return MIN_ROUND_OFF_SCALE
    return 1.0 if task.noise_is_given else log.written.level / log.precision.level


def _probe(found: Discovery, task: Task) -> Estimate:
    rows = found.rows[found.labels[found.rows] >= 0]
    updates, min_scale = found.log.updates(rows), _min_scale(found.log, task)
    return probe(updates, found.labels[rows], found.model, fixed=task.fixed, min_scale=min_scale)


def _windows(found: Discovery) -> Windows:
    log, model = found.log, found.model
    per_row = log.n_states * (model.transmat.size + model.columns.size)
    if log.precision.is_arithmetic:
        return single_steps(log, found.labels, found.rows[found.labels[found.rows] >= 0])
    return long_runs(log, found.labels, max(JACOBIAN_ENTRIES // per_row, len(found.rows)))


def _closed_or_open(found: Discovery, windows: Windows, task: Task) -> tuple[Estimate, float]:
    n_seen, n_states = found.model.columns.shape
    counts = np.maximum(symbol_counts(found.labels, n_seen), 1.0)
    fixed, min_scale = task.fixed, _min_scale(found.log, task)

    def fit(matrices: tuple[Array, Array]) -> Estimate:
        return fit_trajectory(windows, *matrices, fixed=fixed, min_scale=min_scale)

    closed = fit(closed_model(found.model, counts, fixed=fixed))
    if n_seen > n_states and not windows.anchored:
        # The fit drifts along the scales that the log leaves open; return to the likeliest.
        drifted = Filter(closed.transmat, closed.emissionprob.T)
        transmat, emissionprob = closed_model(drifted, counts, fixed=fixed)
        closed = closed._replace(transmat=transmat, emissionprob=emissionprob)
    positive = closed.emissionprob.max(axis=0).min() > 1e-3
    complete = n_seen >= (task.n_symbols or 2)
    if closed.scale < 1 and complete if windows.anchored else n_seen >= n_states and positive:
        return closed, 0.0
    opened = fit(open_model(found.model, counts, fixed=fixed))
    unit = max(opened.scale, 1 if windows.anchored else min_scale) ** 2
    evidence = OPEN_EVIDENCE * outlier_misfit(n_states) * unit
    fits = windows.anchored and closed.scale < 1
    chosen = opened if closed.cost - opened.cost > evidence and not fits else closed
    return chosen, float(opened.transmat_stderr.max())


def _astray(windows: Windows, estimate: Estimate, fault_rate: float) -> Array:
    """Return the rows at which the trajectory leaves the log: faults too small for one step."""
    if windows.anchored or estimate.residuals is None:
        return np.empty(0, dtype=int)
    limit = outlier_misfit(windows.beliefs.shape[1]) * max(estimate.scale, 1) ** 2
    if fault_rate > FREQUENT_FAULTS:
        limit *= SMALL_FAULT
    off = (estimate.residuals**2).sum(axis=1) > limit
    off[0] = False
    rows = windows.rows[1:][off[1:] & ~off[:-1]]
    return rows if len(rows) < off.size / 10 else rows[:0]
