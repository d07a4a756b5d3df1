"""Step 1: from rows to updates, and the decoding of updates under a given filter."""
