"""Calibrate by the likelihood of actions that hide the beliefs. Start with ``calibrate.py``."""
