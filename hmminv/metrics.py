"""Measures of a reconstruction against the truth, blind to how the symbols are numbered."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from sklearn.metrics.cluster import contingency_matrix
from sklearn.utils import check_array, check_scalar

from ._core.composite import unwrap
from ._core.hmm import HMM
from ._core.validation import check_integers
from ._typing import Array

__all__ = ["make_success_scorer", "match_symbols", "reconstruction_error", "symbol_accuracy"]


def match_symbols(true_emissionprob: ArrayLike, emissionprob: ArrayLike) -> Array:
    """Find the order of columns that brings an observation matrix closest to the true one.

    Parameters
    ----------
    true_emissionprob : array-like of shape (n_states, n_true_symbols)
        The true B.
    emissionprob : array-like of shape (n_states, n_symbols)
        The estimate.

    Returns
    -------
    order : ndarray of shape (max(n_true_symbols, n_symbols),)
        A permutation: column ``order[y]`` of the estimate stands for the true symbol y. The
        narrower matrix counts as padded with zero columns, so surplus columns come last, and an
        entry of ``n_symbols`` or more marks a true symbol that the estimate lacks.

    Examples
    --------
    >>> from hmminv.metrics import match_symbols
    >>> match_symbols([[0.9, 0.1], [0.3, 0.7]], [[0.1, 0.9], [0.7, 0.3]]).tolist()
    [1, 0]
    """
    truth, estimate = _pad(true_emissionprob, emissionprob)
    return linear_sum_assignment(cdist(truth.T, estimate.T, "sqeuclidean"))[1]


def reconstruction_error(true_model: Any, model: Any) -> float:
    """Return the larger of the Frobenius errors of P and of B, under the best relabelling.

    Parameters
    ----------
    true_model, model : HMM, fitted estimator with ``model_``, or Pipeline that ends in one
        A calibrator stands for the model that its agent believes. They must have the same states.
        Symbols that one of them lacks count as zero columns.

    Returns
    -------
    error : float
    """
    true_model, model = _as_model(true_model, "true_model"), _as_model(model, "model")
    truth, estimate = _pad(true_model.emissionprob, model.emissionprob)
    differences = (
        true_model.transmat - model.transmat,
        truth - estimate[:, match_symbols(truth, estimate)],
    )
    return max(float(np.linalg.norm(difference)) for difference in differences)


def symbol_accuracy(y_true: ArrayLike, y_pred: ArrayLike) -> float:
    """Return the share of symbols recovered, under the best one-to-one relabelling.

    Parameters
    ----------
    y_true : array-like of shape (n_samples,)
        The true symbols. Rows with -1 are left out.
    y_pred : array-like of shape (n_samples,)
        The recovered symbols. A -1 counts as wrong, so abstaining earns nothing.

    Returns
    -------
    accuracy : float

    Examples
    --------
    >>> from hmminv.metrics import symbol_accuracy
    >>> symbol_accuracy([-1, 0, 0, 1, 1], [-1, 1, 1, 0, -1])
    0.75
    """
    truth, predicted = check_integers(y_true, "y_true"), check_integers(y_pred, "y_pred")
    if len(truth) != len(predicted):
        raise ValueError(
            f"y_true has {len(truth)} entries and y_pred has {len(predicted)}. "
            "Pass one entry per row in both, the first included."
        )
    if (truth < -1).any() or (predicted < -1).any():
        raise ValueError("Symbols below -1 were passed. Number them from 0; -1 means unknown.")
    known = truth >= 0
    if not known.any():
        raise ValueError("y_true holds no known symbol. Pass at least one entry other than -1.")
    answered = known & (predicted >= 0)
    if not answered.any():
        return 0.0
    counts = contingency_matrix(truth[answered], predicted[answered])
    return float(counts[linear_sum_assignment(counts, maximize=True)].sum() / known.sum())


def make_success_scorer(true_model: Any, tol: float = 1e-3) -> Callable[..., float]:
    """Make a scorer for the paper's criterion: both P and B are recovered to within ``tol``.

    Parameters
    ----------
    true_model : HMM or fitted estimator with ``model_``
        The filter that wrote the log; for a calibrator, the model that the agent believes.
    tol : float, default=1e-3
        A :func:`reconstruction_error` below this is a success.

    Returns
    -------
    scorer : callable
        ``scorer(estimator, X, y=None)`` is 1.0 on success and 0.0 otherwise. It judges the
        fitted model alone, not ``X``. It can be pickled, and passed as ``scoring``.
    """
    if not check_scalar(tol, "tol", Real) > 0:
        raise ValueError(f"tol is {tol}. Pass a positive error, such as 1e-3.")
    return partial(_score_success, true_model=_as_model(true_model, "true_model"), tol=tol)


def _score_success(estimator: Any, X: Any, y: Any = None, *, true_model: HMM, tol: float) -> float:
    return float(reconstruction_error(true_model, estimator) < tol)


def _as_model(source: Any, name: str) -> HMM:
    source = unwrap(source)[1]
    source = getattr(source, "inverse_filter_", source)
    model = getattr(source, "model_", source)
    if not isinstance(model, HMM):
        raise ValueError(
            f"{name} is a {type(source).__name__} that holds no model. "
            "Pass an HMM, or fit the estimator first."
        )
    return model


def _pad(true_emissionprob: ArrayLike, emissionprob: ArrayLike) -> list[Array]:
    """Give both matrices the same width by appending zero columns."""
    truth = check_array(true_emissionprob, input_name="true_emissionprob")
    estimate = check_array(emissionprob, input_name="emissionprob")
    if len(truth) != len(estimate):
        raise ValueError(
            f"The truth has {len(truth)} states and the estimate has {len(estimate)}. "
            "Compare models of the same states, with one row per state."
        )
    width = max(truth.shape[1], estimate.shape[1])
    return [np.pad(matrix, [(0, 0), (0, width - matrix.shape[1])]) for matrix in (truth, estimate)]
