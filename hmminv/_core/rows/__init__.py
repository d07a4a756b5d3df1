"""The log: its validation, its noise, and the steps in it."""
