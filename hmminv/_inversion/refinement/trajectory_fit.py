"""The trajectory fit: replay the log from its labels, and match the replay to the rows.

All rows of a step are noisy, which biases a one-step fit. Here only the logged side is. Besides P
and B, the beliefs at each window's boundary are unknown; they are projected out of the Jacobian.
"""

from copy import copy
from typing import Self

import numpy as np

from ..._typing import Array
from ..kinds import Kind
from ..least_squares.jacobians import Jacobian
from ..least_squares.levenberg_marquardt import Fit
from ..least_squares.normal_equations import MIN_DAMPING
from ..least_squares.unknowns import Unknowns
from ..model import TINY, Filter
from ..scales import stochastic
from .windows import Windows


class _Projected(Jacobian):
    """``lift`` turns a window's residuals into a change of its boundary, and ``drag`` a step."""

    def __init__(self, of_model: Array, of_boundary: Array) -> None:
        sizes = np.sqrt(np.einsum("wmb,wmb->wb", of_boundary, of_boundary))[:, None] + TINY
        scaled = of_boundary / sizes
        gram = np.nan_to_num(scaled.swapaxes(1, 2) @ scaled)
        inverse = np.linalg.pinv(gram, 10 * MIN_DAMPING, hermitian=True)
        self.lift = (inverse / sizes.swapaxes(1, 2)) @ scaled.swapaxes(1, 2)
        self.drag = self.lift @ of_model
        matrix = of_boundary @ self.drag
        super().__init__(np.subtract(of_model, matrix, out=matrix).reshape(-1, matrix.shape[2]))


class TrajectoryFit(Fit):
    """The windows of a log under one model. ``residuals`` is in standard deviations."""

    def __init__(self, kind: Kind, windows: Windows, model: Filter, unknowns: Unknowns) -> None:
        self.kind, self.windows, self.unknowns = kind, windows, unknowns
        self.beliefs, sd = windows.observed()
        self.weights = np.sqrt(windows.shares)[..., None] / sd
        # No model can explain a row's miss of a sum of 1, so that part is set aside.
        self.normal = sd / np.linalg.norm(sd, axis=2, keepdims=True)
        first = windows.log.noise.lifted(self.beliefs[:, 0])
        last = windows.log.steps(windows.last_rows, kind.lookahead)
        with np.errstate(all="ignore"):
            self._replay(model, kind.boundary(model, windows.labels, first, last))

    def _replay(self, model: Filter, boundary: Array) -> None:
        self.model, self.boundary = model, boundary
        with np.errstate(all="ignore"):
            replay = self.kind.replay(model, self.windows.labels, boundary)
            # A model that calls an observed symbol impossible is as wrong as can be.
            self.replay = np.where(np.abs(replay) < 1 / np.sqrt(TINY), replay, 1 / replay.shape[2])
            residuals = (self.beliefs - self.replay) * self.weights
            residuals -= self.normal * np.einsum("wtj,wtj->wt", self.normal, residuals)[..., None]
            self.residuals, self.cost = residuals, float(np.vdot(residuals, residuals))

    @property
    def n_equations(self) -> float:
        shares, n_states = self.windows.shares, self.beliefs.shape[2]
        n_boundaries = self.boundary.shape[1] // n_states
        spent = n_boundaries * shares[:, 0].sum() - self.windows.ended.sum()
        return float((shares.sum() - spent) * (n_states - 1))

    @property
    def one_sided(self) -> Array:
        """Residuals of one standard deviation where entries were rounded or clipped to 0.

        Those all err the same way, which no length of log averages out.
        """
        return (self.beliefs == 0) * np.sqrt(self.windows.shares)[..., None]

    def jacobian(self) -> Jacobian:
        n_windows, _, n_states = self.beliefs.shape
        with np.errstate(all="ignore"):
            slopes = self.kind.replay_derivative(self.model, self.windows.labels, self.boundary)
            # Normalising removes from any change its sum, in proportion to the belief.
            weighing = self.weights[..., None] * (np.eye(n_states) - self.replay[..., None])
            slopes = (weighing @ slopes).reshape(n_windows, -1, slopes.shape[3])
        n_entries = self.unknowns.n_entries
        # What lies beyond the end of a sequence is known: nothing.
        slopes[self.windows.ended, :, n_entries + n_states :] = 0
        return _Projected(slopes[..., :n_entries], np.ascontiguousarray(slopes[..., n_entries:]))

    def lower_bounds(self) -> Array:
        return -self.model.entries.ravel()

    def moved(self, step: Array, jacobian: Jacobian) -> Self:
        assert isinstance(jacobian, _Projected)
        entries = self.model.entries
        moved = entries + step.reshape(entries.shape)
        # What the weights do not resolve stays as it is, so that an exact zero remains one.
        model = Filter.from_entries(np.where(np.maximum(moved, entries) < TINY, entries, moved))
        if self.unknowns.pivots is not None:
            model = Filter(stochastic(model.transmat), stochastic(model.columns.T).T)
        residuals = self.residuals.reshape(len(self.boundary), -1, 1)
        fit = copy(self)
        fit._replay(
            model, self.boundary + (jacobian.lift @ residuals)[..., 0] - jacobian.drag @ step
        )
        return fit
