"""The interface for labelling steps, and its two implementations."""
