import io
import json
from pathlib import Path

import numpy as np
import pytest

from hmminv import HMM, InverseHMMFilter
from hmminv.exceptions import MismatchWarning
from hmminv.io import load_model, save_result
from hmminv.metrics import reconstruction_error
from tests.helpers import fit_quietly, load_log

# Written by the first release. Never regenerate it: later releases must keep loading it.
VERSION_1 = Path(__file__).parents[1] / "results" / "version_1.json"


@pytest.fixture(scope="module")
def inverse():
    return fit_quietly(load_log("tiger")[0])


def test_version_1_still_loads():
    model = load_model(VERSION_1)
    assert isinstance(model, HMM)
    assert reconstruction_error(load_log("tiger")[1], model) < 1e-8


@pytest.mark.parametrize("kind", [io.StringIO, io.BytesIO])
def test_round_trip_is_exact_and_keeps_every_key(inverse, kind):
    stream = kind()
    save_result(inverse, stream, state_names=["left", "right"])
    assert load_model(kind(stream.getvalue())) == inverse.model_
    result = json.loads(stream.getvalue())
    assert result.keys() >= json.loads(VERSION_1.read_text()).keys()
    assert result["symbols"] == inverse.labels_.tolist()
    assert result["state_names"] == ["left", "right"]


def test_output_redirected_by_powershell_loads():
    assert load_model(io.BytesIO(VERSION_1.read_text().encode("utf-16"))) == load_model(VERSION_1)


def test_untrusted_fit_is_strict_json_and_warns_again(tmp_path):
    failed = fit_quietly(load_log("gdp_gaussian")[0])
    failed.noise_ = np.nan
    save_result(failed, tmp_path / "fit.json")
    assert json.loads((tmp_path / "fit.json").read_text())["noise"] is None
    with pytest.warns(MismatchWarning):
        assert load_model(tmp_path / "fit.json") == failed.model_


@pytest.mark.parametrize(
    "text, message",
    [
        ('{"format_version": 2}', "Upgrade hmminv"),
        ('{"format_version": "1"}', "no valid format_version"),
        ("[1]", "no valid format_version"),
        ("a,b", "not JSON"),
        ('{"format_version": 1, "transmat": [[1]]}', "no emissionprob"),
        ('{"format_version": 1, "transmat": [[2]], "emissionprob": [[1]]}', "sums to 2"),
    ],
)
def test_bad_files(text, message):
    with pytest.raises(ValueError, match=message):
        load_model(io.StringIO(text))


def test_bad_arguments_write_nothing(inverse, tmp_path):
    with pytest.raises(ValueError, match="not fitted"):
        save_result(InverseHMMFilter(), tmp_path / "fit.json")
    with pytest.raises(ValueError, match="one per state"):
        save_result(inverse, tmp_path / "fit.json", state_names=["one"])
    assert not list(tmp_path.iterdir())
