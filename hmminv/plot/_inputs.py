"""From the caller's estimator, log and names to what a Display draws."""

from typing import Any

from sklearn.utils.validation import check_is_fitted

from .._composite import unwrap


def final_step(estimator: Any, X: Any, *methods: str) -> tuple[Any, Any]:
    """Return the fitted estimator at the end of ``estimator``, and ``X`` as it arrives there."""
    transformers, final = unwrap(estimator)
    if hasattr(final, "inverse_filter_") and getattr(final, "cost", None) is not None:
        raise ValueError(
            "This calibrator reads actions, and the plot needs beliefs. Pass its inverse_filter_, "
            "with the beliefs that a BeliefReconstructor makes of the actions."
        )
    final = getattr(final, "inverse_filter_", final) if hasattr(final, "forecast") else final
    for method in methods:
        if not hasattr(final, method):
            raise ValueError(
                f"estimator is a {type(final).__name__}, which has no {method} method. "
                "Pass a fitted InverseHMMFilter, or a Pipeline that ends in one."
            )
    check_is_fitted(final)
    for transformer in transformers:
        X = transformer.transform(X)
    return final, X


def check_names(names: Any, name: str, count: int, default: str = "{}") -> list[str]:
    """Return ``count`` labels that matplotlib prints as they are; numbers if ``names`` is None."""
    if names is None:
        return [default.format(index) for index in range(count)]
    if isinstance(names, str) or len(names) != count:
        raise ValueError(f"{name} is {names!r}. Pass a list of {count} names, or None.")
    return [literal(entry) for entry in names]


def literal(label: Any) -> str:
    """Keep matplotlib from reading the text between two dollar signs as a formula."""
    return str(label).replace("$", r"\$")
