"""Filters that depend on the action: their verdicts, and a sensor that all actions share."""
