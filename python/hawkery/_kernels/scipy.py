"""A SciPy distribution as the core's tabulated family sees it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._parts.layout import Floats


@dataclass(frozen=True)
class Axis:
    """One parameter: the open end of its range, a start, and the values to search if it can be."""

    name: str
    lower: float
    start: float
    search: tuple[float, float] | None


class Formulas:
    """The functions of an unfrozen distribution. Values are its shapes and then its scale.

    Shapes that are `infinite`, as the end of ``truncnorm(0, inf)`` is, are not among the values.
    """

    def __init__(self, distribution: Any, loc: float, **infinite: float) -> None:
        self.distribution, self.loc, self.infinite = distribution, loc, infinite
        self._shapes = (distribution.shapes or "").replace(",", " ").split()
        self.names = (*(name for name in self._shapes if name not in infinite), "scale")

    def call(self, function: str, values: Any, *points: Any) -> Any:
        # The tables reach delays at which SciPy's formulas overflow, harmlessly.
        with np.errstate(all="ignore"):
            method = getattr(self.distribution, function)
            given = dict(zip(self.names, values, strict=True)) | self.infinite
            shapes = (given[name] for name in self._shapes)
            return method(*points, *shapes, loc=self.loc, scale=values[-1])

    def landmarks(self, values: Sequence[float]) -> list[float]:
        low, high = self.call("support", values)
        return [float(low), *self.call("ppf", values, [0.25, 0.5, 0.75]).tolist(), float(high)]

    def evaluate(self, rows: Floats, delays: Floats) -> list[Floats]:
        table = rows.reshape(-1, len(self.names))
        values = table[0] if len(table) == 1 else table.T[:, :, None]
        results = (self.call(function, values, delays) for function in ("logpdf", "cdf"))
        return [
            np.array(result, np.float64).reshape(len(table) * len(delays)) for result in results
        ]

    def axes(self, given: Mapping[str, Floats]) -> list[Axis]:
        """The parameters, of which only those that leave the support alone can be searched."""
        try:
            shapes = [
                _shape_axis(info.name, *info.domain, whole=info.integrality)
                for info in self.distribution._shape_info()
                if info.name not in self.infinite
            ]
        except (AttributeError, NotImplementedError):
            shapes = [_shape_axis(name, 0.0, math.inf) for name in self.names[:-1]]
        axes = [*shapes, Axis("scale", 0.0, 1.0, (1e-6, 1e4))]
        known = [given.get(axis.name, np.empty(0)) for axis in axes]
        known = [values[~np.isnan(values)] for values in known]
        point = [float(v[0]) if len(v) else a.start for a, v in zip(axes, known, strict=True)]
        for k, axis in enumerate(axes):
            if axis.search and axis.lower < 0 and self._moves_support(point, k, [-axis.start]):
                axis = _shape_axis(axis.name, 0.0, math.inf)
            if axis.name != "scale" and (known[k] <= axis.lower).any():
                axis = replace(axis, lower=-math.inf, search=None)
            elif axis.search and self._moves_support(point, k, [point[k] * 0.99, point[k] * 1.01]):
                axis = replace(axis, search=None)
            axes[k] = axis if len(known[k]) == 0 else replace(axis, start=point[k])
        median = float(self.call("median", [*point[:-1], 1.0])) - self.loc
        return [*axes[:-1], replace(axes[-1], start=1 / median if 0 < median < math.inf else 1.0)]

    def _moves_support(self, point: list[float], index: int, trials: list[float]) -> bool:
        ends = np.array(
            [
                self.call("support", [*point[:index], value, *point[index + 1 :]])
                for value in (point[index], *trials)
            ]
        )
        ends = ends[~np.isnan(ends).any(axis=1)]
        return bool((ends != ends[:1]).any())


def _shape_axis(name: str, low: float, high: float, *, whole: bool = False) -> Axis:
    # SciPy moves an open end of a domain inwards by one float.
    low = -math.inf if low < -1e300 else round(float(low), 12)
    high = math.inf if high > 1e300 else float(high)
    if whole:
        return Axis(name, -math.inf, max(low, 1.0), None)
    if low == -math.inf:
        return Axis(name, low, min(0.5, high - 1), (-50.0, min(50.0, high - 0.01)))
    if high < math.inf:
        margin = 0.005 * (high - low)
        return Axis(name, low, (low + high) / 2, (low + margin, high - margin))
    return Axis(name, low, low + 1.0, (low + 0.02, low + 200.0))
