"""The unknown of an inversion."""

from typing import NamedTuple, Protocol

import numpy as np

from .._typing import Array

# Exceeds no entry that matters, and its square is still a double.
TINY = 1e-100


class Matrices(Protocol):
    """What a filter needs of a whole model, such as an ``HMM``."""

    @property
    def transmat(self) -> Array: ...

    @property
    def emissionprob(self) -> Array: ...


class Filter(NamedTuple):
    """P, and the columns of B as rows. Until ``scales.py`` closes it, both are up to scale."""

    transmat: Array
    columns: Array

    @classmethod
    def of(cls, model: Matrices) -> "Filter":
        """Return the filter of a whole model."""
        return cls(model.transmat, model.emissionprob.T)

    @classmethod
    def from_entries(cls, entries: Array) -> "Filter":
        """Undo ``entries``."""
        n_states = len(entries)
        return cls(entries[:, :n_states].T, entries[:, n_states:].T)

    @property
    def entries(self) -> Array:
        """All entries as the fits see them: row j holds column j of P, then row j of B."""
        return np.concatenate([self.transmat, self.columns]).T

    @property
    def n_symbols(self) -> int:
        """The number of columns of B."""
        return len(self.columns)

    def only(self, symbols: Array | slice) -> "Filter":
        """Return this filter with some of its symbols."""
        return Filter(self.transmat, self.columns[symbols])

    def extended(self, columns: Array) -> "Filter":
        """Return this filter with further symbols."""
        return Filter(self.transmat, np.vstack([self.columns, columns]))


def indicators(labels: Array, n_symbols: int) -> Array:
    """Return 1 where a step has a symbol, shape (n_symbols, n_steps)."""
    return (labels == np.arange(n_symbols)[:, None]).astype(float)
