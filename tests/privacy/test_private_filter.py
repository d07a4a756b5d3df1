import pickle

import numpy as np
import pandas as pd
import pytest
from hmmlearn.hmm import CategoricalHMM, GaussianHMM
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog
from scipy.special import rel_entr
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from hmminv import HMM, InverseHMMFilter
from hmminv.datasets import make_dense_model, make_random_model
from hmminv.privacy import PrivateFilter

KINDS = ["filtered", "predicted", "smoothed"]
MODEL = make_dense_model()
SYMBOLS = MODEL.sample(300, 0).symbols


def information(model, rows):
    return rel_entr(rows, model.filter(np.full(len(rows), -1))).sum(axis=1).mean()


@pytest.mark.parametrize("epsilon", [0.001, 1, 20])
@pytest.mark.parametrize("n_symbols", [2, 7, 40])
def test_the_channel_meets_epsilon(n_symbols, epsilon):
    model = make_random_model(3, n_symbols, stickiness=0.8, random_state=n_symbols)
    channel = PrivateFilter(model, epsilon=epsilon).fit().channel_
    assert_array_equal(channel.sum(axis=1), 1)
    assert epsilon * 0.9999 < np.log(channel.max(axis=0) / channel.min(axis=0)).max() <= epsilon


def test_a_sloppy_solver_does_not_widen_epsilon(monkeypatch):
    def sloppy(*args, **kwargs):
        program = linprog(*args, **kwargs)
        program.x *= np.random.default_rng(0).uniform(0.99, 1.01, len(program.x))
        return program

    monkeypatch.setattr("hmminv.privacy._channel.linprog", sloppy)
    private = PrivateFilter(make_random_model(4, 8, random_state=0), epsilon=2).fit()
    assert private.channel_.shape[1] < 8 and private.epsilon_ <= 2


@pytest.mark.parametrize("seed", [0, None])
def test_the_outputs_follow_the_channel(seed):
    # Without a memory, each row shows its output.
    model = HMM(np.full((3, 3), 1 / 3), MODEL.emissionprob)
    private, symbols = PrivateFilter(model, epsilon=2, random_state=seed), np.arange(90_000) % 3
    rows, columns = private.fit_transform(symbols), private.model_.emissionprob
    outputs = np.abs(rows[:, :, None] - columns / columns.sum(axis=0)).sum(axis=1).argmin(axis=1)
    assert_allclose(pd.crosstab(symbols, outputs, normalize="index"), private.channel_, atol=0.02)


