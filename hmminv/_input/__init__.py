"""From any ``X`` to one validated log: names, sequences, and the order of a file."""
