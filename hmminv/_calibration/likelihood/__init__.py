"""Calibrate by the likelihood of actions that do not show the beliefs. Start with ``calibrate.py``."""