@pytest.mark.parametrize("kind", KINDS)
def test_the_rows_are_calibrated_and_beat_randomised_response(kind):
    model, rng = make_random_model(2, 10, stickiness=0.8, random_state=0), np.random.default_rng(0)
    symbols, states = model.sample(100_000, rng)
    private = PrivateFilter(model, epsilon=2, kind=kind, random_state=rng)
    rows = private.fit_transform(symbols)
    bins = pd.DataFrame({"stated": rows[:, 1], "seen": states})
    bins = bins.groupby(np.argsort(rows[:, 1]).argsort() // 20_000).mean()
    assert_allclose(bins["stated"], bins["seen"], atol=0.02)
    whole = information(model, model.filter(symbols, kind=kind))
    assert private.information_kept_ == pytest.approx(information(model, rows) / whole, abs=0.03)
    truthful = np.expm1(2) / (np.expm1(2) + 10)
    responses = np.where(
        rng.random(len(rows)) < truthful, symbols, rng.integers(10, size=len(rows))
    )
    theirs = HMM(model.transmat, truthful * model.emissionprob + (1 - truthful) / 10)
    assert information(model, rows) > 1.5 * information(model, theirs.filter(responses, kind=kind))


@pytest.mark.parametrize("kind", KINDS)
def test_sequences_and_gaps_are_filtered_as_the_model_does(kind):
    model = HMM([[0.9, 0.1], [0, 1]], [[0.75, 0.25], [0.1, 0.9]], [0.7, 0.3])
    runs = [[0, 1, -1, 1], [1], [-1, -1, 0], [0, 0, 1] * 50]
    private = PrivateFilter(model, epsilon=20, kind=kind, random_state=0).fit()
    expected = [model.filter(run, kind=kind) for run in runs]
    for rows, each in zip(private.transform(runs), expected, strict=True):
        assert_allclose(rows, each, atol=1e-6)
    stacked = pd.Series(np.concatenate(runs)).replace(-1, np.nan)
    rows = private.transform(stacked, lengths=list(map(len, runs)))
    assert_allclose(rows, np.vstack(expected), atol=1e-6)


def test_the_noise_is_new_unless_it_is_seeded(monkeypatch):
    private = PrivateFilter(MODEL, epsilon=1).fit()
    assert (private.transform(SYMBOLS) != private.transform(SYMBOLS)).any()
    with monkeypatch.context() as patched:
        patched.setattr("os.urandom", bytes)
        assert_array_equal(private.transform(SYMBOLS), private.transform(SYMBOLS[::-1]))
    private.set_params(random_state=0)
    assert_array_equal(private.transform(SYMBOLS), private.transform(SYMBOLS))


def test_it_takes_hmmlearns_model_through_clones_pickles_and_pipelines():
    peer = CategoricalHMM(3)
    peer.startprob_, peer.transmat_ = MODEL.startprob, MODEL.transmat
    peer.emissionprob_ = MODEL.emissionprob
    private = PrivateFilter(peer, epsilon=3, random_state=0)
    rows = PrivateFilter(MODEL, epsilon=3, random_state=0).fit_transform(SYMBOLS)
    assert_array_equal(pickle.loads(pickle.dumps(clone(private).fit())).transform(SYMBOLS), rows)
    pipeline = clone(make_pipeline(private, InverseHMMFilter(random_state=0)))
    assert_allclose(pipeline.fit(SYMBOLS[:, None])[-1].transmat_, MODEL.transmat, atol=1e-6)
    days = pd.DataFrame(SYMBOLS, pd.date_range("2024", periods=len(SYMBOLS)))
    frame = private.set_output(transform="pandas").fit_transform(days)
    assert frame.index.equals(days.index) and list(frame) == ["state_0", "state_1", "state_2"]


@pytest.mark.parametrize("epsilon", [0, -1, np.nan, np.inf, None, "1", True])
def test_a_bad_epsilon_is_refused(epsilon):
    with pytest.raises(ValueError, match=r"epsilon is .* Pass a number"):
        PrivateFilter(MODEL, epsilon=epsilon).fit()


def test_epsilon_has_no_default_and_cannot_be_lowered_after_the_fit():
    with pytest.raises(TypeError, match="epsilon"):
        PrivateFilter(MODEL)
    with pytest.raises(ValueError, match="Call fit again"):
        PrivateFilter(MODEL, epsilon=3).fit().set_params(epsilon=1).transform(SYMBOLS)


@pytest.mark.parametrize(
    "symbols, message",
    [
        ([0, 3], "Row 1 of symbols is 3"),
        ([0, 0.5], "row 1 is 0.5"),
        (["rain", "sun"], "must hold integers"),
        (pd.DataFrame({"id": [0, 1], "answer": [0, 1]}), "one symbol per row"),
        ([], "one symbol per row"),
    ],
)
def test_an_unknown_symbol_is_refused(symbols, message):
    with pytest.raises(ValueError, match=message):
        PrivateFilter(MODEL, epsilon=1).fit_transform(symbols)


@pytest.mark.parametrize("model", [CategoricalHMM(2), GaussianHMM(2), np.eye(2)])
def test_other_models_are_refused(model):
    with pytest.raises(ValueError, match=r"Pass an hmminv\.HMM"):
        PrivateFilter(model, epsilon=1).fit()


@pytest.mark.parametrize("n_steps", [3, 2_000])
def test_the_channel_suits_the_length_of_the_sequences(n_steps):
    # Only a short run is often in the first state.
    transmat = [[0.9, 0.05, 0.05], [0, 0.9, 0.1], [0, 0.1, 0.9]]
    model = HMM(transmat, [[0.98, 0.01, 0.01], [0.02, 0.59, 0.39], [0.02, 0.39, 0.59]])
    channel = PrivateFilter(model, epsilon=0.5).fit([np.zeros(n_steps)] * 2).channel_
    assert np.allclose(channel[1], channel[2]) == (n_steps == 3)


def test_the_index_of_a_series_gives_the_order_and_the_sequences():
    private = PrivateFilter(MODEL, epsilon=20, random_state=0)
    dated = pd.Series(SYMBOLS, pd.date_range("2020", periods=300))
    assert_allclose(private.fit_transform(dated[::-1])[::-1], MODEL.filter(SYMBOLS), atol=1e-6)
    index = pd.MultiIndex.from_product([range(30), range(10)], names=["student", "step"])
    mixed = pd.Series(SYMBOLS, index).sort_index(level="step")
    rows = pd.DataFrame(private.fit_transform(mixed), mixed.index).sort_index()
    assert_allclose(rows, np.vstack(list(map(MODEL.filter, SYMBOLS.reshape(30, 10)))), atol=1e-6)


def test_lengths_are_never_lost():
    private = PrivateFilter(MODEL, epsilon=1)
    with pytest.raises(ValueError, match="Pass them as lengths="):
        private.fit_transform(SYMBOLS, [100, 200])
    with pytest.raises(ValueError, match="to transform too"):
        private.fit(SYMBOLS, lengths=[100, 200]).transform(SYMBOLS)
