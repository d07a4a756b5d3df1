"""A transition matrix whose zeros are known, or which is known and sparse."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array, csr_matrix

from benchmarks.logs import KINDS, draw_grid_model
from hmminv import InverseHMMFilter
from hmminv.datasets import make_beliefs
from hmminv.exceptions import MismatchWarning
from hmminv.metrics import reconstruction_error, symbol_accuracy

SMALL = draw_grid_model(2, 3, 3, np.random.default_rng(0))
LARGE = draw_grid_model(16, 20, 6, np.random.default_rng(0))
DOORS = SMALL.transmat > 0


def fit(beliefs, **options):
    return InverseHMMFilter(random_state=0, **options).fit(beliefs)


@pytest.fixture(scope="module")
def large_log():
    return make_beliefs(LARGE, 400, random_state=0)


@pytest.mark.parametrize("option", ["transmat", "transmat_pattern"])
def test_a_map_lifts_the_limit_on_states(option, large_log):
    fitted = fit(large_log.beliefs, **{option: csr_array(LARGE.transmat)})
    assert fitted.status_ == "exact" and reconstruction_error(LARGE, fitted) < 1e-9
    assert symbol_accuracy(large_log.symbols, fitted.labels_) == 1
    assert_array_equal(fitted.predict(large_log.beliefs), fitted.labels_)


@pytest.mark.parametrize(
    ("decimals", "pattern"), [(17, None), (6, LARGE.transmat), (17, np.ones((320, 320)))]
)
def test_the_limit_stays_without_a_sparse_map_or_all_digits(decimals, pattern, large_log):
    remedy = "unrounded and Python's InverseHMMFilter is given transmat= or a transmat_pattern="
    with pytest.raises(ValueError, match=remedy):
        fit(large_log.beliefs.round(decimals), transmat_pattern=pattern)


@pytest.mark.parametrize("decimals", [None, 5])
@pytest.mark.parametrize("kind", KINDS)
def test_the_zeros_are_exact_and_the_rest_is_within_its_errors(kind, decimals):
    beliefs = make_beliefs(SMALL, 300, decimals=decimals, kind=kind, random_state=0).beliefs
    fitted = fit(beliefs, kind=kind, transmat_pattern=DOORS)
    assert fitted.report_.trusted
    assert not fitted.transmat_[~DOORS].any() and not fitted.transmat_stderr_[~DOORS].any()
    assert (np.abs(fitted.transmat_ - SMALL.transmat) <= 5 * fitted.transmat_stderr_ + 1e-9).all()


@pytest.mark.parametrize("form", [csr_matrix, np.ndarray.tolist, lambda doors: doors * 2.5])
def test_a_pattern_may_allow_more_than_occurs_and_have_any_form(form):
    wider = DOORS | np.eye(6, k=2, dtype=bool)
    fitted = fit(make_beliefs(SMALL, 100, random_state=0).beliefs, transmat_pattern=form(wider))
    assert_allclose(fitted.transmat_, SMALL.transmat, atol=1e-9)


@pytest.mark.parametrize("decimals", [None, 6])
def test_a_missing_door_is_a_mismatch_that_names_the_pattern(decimals):
    model = draw_grid_model(5, 5, 4, np.random.default_rng(0))
    pattern = model.transmat > 0
    pattern[12, 13] = False
    beliefs = make_beliefs(model, 400, decimals=decimals, random_state=0).beliefs
    with pytest.warns(MismatchWarning, match="Allow every transition that is in doubt"):
        fitted = fit(beliefs, transmat_pattern=pattern)
    assert set(fitted.report_.basis.values()) == {"unknown"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transmat_pattern": np.ones((2, 2))}, r"shape \(2, 2\), but X has 6 states"),
        ({"transmat_pattern": "grid"}, "booleans or finite numbers"),
        ({"transmat_pattern": np.eye(6, k=1)}, "Row 5 of transmat_pattern allows no transition"),
        ({"transmat_pattern": np.eye(6), "transmat": SMALL.transmat}, r"transmat\[0, 1\] is"),
    ],
)
def test_a_bad_pattern_is_refused_with_the_reason(options, message):
    with pytest.raises(ValueError, match=message):
        fit(make_beliefs(SMALL, 20, random_state=0).beliefs, **options)
