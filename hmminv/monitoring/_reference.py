"""The nominal model that a monitor is given: an HMM, or a fit with its errors and its names."""

from typing import Any, NamedTuple

import numpy as np

from .._core.hmm import HMM
from .._result import Result
from .._typing import Array
from .._verdict import PROVEN

NOTHING_TO_CHECK = (
    "nothing can be checked. A model that saw numbers can put out any row, so fit it with the "
    "observations that it saw, and watch those beside its rows"
)


class Nominal(NamedTuple):
    """The ``parts`` of a result, with P and either B or a model of the series, and its states."""

    parts: dict[str, Any]
    states: tuple[Any, ...] = ()

    @classmethod
    def of(cls, nominal: Any) -> "Nominal":
        """Check that a sound filter would fit the model."""
        if isinstance(nominal, HMM):
            return cls({"transmat": nominal.transmat, "emissionprob": nominal.emissionprob})
        result = nominal.result_ if hasattr(type(nominal), "result_") else nominal
        if not isinstance(result, Result) or result.groups or result.transmat is None:
            raise ValueError(
                f"nominal is a {type(nominal).__name__}. Pass an HMM, or the fitted inverse filter "
                "or the Result of one model."
            )
        contents = result._contents
        series = contents.parts.get("series_model")
        if not (contents.has_symbols or (series and not series.error)):
            raise ValueError(f"The fit has no symbols and no series, so {NOTHING_TO_CHECK}.")
        if contents.basis["transmat"] != PROVEN:
            raise ValueError(
                "The fit does not prove P, so a sound filter would fail its checks. Fit a log with "
                "more digits, or a longer one."
            )
        return cls(contents.parts, contents.names.states)

    @property
    def error(self) -> float:
        """The size of the error that the model's own may cause in a row."""
        return max(self.parts.get("noise") or 0, np.max(self.parts.get("transmat_stderr", 0)))

    def places(self, names: list[Any]) -> Array:
        """Return the state of each column: by its name, or else by its position."""
        if len({*names}) == len(names) and {*names} == {*self.states}:
            return np.array([self.states.index(name) for name in names])
        return np.arange(len(names))

    def model(self, names: list[Any] | None) -> HMM:
        """Return the filter, with its states in the order of some columns."""
        transmat, sensor = self.parts["transmat"], self.parts.get("emissionprob")
        if sensor is None:
            raise ValueError("The fit has no symbols. Give its rows and series to FilterMonitor.")
        places = self.places(names or list(range(len(transmat))))
        return HMM(transmat[np.ix_(places, places)], sensor[places])
