"""Priors for single parameters. Name them in `hawkery.Priors`, or in `Fit.posterior`.

Each argument is a number, or an array or a mapping by type in the parameter's own shape, where NaN
leaves a value without this prior. A prior is cut to its parameter's range.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ._parts.layout import as_numbers
from ._parts.parts import Part
from .errors import ParameterError

__all__ = ["Gamma", "LogNormal", "Normal", "Prior"]


class Prior(Part):
    """The prior of one parameter. Use one of its subclasses."""

    _role = "prior"
    _law: ClassVar[str]
    _given: dict[str, Any]

    def _set_up(self, **given: Any) -> None:
        self._given = {name: _checked(name, value) for name, value in given.items()}

    def _settings(self) -> dict[str, Any]:
        return self._given


def _checked(name: str, value: Any) -> Any:
    numbers = as_numbers(list(value.values()) if isinstance(value, Mapping) else value, name)
    if (bad := np.isinf(numbers) | ((numbers <= 0) & (name != "mean"))).any():
        rule = "finite" if name == "mean" else "finite and above 0"
        raise ParameterError(f"a prior's {name} is {numbers[bad][0]:g}; it must be {rule}")
    if isinstance(value, Mapping):
        return dict(value)
    return value.copy() if hasattr(value, "iloc") else numbers if numbers.ndim else float(numbers)


class Normal(Prior):
    """A normal prior, with the standard deviation `sd`."""

    _law = "normal"

    def __init__(self, mean: Any, sd: Any) -> None:
        self._set_up(mean=mean, sd=sd)


class LogNormal(Prior):
    """A prior under which the natural logarithm is normal, with the standard deviation `sigma`.

    A fit finds the mode of the logarithm, so with no data its estimate is the `median`.
    """

    _law = "log-normal"

    def __init__(self, median: Any, sigma: Any) -> None:
        self._set_up(median=median, sigma=sigma)


class Gamma(Prior):
    """A gamma prior, with the mean ``shape / rate``. A fit needs a `shape` of at least 1."""

    _law = "gamma"

    def __init__(self, shape: Any, rate: Any) -> None:
        self._set_up(shape=shape, rate=rate)
