"""Fits, their options and their results."""
