"""Step 3: from labels to row-stochastic P and B, with standard errors."""
