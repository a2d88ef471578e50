"""The exceptions and warnings that hawkery gives."""

import os
import sys
import warnings

__all__ = [
    "ClusterError",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "HawkeryError",
    "HawkeryWarning",
    "InternalError",
    "LateEventError",
    "ParameterError",
    "ReadError",
    "StabilityWarning",
    "StoreBusyError",
    "TooManyEventsError",
]


class HawkeryError(ValueError):
    """Bad input of any kind. The message gives the value, the rule and the remedy."""


class DataError(HawkeryError):
    """The events, their labels or their windows are not valid."""


class LateEventError(DataError):
    """A time is before one that a tracker or an online fit has already reached."""


class ReadError(DataError):
    """A file or a data frame cannot be read as asked."""


class StoreBusyError(HawkeryError):
    """A store is being written by another writer."""


class ParameterError(HawkeryError):
    """A parameter or a setting is not valid."""


class TooManyEventsError(ParameterError):
    """A simulation passed ``max_events``. The message gives the spectral radius."""


class ClusterError(OSError):
    """A cluster cannot be reached, or cannot do its work."""


class InternalError(RuntimeError):
    """A bug in hawkery, and no fault of the input."""


class HawkeryWarning(UserWarning):
    """A result stands, but deserves caution."""


class DataWarning(HawkeryWarning):
    """Something in the events may not be what was meant."""


class ConvergenceWarning(HawkeryWarning):
    """A fit stopped short of an optimum."""


class StabilityWarning(HawkeryWarning):
    """A model's spectral radius is 1 or more."""


def warn(message: str, category: type[HawkeryWarning] = DataWarning) -> None:
    """Give a warning that points at the first caller outside the package."""
    package = os.path.dirname(__file__) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def __dir__() -> list[str]:
    return list(__all__)
