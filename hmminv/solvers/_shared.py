"""The default solver, which shares one transition matrix among all symbols."""

from numbers import Integral

import numpy as np
from sklearn.utils import check_scalar

from .._inversion.labelling.search import search
from .._inversion.updates.log import Updates
from .._inversion.updates.precision import Precision
from .._validation import check_rng
from ._base import BaseSolver, Labelling, Problem


class SharedTransitionSolver(BaseSolver):
    """Label updates by finding the P at which their log-ratios collapse onto a few points.

    This is ``solver="auto"``. It alternates between clustering the log-ratios, by Ward's method
    unless the problem names a clusterer, and Levenberg-Marquardt steps on P. One occurrence of
    a symbol is enough.

    Parameters
    ----------
    max_starts : int, default=60
        The most guesses at P to try. It stops at the first that explains the updates, and
        tries fewer on long logs, where restarts rarely help.

    Examples
    --------
    >>> from hmminv.datasets import make_beliefs, make_dense_model
    >>> from hmminv.solvers import Problem, SharedTransitionSolver
    >>> beliefs = make_beliefs(make_dense_model(), 50, random_state=0).beliefs
    >>> labels = SharedTransitionSolver().solve(Problem(beliefs[:-1], beliefs[1:])).labels
    >>> len(set(labels))
    3
    """

    def __init__(self, max_starts: int = 60) -> None:
        self.max_starts = max_starts

    def _solve(self, problem: Problem) -> Labelling:
        check_scalar(self.max_starts, "max_starts", Integral, min_val=1)
        precision = Precision(problem.absolute_noise, problem.relative_noise).at_least(Precision())
        known = np.full(len(problem.after), -1) if problem.symbols is None else problem.symbols
        labels, transmat = search(
            Updates(problem.before, problem.after, np.asarray(known), precision),
            problem.n_symbols,
            problem.transmat,
            None if problem.clusterer is None else problem.cluster,
            check_rng(problem.random_state),
            self.max_starts,
        )
        return Labelling(labels, transmat=transmat)
