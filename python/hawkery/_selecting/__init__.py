"""Choosing a model by held-out likelihood."""
