"""Fit, simulate, check and forecast Hawkes processes."""

from . import errors
from ._core import VERSION as __version__
from .errors import (
    ConvergenceWarning,
    DataError,
    DataWarning,
    HawkeryError,
    HawkeryWarning,
    ParameterError,
    ReadError,
    StabilityWarning,
)
from .events import Events
from .forecasting import Forecast
from .kernels import (
    Distribution,
    Exponential,
    Gamma,
    Kernel,
    LogNormal,
    Pareto,
    PowerLaw,
    SumExponential,
)
from .model import Model, load
from .reading import read

__all__ = [
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "Distribution",
    "Events",
    "Exponential",
    "Forecast",
    "Gamma",
    "HawkeryError",
    "HawkeryWarning",
    "Kernel",
    "LogNormal",
    "Model",
    "ParameterError",
    "Pareto",
    "PowerLaw",
    "ReadError",
    "StabilityWarning",
    "SumExponential",
    "__version__",
    "errors",
    "load",
    "read",
]
