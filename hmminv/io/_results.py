"""The JSON form of a fit."""

import json
import os
import warnings
from collections.abc import Mapping, Sequence
from io import TextIOBase
from typing import Any

from .._core.hmm import HMM
from .._result import FORMAT_VERSION, Contents, Members, Result, from_json, to_json
from .._verdict import WARNINGS, Report
from ._files import File, decode, name_of, read_all, replacing

WRITE_AGAIN = "Write it with `hmminv invert --json` or hmminv.io.save_result."


def save_result(estimator: Any, file: File, *, state_names: Sequence[str] | None = None) -> None:
    """Write a fit as JSON: the model, the symbols and the verdict.

    Parameters
    ----------
    estimator : Result, a fitted inverse filter, or a dict of them
        A dict has one for each label of a table's groups.
    file : path or open file
        An existing path is replaced only once the new content is complete.
    state_names : sequence of str, default=None
        None takes the estimator's ``feature_names_in_``, if it has any.
    """
    names = None if state_names is None else list(map(str, state_names))
    if isinstance(estimator, Mapping):
        groups = {label: _contents(each) for label, each in estimator.items()}
        contents = Contents({}, None, members=Members("group", groups))
    else:
        contents = _contents(estimator)
    stored = to_json(contents, names).items()
    entries = (f'  "{key}": {json.dumps(value, allow_nan=False)}' for key, value in stored)
    text = "{\n" + ",\n".join(entries) + "\n}\n"
    if isinstance(file, str | os.PathLike):
        with replacing(file) as stream:
            stream.write(text.encode())
    else:
        is_text = isinstance(file, TextIOBase) or hasattr(file, "encoding")
        file.write(text if is_text else text.encode())


def _contents(estimator: Any) -> Contents:
    result = estimator.result_ if hasattr(type(estimator), "result_") else estimator
    if not (isinstance(result, Result) and isinstance(result.report, Report)):
        raise ValueError(
            "Pass a Result, or a fitted InverseHMMFilter, InverseRegimeFilter, InversePOMDPFilter "
            f"or AutoInverseFilter, not {type(estimator).__name__}."
        )
    return result._contents


def load_result(file: File) -> Result:
    """Load the JSON of :func:`save_result` or of either command, whichever release wrote it.

    The JSON does not hold the table, so the result has no evidence for its rows, and its plot has
    only the matrices. A fit that was not trusted loads with the warning that it gave then.

    Parameters
    ----------
    file : path or open file

    Returns
    -------
    result : Result
    """
    stored = _parse(file)
    try:
        result = Result(from_json(stored))
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise ValueError(
            f"{name_of(file)}: The result is damaged ({error!r}). {WRITE_AGAIN}"
        ) from error
    _warn(file, result.status)
    return result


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
    stored = _parse(file)
    objections = {
        "a fit for any sensor, which has P but no B": stored.get("sensor") == "any",
        "a model for each group": "groups" in stored,
        "a filter for each action": "filters" in stored,
    }
    try:
        if holds := next(filter(objections.get, objections), None):
            raise ValueError(f"The file holds {holds}, and so is no HMM. Open it with load_result.")
        if missing := [key for key in ("transmat", "emissionprob") if key not in stored]:
            raise ValueError(f"The file has no {missing[0]}. {WRITE_AGAIN}")
        model = HMM(stored["transmat"], stored["emissionprob"])
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{name_of(file)}: {error}") from error
    _warn(file, str(stored.get("status")))
    return model


def _warn(file: File, status: str) -> None:
    if status in WARNINGS:
        message = f"{name_of(file)}: This fit's status is {status!r}. See its report."
        warnings.warn(message, WARNINGS[status], stacklevel=3)


def _parse(file: File) -> dict[str, Any]:
    content, name = read_all(file), name_of(file)
    try:
        stored = json.loads(decode(content)[0])
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name}: The file is not JSON ({error}). {WRITE_AGAIN}") from error
    version = stored.get("format_version") if isinstance(stored, dict) else None
    if type(version) is not int or version < 1:
        raise ValueError(f"{name}: The file has no valid format_version. {WRITE_AGAIN}")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{name}: The file has format_version {version}, but this release reads only up to "
            f"{FORMAT_VERSION}. Upgrade hmminv."
        )
    return stored
