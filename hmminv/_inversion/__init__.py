"""The steps from a log to a verdict, as plain functions on arrays.

``pipeline.invert`` calls them in order: updates, labelling, refinement, verdict.
"""
