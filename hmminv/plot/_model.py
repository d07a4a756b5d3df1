"""Recovered matrices beside true or nominal ones."""

from typing import Any, Self

import numpy as np

from .._calibration import RemoteSensorCalibrator
from .._core.composite import unwrap
from .._core.hmm import HMM
from .._drawing import CAUTIONS, Panel, draw_panel, get_axes, literal
from .._typing import Array
from ..metrics import _as_model, _pad, match_symbols
from ._inputs import check_names

# The least range of the differences' colours, so that round-off looks like no difference.
MIN_DIFFERENCE_RANGE = 1e-3


class ModelDisplay:
    """Heat maps of P and B, beside those of a reference and the differences.

    With a reference, the columns of B are put in its order, and each panel labels them in its
    own numbering. A symbol that one model lacks is a column of zeros, labelled "none".

    Parameters
    ----------
    model : HMM
        The recovered model.
    reference : HMM, default=None
        The true or nominal model.
    state_names : list of str, default=None
    reference_name : str, default="Reference"
        The word for the reference in the titles, such as "True" or "Nominal".
    report : Report, default=None
        The verdict on ``model``. A matrix that it does not prove is titled so.

    Attributes
    ----------
    ax_ : matplotlib Axes or ndarray of them
        What was drawn into.
    axes_ : ndarray of matplotlib Axes
        The panels. Shape (1, 2) without a reference: P and B. Shape (2, 3) with one: P above B,
        each recovered, reference and difference.
    figure_ : matplotlib Figure
    """

    def __init__(
        self,
        model: HMM,
        reference: HMM | None = None,
        *,
        state_names: Any = None,
        reference_name: str = "Reference",
        report: Any = None,
    ) -> None:
        self.model = model
        self.reference = reference
        self.state_names = state_names
        self.reference_name = reference_name
        self.report = report

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        reference: HMM | None = None,
        *,
        state_names: Any = None,
        reference_name: str = "Reference",
        ax: Any = None,
    ) -> Self:
        """Draw the model that an estimator recovered.

        Parameters
        ----------
        estimator : fitted InverseHMMFilter, or a Pipeline or search that ends in one
        reference, reference_name
            As in the class.
        state_names : list of str, default=None
            None takes the estimator's ``feature_names_in_``, if it has any.
        ax
            As in :meth:`plot`.

        Returns
        -------
        display : ModelDisplay
        """
        final = unwrap(estimator)[1]
        if isinstance(final, RemoteSensorCalibrator):
            raise ValueError(
                "A calibrator holds two models. Pass its inverse_filter_ for the agent's, or "
                "HMM(calibrator.transmat_, calibrator.emissionprob_) for the real one."
            )
        if state_names is None:
            state_names = getattr(final, "feature_names_in_", None)
        return cls(
            _as_model(final, "estimator"),
            reference,
            state_names=state_names,
            reference_name=reference_name,
            report=getattr(final, "report_", None),
        ).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the matrices.

        Parameters
        ----------
        ax : matplotlib Axes or array of them, default=None
            One Axes is subdivided. An array holds one per panel: 2, or 6 with a reference.
            None makes a new figure.

        Returns
        -------
        self : ModelDisplay
        """
        model = _as_model(self.model, "model")
        states = check_names(self.state_names, "state_names", model.n_states)
        panels = self._panels(model, states)
        shape = (1, 2) if self.reference is None else (2, 3)
        self.ax_, self.axes_ = _subdivide(ax, shape)
        self.figure_ = self.axes_[0, 0].figure
        for axes, panel in zip(self.axes_.flat, panels, strict=True):
            draw_panel(axes, panel, states)
        for axes in self.axes_[:, 0]:
            axes.set_ylabel("State")
        return self

    def _panels(self, model: HMM, states: list[str]) -> list[Panel]:
        doubts = [
            "" if self.report is None else CAUTIONS[self.report.basis[part]]
            for part in ("transmat", "emissionprob")
        ]
        titles = f"Recovered P{doubts[0]}", f"Recovered B{doubts[1]}"
        if self.reference is None:
            symbols = _numbers(range(model.n_symbols), model)
            return [
                Panel(titles[0], model.transmat, (0, model.transmat.max()), "Next state", states),
                Panel(
                    titles[1], model.emissionprob, (0, model.emissionprob.max()), "Symbol", symbols
                ),
            ]
        reference, name = _as_model(self.reference, "reference"), literal(self.reference_name)
        theirs, ours = _pad(reference.emissionprob, model.emissionprob)
        order = match_symbols(theirs, ours)
        return [
            *_compare(
                (titles[0], model.transmat, states),
                (f"{name} P", reference.transmat, states),
                "Next state",
            ),
            *_compare(
                (titles[1], ours[:, order], _numbers(order, model)),
                (f"{name} B", theirs, _numbers(range(len(order)), reference)),
                "Symbol",
            ),
        ]


def _numbers(symbols: Any, model: HMM) -> list[str]:
    return [str(symbol) if symbol < model.n_symbols else "none" for symbol in symbols]


def _compare(
    recovered: tuple[str, Array, list[str]], reference: tuple[str, Array, list[str]], xlabel: str
) -> list[Panel]:
    """Return two matrices, each given as (title, values, columns), on one scale, and their gap."""
    limits = 0, max(recovered[1].max(), reference[1].max())
    difference = recovered[1] - reference[1]
    largest = np.abs(difference).max()
    reach = max(largest, MIN_DIFFERENCE_RANGE)
    return [
        *(Panel(title, x, limits, xlabel, names) for title, x, names in (recovered, reference)),
        Panel(
            f"Difference: up to {largest:.2g}", difference, (-reach, reach), xlabel, reference[2]
        ),
    ]


def _subdivide(ax: Any, shape: tuple[int, int]) -> tuple[Any, Array]:
    """Return what the caller's ``ax`` stands for, and an array of Axes of ``shape``."""
    n_rows, n_columns = shape
    if isinstance(ax, list | tuple | np.ndarray):
        if np.size(ax) != n_rows * n_columns:
            raise ValueError(
                f"ax holds {np.size(ax)} Axes. Pass {n_rows * n_columns}, or one to subdivide."
            )
        return ax, np.array([get_axes(entry) for entry in np.ravel(ax)]).reshape(shape)
    ax = get_axes(ax, (3.9 * n_columns, 3.3 * n_rows))
    ax.set_axis_off()
    # A layout engine finds the room for labels itself. Without one, it must be left here.
    automatic = ax.figure.get_layout_engine() is not None
    gaps = {} if automatic else {"wspace": 0.5, "hspace": 0.6}
    if ax.get_subplotspec() is None:
        box = ax.get_position()
        sides = {"left": box.x0, "right": box.x1, "bottom": box.y0, "top": box.y1}
        grid = ax.figure.add_gridspec(*shape, **sides, **gaps)
    else:
        grid = ax.get_subplotspec().subgridspec(*shape, **gaps)
    return ax, grid.subplots(squeeze=False)
