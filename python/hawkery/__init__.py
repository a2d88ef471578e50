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

__all__ = [
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "Events",
    "HawkeryError",
    "HawkeryWarning",
    "ParameterError",
    "ReadError",
    "StabilityWarning",
    "__version__",
    "errors",
]
