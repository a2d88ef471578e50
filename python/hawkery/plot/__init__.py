"""Plots, with Matplotlib (the extra ``plot``).

Each function draws on `ax`, or on new axes, and returns them. Where a function takes a model, a
fit will do. Dated events get dates, in their time zone.
"""

from ._checks import drift, ks, qq
from ._search import likelihood, objective, trace
from ._structure import branching, cascade, kernel
from ._timeline import events, forecast, intensity

__all__ = [
    "branching",
    "cascade",
    "drift",
    "events",
    "forecast",
    "intensity",
    "kernel",
    "ks",
    "likelihood",
    "objective",
    "qq",
    "trace",
]
