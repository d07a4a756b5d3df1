"""Judge the fit: whether it explains the log, and whether the log pins it down."""
