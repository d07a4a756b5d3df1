"""Prove P from what stands beside the rows: a second kind of belief, or the observed series."""
