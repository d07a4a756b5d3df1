"""Recovery from clean logs, and what the caller may already know."""

import io
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from tqdm import tqdm

from hmminv import HMM, InverseHMMFilter
from hmminv.datasets import make_beliefs, make_dense_model, make_random_model, make_ring_model
from hmminv.exceptions import MismatchWarning, UnidentifiableWarning
from hmminv.metrics import reconstruction_error, symbol_accuracy
from tests.helpers import fit_quietly

DENSE, RING = make_dense_model(), make_ring_model()


@pytest.mark.parametrize("model", [DENSE, RING], ids=["dense", "ring"])
@pytest.mark.parametrize("n_updates", [12, 20, 50])
def test_papers_models_need_each_symbol_only_once(model, n_updates):
    logs = (make_beliefs(model, n_updates, random_state=seed) for seed in range(30))
    complete = [log for log in logs if len(set(log.symbols[1:])) == 3]
    assert len(complete) > 15
    assert max(reconstruction_error(model, fit_quietly(log.beliefs, 3)) for log in complete) < 1e-3


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(st.integers(2, 7), st.data(), st.floats(0, 0.8), st.integers(0, 2**31))
def test_round_trip(n_states, data, stickiness, seed):
    n_symbols = data.draw(st.integers(2, n_states))
    model = make_random_model(
        n_states, n_symbols, stickiness=stickiness, sharpness=0.3, random_state=seed
    )
    log = make_beliefs(model, 300, random_state=seed)
    fitted = InverseHMMFilter(random_state=0).fit(log.beliefs)
    assert reconstruction_error(model, fitted) < 1e-6
    again = HMM(fitted.transmat_, fitted.emissionprob_, log.beliefs[0]).filter(fitted.labels_)
    np.testing.assert_allclose(again, log.beliefs, atol=1e-9)


def test_symbols_are_numbered_by_first_appearance():
    labels = InverseHMMFilter().fit_predict(make_beliefs(RING, 60, random_state=3).beliefs)
    assert list(dict.fromkeys(labels)) == [-1, 0, 1, 2]


@pytest.mark.parametrize("share", [1.0, 0.2])
def test_known_symbols_fix_the_numbering(share):
    log = make_beliefs(DENSE, 80, random_state=0)
    known = np.where(np.random.default_rng(0).random(81) < share, log.symbols, -1)
    fitted = InverseHMMFilter(random_state=0).fit(log.beliefs, symbols=known)
    np.testing.assert_array_equal(fitted.labels_, log.symbols)
    np.testing.assert_allclose(fitted.emissionprob_, DENSE.emissionprob, atol=1e-9)


def test_one_known_symbol_keeps_its_number():
    log = make_beliefs(DENSE, 80, random_state=0)
    fitted = InverseHMMFilter().fit(log.beliefs, symbols=np.where(log.symbols == 2, 2, -1))
    np.testing.assert_allclose(fitted.emissionprob_[:, 2], DENSE.emissionprob[:, 2], atol=1e-9)


def test_wrong_known_symbols_are_a_mismatch():
    log = make_beliefs(DENSE, 80, random_state=0)
    with pytest.warns(MismatchWarning, match="a wrong symbols="):
        InverseHMMFilter().fit(log.beliefs, symbols=np.arange(81) % 3)


def test_y_is_ignored():
    beliefs = make_beliefs(DENSE, 40, random_state=0).beliefs
    plain, misled = (InverseHMMFilter(random_state=0).fit(beliefs, y) for y in (None, [7] * 41))
    assert plain.model_ == misled.model_


def test_known_transmat_needs_fewer_updates():
    beliefs = RING.filter([-1, 0, 1, 2, 0, 1, 2])
    assert fit_quietly(beliefs).report_.cause == "too_few_updates"
    fitted = InverseHMMFilter(transmat=RING.transmat).fit(beliefs)
    assert reconstruction_error(RING, fitted) < 1e-9
    assert not fitted.transmat_stderr_.any()


