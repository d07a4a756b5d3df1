"""The linear program, and nullspace clustering of matrices that come from no filter."""

import highspy
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist
from sklearn.exceptions import ConvergenceWarning

from hmminv.metrics import symbol_accuracy
from hmminv.nullspace import RelaxationError, cluster_nullspaces, fuse_nullspaces

Status = highspy.HighsModelStatus
# Their nullspaces are the lines through (1, 2) and (2, 1).
LINES = [[[2, -1]], [[1, -2]]]


def planted(vectors, n_matrices=24):
    """Return matrices of varying height that each annihilate one of the unit vectors."""
    rng = np.random.default_rng(0)
    vectors = np.divide(vectors, np.linalg.norm(vectors, axis=1, keepdims=True))
    labels = np.arange(n_matrices) % len(vectors)
    matrices = []
    for vector in vectors[labels]:
        rows = rng.normal(size=(rng.integers(3, 5), len(vector)))
        matrices.append(rows - np.outer(rows @ vector, vector))
    return matrices, vectors, labels


@pytest.mark.parametrize("method", ["ipm", "simplex"])
@pytest.mark.parametrize(("constraint", "least"), [("positive", 1), ("sum", 1 / 3)])
def test_the_optimum_of_a_program_solved_by_hand(constraint, least, method):
    vectors, optimal = fuse_nullspaces(LINES, constraint=constraint, method=method)
    assert optimal
    assert_allclose(vectors, least * np.array([[1, 2], [2, 1]]))


@pytest.mark.parametrize("constraint", ["positive", "sum", "signed"])
def test_the_optimum_is_feasible_and_no_worse_than_the_truth(constraint):
    matrices, truth, labels = planted([[1, 2, 3, 1, 2, 3], [3, 1, 1, 2, 4, 1]], 10)
    vectors = fuse_nullspaces(matrices, constraint=constraint).vectors
    size = np.min if constraint == "positive" else np.sum
    assert size(vectors, axis=1).min() >= 1 - 1e-7
    assert max(np.abs(a @ w).max() for a, w in zip(matrices, vectors, strict=True)) < 1e-7
    rival = (truth / size(truth, axis=1, keepdims=True))[labels]
    assert pdist(vectors, "chebyshev").sum() <= pdist(rival, "chebyshev").sum() + 1e-7


@pytest.mark.parametrize(
    ("constraint", "vectors"),
    [
        ("positive", [[1, 1, 1, 5, 5, 5], [5, 5, 1, 1, 1, 2]]),
        ("sum", [[1, 2, 0, 0, 0, 0], [0, 0, 3, 1, 0, 0], [0, 0, 0, 0, 1, 1]]),
        ("signed", [[3, -1, 2, 0, 1, -1], [-1, 2, -1, 3, 0, 2]]),
    ],
)
def test_planted_vectors_are_found_exactly(constraint, vectors):
    matrices, truth, labels = planted(vectors)
    found = cluster_nullspaces(matrices, len(truth), constraint=constraint, random_state=0)
    assert (found.dimensions == 1).all()
    assert symbol_accuracy(labels, found.labels) == 1
    assert_allclose(found.vectors[found.labels], truth[labels], atol=1e-10)


def test_too_few_clusters_leave_matrices_unlabelled():
    assert sorted(cluster_nullspaces(LINES, 1, random_state=0).labels) == [-1, 0]


def test_a_single_matrix():
    assert_allclose(cluster_nullspaces(LINES[:1], 1).vectors, np.array([[1, 2]]) / np.sqrt(5))


@pytest.mark.parametrize(
    ("constraint", "row", "remedy"),
    [("positive", [1, 0], '"sum"'), ("sum", [1, 2], '"signed"'), ("signed", [1, 1], "sum to 0")],
)
def test_an_infeasible_program_names_the_remedy(constraint, row, remedy):
    with pytest.raises(RelaxationError, match=f"infeasible.*{remedy}"):
        fuse_nullspaces([[row], *LINES], constraint=constraint)


def test_the_interior_points_word_on_infeasibility_is_checked(monkeypatch):
    true_status = highspy.Highs.getModelStatus

    def status(highs):
        return Status.kInfeasible if highs.getOptions().solver == "ipm" else true_status(highs)

    monkeypatch.setattr(highspy.Highs, "getModelStatus", status)
    assert_allclose(fuse_nullspaces(LINES, constraint="positive").vectors, [[1, 2], [2, 1]])


@pytest.mark.parametrize("method", ["ipm", "simplex"])
def test_the_time_limit(method):
    with pytest.raises(RelaxationError, match="Raise time_limit"):
        fuse_nullspaces(planted(np.eye(6) + 1)[0], method=method, time_limit=1e-9)


@pytest.mark.parametrize(
    "status", [status for status in Status.__members__.values() if status != Status.kOptimal]
)
def test_every_status_without_a_point_is_an_error(monkeypatch, status):
    monkeypatch.setattr(highspy.Highs, "run", lambda self: highspy.HighsStatus.kError)
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda self: status)
    with pytest.raises(RelaxationError, match=f"infeasible|time limit|{status.name}"):
        fuse_nullspaces(LINES)


def test_a_feasible_point_at_the_time_limit_is_used_with_a_warning(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda self: Status.kTimeLimit)
    with pytest.warns(ConvergenceWarning, match="stopped short"):
        assert sorted(cluster_nullspaces(LINES, 2, random_state=0).labels) == [0, 1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fuse_nullspaces(LINES, constraint="auto"), "constraint is 'auto'"),
        (lambda: fuse_nullspaces(LINES, method="newton"), "method is 'newton'"),
        (lambda: fuse_nullspaces(LINES, time_limit=0), "time_limit is 0"),
        (lambda: fuse_nullspaces([[[np.nan, 1]]]), r"matrices\[0\]\[0, 0\] is nan"),
        (lambda: fuse_nullspaces(np.ones((300, 1, 100))), "too large for memory"),
        (lambda: cluster_nullspaces(LINES, 3), "n_clusters"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
