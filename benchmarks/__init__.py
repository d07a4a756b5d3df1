"""Measurements of hmminv. Run a script from the checkout as ``python -m benchmarks.NAME``."""
