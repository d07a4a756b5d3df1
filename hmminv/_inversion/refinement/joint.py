"""Fit P and B to the labelled log: first up to scale, then with rows that sum to 1."""

from typing import NamedTuple

import numpy as np

from ..._filtering import normalize
from ..._typing import Array
from ..decode import label, symbol_counts
from ..kinds import Ending
from ..least_squares.jacobians import MAX_DENSE
from ..least_squares.levenberg_marquardt import Fit, minimise
from ..least_squares.normal_equations import DenseEquations, Equations
from ..least_squares.standard_errors import MAX_STDERR, Probes, standard_errors
from ..least_squares.unknowns import Unknowns
from ..model import TINY, Filter
from ..rows.log import Log
from ..rows.noise import EXACT_NOISE
from ..scales import Scales, closing_misses
from ..statistics import MAX_DEVIATIONS, misfit_limit
from ..step_fit import StepFit
from ..task import Task
from .estimate import Estimate, unknown_errors
from .trajectory_fit import TrajectoryFit
from .windows import cut_windows

# Entries of the trajectory's Jacobian; a longer log is fitted on well-spread windows.
JACOBIAN_ENTRIES = 5_000_000
# The fit starts near its goal, and ends when a step would move it by a third of a standard error.
MAX_STEPS, FIRST_DAMPING, SMALL_GAIN = 30, 1e-9, 0.1
# Round-off is taken to be at least this share of its allowance, whatever the residuals show.
MIN_ROUND_OFF_SCALE = 0.01
# Enough for the order of magnitude where the errors are round-off, and for 15% otherwise.
N_PROBES_EXACT, N_PROBES_NOISY = 2, 24


class Solved(NamedTuple):
    """A finished fit, and its last linearisation if that is still good."""

    fit: Fit
    equations: Equations | None


