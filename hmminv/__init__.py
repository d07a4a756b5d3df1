"""Inverse filtering for hidden Markov models."""

from ._hmm import HMM
from ._inverse_filter import InverseHMMFilter
from ._inversion.report import Report

__version__ = "0.1.0"

__all__ = ["HMM", "InverseHMMFilter", "Report"]
