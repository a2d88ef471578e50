"""Plots, with Matplotlib (the extra ``plot``).

Each function draws on `ax`, or on new axes, and returns them. Where a function takes a model, a
fit will do. Dated events get dates, in their time zone.
"""

from ._backtest import backtest
from ._baseline import baseline
from ._checks import drift, ks, qq
from ._counts import counts
from ._forecast import forecast
from ._magnitudes import gutenberg_richter, magnitudes
from ._map import map
from ._modulation import modulation
from ._residuals import residuals, transformed_time
from ._search import likelihood, objective, trace
from ._structure import branching, cascade, kernel
from ._timeline import events, intensity
from ._variance import variance

__all__ = [
    "backtest",
    "baseline",
    "branching",
    "cascade",
    "counts",
    "drift",
    "events",
    "forecast",
    "gutenberg_richter",
    "intensity",
    "kernel",
    "ks",
    "likelihood",
    "magnitudes",
    "map",
    "modulation",
    "objective",
    "qq",
    "residuals",
    "trace",
    "transformed_time",
    "variance",
]
