"""Read the lines of a text table one at a time, as they arrive."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

from ._cells import is_comment, is_number, parse, split
from ._text import find_delimiter

Cells = list[float | None]


def stream_rows(
    lines: Iterable[str], states: list[str], n_states: int, observed: list[str]
) -> Iterator[tuple[Cells, Cells]]:
    """Yield each line's belief, and its cells in the ``observed`` columns. None stands for text.

    A header names the columns. Without one, the belief is a line's last cells.
    """
    lines = (line.strip("\r\n\ufeff") for line in lines if line.strip() and not is_comment(line))
    if not (head := list(islice(lines, 2))):
        return
    delimiter = find_delimiter(["", head[-1]])
    header = split(first := head[0], delimiter)
    if any(map(is_number, header)) and not {*header} & {*states}:
        header = []
    is_single = n_states == 2 and len(split(first, delimiter)) == 1
    places = [0] if is_single else _places(header, states, n_states)
    if missing := [name for name in observed if name not in header]:
        raise ValueError(f"The first line names no column {missing[0]!r}, which the model saw.")
    seen = [header.index(name) for name in observed]
    for line in chain(head[bool(header) :], lines):
        cells = dict(enumerate(map(parse, split(line, delimiter))))
        belief = [cells.get(k % len(cells)) if k < 0 else cells.get(k) for k in places]
        if len(belief) == 1:
            belief.insert(0, None if belief[0] is None else 1 - belief[0])
        yield belief, [cells.get(k) for k in seen]


def _places(header: list[str], states: list[str], n_states: int) -> list[int]:
    """Return those of the states in a line, or that of the second of two."""
    if header and states and states[0] == f"not {states[1]}" and states[1] in header:
        return [header.index(states[1])]
    if not (header and states):
        return list(range(-n_states, 0))
    if missing := [name for name in states if name not in header]:
        raise ValueError(
            f"The first line names no column {missing[0]!r}, which is a state of the fit."
        )
    return [header.index(name) for name in states]
