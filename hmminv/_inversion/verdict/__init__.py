"""Step 4: judge the fit, and hand it over in the caller's terms."""
