"""A progress line for long fits."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm.auto import tqdm

# With verbose="auto", a fit that is done within this many seconds shows nothing.
PATIENCE = 1.0


@contextmanager
def stages(verbose: bool | str) -> Iterator[Callable[[str], None]]:
    """Yield a function that shows, on standard error, the stage that a fit has reached.

    Given an empty stage, it only brings the clock up to date.
    """
    if not verbose:
        yield lambda stage: None
        return
    options = {"delay": PATIENCE, "disable": None, "leave": False} if verbose == "auto" else {}
    with tqdm(bar_format="hmminv [{elapsed}] step {n}: {desc}", miniters=0, **options) as bar:

        def show(stage: str) -> None:
            if stage:
                bar.set_description_str(stage, refresh=not options)
            bar.update(bool(stage))

        yield show
        bar.set_description_str("done", refresh=not options)
