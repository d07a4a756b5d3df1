"""A log in any layout and container reads back equal, or the reader says what it could not tell."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.helpers import CONTAINERS, notes, read, starts

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=40)
NAMES = ["sun", "fog", "rain", "snow"]
SCALES = {"plain": np.asarray, "percent": lambda p: 100 * p, "log": np.log, "log10": np.log10}
DATES = ["%Y-%m-%d", "%Y-%m-%dT%H:%M:%S", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y"]


def make_log(seed):
    """Return a frame in some layout, and what a reader should make of it."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    lengths = rng.integers(3, 9, pick(4, 12)) if pick(True, False) else np.array([pick(20, 45)])
    ids, steps = (
        np.arange(len(lengths)).repeat(lengths),
        np.concatenate(list(map(np.arange, lengths))),
    )
    layout, n_states = pick("wide", "wide", "single", "long", "melted"), pick(2, 3, 4)
    n_states = 2 if layout == "single" else n_states
    beliefs = rng.dirichlet(np.full(n_states, pick(0.5, 3)), len(ids)).clip(1e-4)
    beliefs /= beliefs.sum(axis=1, keepdims=True)
    if pick(True, False):
        beliefs[steps == 0] = beliefs[0]
    scale = pick("plain", "percent") if layout == "single" else pick("plain", *SCALES)
    frame = pd.DataFrame(SCALES[scale](beliefs).round(8), columns=NAMES[:n_states])
    frame = frame[["fog"]] if layout == "single" else frame

    clock = pick(None, "step", "attempt", "visit", "date")
    id_name = pick("episode", "user_id", "mouse", *[None] * (clock not in (None, "date")))
    id_name = id_name if len(lengths) > 1 else None
    if clock == "date":
        days = pd.Timestamp("2024-01-05") + pd.to_timedelta(steps, "D")
        frame.insert(0, clock, days.strftime(pick(*DATES)))
    elif clock:
        frame.insert(0, clock, steps + pick(0, 1))
    if id_name:
        frame.insert(0, id_name, pick(ids, ids + 700, np.char.add("e", ids.astype(str))))
    if side := pick(None, "correct", "weather"):
        frame[side] = rng.choice([0, 1] if side == "correct" else ["dry", "wet"], len(ids))

    interleaved = bool(id_name) and pick(True, False)
    order = np.argsort(steps, kind="stable") if interleaved else np.arange(len(ids))
    backwards = clock in ("step", "date") and pick(True, False)
    frame = frame.iloc[order[::-1] if backwards else order]
    places = frame.index.to_numpy()
    if layout in ("long", "melted"):
        others = [name for name in frame if name not in NAMES]
        frame = frame.reset_index(drop=True).melt(others, var_name="state", ignore_index=False)
        frame = frame.sort_index(kind="stable") if layout == "long" else frame
    # Nothing shows that an unknown name holds ids, unless a clock of a known name bears it out.
    clear = id_name != "mouse" or clock in ("step", "attempt", "date")
    options = {} if clear else {"sequence": "mouse"}
    return frame.reset_index(drop=True), options, beliefs[places], ids[places], steps[places]


@settings(seeded, max_examples=120)
@given(st.integers(0, 2**32), st.sampled_from(list(CONTAINERS)))
def test_any_layout_in_any_container_reads_back_equal(seed, container):
    frame, options, beliefs, ids, steps = make_log(seed)
    table = read(CONTAINERS[container](frame), **options)
    assert_allclose(table.values, beliefs, rtol=0, atol=2e-7)
    assert table.columns[1] == "fog"
    if table.order is not None:
        ids, steps = ids[table.order], steps[table.order]
    assert_array_equal(starts(table), np.flatnonzero(steps == 0))
    assert_array_equal(((np.diff(steps) == 1) & (np.diff(ids) == 0)), steps[1:] > 0)


@seeded
@given(st.integers(0, 2**32), st.booleans(), st.sampled_from([1, 100]))
def test_a_long_table_without_its_states_is_never_read_as_one_column(seed, by_step, total):
    rng = np.random.default_rng(seed)
    beliefs = total * rng.dirichlet(np.ones(rng.integers(2, 6)), 20).round(4)
    frame = pd.DataFrame(beliefs).melt(ignore_index=False)[["value"]]
    with pytest.raises(ValueError, match="as in long format"):
        read((frame.sort_index(kind="stable") if by_step else frame).to_csv())


@seeded
@given(st.integers(0, 2**32), st.sampled_from(list(SCALES)), st.booleans(), st.booleans())
def test_states_in_rows_read_back_equal(seed, scale, index, header):
    rng = np.random.default_rng(seed)
    n_states = rng.integers(2, 5)
    beliefs = rng.dirichlet(np.full(n_states, rng.choice([0.5, 3])), rng.integers(12, 40))
    names = NAMES[:n_states] if rng.integers(2) else None
    frame = pd.DataFrame(SCALES[scale](beliefs), columns=names).T
    table = read(frame.to_csv(index=index, header=header))
    assert_allclose(table.values, beliefs, rtol=1e-12)
    assert starts(table) == [0] and "rows as the states" in notes(table)


@seeded
@given(st.integers(0, 2**32), st.sampled_from(["%.4f", "%.8f", "%.6g", "%.17g"]))
def test_a_small_side_column_is_left_out_or_told(seed, style):
    rng = np.random.default_rng(seed)
    beliefs = np.char.mod(style, rng.dirichlet(np.ones(rng.integers(2, 5)), 40)).astype(float)
    frame = pd.DataFrame(beliefs).add_prefix("s")
    frame.insert(
        rng.integers(frame.shape[1] + 1), "beta", rng.random(40) / 10 ** rng.uniform(1, 20)
    )
    table = read(frame.to_csv(index=False))
    if "beta" in table.columns:
        assert "Took column 'beta' for a state" in notes(table) and frame.beta.max() < 1e-2
    else:
        assert_array_equal(table, beliefs)


@seeded
@given(st.sampled_from(["gz", "json records", "jsonl", "npz", "parquet", "mat"]), st.data())
def test_a_container_that_is_cut_short_is_refused_or_loses_only_whole_rows(container, data):
    frame = pd.DataFrame({"a": [0.25, 0.625, 0.125], "b": [0.75, 0.375, 0.875]})
    content = CONTAINERS[container](frame)
    try:
        table = read(content[: data.draw(st.integers(20, len(content) - 1))])
    except ValueError as error:
        assert str(error).startswith("<stream>: ") and str(error).endswith(".")
    else:
        # JSON Lines and .mat files have no mark at their end.
        assert container in ("jsonl", "mat")
        assert_array_equal(np.sort(table.values), np.sort(frame[: len(table)]))
