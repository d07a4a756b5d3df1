"""The verdict on a fit, as four questions. Start with the table in ``rules.py``."""
