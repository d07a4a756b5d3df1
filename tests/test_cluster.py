import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.utils.estimator_checks import parametrize_with_checks

from hmminv.cluster import SphericalKMeans
from hmminv.metrics import symbol_accuracy


@parametrize_with_checks([SphericalKMeans(n_init=2)])
def test_common_checks(estimator, check):
    check(estimator)


def test_only_direction_counts():
    rng = np.random.default_rng(0)
    truth = np.arange(60) % 3
    points = np.eye(3)[truth] + rng.normal(0, 0.1, (60, 3))
    stretched = points * 10 ** rng.uniform(-200, 200, (60, 1))
    plain, fitted = (SphericalKMeans(3, random_state=0).fit(X) for X in (points, stretched))
    assert symbol_accuracy(truth, fitted.labels_) == 1
    assert fitted.inertia_ == pytest.approx(plain.inertia_)


def test_the_result_is_a_fixed_point():
    points = np.random.default_rng(0).normal(size=(80, 4))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    fitted = SphericalKMeans(5, random_state=0).fit(points)
    sums = np.eye(5)[fitted.labels_].T @ points
    lengths = np.linalg.norm(sums, axis=1, keepdims=True)
    assert_allclose(fitted.cluster_centers_, sums / lengths)
    assert_array_equal(fitted.predict(points), fitted.labels_)
    assert fitted.inertia_ == pytest.approx(80 - lengths.sum())
    assert fitted.score(points) == pytest.approx(-fitted.inertia_)


def test_fewer_directions_than_clusters_and_a_row_of_zeros():
    fitted = SphericalKMeans(4, random_state=0).fit([[1, 0], [2, 0], [0, 1], [0, 3], [0, 0]])
    assert symbol_accuracy([0, 0, 1, 1, -1], fitted.labels_) == 1
    assert np.isfinite(fitted.cluster_centers_).all()


@pytest.mark.parametrize(
    "parameters", [{"n_clusters": 0}, {"n_clusters": 9}, {"n_init": 0}, {"max_iter": 0}]
)
def test_bad_parameters(parameters):
    with pytest.raises(ValueError, match=next(iter(parameters))):
        SphericalKMeans(**parameters).fit(np.eye(8))
