"""Which columns are the states, and how the table lies."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hmminv import HMM, InverseHMMFilter, RemoteSensorCalibrator
from hmminv.datasets import make_beliefs
from hmminv.metrics import reconstruction_error
from tests.io.helpers import notes, read

ROWS = [[0.25, 0.75], [0.6, 0.4], [0.1, 0.9]]
SHARP = HMM([[0.999, 0.001], [0.001, 0.999]], [[0.99, 0.01], [0.02, 0.98]])


@pytest.mark.parametrize(
    "text, options",
    [
        (".75\n.4\n.9", {}),
        ("p\n75\n40\n90", {}),
        ("p\n0,75\n0,4\n0,9", {}),
        (".75,.4,.9", {}),
        ("date;p\n2024-03-01;75%\n2024-03-02;40%\n2024-03-03;90%", {}),
        ("t,price,flag,p\n0.1,3.5,0,.75\n0.2,4.5,1,.4\n0.3,2.5,0,.9", {}),
        ("q,p\n.3,.75\n.2,.4\n.6,.9", {"columns": "p"}),
        ("p\n" + "\n".join(map(str, np.log([0.75, 0.4, 0.9]))), {"scale": "log"}),
    ],
)
def test_one_column_is_the_second_of_two_states(text, options):
    table = read(text, **options)
    assert_allclose(table, ROWS, rtol=1e-15)
    assert "second of two states" in notes(table)


def test_the_other_state_has_the_same_decimals_and_keeps_gaps():
    table = read("p\n.9999\nNA\n.1234")
    assert table.columns == ("not p", "p")
    assert_array_equal(table, [[0.0001, 0.9999], [np.nan, np.nan], [0.8766, 0.1234]])


def test_probability_near_1_beside_zeros_is_one_column():
    assert read("skill,p\n0,.99\n0,.98\n0,.999").columns == ("not p", "p")


@pytest.mark.parametrize(
    "text, options", [("p (%)\n.5\n.25", {}), (".5\n.25", {"scale": "percent"})]
)
def test_small_percentages_need_a_name_or_the_scale(text, options):
    assert read(text, **options)[:, 1].tolist() == [0.005, 0.0025]


@pytest.mark.parametrize("log", [np.log, np.log2, np.log10])
def test_logarithms_in_any_base_with_zeros(log):
    beliefs = np.array([*ROWS, [0, 1]])
    with np.errstate(divide="ignore"):
        table = read(pd.DataFrame(log(beliefs), columns=["a", "b"]).to_csv())
    assert_allclose(table, beliefs, rtol=1e-14)
    assert f"{log.__name__}-probabilities" in notes(table)


@pytest.mark.parametrize("style", ["%.4f", "%.6g"])
def test_the_rounding_of_logarithms_reaches_the_fit(style):
    beliefs = np.vstack([make_beliefs(SHARP, 99, random_state=k).beliefs for k in range(8)])
    frame = pd.DataFrame(np.log(beliefs), index=np.arange(800) % 100)
    fitted = InverseHMMFilter(random_state=0).fit(read(frame.to_csv(float_format=style)))
    assert fitted.status_ == "approximate" and reconstruction_error(SHARP, fitted) < 1e-4


def test_a_column_too_small_for_the_sums_is_kept_and_told():
    table = read(".5,.5,1e-4\n.2,.8,2e-4")
    assert_array_equal(table, [[0.5, 0.5, 1e-4], [0.2, 0.8, 2e-4]])
    assert "Took column 2 for a state" in notes(table)


@pytest.mark.parametrize("estimator", [InverseHMMFilter(), RemoteSensorCalibrator()])
def test_guessed_columns_are_listed_and_never_to_be_normalised(estimator):
    table = read("n,price,p,q\n1,7.5,.9,.8\n2,8.5,.7,.9\n3,6.5,.8,.6\n4,5.5,.9,.7")
    assert "'p', 'q'" in table.doubt and "columns=" in notes(table)
    with pytest.raises(ValueError, match="candidates are 'p', 'q'") as caught:
        estimator.fit(table)
    assert "ormalise" not in str(caught.value)


LONG = "t,state,prior,p\n1,a,.5,.25\n1,b,.5,.75\n2,b,.7,.4\n2,a,.3,.6\n3,a,.2,.1\n3,b,.8,.9"


def test_long_format_takes_the_named_column_and_the_first_line_of_each_step():
    table = read(LONG, "p")
    assert_array_equal(table, ROWS)
    assert (table.columns, table.lines.tolist()) == (("a", "b"), [2, 4, 6])
    assert "Left out column 'prior'" in notes(table)


@pytest.mark.parametrize(
    "text",
    [
        "t,s,p\n1,a,.25\n1,b,.75\n2,a,.6\n2,b,.4\n3,a,.1\n3,b,.9",
        ",0.0,0.5,1.0\na,.25,.6,.1\nb,.75,.4,.9",
        ",1,2,3\na,.25,.6,.1\nb,.75,.4,.9",
    ],
)
def test_states_are_chosen_by_name_in_any_layout(text):
    assert_array_equal(read(text, "b,a"), np.fliplr(ROWS))


def test_a_state_may_have_the_name_of_a_missing_value():
    assert read(LONG.replace(",b,", ",None,"), "p").columns == ("a", "None")


def test_a_small_side_column_does_not_outrank_a_column_named_as_a_probability():
    assert read("spread,prob\n.01,75\n.03,40\n.02,90").columns[1] == "prob"


def test_many_sequences_of_one_column_are_not_long_format():
    # The 200 entries of a step sum to about 100, as percentages would.
    steps, episodes = np.divmod(np.arange(2000), 200)
    shares = np.random.default_rng(0).random(2000)
    table = read(pd.DataFrame({"step": steps, "episode": episodes, "p": shares}).to_csv())
    assert table.shape == (2000, 2)


def test_a_quoted_field_may_hold_line_breaks_and_a_stray_quote_joins_nothing():
    table = read('a,b,note\n.25,.75,"x\n.5,.5,""y""\nz"\n.6,.4,5" pipe\n.1,.9,7" pipe')
    assert_array_equal(table, ROWS)
    assert table.lines.tolist() == [2, 5, 6]


STEPS = "t,state,p\n" + "".join(f"{t},a,.{t % 4 + 1}\n{t},b,.{9 - t % 4}\n" for t in range(40))


@pytest.mark.parametrize(
    "text, options, message",
    [
        (LONG, {}, "long format.*'prior', 'p' each make a belief.*columns="),
        (STEPS.replace("\n7,a,.4", ""), {}, "long format, but no column names each state once"),
        (STEPS.replace("\n7,a,.4", "\n7,a,x"), {}, "Line 16 has 'x'"),
        (STEPS.replace("\n7,a,", "\n7,A,"), {}, "each state once per step"),
        ("a,.25,.6,.1,.3\nb,.75,.4,.9,.7\nc,0,0,x,0", {}, "Line 3 has 'x'"),
        (STEPS.replace(",a,", ",").replace(",b,", ",").replace(",state", ""), {}, "long format"),
        ("p\n" + "20\n30\n50.0\n10.5\n19.5\n70\n" * 2, {}, "long format"),
        ("p\n-.3\n-1.5\n-.9", {}, "no probabilities.*scale="),
        ("p\n.3\n.5", {"scale": "odds"}, "scale is 'odds'"),
        (".5,.5\n" + "1," * 600_000, {}, "Line 2 is longer than the limit of 1,000,000"),
    ],
    ids=range(10),
)
def test_errors_name_the_cause_and_the_option(text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


@pytest.mark.parametrize("name, length", [("gpos", 1), ("cM", 90)])
def test_a_genetic_position_is_no_state(name, length):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({name: np.sort(rng.random(50)) * length, "EUR": rng.random(50)})
    assert read(frame.to_csv(index=False)).columns == ("not EUR", "EUR")
