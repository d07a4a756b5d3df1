"""What an inversion is asked to do."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from .._core.effort import Effort
from .._core.filtering import normalize
from .._core.kinds import Kind, View
from .._core.least_squares.unknowns import Unknowns
from .._core.model import TINY, Filter
from .._core.rows.log import MAX_STATES, Log, Steps
from .._core.step_fit import StepFit
from .._typing import Array

# Given steps, a solver returns their labels, an order among them, and a guess at P.
Solver = Callable[[Kind, Steps], tuple[Array, Array | None, Array | None]]


@dataclass(frozen=True)
class Task:
    """What the caller knows and has chosen. Without a ``solver``, the search finds the labels.

    It tries the ``groups`` first, in which a fit of another kind put the step behind each row.
    A ``lead`` is an estimate of P from all rows. The search then sets out from it.
    Outside a ``pattern``, P is known to be zero.
    """

    kind: Kind
    n_symbols: int | None
    transmat: Array | None
    rng: np.random.Generator
    max_starts: int
    cluster: Callable[[Array, int], Array] | None = None
    solver: Solver | None = None
    groups: Array | None = None
    lead: Array | None = None
    pattern: Array | None = None
    intersect: bool = False
    noise_is_given: bool = False
    # A kind is guessed under "auto", and certain for the beliefs that an agent acted on.
    kind_is: Literal["guessed", "given", "certain"] = "given"
    progress: Callable[[str], object] = lambda stage: None
    effort: Effort = field(default_factory=Effort)

    def begin(self, stage: str, log: Log) -> None:
        """Allow the work of a stage. Only the refinement grows with the length of the log."""
        n_rows = len(log.rows) if stage == "refinement" else 0
        self.effort.begin(stage, n_rows, min(log.n_states, MAX_STATES), self.max_starts)

    @property
    def transmat_is_known(self) -> bool:
        """Whether the caller gave P."""
        return self.transmat is not None

    def n_for_transmat(self, n_states: int) -> int:
        """Return the steps that P can fit whatever they are: the unknowns in one of its columns."""
        if self.transmat_is_known:
            return 0
        return n_states if self.pattern is None else int(self.pattern.sum(axis=0).max())

    def allowed(self, transmat: Array) -> Array:
        """Return a guess at P with what the caller knows of it."""
        if self.transmat is not None:
            return self.transmat
        if self.pattern is None or not transmat[~self.pattern].any():
            return transmat
        return normalize(np.maximum(transmat, TINY) * self.pattern)

    def unknowns(self, model: Filter, *, stochastic: bool) -> Unknowns:
        """Return the entries that are left to fit."""
        known, pattern = self.transmat_is_known, self.pattern
        return Unknowns.of(model, transmat_is_known=known, stochastic=stochastic, pattern=pattern)


def free_fit(view: View, columns: Array, labels: Array, task: Task, **options: Any) -> StepFit:
    """Return the fit of a model whose scales are free."""
    unknowns = task.unknowns(Filter(view.transmat, columns), stochastic=False)
    return StepFit(view, columns, labels, unknowns, **options)
