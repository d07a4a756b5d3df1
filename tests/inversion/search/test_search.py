"""Starts, clusters, and the search that joins them."""

from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hmminv import HMM
from hmminv._core.filtering import normalize
from hmminv._core.kinds import FILTERED
from hmminv._core.rows.sample import draw_sample
from hmminv._inversion.clustering import centres, group_steps, name_groups
from hmminv._inversion.search.collapse import search
from hmminv._inversion.search.degenerate import without_memory, without_sensor
from hmminv._inversion.search.starts import starts
from hmminv.metrics import symbol_accuracy
from tests.core.helpers import MODEL, TRUTH, each_kind, simulate, task_for, true_view

pytestmark = pytest.mark.usefixtures("as_in_a_fit")


def sample_of(model):
    log = simulate(FILTERED, model=model)[0]
    return draw_sample(log, np.arange(1, len(log.rows))).steps(log, 0)


@each_kind
def test_starts_are_stochastic_and_the_first_is_near_the_truth(kind):
    steps = true_view(kind, 3000)[0].steps
    guesses = np.array(list(islice(starts(kind, steps, np.random.default_rng(0)), 10)))
    assert guesses.min() >= 0 and guesses.sum(axis=2).max() < 1 + 1e-12
    assert np.abs(guesses[0] - TRUTH.transmat).max() < 0.15


@each_kind
@pytest.mark.parametrize("decimals", [None, 5])
def test_at_the_true_transmat_the_gap_in_the_tree_shows_the_symbols(kind, decimals):
    view, symbols = true_view(kind, decimals=decimals)
    assert symbol_accuracy(symbols, group_steps(view, 1e-3, 8, None, widen=True)) == 1
    assert_allclose(normalize(centres(view, symbols, 0.0)), normalize(TRUTH.columns), atol=1e-4)


def test_groups_take_the_names_of_their_known_symbols():
    labels, known = np.array([7, 7, 3, 3, 5, -1]), np.array([1, -1, -1, -1, 0, -1])
    assert name_groups(labels, known).tolist() == [1, 1, 2, 2, 0, -1]


@each_kind
def test_the_search_finds_every_symbol(kind):
    view, symbols = true_view(kind, 200)
    assert symbol_accuracy(symbols, search(view.steps, task_for(kind)).labels) == 1


def test_degenerate_filters_are_recognised_and_a_sound_one_is_not_among_them():
    blind = HMM(MODEL.transmat, np.full((4, 2), 0.5), [1, 0, 0, 0])
    task = task_for(FILTERED)
    assert_allclose(without_sensor(sample_of(blind), task).transmat, MODEL.transmat, atol=1e-8)
    forgetful = HMM(np.full((4, 4), 0.25), MODEL.emissionprob)
    assert without_memory(sample_of(forgetful)).n_symbols == 3
    assert without_sensor(sample_of(MODEL), task) is None
