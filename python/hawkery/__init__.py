"""Fit, simulate, check and forecast Hawkes processes."""

import importlib
from typing import TYPE_CHECKING

from ._core import VERSION as __version__

if TYPE_CHECKING:
    from . import errors, etas, marks, plot, productivity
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

# Each name is imported on first use, so that a program pays only for the parts that it needs.
_HOMES = {
    "baselines": ("Covariates", "Decaying", "Periodic", "Piecewise", "Scaled"),
    "checking.bootstrap": ("Bootstrap",),
    "checking.check": ("Check",),
    "checking.gain": ("Gain",),
    "checking.parents": ("Parents",),
    "checking.residuals": ("Residuals",),
    "comparison": ("compare",),
    "errors": (
        "ConvergenceWarning",
        "DataError",
        "DataWarning",
        "HawkeryError",
        "HawkeryWarning",
        "ParameterError",
        "ReadError",
        "StabilityWarning",
    ),
    "events": ("Events",),
    "fitting": ("fit",),
    "forecasting": ("Forecast",),
    "kernels": (
        "Basis",
        "Distribution",
        "Exponential",
        "Gamma",
        "Kernel",
        "LogNormal",
        "Pareto",
        "PowerLaw",
        "Stretched",
        "SumExponential",
        "Uniform",
    ),
    "live": ("Observation", "Online", "Tracker"),
    "model": ("Model", "load"),
    "penalties": ("GammaPrior", "Penalty"),
    "reading": ("read",),
    "result": ("Fit",),
    "solver": ("Solver",),
    "storing.store": ("Store",),
}


def __dir__() -> list[str]:
    return list(__all__)


# Type checkers would take this to allow any name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'hawkery' has no attribute {name!r}")
        home = next((home for home, names in _HOMES.items() if name in names), None)
        module = importlib.import_module(f".{home or name}", __name__)
        return globals().setdefault(name, getattr(module, name) if home else module)
