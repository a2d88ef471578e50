"""Baselines that vary in time, or between sequences."""

from ._covariates import Covariates
from ._decaying import Decaying
from ._periodic import Periodic
from ._piecewise import Piecewise
from ._scaled import Scaled

__all__ = ["Covariates", "Decaying", "Periodic", "Piecewise", "Scaled"]
