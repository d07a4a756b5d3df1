"""The one cost, and the changes of symbols that it decides."""

import numpy as np
import pytest

from hmminv import HMM
from hmminv._core.kinds import FILTERED
from hmminv._core.rows.noise import Noise
from hmminv._input.validation import make_log
from hmminv._inversion.description.changes import shorten
from hmminv._inversion.description.length import describe
from hmminv._inversion.description.noise_level import describe_with_noise
from hmminv.metrics import symbol_accuracy
from tests.core.helpers import TRUTH, each_kind, perturbed, simulate, task_for, true_view

pytestmark = pytest.mark.usefixtures("as_in_a_fit")


def view_of(beliefs, transmat=TRUTH.transmat):
    return FILTERED.view_of(make_log(beliefs), np.arange(1, len(beliefs)), transmat)


@each_kind
@pytest.mark.parametrize("decimals", [None, 4])
def test_the_truth_is_shorter_than_a_symbol_more_or_less(kind, decimals):
    view, task = true_view(kind, decimals=decimals)[0], task_for(kind)
    models = TRUTH, TRUTH.only([0, 1]), TRUTH.extended(TRUTH.columns[0])
    truth, *others = (describe(view, model.columns, task).length for model in models)
    assert truth < min(0, *others)


@each_kind
@pytest.mark.parametrize("decimals", [None, 4])
@pytest.mark.parametrize("start", ["missing", "split", "rough"])
def test_changes_lead_to_the_true_symbols(kind, decimals, start):
    (view, symbols), task = true_view(kind, decimals=decimals), task_for(kind)
    model = {
        "missing": TRUTH.only([0, 1]),
        "split": TRUTH.extended(perturbed(TRUTH, 1e-5).columns),
        "rough": perturbed(TRUTH, 0.01),
    }[start]
    least = view.steps.noise
    first = describe_with_noise(kind.view(view.steps, model.transmat), model.columns, least, task)
    best = shorten(first, least, task)
    assert (len(best.columns), best.noise) == (3, least)
    assert symbol_accuracy(symbols, best.labels) == 1


@pytest.mark.parametrize("absolute", [True, False], ids=["absolute", "relative"])
def test_noise_that_the_sums_do_not_show_is_measured_beside_outliers(absolute):
    beliefs, rng = simulate(FILTERED, 300)[0].rows, np.random.default_rng(0)
    beliefs = beliefs + rng.normal(0, 1e-4, beliefs.shape) * (1 if absolute else beliefs)
    beliefs[::30] = rng.dirichlet(np.ones(4), 11)
    view = view_of(beliefs / beliefs.sum(axis=1, keepdims=True))
    noise = describe_with_noise(view, TRUTH.columns, Noise(), task_for(FILTERED)).noise
    assert noise.zeros_are_exact != absolute
    assert 0.5e-4 < noise.level < 1.5e-4


def test_dropped_rows_that_look_alike_do_not_become_a_symbol():
    model = HMM(np.eye(3), [[0.5, 0.5], [0.45, 0.55], [0.56, 0.44]])
    symbols = np.random.default_rng(0).integers(0, 2, 200)
    dropped = np.flatnonzero((symbols[:-1] == 0) & (symbols[1:] == 0))[1::9]
    view = view_of(np.delete(model.filter(symbols), dropped, axis=0), model.transmat)
    columns, task = (
        np.vstack([model.emissionprob.T, model.emissionprob[:, 0] ** 2]),
        task_for(FILTERED),
    )
    best = shorten(describe(view, columns, task), Noise(), task)
    assert (len(best.columns), best.is_fault.sum()) == (2, len(dropped))
