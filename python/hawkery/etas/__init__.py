"""The ETAS model of earthquakes, in the parameters that seismologists use.

Its intensity is::

    mu + sum(K * exp(alpha * (m[n] - reference_magnitude)) / (t - time[n] + c)**p)

over the events ``n`` before ``t``, and magnitudes follow the Gutenberg-Richter law. With
``spatial=True``, each term is spread over the places around its event.
"""

from .._kernels.omori import Omori
from ._completeness import Completeness, completeness
from ._fitting import fit
from ._forecasting import Forecast, forecast
from ._parameters import model, parameters
from ._result import Fit
from ._threshold import detected, select

__all__ = [
    "Completeness",
    "Fit",
    "Forecast",
    "Omori",
    "completeness",
    "detected",
    "fit",
    "forecast",
    "model",
    "parameters",
    "select",
]
