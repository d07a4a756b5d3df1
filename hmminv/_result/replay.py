"""The probabilities that a model would publish for a new series, once its sensor is known."""

from typing import Any, NamedTuple

from .._core.kinds import KINDS
from .._core.quadratic import quadratic_likelihoods
from .._core.threads import numerics
from .._core.validation import check_choice, check_lengths
from .._input.sides import Observed, as_columns, check_observed
from .._typing import Array


class SeriesModel(NamedTuple):
    """What a replay needs beside P.

    The model saw the ``columns`` at these places among ``n_columns``, which may have ``names``.
    Its log-likelihoods are quadratic in ``(values - centre) / scale``. ``start`` is the
    distribution of a sequence's first state, and ``sequel`` that of the state after the log.
    A model that explains the rows only roughly has the mean ``error`` of their replay.
    """

    columns: list[int]
    n_columns: int
    names: list[str]
    centre: Array
    scale: Array
    coefficients: Array
    start: Array
    sequel: Array
    error: float = 0.0

    def likelihoods(self, observed: Observed) -> Array:
        """Return those of new observations, which have all the given columns or the seen ones."""
        values, seen = observed.values, self.names or self.columns
        if self.names and observed.names and (len(seen) > 1 or values.shape[1] > 1):
            if missing := [name for name in self.names if name not in observed.names]:
                raise ValueError(f"observations lacks {missing}. Pass the columns {seen}.")
            values = values[:, [observed.names.index(name) for name in self.names]]
        elif values.shape[1] == self.n_columns:
            values = values[:, self.columns]
        elif values.shape[1] != len(seen):
            raise ValueError(
                f"observations has {values.shape[1]} columns. Pass all {self.n_columns} that the "
                f"fit had, or those that the model saw: {seen}."
            )
        return quadratic_likelihoods((values - self.centre) / self.scale, self.coefficients)


def replayed(
    parts: dict[str, Any], observations: Any, kind: str | None, lengths: Any, resume: bool
) -> Array:
    """Return the beliefs of the model that the ``parts`` of a result describe."""
    if not (model := parts.get("series_model")):
        raise ValueError(
            "The model's sensor is not known, so it cannot be replayed. Fit one model with the "
            "observations= that it saw. If you did, the report says why they did not help; and a "
            "result that release 0.3 stored has to be fitted again."
        )
    kind = parts["kind"] if kind is None else kind
    check_choice(kind, "kind", tuple(KINDS))
    observed = check_observed(as_columns(observations, "observations"))
    n_rows, start = len(observed.values), model.sequel if resume else model.start
    counts = check_lengths([n_rows] if lengths is None else lengths, n_rows, "observations")
    with numerics():
        likelihoods = model.likelihoods(observed)
        return KINDS[kind].beliefs_of_runs(start, parts["transmat"], likelihoods, counts)
