"""Every release's JSON opens, whole."""

import json
from io import StringIO
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

from hmminv.io import load_result, save_result

FILES = sorted((Path(__file__).parents[1] / "results").glob("*.json"))


def assert_holds(new, old):
    if isinstance(old, dict):
        for key, value in old.items():
            assert_holds(new[key], value)
    elif isinstance(old, list) and old and isinstance(old[0], dict):
        for pair in zip(new, old, strict=True):
            assert_holds(*pair)
    else:
        assert new == old


@pytest.mark.filterwarnings("ignore:.*_failed.json:hmminv.exceptions.MismatchWarning")
@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_an_old_result_loads_and_loses_nothing(path):
    stored, result, stream = json.loads(path.read_text()), load_result(path), StringIO()
    models = stored.get("groups") or stored.get("filters") or [stored]
    for model, loaded in zip(models, list(result.groups.values()) or [result], strict=True):
        assert_array_equal(loaded.transmat, np.array(model["transmat"], float))
        assert loaded.report.cause == model["report"]["cause"]
        assert loaded.status in str(loaded) and loaded.status in loaded._repr_html_()
        assert len(loaded.rows) == len(model.get("symbols") or ())
    save_result(result, stream)
    assert_holds(json.loads(stream.getvalue()), stored)


@pytest.mark.parametrize("name", ["0.2.0_actions", "0.3.0_groups", "0.3.0_series"])
def test_an_old_result_is_drawn(name):
    assert load_result(FILES[0].with_stem(name)).plot(Figure()).axes


@pytest.mark.parametrize("text", ["{}", "[1]", "calm,wild", '{"format_version": 1}'])
def test_other_files_are_refused(text):
    with pytest.raises(ValueError, match=r"result|JSON"):
        load_result(StringIO(text))
