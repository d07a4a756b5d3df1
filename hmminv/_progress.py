"""A progress line for long fits."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm.auto import tqdm


@contextmanager
def stages(verbose: bool) -> Iterator[Callable[[str], None]]:
    """Yield a function that shows, on standard error, the stage that a fit has reached."""
    if not verbose:
        yield lambda stage: None
        return
    with tqdm(bar_format="hmminv [{elapsed}] step {n}: {desc}") as bar:

        def show(stage: str) -> None:
            bar.update()
            bar.set_description_str(stage)

        yield show
        bar.set_description_str("done")
