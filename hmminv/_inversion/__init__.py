"""The steps from a log to a verdict, as plain functions on arrays. Start with ``pipeline.py``."""
