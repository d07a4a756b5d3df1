"""One way of running scikit-learn's common checks on estimators with strict input.

The checks feed rows that are neither beliefs nor optimal actions. They run on subclasses that
project whatever scikit-learn's own validation lets through, and change nothing else.
"""

import warnings
from unittest.mock import patch

import numpy as np
from scipy.special import softmax
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.estimator_checks import parametrize_with_checks
from sklearn.utils.validation import validate_data

from hmminv.exceptions import InverseFilterWarning

ROWS_ARE_A_SEQUENCE = {
    "check_methods_sample_order_invariance": "A row's symbol depends on the row above it.",
    "check_methods_subset_invariance": "A row by itself is no update, so it has no symbol.",
}


def project(rows):
    """Map finite rows onto the simplex, make gaps of those with NaN, and leave the others."""
    finite = np.isfinite(rows).all(axis=1)
    projected = rows.copy()
    projected[finite] = softmax(rows[finite], axis=1)
    projected[np.isnan(rows).any(axis=1)] = np.nan
    return projected


def projecting(module):
    """Return a context in which ``module`` projects the rows that it has validated."""
    return patch.object(
        module, "validate_data", lambda *args, **kwargs: project(validate_data(*args, **kwargs))
    )


def common_checks(estimator, expected_failures):
    """Parametrise a test of ``(estimator, check)``; each expected failure comes with a reason."""
    return parametrize_with_checks([estimator], expected_failed_checks=lambda _: expected_failures)


def run_check(estimator, check):
    """Run one check. Random rows come from no filter, so a verdict's warning is no error."""
    np.random.seed(0)  # noqa: NPY002 - some checks draw from the global generator
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InverseFilterWarning)
        warnings.simplefilter("ignore", ConvergenceWarning)
        check(estimator)
