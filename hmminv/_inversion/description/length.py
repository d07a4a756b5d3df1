"""The one cost of the inversion: how many nats it takes to describe the steps with a model.

Written out, a row costs its digits. A model that predicts the row saves the leading ones, down to
its noise. It pays for the errors that remain, for saying which symbol or fault each step had, and
for its own entries. So a symbol, a level of noise or a fault is believed just if it makes the
description shorter.
"""

from typing import NamedTuple

import numpy as np

from ..._core.decode import UNEXPLAINED, batches, chi_square, standardise, without_unknown
from ..._core.effort import OVERHEAD, PER_ENTRY
from ..._core.faults import MAX_FAULT_SHARE, fault_misfits
from ..._core.kinds import View
from ..._core.model import Filter
from ..._core.rows.noise import Noise
from ..._core.statistics import EVIDENCE, code_length, misfit_limit
from ..._typing import Array
from ..task import Task

# Cutting a continuum of likelihoods in two saves a bit of error per step, and costs a bit of label.
# With labels priced above their length, such a cut does not pay.
LABEL_PRICE = 1.3


class Description(NamedTuple):
    """A model's account of the steps of ``view``.

    ``misfits`` and ``savings`` have a row per symbol; the saving is minus infinity where the
    symbol does not fit. ``fallback`` is what a step saves without a symbol: as a fault if
    ``is_fault``, and otherwise as an outlier.
    ``per_equation`` is what one predicted entry saves, and so what one fitted entry costs.
    """

    view: View
    columns: Array
    misfits: Array
    savings: Array
    fallback: Array
    is_fault: Array
    labels: Array
    per_equation: float
    length: float

    @property
    def model(self) -> Filter:
        """The filter, up to scale."""
        return Filter(self.view.transmat, self.columns)

    @property
    def noise(self) -> Noise:
        """The noise at which the steps are described."""
        return self.view.steps.noise

    @property
    def strays(self) -> Array:
        """The steps that neither a symbol nor a fault explains."""
        return np.flatnonzero((self.labels < 0) & ~self.is_fault)


def describe(view: View, columns: Array, task: Task) -> Description:
    """Describe the steps at the noise that they carry."""
    after = view.steps.after
    misfits, digits = account(view, columns)
    savings = _net_savings(misfits, digits, len(after))
    labels = np.full(after.shape[1], UNEXPLAINED)
    if len(columns):
        labels = np.where(np.isfinite(savings.max(axis=0)), savings.argmax(axis=0), labels)
    fallback = _fault_savings(view, columns, np.flatnonzero(labels < 0))
    # A dropped row is sought under every pair of symbols.
    n_entries = len(columns) * (after.size + np.count_nonzero(labels < 0) * columns.size)
    task.effort.spend(OVERHEAD * len(columns) / 2 + PER_ENTRY * n_entries + 2 * view.work)
    is_fault = fallback > 0
    # Faults seldom recur exactly, so each copy of a failing step is charged as a further fault.
    fallback += np.log(MAX_FAULT_SHARE) * (view.steps.weights - 1)
    n_equations = max(np.count_nonzero(after > view.steps.noise.absolute) - len(labels), 1)
    per_equation = float(row_digits(view).sum() / n_equations)
    length = _symbols_length(savings, fallback, is_fault, labels)
    if not task.transmat_is_known and (view.transmat != view.transmat[0]).any():
        length += (np.count_nonzero(view.transmat) - len(after)) * per_equation
    # A symbol's price does not depend on its entries. A small reward for zeros breaks ties in
    # favour of exact ones.
    length -= 2 * np.count_nonzero(columns == 0)
    return Description(
        view, columns, misfits, savings, fallback, is_fault, labels, per_equation, length
    )


def account(view: View, columns: Array, variation: Array | None = None) -> tuple[Array, Array]:
    """Return each step's chi-square under each symbol, and the nats that a hit would save.

    Steps that are not typical of their log need its ``variation``, per state.
    """
    misfits, digits = np.empty((2, len(columns), view.prior.shape[1]))
    for some in batches(view, columns):
        errors, sd = standardise(view, columns[some])
        misfits[some], digits[some] = chi_square(errors), _digits(view, sd, variation)
    return without_unknown(misfits, view.steps.known), digits


def _net_savings(misfits: Array, digits: Array, n_states: int) -> Array:
    """Return the net saving of each step under each symbol."""
    savings = np.maximum(digits - misfits / 2, -EVIDENCE)
    return np.where(misfits <= misfit_limit(n_states - 1), savings, -np.inf)


def _symbols_length(savings: Array, fallback: Array, is_fault: Array, labels: Array) -> float:
    """Return the length of all but P: the labels and the symbols, less what the steps save."""
    n_symbols, explained = len(savings), np.flatnonzero(labels >= 0)
    saved = savings[labels[explained], explained]
    classes = np.where(labels >= 0, labels, n_symbols + is_fault)
    length = LABEL_PRICE * code_length(np.bincount(classes).astype(float))
    length += symbol_prices(saved, labels[explained], n_symbols).sum()
    return float(length - saved.sum() - fallback[labels < 0].sum())


def symbol_prices(saved: Array, labels: Array, n_symbols: int) -> Array:
    """Any one step can be fitted, so a symbol costs what its best step saves, and some evidence."""
    prices = np.zeros(n_symbols)
    np.maximum.at(prices, labels, saved)
    return prices + EVIDENCE


def row_digits(view: View) -> Array:
    """Return the nats that it takes to write each step's row out."""
    return _digits(view, view.steps.noise.sd(view.steps.after), with_zeros=False)


def _digits(
    view: View, sd: Array, variation: Array | None = None, *, with_zeros: bool = True
) -> Array:
    """Return the nats between a row's usual variation and its errors ``sd``."""
    after = view.steps.after
    if variation is None:
        centred = after - after.sum(axis=1, keepdims=True) / after.shape[1]
        variation = np.sqrt(np.einsum("jk,jk->j", centred, centred) / after.shape[1])
    variation = variation[:, None]
    unknown = np.where(after == 0, variation * with_zeros, np.minimum(np.abs(after), variation))
    # The largest entry follows from the others.
    unknown[after.argmax(axis=0), np.arange(after.shape[1])] = 0
    return np.fmax(np.log1p(unknown / sd).sum(axis=-2), 0)


def _fault_savings(view: View, columns: Array, failing: Array) -> Array:
    """Return what the ``failing`` steps save as a repeat, a restart, or after a dropped row."""
    fallback = np.zeros(len(view.steps.known))
    if 0 < len(failing) < len(fallback):
        digits = _digits(view, np.sqrt(2) * view.steps.noise.sd(view.steps.after))[failing]
        standstills, detours = fault_misfits(view, columns, failing)
        saved = np.maximum(
            _net_savings(standstills, digits, len(view.prior)),
            _net_savings(detours, digits - 2 * np.log(len(columns)), len(view.prior)),
        )
        excess = max(len(failing) / len(fallback) / MAX_FAULT_SHARE, 1)
        fallback[failing] = np.maximum(saved - np.log(excess), 0)
    return fallback
