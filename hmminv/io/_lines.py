"""The lines of a text, held as its bytes. A string for each would take longer than parsing them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._typing import Array
from ._cells import COMMENT_MARKS


class Lines(Sequence[str]):
    """Line k begins at ``starts[k]``, and its ``sizes[k]`` bytes leave out the line break."""

    def __init__(self, text: str) -> None:
        self._data = f"{text}\n".encode(errors="replace")
        self._codes = np.frombuffer(self._data, np.uint8)
        ends = np.flatnonzero(self._codes == ord("\n"))
        self.starts = np.append(0, ends[:-1] + 1)
        self.sizes = ends - self.starts

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, number: Any) -> Any:
        start = self.starts[number]
        return self._data[start : start + self.sizes[number]].decode()

    def suspects(self, header: int | None) -> list[int]:
        """Return the lines that may be blank, a comment, or the ``header`` again."""
        firsts = self._codes[self.starts]
        is_odd = (firsts <= ord(" ")) | (firsts > ord("~"))
        is_odd |= np.isin(firsts, [ord(mark[0]) for mark in COMMENT_MARKS])
        if header is not None:
            is_odd |= (self.sizes == self.sizes[header]) & (firsts == firsts[header])
        return np.flatnonzero(is_odd).tolist()

    def counts(self, delimiter: str | None) -> Array:
        """Count a delimiter in each line, or for None its words."""
        if delimiter:
            marks = self._codes == ord(delimiter)
        else:
            is_space = self._codes <= ord(" ")
            marks = ~is_space & np.append(True, is_space[:-1])
        return np.diff(np.flatnonzero(marks).searchsorted(np.append(self.starts, len(marks))))

    def joined(self, numbers: Array, first: str) -> bytes:
        """Return some lines, in their order, under a ``first`` one."""
        is_first = np.diff(numbers, prepend=-2) > 1
        firsts, lasts = numbers[is_first], numbers[np.roll(is_first, -1)]
        runs = map(slice, self.starts[firsts], self.starts[lasts] + self.sizes[lasts] + 1)
        return b"".join([f"{first}\n".encode(), *map(memoryview(self._data).__getitem__, runs)])
