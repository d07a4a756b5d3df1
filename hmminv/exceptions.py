"""The warnings that hmminv issues."""

__all__ = ["InverseFilterWarning", "MismatchWarning", "UnidentifiableWarning"]


class InverseFilterWarning(UserWarning):
    """Base class of every warning that hmminv defines."""


class UnidentifiableWarning(InverseFilterWarning):
    """A model fits the log, but the log does not pin it down."""


class MismatchWarning(InverseFilterWarning):
    """No filter was found that explains the log."""
