"""Among several columns that could be the beliefs, the reader takes those that a person would."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import entr, softmax

from hmminv import AutoInverseFilter
from hmminv._input.kind_names import kind_in_names
from tests.io.helpers import CONTAINERS, notes, read

N_ROWS = 300
RNG = np.random.default_rng(0)


def three_kinds(n_states, lead=0):
    """Return beliefs that are alike but not the same, as the kinds of one model are."""
    waves = 5 * np.sin(np.arange(N_ROWS)[:, None] / RNG.uniform(5, 15, n_states))
    waves[:, 0] += lead
    return [softmax(waves + RNG.normal(size=waves.shape), axis=1) for _ in range(3)]


PREDICTED, FILTERED, SMOOTHED = three_kinds(2)
THREE, OTHER_THREE, _ = three_kinds(3)
P, Q, RARE = SMOOTHED[:, 1], FILTERED[:, 1], three_kinds(2, lead=9)[0][:, 1]
SPREAD = RNG.uniform(0.001, 0.03, N_ROWS)


def named(pattern, beliefs):
    return {pattern.format(k): column for k, column in enumerate(beliefs.T)}


def interleaved(*sets):
    return dict(pair for pairs in zip(*(s.items() for s in sets), strict=True) for pair in pairs)


def read_columns(columns, /, style=None, **options):
    return read(pd.DataFrame(columns).to_csv(index=False, float_format=style), **options)


def summaries(beliefs):
    top = beliefs.max(axis=1)
    return {
        "state": beliefs.argmax(axis=1),
        "other": beliefs.argmin(axis=1),
        "top": top,
        "percent": 100 * top,
        "rest": 1 - top,
        "nats": entr(beliefs).sum(axis=1),
        "bits": entr(beliefs).sum(axis=1) / np.log(2),
    }


@pytest.mark.parametrize("style", [None, "%.3f"])
@pytest.mark.parametrize("p", [P, RARE, 1 - RARE], ids=["even", "rare", "usual"])
@pytest.mark.parametrize(
    "sides", ["state", "other", "top", "percent", "nats", "bits", "top rest", "other top bits"]
)
def test_a_single_probability_is_told_from_its_summaries_without_names(sides, p, style):
    known = summaries(np.column_stack([1 - p, p]))
    columns = {f"x{k}": known[side] for k, side in enumerate(sides.split())}
    table = read_columns({**columns, "bull": p}, style)
    assert table.columns == ("not bull", "bull") and not table.doubt


@pytest.mark.parametrize("style", [None, "%.3f"])
@pytest.mark.parametrize("beliefs", [SMOOTHED, THREE], ids=["two", "three"])
@pytest.mark.parametrize("seed", range(8))
def test_states_are_found_in_any_order_among_other_columns(seed, beliefs, style):
    sides = summaries(beliefs)
    sides = {"confidence": sides.pop("top"), "uncertainty": sides.pop("rest"), **sides}
    frame = pd.DataFrame({**named("s{}", beliefs), **sides, "spread": SPREAD})
    table = read_columns(frame.sample(frac=1, axis=1, random_state=seed), style)
    assert sorted(table.columns) == list(named("s{}", beliefs)) and not table.doubt


@pytest.mark.parametrize(
    "columns, taken",
    [
        ({"spread": SPREAD, "spread_smooth": SPREAD[::-1], "stress_probability": P}, None),
        ({"correct_predictions": Q, "state_predictions": P}, None),
        ({"humidity": Q, "pRain": P}, None),
        ({"growth_pct": 100 * SPREAD, "P(recession)": P}, None),
        ({"log_prob": np.log(Q), "bull": P}, None),
        ({"volatility": SPREAD, "bull": P}, None),
        ({"volatility": SPREAD, "state": (RARE > 0.5) * 1, "p_calm": 1 - RARE}, None),
        ({"volatility": SPREAD, "recession": 100 * P}, None),
        ({"p_stay": 0.9, "p_leave": 0.1, "bull": P}, None),
        ({"is_bear": (P < 0.5) * 1, "is_bull": (P >= 0.5) * 1, "bull": P}, None),
        ({"price": 50 + Q, "prob": (100 * P).round()}, None),
        ({"p_bull": P, "p_bull_pct": 100 * P}, "p_bull"),
        ({"p_bear_pct": (100 - 100 * P).round(1), "p_bull": P}, None),
        ({"shown": P.round(2), "bull": P}, None),
    ],
    ids=lambda value: ",".join(value) if isinstance(value, dict) else "",
)
def test_one_of_several_single_columns(columns, taken):
    table, taken = read_columns(columns), taken or list(columns)[-1]
    assert table.columns == (f"not {taken}", taken)
    assert not table.doubt and repr(taken) in notes(table)


@pytest.mark.parametrize("side", [{"state": 0}, {"crisis": 0}, {"confidence": 1 - P / 999}])
def test_a_log_that_stays_in_one_state_keeps_its_columns(side):
    columns = {"p0": 1 - P / 999, "p1": P / 1998, "p2": P / 1998}
    assert read_columns(columns | side).columns == tuple(columns)
    noisy = {name: p + np.cos(np.arange(N_ROWS)) / 100 - 0.002 for name, p in columns.items()}
    assert read_columns(noisy).columns == tuple(columns)


def test_a_rare_state_is_no_summary():
    beliefs = [[1, 0, 0], [0, 1, 0], [0, 0.97, 0.03], [0.001, 0.999, 0], [1, 0, 0]] * 4
    assert_allclose(read_columns(dict(zip("abc", np.transpose(beliefs), strict=True))), beliefs)


REGIMES = dict(zip(["growth", "recession", "boom"], THREE.T, strict=True))


@pytest.mark.parametrize(
    "columns",
    [
        {**named("Regime_{}", THREE), **REGIMES},
        {**REGIMES, **named("prob_{}", THREE[:, ::-1])},
        interleaved(named("Regime_{}", THREE), REGIMES),
        {**named("shown_{}", THREE.round(3)), **REGIMES},
        {**named("pct_{}", 100 * THREE), **REGIMES},
        {**named("is_{}", np.eye(3, dtype=int)[THREE.argmax(axis=1)]), **REGIMES},
        {**REGIMES, "no_boom": 1 - THREE[:, 2]},
    ],
)
def test_of_sets_that_say_the_same_the_fullest_and_best_named_is_taken(columns):
    table = read_columns(columns)
    assert table.columns == tuple(REGIMES) and not table.doubt


@pytest.mark.parametrize("kind", [None, "auto"])
def test_it_asks_where_nothing_decides(kind):
    assert "'p_a', 'p_b'" in read_columns({"p_a": P, "x": SPREAD, "p_b": Q}, kind=kind).doubt
    assert read_columns({"humidity": np.linspace(0, 1, N_ROWS), "rain": P / 4}, kind=kind).doubt
    assert read_columns({"a": THREE[:, 0], "b": THREE[:, 1] / 9}, kind=kind).doubt
    rivals = interleaved(named("a{}", THREE), named("b{}", OTHER_THREE))
    with pytest.raises(ValueError, match="but so do"):
        AutoInverseFilter(sensor="any").fit(read_columns(rivals, kind=kind))
    with pytest.raises(ValueError, match="how sure the model was"):
        read_columns({"state": THREE.argmax(axis=1), "confidence": THREE.max(axis=1)}, kind=kind)


KINDS = {"predicted": PREDICTED, "filtered": FILTERED, "smoothed": SMOOTHED}


@pytest.mark.parametrize("form", ["sets", "interleaved", "single"])
@pytest.mark.parametrize(
    "patterns",
    [
        "m_p{} m_f{} m_sm{}",
        "p_{}_pred p_{}_filt p_{}_smooth",
        "predicted_marginal_{} filtered_marginal_{} smoothed_marginal_{}",
        "Predicted{} Filtered{} Smoothed{}",
    ],
)
def test_several_kinds(patterns, form):
    sets = list(map(named, patterns.split(), KINDS.values()))
    columns = interleaved(*sets) if form == "interleaved" else sets[0] | sets[1] | sets[2]
    columns = dict(list(columns.items())[1::2]) if form == "single" else columns
    for asked, kind in [("auto", "smoothed"), *zip(KINDS, KINDS, strict=True)]:
        table = read_columns(columns, kind=asked)
        assert_allclose(table, KINDS[kind], atol=1e-12)
        assert table.kind == kind and not table.doubt
    assert read_columns(columns, columns=list(sets[1])[form == "single" :]).kind == "filtered"
    if form == "single":
        assert 'kind="auto"' in read_columns(columns).doubt
    else:
        with pytest.raises(ValueError, match='kind="auto"'):
            read_columns(columns)


@pytest.mark.parametrize(
    "columns, asked, beliefs, kind",
    [
        (named("prior{}", PREDICTED) | named("posterior{}", FILTERED), "auto", FILTERED, None),
        (named("prior{}", PREDICTED) | named("post{}", FILTERED), "filtered", FILTERED, None),
        ({"prior": PREDICTED[:, 1], "posterior": Q}, "predicted", PREDICTED, "predicted"),
        (named("pred{}", PREDICTED) | named("filt{}", FILTERED), "auto", FILTERED, "filtered"),
        (named("filtered{}", FILTERED) | {"smoothed1": P}, "auto", SMOOTHED, "smoothed"),
        (named("filtered{}", FILTERED) | {"x_smooth": SPREAD}, "auto", FILTERED, "filtered"),
        ({"p_low_filtered": 1 - Q, "p_high_smoothed": P}, "auto", SMOOTHED, "smoothed"),
        ({"p_state_filtered": Q, "p_smoothed": P}, "auto", SMOOTHED, "smoothed"),
        (named("filtered{}", FILTERED), "smoothed", FILTERED, "filtered"),
        (named("p{}", FILTERED), "smoothed", FILTERED, None),
    ],
)
def test_the_kind_that_is_taken(columns, asked, beliefs, kind):
    table = read_columns(columns, kind=asked)
    assert_allclose(table, beliefs, atol=1e-12)
    assert table.kind == kind and not table.doubt


@pytest.mark.parametrize("container", ["csv", "jsonl", "npz"])
def test_several_kinds_in_long_format(container):
    steps, states = np.divmod(np.arange(2 * N_ROWS), 2)
    frame = pd.DataFrame({"t": steps, "state": states} | {k: v.ravel() for k, v in KINDS.items()})
    table = read(CONTAINERS[container](frame), kind="auto")
    assert_allclose(table, SMOOTHED, atol=1e-9)
    assert table.kind == "smoothed"


@pytest.mark.parametrize("states", [[0, 1], ["low", "high"]])
def test_kinds_in_the_upper_of_two_header_lines(states):
    frame = pd.concat({k: pd.DataFrame(v, columns=states) for k, v in KINDS.items()}, axis=1)
    table = read(frame.to_csv(), kind="auto")
    assert_allclose(table, SMOOTHED)
    assert table.columns == tuple(f"smoothed {state}" for state in states)


def test_a_kind_that_is_unknown_or_absent_is_refused():
    columns = named("predicted{}", PREDICTED) | named("filtered{}", FILTERED)
    with pytest.raises(ValueError, match="kind is 'best'"):
        read_columns(columns, kind="best")
    with pytest.raises(ValueError, match="columns="):
        read_columns(columns, kind="smoothed")


@pytest.mark.parametrize(
    "names, kind",
    [
        (["p_low_filtered", "pHighFiltered"], "filtered"),
        (["const_sm1", "const_sm2"], "smoothed"),
        (["Predicted 0"], "predicted"),
        (["predict_proba_0", "predict_proba_1"], None),
        (["p1", "f1"], None),
        (["unfiltered"], None),
        (["filtered", "smoothed"], None),
        ([], None),
    ],
)
def test_kind_in_names(names, kind):
    assert kind_in_names(names) == kind
