"""Inverse filtering for hidden Markov models."""

from ._hmm import HMM

__version__ = "0.1.0"

__all__ = ["HMM"]
