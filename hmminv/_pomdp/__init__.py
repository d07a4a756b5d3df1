"""Filters that depend on the action: one inversion for each, and a sensor that all share."""

from .estimator import InversePOMDPFilter
