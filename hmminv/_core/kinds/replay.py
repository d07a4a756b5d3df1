"""The rows that a model would log for given labels, and how they move with the model.

Many short windows are replayed side by side. Arrays are in Fortran order, so that one step of all
windows is contiguous.
"""

from abc import ABC, abstractmethod

from ..._typing import Array
from ..model import Filter
from .chains import Chain


class Replay(ABC):
    """The ``rows`` have the shape (n_windows, length + 1, n_states).

    Their changes have that shape too, and are those before the rows are normalised. The adjoints
    take one weight per entry of the rows.
    """

    model: Filter
    rows: Array

    @abstractmethod
    def chains(self, windows: slice, weighing: Array) -> list[Chain]:
        """Return the passes over some windows, whose slopes add up to those of the residuals.

        ``weighing`` holds the matrix that takes a change of each row to that of its residuals.
        """

    @abstractmethod
    def apply(self, change: Filter) -> Array:
        """Return the effect of a change of the model."""

    @abstractmethod
    def adjoint(self, weights: Array) -> Filter:
        """Return the gradient in the model."""

    @abstractmethod
    def apply_boundary(self, shift: Array) -> Array:
        """Return the effect of a change of the boundary."""

    @abstractmethod
    def adjoint_boundary(self, weights: Array) -> Array:
        """Return the gradient in the boundary."""

    def head(self) -> "Replay":
        """Return the replay of the first rows, beyond which the boundary has no effect."""
        return self
