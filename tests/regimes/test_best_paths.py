"""Viterbi's table, as depmixS4 returns it, gives the P of its model."""

import numpy as np
import pandas as pd
import pytest
from hmmlearn.hmm import GaussianHMM
from numpy.testing import assert_allclose
from scipy.stats import norm

from hmminv import AutoInverseFilter, InverseRegimeFilter, invert
from hmminv._core.kinds import FILTERED
from hmminv.exceptions import InverseFilterWarning

NAMES = ["S1", "S2"]


@pytest.fixture(scope="module")
def trained():
    """P, and the best paths and filtered beliefs of two sequences."""
    model = GaussianHMM(2, n_iter=500, tol=1e-8, init_params="", implementation="scaling")
    model.startprob_, model.transmat_ = np.array([0.5, 0.5]), np.array([[0.9, 0.1], [0.25, 0.75]])
    model.means_, model.covars_ = np.array([[0.0], [2.0]]), np.array([[1.0], [2.0]])
    series = model.sample(2000, random_state=0)[0]
    model.fit(series, [1000, 1000])
    densities = norm.pdf(series, model.means_.ravel(), np.sqrt(model.covars_.ravel()))
    paths, filtered = [], []
    for sequence in np.split(densities, 2):
        filtered.extend(FILTERED.beliefs(model.startprob_, model.transmat_, sequence))
        best = model.startprob_
        for density in sequence:
            paths.append(best * density / (best @ density))
            best = (paths[-1][:, None] * model.transmat_).max(axis=0)
    return model.transmat_, *(pd.DataFrame(each, columns=NAMES) for each in (paths, filtered))


@pytest.mark.parametrize("decimals", [4, 15])
def test_the_table_gives_the_matrix_and_the_filtered_beliefs(trained, decimals):
    transmat, paths, filtered = trained
    table = paths.round(decimals).assign(state=1, step=np.tile(np.arange(1000), 2))
    with pytest.warns(InverseFilterWarning, match="Left out column 'state'"):
        result = invert(table, by="none")
    assert "best path" in str(result) and result.report.basis["transmat"] == "estimated"
    assert_allclose(result.transmat, transmat, atol=1e-3)
    assert_allclose(result.beliefs("filtered")[NAMES], filtered, atol=2e-3)


@pytest.mark.parametrize("estimator", [AutoInverseFilter(), InverseRegimeFilter()])
def test_an_estimator_reads_further_rows_in_the_same_way(trained, estimator):
    _, paths, filtered = trained
    gapped = [each[:1000].drop(index=500).reindex(range(1000)) for each in (paths, filtered)]
    expected = InverseRegimeFilter().fit(filtered, lengths=[1000, 1000]).transform(gapped[1])
    found = estimator.fit(paths, lengths=[1000, 1000]).transform(gapped[0])
    assert_allclose(found, expected, atol=0.01)


def test_beliefs_under_the_same_names_are_taken_as_they_stand(trained):
    transmat, _, filtered = trained
    fitted = AutoInverseFilter().fit(filtered, lengths=[1000, 1000])
    assert "best path" not in str(fitted.result_)
    assert_allclose(fitted.transmat_, transmat, atol=1e-3)
