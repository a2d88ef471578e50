"""Baselines that vary in time, or between sequences."""

from .covariates import Covariates
from .decaying import Decaying
from .periodic import Periodic
from .piecewise import Piecewise
from .product import Product
from .scaled import Scaled

__all__ = ["Covariates", "Decaying", "Periodic", "Piecewise", "Product", "Scaled"]
