"""A bound on the work of a fit. It counts operations, so that no result depends on the clock."""

from collections.abc import Callable

# Work is counted in nanoseconds of a typical core: for any piece of it, for an entry of a Jacobian,
# for an entry of a row under one symbol, and for one place of a replay.
OVERHEAD, PER_SLOPE, PER_ENTRY, PER_PLACE = 400_000, 20, 30, 15_000
# What each stage may spend, besides what the earlier ones left, on a log of up to this size.
ALLOWANCES = {"search": 2.5e9, "checks": 0.7e9, "refinement": 1.5e9}
SMALL_ROWS, SMALL_STATES = 2_000, 20
# The default of ``max_starts``. A caller who allows more starts allows as much more work.
USUAL_STARTS = 60


class Effort:
    """The work that is left, which is unbounded until a stage begins.

    ``tick`` is called after each piece of work. ``cut_short`` names the stages that were stopped.
    """

    def __init__(self, tick: Callable[[], object] = lambda: None) -> None:
        self.tick, self.left, self.stage = tick, float("inf"), ""
        self.cut_short: set[str] = set()

    def begin(self, stage: str, n_rows: int, n_states: int, max_starts: int) -> None:
        """Grant the allowance of a stage that works on so many rows."""
        size = max(n_rows / SMALL_ROWS, 1) * max(n_states / SMALL_STATES, 1) ** 4
        saved = max(self.left, 0) if self.stage else 0
        self.left = saved + ALLOWANCES[stage] * size * max(max_starts / USUAL_STARTS, 1)
        self.stage = stage

    def spend(self, work: float) -> None:
        """Count a piece of work."""
        self.left -= OVERHEAD + work
        self.tick()

    def is_spent(self) -> bool:
        """Say whether the work must stop, and note the stage that it stops."""
        if self.left < 0:
            self.cut_short.add(self.stage)
        return self.left < 0
