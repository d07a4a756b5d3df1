"""A sound log is not called a mismatch, and a fit ends in bounded work."""

import numpy as np
import pytest

from benchmarks import sweep
from benchmarks.logs import FORMATS, draw_log, draw_model
from hmminv import HMM
from hmminv._core import effort
from hmminv.datasets import make_beliefs, make_dense_model, make_random_model
from hmminv.solvers import SharedTransitionSolver
from tests.helpers import fit_quietly, flags_of

ABSORBING = [[0.9, 0.07, 0.03], [0, 0.9, 0.1], [0, 0, 1]]


@pytest.mark.parametrize("form", ["unrounded", "float32", "6 decimals"])
@pytest.mark.parametrize("seed", range(2))
def test_more_rows_of_an_absorbing_chain_do_not_lose_the_fit(seed, form):
    rng = np.random.default_rng(seed)
    model = HMM(ABSORBING, make_random_model(3, 3, random_state=rng).emissionprob, [1, 0, 0])
    log = draw_log(model, 5000, rng)
    beliefs = FORMATS[form](log.beliefs, rng)
    head, whole = fit_quietly(beliefs[:100]), fit_quietly(beliefs)
    assert whole.report_.transmat_trusted and whole.report_.trusted >= head.report_.trusted
    assert not sweep.wrong_flags(log, whole)


@pytest.mark.parametrize("form", ["float32", "4 decimals"])
@pytest.mark.parametrize("seed", range(3))
def test_a_trained_model_is_no_mismatch(seed, form):
    chosen = {"kind": ["filtered"], "damage": ["none"], "declared": ["rightly"]}
    outcome = sweep.trial(seed, 5, family=["trained"], form=[form], **chosen)
    assert outcome.status not in ("mismatch", "refused") and not outcome.wrong


def test_a_failed_search_says_nothing_against_a_saturated_log():
    # Random rows make sure that the search fails.
    report = fit_quietly(np.random.default_rng(0).dirichlet(np.full(4, 0.2), 300).round(4)).report_
    assert (report.status, report.cause) == ("unidentifiable", "inconclusive")
    assert "may be sound" in report.reason and not flags_of(report)


@pytest.mark.parametrize("seed", [2, 6, 8, 26, 52])
def test_rows_that_fade_to_underflow_leave_an_exact_fit_exact(seed):
    model = draw_model("absorbing", np.random.default_rng(seed), 4)
    beliefs = make_beliefs(model, 4000, random_state=seed).beliefs
    assert fit_quietly(beliefs[:200]).status_ == fit_quietly(beliefs).status_ == "exact"


def test_a_few_rows_cannot_show_a_mismatch():
    rows = np.random.default_rng(0).dirichlet(np.ones(3), 60)
    assert "too few distinct" in fit_quietly(rows[:20]).report_.reason
    assert fit_quietly(rows).status_ == "mismatch"


def test_the_work_is_bounded_and_more_starts_allow_more(monkeypatch):
    spent, spend = [], effort.Effort.spend
    monkeypatch.setattr(effort, "ALLOWANCES", dict.fromkeys(effort.ALLOWANCES, 2e7))
    monkeypatch.setattr(effort.Effort, "spend", lambda self, work: spent.append(spend(self, work)))
    rows = np.random.default_rng(0).dirichlet(np.ones(5), 300)
    counts = []
    for max_starts in (60, 240):
        assert fit_quietly(rows, solver=SharedTransitionSolver(max_starts)).status_ == "mismatch"
        counts.append(len(spent) - sum(counts))
    assert counts[0] < 3 * 2e7 / effort.OVERHEAD
    assert counts[1] > 2 * counts[0]


def test_a_refinement_that_was_stopped_claims_no_unseen_symbol(monkeypatch):
    begin = effort.Effort.begin

    def begin_with_nothing_left(self, stage, *sizes):
        begin(self, stage, *sizes)
        self.left = -1 if stage == "refinement" else self.left

    monkeypatch.setattr(effort.Effort, "begin", begin_with_nothing_left)
    beliefs = make_dense_model().filter(np.random.default_rng(0).integers(0, 2, 200)).round(5)
    report = fit_quietly(beliefs).report_
    assert report.cause == "unfinished" and "bound on work" in report.reason
    assert report.basis["transmat"] == "estimated"
