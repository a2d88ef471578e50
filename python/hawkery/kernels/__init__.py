"""Kernels: densities of the delay from a parent to its child.

A parameter that is given is fixed, and one that is left out is estimated. In an array, NaN
means "estimate". Parameters have shape (), (D,) or (D, D), indexed [child, parent], for
``per="all"``, ``"child"`` or ``"pair"``; if `per` is left out, it follows their shape.
"""

from ._base import Kernel
from ._basis import Basis
from ._distribution import Distribution
from ._exponential import Exponential
from ._gamma import Gamma
from ._log_normal import LogNormal
from ._pareto import Pareto
from ._power_law import PowerLaw
from ._stretched import Stretched
from ._sum_exponential import SumExponential
from ._uniform import Uniform

__all__ = [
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
]
