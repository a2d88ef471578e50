"""Fit, simulate, check and forecast Hawkes processes."""

from . import errors, etas, marks, plot, productivity
from ._core import VERSION as __version__
from .baselines import Covariates, Decaying, Periodic, Piecewise, Scaled
from .checking.bootstrap import Bootstrap
from .checking.check import Check
from .checking.gain import Gain
from .checking.parents import Parents
from .checking.residuals import Residuals
from .comparison import compare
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
from .fitting import fit
from .forecasting import Forecast
from .kernels import (
    Basis,
    Distribution,
    Exponential,
    Gamma,
    Kernel,
    LogNormal,
    Pareto,
    PowerLaw,
    Stretched,
    SumExponential,
    Uniform,
)
from .live import Observation, Online, Tracker
from .model import Model, load
from .penalties import GammaPrior, Penalty
from .reading import read
from .result import Fit
from .solver import Solver
from .storing.store import Store

__all__ = [
    "Basis",
    "Bootstrap",
    "Check",
    "ConvergenceWarning",
    "Covariates",
    "DataError",
    "DataWarning",
    "Decaying",
    "Distribution",
    "Events",
    "Exponential",
    "Fit",
    "Forecast",
    "Gain",
    "Gamma",
    "GammaPrior",
    "HawkeryError",
    "HawkeryWarning",
    "Kernel",
    "LogNormal",
    "Model",
    "Observation",
    "Online",
    "ParameterError",
    "Parents",
    "Pareto",
    "Penalty",
    "Periodic",
    "Piecewise",
    "PowerLaw",
    "ReadError",
    "Residuals",
    "Scaled",
    "Solver",
    "StabilityWarning",
    "Store",
    "Stretched",
    "SumExponential",
    "Tracker",
    "Uniform",
    "__version__",
    "compare",
    "errors",
    "etas",
    "fit",
    "load",
    "marks",
    "plot",
    "productivity",
    "read",
]
