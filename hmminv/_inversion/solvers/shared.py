"""The default solver, which shares one transition matrix among all symbols."""

from numbers import Integral

import numpy as np
from sklearn.utils import check_scalar

from ..._core.effort import USUAL_STARTS
from ..._core.kinds import KINDS
from ..._core.rows.log import Steps
from ..._core.rows.noise import Noise
from ..._core.threads import numerics
from ..._core.validation import check_rng
from ..search.collapse import search
from ..task import Task
from .base import BaseSolver, Labelling, Problem


class SharedTransitionSolver(BaseSolver):
    """Label updates by finding the P at which their own likelihoods collapse onto a few points.

    This is ``solver="auto"``. It alternates between clustering those likelihoods, by Ward's method
    unless the problem names a clusterer, and Levenberg-Marquardt steps on P. One occurrence of
    a symbol is enough.

    Parameters
    ----------
    max_starts : int, default=60
        The most guesses at P to try. It stops at the first that explains the updates, and
        tries fewer on long logs, where restarts rarely help. A value above 60 also raises the
        bound on the work of the whole fit, in proportion.

    See Also
    --------
    LPSolver : The paper's method.

    Examples
    --------
    >>> from hmminv.datasets import make_beliefs, make_dense_model
    >>> from hmminv.solvers import Problem, SharedTransitionSolver
    >>> beliefs = make_beliefs(make_dense_model(), 50, random_state=0).beliefs
    >>> labels = SharedTransitionSolver().solve(Problem(beliefs[:-1], beliefs[1:])).labels
    >>> len(set(labels))
    3
    """

    def __init__(self, max_starts: int = USUAL_STARTS) -> None:
        self.max_starts = max_starts

    def _check_parameters(self) -> None:
        check_scalar(self.max_starts, "max_starts", Integral, min_val=1)

    def _solve(self, problem: Problem) -> Labelling:
        self._check_parameters()
        n_updates = len(problem.after)
        noise = Noise(problem.absolute_noise, problem.relative_noise).at_least(Noise())
        known = np.full(n_updates, -1) if problem.symbols is None else np.asarray(problem.symbols)
        task = Task(
            KINDS[problem.kind],
            problem.n_symbols,
            problem.transmat,
            check_rng(problem.random_state),
            self.max_starts,
            None if problem.clusterer is None else problem.cluster,
        )
        steps = Steps(problem.before.T, problem.after.T, None, known, np.ones(n_updates), noise)
        with numerics():
            found = search(steps, task)
        return Labelling(found.labels, transmat=found.model.transmat)
