"""Models: their parts, their scores on events, and their files."""