class Refinement:
    """The fits of one labelled log.

    Errors of arithmetic arise afresh in each step, so the steps of the sample serve. Other noise
    calls for the trajectory fit, unless the model is too large for it.
    """

    def __init__(self, log: Log, model: Filter, labels: Array, sample: Array, task: Task) -> None:
        self.log, self.model, self.task = log, model, task
        self.rows = sample[labels[sample] >= 0]
        self.labels = labels[self.rows]
        self.counts = np.maximum(symbol_counts(labels, model.n_symbols), 1.0)
        self.is_large = model.entries.size > MAX_DENSE and task.kind.has_blocks
        self.windows = None
        if not (log.noise.is_arithmetic or self.is_large):
            max_rows = JACOBIAN_ENTRIES // (log.n_states * model.entries.size)
            self.windows = cut_windows(log, labels, max(max_rows, len(sample)))
        # How far residuals that happen to be small may shrink the standard errors.
        self.min_scale = 1.0 if task.noise_is_given else log.written.level / log.noise.level
        if log.noise.is_arithmetic:
            self.min_scale = MIN_ROUND_OFF_SCALE

    def estimate(self) -> Estimate:
        """Return a closed model if the log allows one, and otherwise an open one."""
        task, no_rows = self.task, self.rows[:0]
        free = self.fit(Ending(self.model, no_rows, no_rows), stochastic=False)
        if self.is_large:
            return self._probed(free)
        if self.windows is not None:
            free = self._solve(free, free).fit
        endings = [Ending(free.model, no_rows, no_rows)]
        if not task.transmat_is_known:
            endings = task.kind.endings(free.model, self.log, label)
        # Free scales of a P that is singular, or of a noisy log, need a fit to close them.
        starts = [self.fit(self._closed(ending)) for ending in endings]
        closed = [Solved(fit, None) for fit in starts if self._holds(fit, free)]
        if self.windows is not None or not closed:
            closed = [self._solve(fit, free) for fit in starts]
            closed = [each for each in closed if self._holds(each.fit, free)]
        if closed:
            estimate = self._assess(max(closed, key=lambda each: self._likelihood(each.fit.model)))
            if self._may_hide_a_symbol() and len(endings) == 1:
                opened = self._assess(
                    Solved(self.fit(self._open(endings[0], estimate.model)), None)
                )
                estimate = estimate._replace(open_stderr=float(opened.stderr.transmat.max()))
            # Where the caller knows of unseen symbols, the row sums cannot choose an ending.
            missing = self.model.n_symbols < (task.n_symbols or 0)
            return _with_endings(estimate, len(endings if missing else closed))
        if len(endings) == 1 and len(endings[0].rows) != 1:
            estimate = self._assess(self._solve(self.fit(self._open(endings[0])), free))
            return estimate._replace(
                is_open=True, open_stderr=float(estimate.stderr.transmat.max())
            )
        cut = Ending(task.kind.without_ending(free.model, self.counts), no_rows, no_rows)
        return _with_endings(self._assess(Solved(free, None), self._closed(cut).model), 0)

    def assess(self, model: Filter) -> Estimate:
        """Return a closed model as it is, with standard errors that include its own."""
        if self.is_large:
            return self.estimate()._replace(model=model, is_open=False)
        return self._assess(Solved(self.fit(Ending(model, self.rows[:0], self.rows[:0])), None))

    def fit(self, ending: Ending, *, stochastic: bool = True) -> Fit:
        """Set up the fit of a model, which has the ending's rows to explain as well."""
        kind, model, known = self.task.kind, ending.model, self.task.transmat_is_known
        unknowns = Unknowns.of(model, transmat_is_known=known, stochastic=stochastic)
        if self.windows is not None:
            return TrajectoryFit(kind, self.windows.with_ending(ending), model, unknowns)
        view = kind.view_of(self.log, np.append(self.rows, ending.rows), model.transmat)
        labels = np.append(self.labels, ending.labels)
        return StepFit(view, model.columns, labels, unknowns, slack=0.0)

    def _scales(self, model: Filter) -> Scales:
        return Scales.of(self.task.kind, model, self.task.transmat_is_known)

    def _closed(self, ending: Ending) -> Ending:
        return ending._replace(model=self._scales(ending.model).closed(self.counts))

    def _open(self, ending: Ending, model: Filter | None = None) -> Ending:
        return ending._replace(model=self._scales(model or ending.model).open(self.counts))

    def _solve(self, fit: Fit, free: Fit) -> Solved:
        """Fit to convergence; but give up early on a model that stays far behind ``free``."""
        fit, equations = minimise(fit, MAX_STEPS, self._tolerance(fit, free), FIRST_DAMPING)
        return Solved(fit, equations)

    def _tolerance(self, fit: Fit, free: Fit) -> float:
        return SMALL_GAIN / self._dof(fit) if self.windows is not None else 0.1

    def _dof(self, fit: Fit) -> float:
        n_states = self.log.n_states
        return max(
            fit.n_equations
            - len(fit.unknowns.moving)
            + 2 * n_states * (fit.unknowns.pivots is None),
            fit.n_equations / 10,
            1,
        )

    def _scale(self, fit: Fit) -> float:
        return float(np.sqrt(fit.cost / self._dof(fit)))

    def _holds(self, closed: Fit, free: Fit) -> bool:
        """Say whether closing the model cost no more than noise explains."""
        unit = max(self._scale(free), 1 if self.windows is None else self.min_scale) ** 2
        n_constraints = max(self.log.n_states - self.model.n_symbols, 1)
        n_constraints += max(round(closed.n_equations - free.n_equations), 0)
        faintest = closed.model.columns.max(axis=1).min()
        return closed.cost - free.cost <= unit * misfit_limit(n_constraints, 1) and faintest > TINY

    def _may_hide_a_symbol(self) -> bool:
        n_seen = self.model.n_symbols
        blurred = self.windows is not None and n_seen < self.log.n_states
        return blurred or n_seen < (self.task.n_symbols or 2)

    def _likelihood(self, model: Filter) -> float:
        """Return the log-likelihood of the sample's symbols, were the model true."""
        if self.task.kind.lookahead == 0:
            return 0.0
        predictions = normalize(
            self.task.kind.view_of(self.log, self.rows, model.transmat).prediction.T
        )
        return float(np.log((predictions * model.columns[self.labels]).sum(axis=1) + TINY).sum())

    def _assess(self, solved: Solved, model: Filter | None = None) -> Estimate:
        fit, equations = solved
        trajectory = fit if isinstance(fit, TrajectoryFit) else None
        if model is not None:
            return Estimate(model, unknown_errors(model), self._scale(fit), trajectory=trajectory)
        equations = equations or fit.equations()
        assert isinstance(equations, DenseEquations)
        scale, shared = self._scale(fit), None if trajectory is None else trajectory.one_sided
        stderr = standard_errors(fit, equations, max(scale, self.min_scale), shared)
        model = fit.model
        if trajectory and model.n_symbols == self.model.n_symbols > self.log.n_states:
            # The fit drifts along the scales that the log leaves open; return to the likeliest.
            model = self._scales(model).closed(self.counts)
        return Estimate(model, Filter.from_entries(stderr), scale, trajectory=trajectory)

    def _probed(self, free: Fit) -> Estimate:
        """Close a large model directly, and carry random probes of its errors along."""
        n_probes = N_PROBES_EXACT if self.log.noise.level < EXACT_NOISE else N_PROBES_NOISY
        scale = self._scale(free)
        probes = Probes(free, max(scale, self.min_scale), n_probes)

        def misses(model: Filter) -> Array:
            return closing_misses(self._scales(model).equations)[0]

        miss, positive = closing_misses(self._scales(self.model).equations)
        allowed = MAX_DEVIATIONS * np.linalg.norm(probes.spread(misses)) + 10 * EXACT_NOISE
        positive |= self.model.n_symbols > self.log.n_states
        is_open = not (positive and np.linalg.norm(miss) <= allowed)

        def entries(model: Filter) -> Array:
            scales = self._scales(model)
            return (scales.open if is_open else scales.closed)(self.counts).entries

        stderr = Filter.from_entries(probes.standard_errors(entries))
        if is_open or self.model.n_symbols > self.log.n_states:
            stderr = stderr._replace(columns=np.full(stderr.columns.shape, MAX_STDERR))
        return Estimate(Filter.from_entries(entries(self.model)), stderr, scale, is_open)


def _with_endings(estimate: Estimate, n_endings: int) -> Estimate:
    if n_endings == 1:
        return estimate
    return estimate._replace(stderr=unknown_errors(estimate.model), n_endings=n_endings)
