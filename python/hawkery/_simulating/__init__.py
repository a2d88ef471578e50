"""Simulation and forecasts."""
