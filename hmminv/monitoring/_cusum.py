"""Page's CUSUM test, for a rise in the rate of failing updates."""

from dataclasses import dataclass
from math import log


@dataclass
class Cusum:
    """Weighs the rate ``high`` against the ``usual`` one, and rings at most once in 1 / ``level``.

    ``since`` is the first row of the present evidence. After it has rung, the test is silent until
    that evidence has faded.
    """

    usual: float
    high: float
    level: float
    score: float = 0.0
    since: int = 0
    has_rung: bool = False

    def rings(self, row: int, *, fails: bool) -> bool:
        """Add an update, and say whether it raises a new alarm."""
        if not self.score:
            self.since, self.has_rung = row, False
        ratio = self.high / self.usual if fails else (1 - self.high) / (1 - self.usual)
        self.score = min(max(self.score + log(ratio), 0), -log(self.level))
        return self.score == -log(self.level) and not self.has_rung

    def silence(self) -> None:
        """Take the present trouble as reported."""
        self.score, self.has_rung = -log(self.level), True
