"""What a kind of log must supply."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from copy import copy
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..filtering import unbroken
from ..least_squares.jacobians import Jacobian
from ..model import Filter
from ..rows.log import MAX_STATES, Log, Steps
from ..rows.noise import Noise
from .outer_slopes import OuterSlopes
from .replay import Replay

# A step of a fit whose Jacobian must be formed takes seconds beyond this many states.
MAX_DENSE_STATES = 30

# Standard deviations as a function of each step's normalising constant, its ``scale``.
Deviations = Callable[[Array], Array]


class View(ABC):
    """Some steps of a log, seen through one P. Beliefs have the shape (n_states, n_steps).

    A step starts from ``source``. Its symbol is drawn from a state that is distributed as
    ``prediction``, and the symbol's likelihoods multiply ``prior``.

    Where a method takes ``columns`` and ``labels``, it answers for each step's own symbol; with
    ``labels=None`` it answers for every symbol, on a new first axis.
    """

    kind: "Kind"
    steps: Steps
    transmat: Array
    source: Array
    prediction: Array
    prior: Array
    # What it took to find the prior, as ``Effort`` counts it, if that is worth counting.
    work = 0.0

    @abstractmethod
    def likelihoods(self, slack: float = 0.0) -> Array:
        """Return the likelihoods that explain each step, if P is off by the share ``slack``."""

    @abstractmethod
    def expected(self, columns: Array, labels: Array | None = None) -> Array:
        """Return the row that should follow, up to its normalising constant."""

    @abstractmethod
    def deviations(self, columns: Array, labels: Array | None = None) -> Deviations:
        """Return the standard deviation of ``after - scale * expected``, from all rows' noise."""

    @abstractmethod
    def derivative(self, columns: Array, labels: Array, weighing: Array) -> Array:
        """Return the slopes of ``weighing @ expected``, shape (n_steps, n_states, n_entries)."""

    @abstractmethod
    def _start(self, source: Array) -> None:
        """Set ``source``, ``prediction`` and ``prior``."""

    def altered(self, source: Array, transmat: Array) -> "View":
        """Return this view, had just these steps started from ``source`` and used ``transmat``."""
        view = copy(self)
        view.transmat = transmat
        view._start(source)
        return view

    def ceiling(self, columns: Array, labels: Array) -> Array:
        """Return the most that each entry of P can be, if that is easy to say, and otherwise P."""
        return self.transmat

    def with_noise(self, noise: Noise) -> "View":
        """Return this view, were the rows to have ``noise``."""
        if noise == self.steps.noise:
            return self
        return self.kind.view(self.steps._replace(noise=noise), self.transmat, self)

    def jacobian(self, columns: Array, labels: Array, weights: Array, normal: Array) -> Jacobian:
        """Return the slopes of ``weights * expected``, less their part along ``normal``."""
        projection = np.eye(len(normal)) - normal.T[:, :, None] * normal.T[:, None]
        slopes = self.derivative(columns, labels, projection * weights.T[:, None])
        return Jacobian(slopes.reshape(-1, slopes.shape[2]))


class Ending(NamedTuple):
    """A filter scaled so that it explains the last ``rows`` of sequences, by these ``labels``.

    ``errors`` are the relative standard deviations that the noise of those rows gives the scales.
    """

    model: Filter
    rows: Array
    labels: Array
    errors: Array = np.zeros(0)


