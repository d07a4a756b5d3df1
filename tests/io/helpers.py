"""Write a frame in each container, and read bytes back without the warnings."""

import gzip
import io
import warnings

import numpy as np
import scipy.io

from hmminv.exceptions import InverseFilterWarning
from hmminv.io import read_beliefs


def written(write, *args, **kwargs):
    stream = io.BytesIO()
    write(stream, *args, **kwargs)
    return stream.getvalue()


def _arrays(frame):
    return {name: np.array(column.tolist()) for name, column in frame.items()}


def _csv(frame):
    return frame.to_csv(index=False).encode()


CONTAINERS = {
    "csv": _csv,
    "csv with index": lambda frame: frame.to_csv().encode(),
    "european": lambda frame: frame.to_csv(index=False, sep=";", decimal=",").encode("utf-16"),
    "gz": lambda frame: gzip.compress(_csv(frame)),
    "json records": lambda frame: frame.to_json(orient="records").encode(),
    "json columns": lambda frame: frame.to_json().encode(),
    "jsonl": lambda frame: frame.to_json(orient="records", lines=True).encode(),
    "npz": lambda frame: written(np.savez_compressed, **_arrays(frame)),
    "mat": lambda frame: written(scipy.io.savemat, _arrays(frame), do_compression=True),
    "parquet": lambda frame: written(frame.to_parquet),
    "xlsx": lambda frame: written(frame.to_excel, index=False),
}


def read(content, *args, **kwargs):
    """Read text or bytes. Every note but that which names the container must be a warning."""
    stream = io.StringIO(content) if isinstance(content, str) else io.BytesIO(content)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InverseFilterWarning)
        table = read_beliefs(stream, *args, **kwargs)
    assert len(caught) == sum(not note.startswith("Read the file as") for note in table.notes)
    return table


def notes(table):
    return " ".join(table.notes)


def starts(table):
    """Return the rows that do not follow from the row above, in time order."""
    time = table.in_time_order().time
    return [0] if time is None else [0, *(np.flatnonzero(np.diff(time) != 1) + 1)]
