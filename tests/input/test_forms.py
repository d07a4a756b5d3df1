"""The forms that a log may take, and errors that name the cause and the remedy."""

import numpy as np
import pandas as pd
import pytest

from hmminv import InverseHMMFilter
from hmminv.datasets import make_beliefs, make_dense_model
from hmminv.metrics import reconstruction_error

MODEL = make_dense_model()
BELIEFS, SYMBOLS, _ = make_beliefs(MODEL, 60, random_state=0)
EPISODES = [make_beliefs(MODEL, 19, random_state=seed) for seed in range(4)]


def with_row(row):
    beliefs = BELIEFS.copy()
    beliefs[7] = row
    return beliefs


@pytest.mark.parametrize(
    ("beliefs", "message"),
    [
        (with_row([np.inf, 0, 0]), "Row 7 .* infinity.*NaN"),
        (with_row([np.nan, 0.5, 0.5]), "Row 7 .* NaN in part"),
        (with_row([0.5, 0.5, 0.01]), "Row 7 .* sums to 1.01.*Normalise"),
        (with_row([0, 0, 0]), "Row 7 .* sums to 0"),
        (with_row([0.9, 0.5, -0.4]), "Row 7 .* negative"),
        (with_row([0.51, 0.5, -0.01]), "Row 7 .* negative"),
        (BELIEFS[:2], "too few rows.*longer log"),
        (np.full((9, 3), np.nan), "too few rows"),
        (BELIEFS[:, :1], "1 column.*column_stack"),
        (BELIEFS[:, :2], "Row .* sums to"),
        (np.log(BELIEFS), r"log-probabilities.*exp"),
        (100 * BELIEFS, "percentages.* / 100"),
        (1.02 * BELIEFS, "Row 0 .* Normalise"),
        (BELIEFS * np.linspace(0.5, 1.5, 61)[:, None], "Row 0 .* Normalise"),
        (BELIEFS.T, r"transposed.*X\.T"),
        ([BELIEFS, BELIEFS[:, :2]], "Sequence 1 .* same columns"),
        (np.full((5, 400), 1 / 400), "limit is 300 states"),
    ],
)
def test_bad_logs(beliefs, message):
    with pytest.raises(ValueError, match=message):
        InverseHMMFilter(random_state=0).fit(beliefs)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"n_symbols": 0}, "n_symbols is 0"),
        ({"n_symbols": 2.5}, "n_symbols .* integer"),
        ({"n_symbols": 10**6}, "n_symbols .* limit"),
        ({"noise": -1}, "noise is -1"),
        ({"solver": "newton"}, "solver .* Choose"),
        ({"kind": "smooth"}, "kind is 'smooth'. Choose"),
        ({"kind": "smoothed", "solver": "lp"}, "depends on the next row"),
        ({"kind": "smoothed", "refinement": "intersect"}, 'refinement="joint"'),
        ({"refinement": "both"}, "refinement .* Choose"),
        ({"clusterer": "kmeans"}, "clusterer .* KMeans"),
        ({"random_state": "a"}, "random_state"),
        ({"transmat": MODEL.transmat.T}, r"column-stochastic.*transmat\.T"),
        ({"transmat": np.eye(2)}, "transmat has shape"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(ValueError, match=message):
        InverseHMMFilter(**parameters).fit(BELIEFS)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"symbols": SYMBOLS[1:]}, "symbols .* 61 rows"),
        ({"symbols": SYMBOLS + 1}, "of symbols is 3"),
        ({"time": np.arange(60)}, "time .* 61 rows"),
        ({"time": np.arange(61) / 2}, "time must hold integers"),
        ({"time": np.arange(61) * 10}, "stepping by 1"),
    ],
)
def test_bad_per_row_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        InverseHMMFilter(3).fit(BELIEFS, **arguments)


def test_the_callers_arrays_are_only_read():
    arrays = [BELIEFS.round(4), SYMBOLS.copy(), np.arange(61), MODEL.transmat.copy()]
    for array in arrays:
        array.flags.writeable = False
    beliefs, symbols, time, transmat = arrays
    fitted = InverseHMMFilter(transmat=transmat).fit(beliefs, symbols=symbols, time=time)
    assert not np.shares_memory(fitted.transmat_, transmat)
    assert not np.shares_memory(fitted.labels_, symbols)


@pytest.mark.parametrize("form", ["list", "batch", "time", "frames"])
def test_many_sequences(form):
    parts = [episode.beliefs for episode in EPISODES]
    X = {
        "list": parts,
        "batch": np.array(parts),
        "time": np.vstack(parts),
        "frames": [pd.DataFrame(part, columns=list("abc")) for part in parts],
    }[form]
    time = np.tile(np.arange(20), 4) if form == "time" else None
    fitted = InverseHMMFilter().fit(X, time=time)
    assert reconstruction_error(MODEL, fitted) < 1e-9
    assert np.flatnonzero(fitted.labels_ < 0).tolist() == [0, 20, 40, 60]
    assert not fitted.report_.unexplained_rows.size
    np.testing.assert_array_equal(fitted.predict(X, time=time), fitted.labels_)


def test_per_row_arguments_may_come_per_sequence():
    beliefs, symbols, _ = zip(*EPISODES, strict=True)
    fitted = InverseHMMFilter().fit(beliefs, symbols=symbols)
    np.testing.assert_array_equal(fitted.labels_, np.concatenate(symbols))


def test_rows_of_nan_are_gaps():
    beliefs = with_row(np.nan)
    fitted = InverseHMMFilter().fit(beliefs)
    assert np.flatnonzero(fitted.labels_ < 0).tolist() == [0, 7, 8]
    assert np.flatnonzero(np.isnan(fitted.residuals(beliefs))).tolist() == [0, 7, 8]
