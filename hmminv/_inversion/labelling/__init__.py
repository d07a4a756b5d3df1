"""Step 2: find which updates saw the same symbol, and the filter up to scale."""
