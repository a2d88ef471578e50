"""Dates, durations and zones, and the frame in which times are numbers."""
