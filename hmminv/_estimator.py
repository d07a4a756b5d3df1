"""What every estimator's ``fit`` must do, whatever it fits."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def afresh(estimator: object) -> Iterator[None]:
    """Leave the estimator unfitted if its fit fails, so that no old result stands by new ones."""
    try:
        yield
    except BaseException:
        for name in [name for name in vars(estimator) if name.endswith("_") and name[0] != "_"]:
            delattr(estimator, name)
        raise