class Kind(ABC):
    """A kind of log.

    Besides its own row and the one before, a step needs ``lookahead`` later rows. Its symbol was
    seen at the time of the row ``lag`` rows above the one that it produces.
    """

    name: str
    lookahead = 0
    lag = 0
    # Whether the one-step Jacobian has a block per state, so that it need not be formed.
    has_blocks = False
    # Whether an entry of a row is proportional to the same entry of its symbol's likelihoods.
    is_entrywise = True
    # Whether it takes the inverse of P, or a scaling of it, to see a step's likelihoods.
    inverts_transmat = True

    def __reduce__(self) -> str:
        # There is one object of each kind, also after it has been sent to another process.
        return self.name.upper()

    @property
    def max_states(self) -> int:
        """The most states that a log of this kind may have."""
        return MAX_STATES if self.has_blocks else MAX_DENSE_STATES

    def has_step(self, log: Log) -> Array:
        """Say, per row, whether the log holds all the rows that its step needs."""
        return log.linked & log.continued if self.lookahead else log.linked

    def view_of(self, log: Log, rows: Array | slice, transmat: Array) -> View:
        """Return the view of the steps that produced ``rows``."""
        return self.view(log.steps(rows, self.lookahead), transmat)

    @abstractmethod
    def view(self, steps: Steps, transmat: Array, near: View | None = None) -> View:
        """Return the steps as seen through ``transmat``. ``near`` is a view of them nearby."""

    @abstractmethod
    def beliefs(self, startprob: Array, transmat: Array, likelihoods: Array) -> Array:
        """Return the log of one sequence, which is zero from an impossible observation on."""

    def beliefs_of_runs(
        self, startprob: Array, transmat: Array, likelihoods: Array, counts: Array
    ) -> Array:
        """Return the logs of stacked sequences, whose lengths are the ``counts``."""
        start, moves, joined, rows = unbroken(
            startprob, transmat, likelihoods, counts.cumsum()[:-1]
        )
        return self.beliefs(start, moves, joined)[rows, : len(transmat)]

    @abstractmethod
    def update(self, beliefs: Array, transmat: Array, likelihoods: Array) -> Array:
        """Advance the ``source`` of a step by one symbol, without normalising. States come last."""

    @abstractmethod
    def filtered(self, steps: Steps, transmat: Array, guess: Array | None = None) -> Array:
        """Return the filtered belief at the time of each step's first row, for any sensor."""

    @abstractmethod
    def filtered_slopes(self, steps: Steps, transmat: Array, filtered: Array) -> list[OuterSlopes]:
        """Return the parts that add up to its slopes in the entries of P."""

    def matrices(self, model: Filter) -> Array:
        """Return each symbol's update as a matrix, shape (n_symbols, n_states, n_states)."""
        return self.update(np.eye(len(model.transmat)), model.transmat, model.columns[:, None])

    def starts(self, steps: Steps, regression: Array) -> Iterable[Array]:
        """Return guesses at P that suit this kind better than the regression of row on row."""
        return []

    def start_from_labels(self, steps: Steps, labels: Array, guess: Array) -> Array:
        """Improve on a ``guess`` at P, given which steps have the same symbol."""
        return guess

    def hides_symbols(self, steps: Steps) -> bool:
        """Say whether the rows cannot show each step's symbol, even at the right P."""
        return False

    @abstractmethod
    def boundary(self, model: Filter, labels: Array, first: Array, last: Steps) -> Array:
        """Guess the beliefs from which windows are replayed, given their first row and last step.

        ``labels`` has the shape (n_windows, length), with -1 past a window's end.
        """

    @abstractmethod
    def replay(self, model: Filter, labels: Array, boundary: Array) -> Replay:
        """Return the rows that the model would log, with their derivatives."""

    def fix_transmat(self, model: Filter) -> Filter | None:
        """Return the model scaled so that P is final, if the steps alone determine that."""
        return None

    def endings(
        self, model: Filter, log: Log, label: Callable[[View, Array], Array]
    ) -> list[Ending]:
        """Return the scalings of ``model`` that the ends of the log's sequences leave possible."""
        return [Ending(model, log.ends[:0], log.ends[:0])]

    def likeliest_scaling(self, model: Filter, counts: Array) -> Filter:
        """Return the likeliest scaling, for a log whose ends allow none."""
        return model


def pick(values: Array, labels: Array | None) -> Array:
    """Lay out one vector per symbol for the steps' own symbols, or for every symbol."""
    return values[:, :, None] if labels is None else values.T.take(labels, axis=1, mode="clip")
