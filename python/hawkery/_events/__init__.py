"""Checked events, with their labels and windows."""
