"""Does each rule of the verdict earn its place? ``python -m benchmarks.ablation``.

It fits the logs of the sweep once, and judges them again with each rule switched off.
"""

from collections.abc import Callable
from typing import Any
from unittest.mock import patch

from sklearn.utils.parallel import Parallel, delayed

from benchmarks import sweep
from benchmarks._options import sweep_parser
from hmminv._inversion import pipeline
from hmminv._inversion.verdict.rules import RULES

ALL = "(none)"


def _remembering() -> Callable[..., Any]:
    """Return a stand-in for the work before the verdict, which does each piece of it once."""
    examine, cases = pipeline.examine, {}

    def remembered(log: Any, task: Any) -> Any:
        key = task.kind, task.max_starts, task.groups is None
        if key not in cases:
            cases[key] = examine(log, task)
        return cases[key]

    return remembered


def trial(seed: int) -> dict[str, sweep.Outcome | None]:
    """Return the outcome without each rule; None where the others cannot do without it."""
    factors, log = sweep.draw(seed, 10 if seed % 3 == 0 else 3)
    with patch.object(pipeline, "examine", _remembering()):
        outcomes: dict[str, sweep.Outcome | None] = {ALL: sweep.outcome(seed, factors, log)}
        for rule in dict.fromkeys(rule for rules in RULES.values() for rule in rules):
            others = {key: tuple(r for r in rules if r is not rule) for key, rules in RULES.items()}
            with patch.dict(RULES, others):
                try:
                    outcomes[rule.__name__] = sweep.outcome(seed, factors, log)
                except (ValueError, ZeroDivisionError):
                    # The later questions take for granted that some steps have a label.
                    outcomes[rule.__name__] = None
    return outcomes


def main() -> None:
    """Print a line for each rule. A third of the logs have up to 10 states, the rest up to 3."""
    options = sweep_parser(__doc__, 1500).parse_args()
    seeds = range(options.first_seed, options.first_seed + options.logs)
    trials = Parallel(options.jobs)(delayed(trial)(seed) for seed in seeds)
    for name in trials[0]:
        outcomes = [each[name] or each[ALL] for each in trials]
        n_changed = sum(not each[name] or each[name].cause != each[ALL].cause for each in trials)
        print(f"Without {name:30} {sweep.summary(outcomes)} {n_changed:4} other causes")
        if name == ALL:
            print(sweep.estimates(outcomes))


if __name__ == "__main__":
    main()
