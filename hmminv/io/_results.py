"""The JSON form of a fit."""

import json
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from io import TextIOBase
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._auto import AutoInverseFilter
from .._core.hmm import HMM
from .._core.report import WARNINGS
from .._inversion import InverseHMMFilter
from .._pomdp import InversePOMDPFilter
from .._regimes import InverseRegimeFilter
from ._files import File, decode, name_of, read_all, replacing

# Raised only when a key changes its meaning. Every earlier version must keep loading.
FORMAT_VERSION = 1
WRITE_AGAIN = "Write it with `hmminv fit --json` or hmminv.io.save_result."

Inverse = AutoInverseFilter | InverseHMMFilter | InverseRegimeFilter | InversePOMDPFilter


def save_result(
    estimator: Inverse | Mapping[str, Inverse],
    file: File,
    *,
    state_names: Sequence[str] | None = None,
) -> None:
    """Write a fit as JSON: the model, the symbols and the verdict.

    Parameters
    ----------
    estimator : a fitted inverse filter, or a dict of them
        An AutoInverseFilter, InverseHMMFilter, InverseRegimeFilter or InversePOMDPFilter. A dict
        has one for each label of a table's groups.
    file : path or open file
        An existing path is replaced only once the new content is complete.
    state_names : sequence of str, default=None
        None takes the estimator's ``feature_names_in_``, if it has any.
    """
    if isinstance(estimator, Mapping):
        groups = [{"group": str(k), **_result(each, state_names)} for k, each in estimator.items()]
        result = {"format_version": FORMAT_VERSION, "groups": groups}
    else:
        result = _result(estimator, state_names)
    entries = (
        f'  "{key}": {json.dumps(_plain(value), allow_nan=False)}' for key, value in result.items()
    )
    text = "{\n" + ",\n".join(entries) + "\n}\n"
    if isinstance(file, str | os.PathLike):
        with replacing(file) as stream:
            stream.write(text.encode())
    else:
        is_text = isinstance(file, TextIOBase) or hasattr(file, "encoding")
        file.write(text if is_text else text.encode())


def _result(estimator: Inverse, state_names: Sequence[str] | None) -> dict[str, Any]:
    if not isinstance(estimator, Inverse):
        raise ValueError(
            "Pass a fitted InverseHMMFilter, InverseRegimeFilter, InversePOMDPFilter or "
            f"AutoInverseFilter, not {type(estimator).__name__}."
        )
    check_is_fitted(estimator)
    if state_names is None:
        state_names = getattr(estimator, "feature_names_in_", ())
    names, n_states = list(map(str, state_names)) or None, estimator.n_features_in_
    if names and len(names) != n_states:
        raise ValueError(f"state_names has {len(names)} entries. Pass one per state, {n_states}.")
    return {"format_version": FORMAT_VERSION, "state_names": names, **_fields(estimator)}


def _fields(estimator: Inverse) -> dict[str, Any]:
    verdict = {"status": estimator.status_, "report": asdict(estimator.report_)}
    if isinstance(estimator, InversePOMDPFilter):
        filters = [_fields(each) for each in estimator.filters_]
        return {
            **verdict,
            "actions": [a if isinstance(a, int) else str(a) for a in estimator.actions_.tolist()],
            "filters": [{key: each[key] for key in each if key != "symbols"} for each in filters],
            "symbols": estimator.labels_,
        }
    reading = estimator.estimator_ if isinstance(estimator, AutoInverseFilter) else estimator
    shared = {
        **verdict,
        "kind": estimator.kind_,
        "noise": reading.noise_,
        "transmat": estimator.transmat_,
        "transmat_stderr": estimator.transmat_stderr_,
    }
    if not isinstance(estimator, InverseHMMFilter) and estimator.observed_columns_:
        names = ("observed_columns", "means", "covars", "moments_basis")
        shared |= {name: getattr(estimator, f"{name}_") for name in names}
    if isinstance(estimator, InverseRegimeFilter):
        return {
            **shared,
            "sensor": "any",
            "start": estimator.start,
            "expected_durations": estimator.expected_durations_,
            "stationary_distribution": estimator.stationary_distribution_,
        }
    shared |= {
        "emissionprob": estimator.emissionprob_,
        "emissionprob_stderr": estimator.emissionprob_stderr_,
        "symbols": estimator.labels_,
    }
    if isinstance(estimator, InverseHMMFilter):
        return shared
    return {
        **shared,
        "symbol_probabilities": estimator.label_probabilities_,
        "sensor": estimator.sensor_,
        "basis": estimator.report_.basis,
        "expected_durations": estimator.expected_durations_,
        "duration_intervals": estimator.duration_intervals_,
    }


def _plain(value: Any) -> Any:
    """Return built-in types, with None for the numbers that JSON lacks."""
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    array = np.asarray(value)
    if array.dtype.kind == "f":
        array = np.where(np.isfinite(array), array.astype(object), np.array(None))
    return array.tolist()


def load_model(file: File) -> HMM:
    """Load the model from the JSON of :func:`save_result`, or of either command.

    A fit that was not trusted loads with the warning that it gave then.

    Parameters
    ----------
    file : path or open file

    Returns
    -------
    model : HMM
        P and B exactly as they were saved, with a uniform ``startprob``.
    """
    try:
        result = _parse(read_all(file))
        model = HMM(result["transmat"], result["emissionprob"])
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{name_of(file)}: {error}") from error
    if (status := str(result.get("status"))) in WARNINGS:
        message = f"{name_of(file)}: This fit's status is {status!r}. See the file's \"report\"."
        warnings.warn(message, WARNINGS[status], stacklevel=2)
    return model


def _parse(content: bytes | str) -> dict[str, Any]:
    try:
        result = json.loads(decode(content)[0])
    except (ValueError, RecursionError) as error:
        raise ValueError(f"The file is not JSON ({error}). {WRITE_AGAIN}") from error
    version = result.get("format_version") if isinstance(result, dict) else None
    if type(version) is not int or version < 1:
        raise ValueError(f"The file has no valid format_version. {WRITE_AGAIN}")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"The file has format_version {version}, but this release reads only up to "
            f"{FORMAT_VERSION}. Upgrade hmminv."
        )
    if result.get("sensor") == "any":
        raise ValueError(
            "The file holds a fit for any sensor, which has P but no B, and so is no whole model. "
            'Read it with json.load, and take its "transmat".'
        )
    if "groups" in result:
        raise ValueError(
            "The file holds a model for each group, and so is no single one. Read it with "
            'json.load, and take the entries of its "groups".'
        )
    if "filters" in result:
        raise ValueError(
            "The file holds a filter for each action, and so is no single model. Read it with "
            'json.load, and make an HMM of each entry of its "filters".'
        )
    for key in ("transmat", "emissionprob"):
        if key not in result:
            raise ValueError(f"The file has no {key}. {WRITE_AGAIN}")
    return result
