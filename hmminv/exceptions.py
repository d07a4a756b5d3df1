"""The warnings that hmminv issues."""

__all__ = [
    "CalibrationWarning",
    "InverseFilterWarning",
    "MismatchWarning",
    "UndeterminedBeliefWarning",
    "UnexplainedActionWarning",
    "UnidentifiableWarning",
]


class InverseFilterWarning(UserWarning):
    """Base class of every warning that hmminv defines."""


class UnidentifiableWarning(InverseFilterWarning):
    """A model fits the log, but the log does not pin it down."""


class MismatchWarning(InverseFilterWarning):
    """No filter was found that explains the log."""


class UndeterminedBeliefWarning(UnidentifiableWarning):
    """Several beliefs lead to the same action."""


class UnexplainedActionWarning(MismatchWarning):
    """No belief makes an action optimal."""


class CalibrationWarning(InverseFilterWarning):
    """The estimate of the real sensor may be biased, or the log leaves part of it open."""
