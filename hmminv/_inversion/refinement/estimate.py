"""The result of a refinement."""

from typing import NamedTuple

import numpy as np

from ..._core.least_squares.levenberg_marquardt import Fit
from ..._core.least_squares.standard_errors import MAX_STDERR
from ..._core.model import Filter
from ..._core.rows.noise import Noise
from ..._typing import Array
from .trajectory_fit import TrajectoryFit


class Cut(NamedTuple):
    """The errors that a smoothed log adds if it may have been cut short.

    Where the likelihood rejects its ending, ``likeliest`` is the model that takes its place.
    """

    stderr: Filter
    likeliest: Filter | None


class Estimate(NamedTuple):
    """Row-stochastic P and B, and their standard errors in the same layout.

    ``scale`` is the size of the residuals in units of the log's noise, with ``dof`` degrees of
    freedom. In an open model, the last column stands for symbols that never occurred.
    ``open_stderr`` is the largest standard error that P would have, were a symbol unseen.

    ``n_endings`` counts the readings of the ends of the sequences that hold; only a smoothed log
    can have other than one. The best of them may be confirmed, or leave room for a ``cut``.

    Once the errors allow for a doubt, ``sharp_stderr`` keeps the largest that P had without it.
    """

    model: Filter
    stderr: Filter
    scale: float
    dof: float = 1.0
    is_open: bool = False
    open_stderr: float = 0.0
    n_endings: int = 1
    trajectory: TrajectoryFit | None = None
    ending_is_confirmed: bool = False
    cut: Cut | None = None
    sharp_stderr: float | None = None

    @classmethod
    def of(cls, fit: Fit, model: Filter, stderr: Filter) -> "Estimate":
        """Wrap a scaling of the model of ``fit``."""
        trajectory = fit if isinstance(fit, TrajectoryFit) else None
        return cls(model, stderr, fit.scale, fit.dof, trajectory=trajectory)

    @classmethod
    def unsupported(cls, model: Filter) -> "Estimate":
        """Wrap matrices that the log does not support."""
        return cls(model, unknown_errors(model), np.inf)

    def widened(self, noise: Noise) -> Noise:
        """Return the noise that was assumed, raised to what the trajectory shows."""
        return noise if self.trajectory is None else noise.scaled(max(self.scale, 1))

    def with_further(self, errors: Filter) -> "Estimate":
        """Widen the standard errors by independent ``errors``."""
        wider = map(np.hypot, self.stderr, errors)
        return self._replace(stderr=Filter(*(np.minimum(each, MAX_STDERR) for each in wider)))

    def doubted_by(self, errors: Filter) -> "Estimate":
        """Allow for ``errors`` that arise only if an assumption is wrong."""
        sharp_stderr = self.sharp_stderr or self.stderr.transmat.max()
        return self.with_further(errors)._replace(sharp_stderr=sharp_stderr)

    @property
    def knows_ends(self) -> bool:
        """Whether the scales are final, so that the last step of a sequence can be labelled."""
        return self.n_endings == 1 and not self.cut

    @property
    def seen(self) -> Filter:
        """The model without its column for unseen symbols."""
        return self.model.only(slice(self.model.n_symbols - self.is_open))

    @property
    def emissionprob(self) -> Array:
        """B."""
        return self.model.columns.T


def unknown_errors(model: Filter) -> Filter:
    """Return the standard errors of a model about which the log says nothing."""
    return Filter.from_entries(np.full(model.entries.shape, MAX_STDERR))
