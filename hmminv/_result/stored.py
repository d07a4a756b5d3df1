"""The contents of a result as the values of JSON, and back from those of any release."""

from dataclasses import fields
from typing import Any

import numpy as np

from .._input.names import Names
from .._verdict import ESTIMATED, PROVEN, UNKNOWN, Basis, Report, combined
from .contents import Contents, Members
from .replay import SeriesModel

# Raised only when a key changes its meaning. Every earlier version must keep loading.
FORMAT_VERSION = 1
FLAGS = {f"{part}_trusted": part for part in Basis._fields}
REPORTED = [field.name for field in fields(Report) if not field.name.startswith("_")]
# The keys that hold arrays.
ARRAYS = ["transmat", "transmat_stderr", "emissionprob", "emissionprob_stderr", "symbols"]
ARRAYS += ["symbol_probabilities", "means", "covars", "last_belief"]


def to_json(contents: Contents, state_names: list[str] | None) -> dict[str, Any]:
    """Return the object to store, with None for the numbers that JSON lacks."""
    members = contents.members
    if members and members.noun == "group":
        groups = [{"group": str(k), **to_json(x, state_names)} for k, x in members.contents.items()]
        return {"format_version": FORMAT_VERSION, "by": members.by, "groups": groups}
    names = state_names or list(map(str, contents.names.states)) or None
    n_states = len(next(iter(members.contents.values())).states if members else contents.states)
    if names and len(names) != n_states:
        raise ValueError(f"state_names has {len(names)} entries. Pass one per state, {n_states}.")
    stored: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "state_names": names,
        **_fields(contents),
    }
    if members:
        stored["actions"] = [k if isinstance(k, int) else str(k) for k in members.contents]
        stored["filters"] = [_fields(each, without="symbols") for each in members.contents.values()]
    return stored


def _fields(contents: Contents, without: str = "") -> dict[str, Any]:
    report = {name: getattr(contents.report, name) for name in (*REPORTED, *FLAGS)}
    parts = {key: value for key, value in contents.parts.items() if key != without}
    return _plain({"status": contents.report.status, "report": report, **parts})


def _plain(value: Any) -> Any:
    if isinstance(value, SeriesModel | dict):
        entries = value if isinstance(value, dict) else value._asdict()
        return {key: _plain(entry) for key, entry in entries.items()}
    array = np.asarray(value)
    if array.dtype.kind == "f":
        array = np.where(np.isfinite(array), array.astype(object), np.array(None))
    return array.tolist()


def from_json(stored: dict[str, Any], states: Any = None) -> Contents:
    """Undo :func:`to_json`. The filter of an action takes its ``states`` from the whole."""
    if "groups" in stored:
        groups = {each["group"]: from_json(each) for each in stored["groups"]}
        report = combined({label: each.report for label, each in groups.items()}, "group")
        return Contents({}, report, members=Members("group", groups, stored.get("by")))
    names = Names(tuple(states or stored.get("state_names") or ()))
    shell = "format_version", "state_names", "status", "report", "group", "actions", "filters"
    parts = {key: value for key, value in stored.items() if key not in shell}
    for key in (key for key in ARRAYS if parts.get(key) is not None):
        parts[key] = np.array(parts[key], int if key == "symbols" else float)
    if model := parts.get("series_model"):
        lists = "columns", "n_columns", "names", "error"
        entries: Any = {key: x if key in lists else np.array(x, float) for key, x in model.items()}
        parts["series_model"] = SeriesModel(**entries)
    report = _report(stored["report"], names)
    if "filters" in stored:
        pairs = zip(stored["actions"], stored["filters"], strict=True)
        filters = {action: from_json(each, names.states) for action, each in pairs}
        return Contents(parts, report, names, members=Members("action", filters))
    if (
        np.ndim(parts["transmat"]) != 2
        or np.shape(parts["transmat_stderr"]) != parts["transmat"].shape
    ):
        raise ValueError("transmat is no matrix with errors of its shape")
    # Release 0.1 fitted filtered logs only.
    return Contents({"kind": "filtered", **parts}, report, names)


def _report(stored: dict[str, Any], names: Names) -> Report:
    entries = {name: stored[name] for name in REPORTED if name in stored}
    for name, value in entries.items():
        if isinstance(value, list):
            entries[name] = np.array(value, dtype=int) if name.endswith("_rows") else tuple(value)
    # Before release 0.3, a report had the flags and no basis.
    level = ESTIMATED if stored["status"] == "estimated" else PROVEN
    basis = {part: level if stored[flag] else UNKNOWN for flag, part in FLAGS.items()}
    return Report(**{"basis": basis, **entries}, _names=names)