def test_wrong_known_transmat_is_a_mismatch():
    with pytest.warns(MismatchWarning, match="a wrong transmat="):
        InverseHMMFilter(transmat=np.eye(3), random_state=0).fit(
            make_beliefs(DENSE, 100, random_state=0).beliefs
        )


def test_oracle_needs_more_updates_and_says_so():
    oracle = InverseHMMFilter(3, refinement="intersect")
    log = make_beliefs(DENSE, 100, random_state=0)
    assert reconstruction_error(DENSE, oracle.fit(log.beliefs, symbols=log.symbols)) < 1e-6
    symbols = np.array([-1, 0, 1, 0, 0, 1, 1, 2, 0, 1, 0, 1, 2, 0, 1])
    with pytest.warns(UnidentifiableWarning):
        oracle.fit(DENSE.filter(symbols), symbols=symbols)
    assert InverseHMMFilter(3).fit(DENSE.filter(symbols)).status_ == "exact"


def test_long_log_with_a_symbol_that_occurs_three_times():
    model = make_random_model(5, 5, stickiness=0.5, random_state=0)
    symbols = np.random.default_rng(0).integers(0, 4, 100_000)
    symbols[[0, 1234, 50_001, 99_998]] = -1, 4, 4, 4
    fitted = InverseHMMFilter(random_state=0).fit(model.filter(symbols))
    assert reconstruction_error(model, fitted) < 1e-8
    assert symbol_accuracy(symbols, fitted.labels_) == 1


def test_many_states():
    model = make_random_model(35, 6, stickiness=0.5, random_state=0)
    log = make_beliefs(model, 500, random_state=0)
    fitted = InverseHMMFilter(random_state=0).fit(log.beliefs)
    assert reconstruction_error(model, fitted) < 1e-8


def test_many_states_get_a_verdict_too():
    model = make_random_model(35, 6, stickiness=0.5, random_state=0)
    symbols = np.random.default_rng(0).integers(0, 5, 500)
    assert fit_quietly(model.filter(symbols)).report_.cause == "unseen_symbol"
    assert fit_quietly(model.filter(symbols[:30])).report_.cause == "too_few_updates"


def test_predict_abstains_on_another_filter():
    fitted = InverseHMMFilter().fit(make_beliefs(DENSE, 50, random_state=0).beliefs)
    fresh = make_beliefs(DENSE, 50, decimals=4, random_state=1)
    assert symbol_accuracy(fresh.symbols, fitted.predict(fresh.beliefs)) == 1
    other = make_beliefs(make_random_model(3, 3, random_state=0), 50, random_state=0).beliefs
    assert (fitted.predict(other) == -1).all()
    assert np.isfinite(fitted.score(other))
    assert fitted.score(other) < fitted.score(fresh.beliefs)


def test_verbose_shows_the_stages(capsys):
    beliefs = make_beliefs(DENSE, 50, random_state=0).beliefs
    InverseHMMFilter().fit(beliefs)
    assert not capsys.readouterr().err
    InverseHMMFilter(verbose=True).fit(beliefs)
    assert "decoding the log" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("is_terminal", "patience", "is_shown"),
    [(True, 1e-9, True), (False, 1e-9, False), (True, 1e9, False)],
)
def test_auto_progress_needs_a_terminal_and_a_long_fit(
    is_terminal, patience, is_shown, monkeypatch
):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr("hmminv._core.progress.PATIENCE", patience)
    monkeypatch.setattr("hmminv._core.progress.tqdm", partial(tqdm, mininterval=0))
    InverseHMMFilter(verbose="auto").fit(make_beliefs(DENSE, 50, random_state=0).beliefs)
    assert ("decoding the log" in stream.getvalue()) == is_shown


def test_a_known_matrix_and_one_symbol_leave_nothing_to_fit():
    transmat = np.array([[0.95, 0.05], [0.02, 0.98]])
    rows = HMM(transmat, np.ones((2, 1)), [0.99, 0.01]).filter(np.zeros(60, dtype=int)).round(4)
    assert fit_quietly(rows, transmat=transmat).report_.cause == "uninformative_sensor"
