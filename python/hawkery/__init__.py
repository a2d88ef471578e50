"""Fit, simulate, check and forecast Hawkes processes."""

import importlib
from typing import TYPE_CHECKING

from . import _moved  # noqa: F401
from ._core import VERSION as __version__

if TYPE_CHECKING:
    from . import errors, etas, marks, plot, priors, productivity, space
    from ._baselines import Covariates, Decaying, Periodic, Piecewise, Product, Scaled
    from ._checking.backtest import backtest
    from ._checking.backtest_result import Backtest
    from ._checking.bootstrap import Bootstrap
    from ._checking.check import Check
    from ._checking.gain import Gain
    from ._events.counts import Counts
    from ._events.events import Events
    from ._events.region import Region
    from ._fitting.comparison import compare
    from ._fitting.each import fit_each
    from ._fitting.fits import Fits
    from ._fitting.fitting import fit
    from ._fitting.named_priors import Priors
    from ._fitting.penalties import GammaPrior, Penalty
    from ._fitting.posterior import Posterior
    from ._fitting.result import Fit
    from ._kernels import (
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
    from ._live import Observation, Online, Tracker
    from ._model.model import Model, load
    from ._modulation import LastEvent, Softplus, States
    from ._reading import read
    from ._scoring.parents import Parents
    from ._scoring.prediction import Prediction
    from ._scoring.residuals import Residuals
    from ._selecting.auto import auto_fit
    from ._simulating.forecasting import Forecast
    from ._spec.grid import Grid
    from ._spec.solver import Solver
    from ._storing.store import Store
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

__all__ = [
    "Backtest",
    "Basis",
    "Bootstrap",
    "Check",
    "ConvergenceWarning",
    "Counts",
    "Covariates",
    "DataError",
    "DataWarning",
    "Decaying",
    "Distribution",
    "Events",
    "Exponential",
    "Fit",
    "Fits",
    "Forecast",
    "Gain",
    "Gamma",
    "GammaPrior",
    "Grid",
    "HawkeryError",
    "HawkeryWarning",
    "Kernel",
    "LastEvent",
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
    "Posterior",
    "PowerLaw",
    "Prediction",
    "Priors",
    "Product",
    "ReadError",
    "Region",
    "Residuals",
    "Scaled",
    "Softplus",
    "Solver",
    "StabilityWarning",
    "States",
    "Store",
    "Stretched",
    "SumExponential",
    "Tracker",
    "Uniform",
    "__version__",
    "auto_fit",
    "backtest",
    "compare",
    "errors",
    "etas",
    "fit",
    "fit_each",
    "load",
    "marks",
    "plot",
    "priors",
    "productivity",
    "read",
    "space",
]

# Each name is imported on first use, so that a program pays only for the parts that it needs.
_HOMES = {
    "_baselines": ("Covariates", "Decaying", "Periodic", "Piecewise", "Product", "Scaled"),
    "_checking.backtest": ("backtest",),
    "_checking.backtest_result": ("Backtest",),
    "_checking.bootstrap": ("Bootstrap",),
    "_checking.check": ("Check",),
    "_checking.gain": ("Gain",),
    "_scoring.parents": ("Parents",),
    "_scoring.prediction": ("Prediction",),
    "_scoring.residuals": ("Residuals",),
    "_fitting.comparison": ("compare",),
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
    "_events.counts": ("Counts",),
    "_events.events": ("Events",),
    "_events.region": ("Region",),
    "_fitting.each": ("fit_each",),
    "_fitting.fits": ("Fits",),
    "_fitting.fitting": ("fit",),
    "_simulating.forecasting": ("Forecast",),
    "_kernels": (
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
    "_live": ("Observation", "Online", "Tracker"),
    "_model.model": ("Model", "load"),
    "_fitting.named_priors": ("Priors",),
    "_fitting.penalties": ("GammaPrior", "Penalty"),
    "_modulation": ("LastEvent", "Softplus", "States"),
    "_fitting.posterior": ("Posterior",),
    "_reading": ("read",),
    "_fitting.result": ("Fit",),
    "_selecting.auto": ("auto_fit",),
    "_spec.grid": ("Grid",),
    "_spec.solver": ("Solver",),
    "_storing.store": ("Store",),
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
