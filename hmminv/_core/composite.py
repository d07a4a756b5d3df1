"""Reach the estimator that does the work inside a Pipeline or a fitted search."""

from typing import Any

from sklearn.pipeline import Pipeline


def unwrap(estimator: Any) -> tuple[list[Any], Any]:
    """Return the transformers that the input passes through, and the estimator at the end."""
    transformers = []
    while isinstance(estimator, Pipeline) or hasattr(estimator, "best_estimator_"):
        if isinstance(estimator, Pipeline):
            *steps, estimator = (step for _, step in estimator.steps)
            transformers += [step for step in steps if step not in (None, "passthrough")]
        else:
            estimator = estimator.best_estimator_
    return transformers, estimator
