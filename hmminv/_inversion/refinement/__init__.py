"""From labels to P and B, with their standard errors."""
