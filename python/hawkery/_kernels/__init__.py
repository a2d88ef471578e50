"""Kernels: densities of the delay from a parent to its child.

A parameter that is given is fixed, and one that is left out is estimated. In an array, NaN
means "estimate". Parameters have shape (), (D,) or (D, D), indexed [child, parent], for
``per="all"``, ``"child"`` or ``"pair"``; if `per` is left out, it follows their shape.
"""

from .base import Kernel
from .basis import Basis
from .distribution import Distribution
from .exponential import Exponential
from .gamma import Gamma
from .log_normal import LogNormal
from .omori import Omori
from .pareto import Pareto
from .power_law import PowerLaw
from .stretched import Stretched
from .sum_exponential import SumExponential
from .uniform import Uniform

__all__ = [
    "Basis",
    "Distribution",
    "Exponential",
    "Gamma",
    "Kernel",
    "LogNormal",
    "Omori",
    "Pareto",
    "PowerLaw",
    "Stretched",
    "SumExponential",
    "Uniform",
]
