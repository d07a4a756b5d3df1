"""``hmminv fit --sensor any``."""

import json
import shlex

import numpy as np
import pytest

from benchmarks.logs import draw_gaussian_log
from hmminv._cli import main
from tests.helpers import LOGS

GDP = str(LOGS / "gdp_gaussian.csv")
ANY = ["fit", GDP, "--sensor", "any"]


def test_prints_the_assumption_and_the_matrix_and_exits_0(capsys):
    assert main([*ANY, "--kind", "filtered", "--start", "stationary"]) == 0
    out = capsys.readouterr().out
    assert out.startswith("estimated:") and "Assumed: The model was trained to convergence" in out
    assert "Trusted" not in out
    assert "0.9409" in out
    assert "16.93" in out


def test_a_wrong_kind_exits_3_without_a_matrix(capsys):
    assert main([*ANY, "--kind", "smoothed"]) == 3
    out = capsys.readouterr().out
    assert "do as filtered ones would" in out
    assert "P is unknown" in out and "probability of" not in out


@pytest.mark.parametrize("n_states", [2, 3])
def test_takes_the_kind_from_the_names_and_writes_json_and_a_plot(n_states, tmp_path, capsys):
    rows = draw_gaussian_log(n_states, 400, np.random.default_rng(0), "smoothed").beliefs
    log, plot = tmp_path / "log.csv", tmp_path / "fit.svg"
    header = ",".join(f"Smoothed_{state}" for state in range(n_states))
    np.savetxt(log, rows, delimiter=",", header=header, comments="")
    assert main(["fit", str(log), "--sensor", "any", "--json", "--plot", str(plot)]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["kind"], result["sensor"], result["status"]) == ("smoothed", "any", "estimated")
    assert "Recovered evidence" in plot.read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (ANY, "needs --kind"),
        ([*ANY, "--symbols", "2"], "--symbols is for a discrete sensor"),
        (["fit", GDP, "--start", "free"], "--start is for --sensor any"),
    ],
)
def test_options_that_do_not_go_together_are_refused(arguments, message, capsys):
    assert main(arguments) == 2
    assert message in capsys.readouterr().err


def test_the_discrete_default_prints_a_command_that_works(capsys):
    assert main(["fit", GDP, "--kind", "filtered"]) == 3
    lines = capsys.readouterr().out.splitlines()
    command = next(line for line in lines if line.startswith("  hmminv invert"))
    assert main(shlex.split(command)[1:]) == 0
