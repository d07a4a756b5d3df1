"""What the estimators' ``fit`` and ``set_params`` must do, whatever they fit."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def afresh(estimator: object) -> Iterator[None]:
    """Leave the estimator unfitted if its fit fails, so that no old result stands by new ones."""
    try:
        yield
    except BaseException:
        for name in [name for name in vars(estimator) if name.endswith("_") and name[0] != "_"]:
            delattr(estimator, name)
        raise


def check_nested(estimator: object, params: dict[str, Any], name: str, example: str) -> None:
    """Refuse to set a parameter of the part ``name`` where there is no such part."""
    nested = [key for key in params if key.startswith(f"{name}__")]
    part = params.get(name, getattr(estimator, name))
    if nested and not hasattr(part, "set_params"):
        raise ValueError(
            f"{nested[0]} cannot be set, because {name} is {part!r}. Pass {example} as {name}."
        )
