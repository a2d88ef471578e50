"""Data frames, CSV, and summaries as text and as HTML."""
