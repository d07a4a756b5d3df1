"""Ctrl-C stops the linear program."""

import highspy
import pytest

from hmminv.datasets import make_beliefs, make_ring_model
from hmminv.nullspace import coefficient_matrices, fuse_nullspaces


@pytest.mark.parametrize("method", ["ipm", "simplex"])
def test_an_interrupt_stops_highs_before_its_optimum(method, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    statuses, run = [], highspy.Highs.run
    monkeypatch.setattr("hmminv.nullspace._relaxation.wait", interrupt)
    monkeypatch.setattr(
        highspy.Highs, "run", lambda self: (run(self), statuses.append(self.getModelStatus()))
    )
    beliefs = make_beliefs(make_ring_model(), 30, random_state=0).beliefs
    with pytest.raises(KeyboardInterrupt):
        fuse_nullspaces(coefficient_matrices(beliefs[:-1], beliefs[1:]), method=method)
    assert statuses == [highspy.HighsModelStatus.kInterrupt]
