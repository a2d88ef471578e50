"""Fit, simulate, check and forecast Hawkes processes."""
