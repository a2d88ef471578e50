"""Densities of the places of events that have no parent."""

from numbers import Integral
from typing import Any, Literal, Self

import numpy as np

from .. import _core
from .._events.region import Region
from .._parts.context import FitContext
from .._parts.layout import Floats, as_numbers, frozen
from .._parts.marking import finite_setting
from .._parts.parts import Part
from ..errors import ParameterError


class Background(Part):
    """The base of backgrounds. `Model.background_density` gives a model's at any places."""

    __module__ = "hawkery.space"
    _role = "background"
    _region: Region | None = None
    """The region in whose plane its points lie, if it has any."""

    def _in_region(self, region: Region) -> Self:
        """This background as a part of a model of `region`."""
        return self

    def _to_core(self) -> _core.Background:
        return _core.Background(self._kind, **self._settings())

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        return [("Background", self._kind)]


class Uniform(Background):
    """The same all over the region."""

    __module__ = "hawkery.space"
    _kind = "uniform"


class Raster(Background):
    """Proportional to given values on a grid, such as the density of population, and 0 beyond it.

    Args:
        values: For each unit of area, indexed [y, x], and never negative. Their scale is of no
            account. Divide counts by the areas of their cells first, if those differ.
        x: The edges of the columns, their centres, or just the two ends. They are in the
            coordinates of the locations, and may rise or fall. Two numbers are always the ends.
        y: Likewise for the rows.
    """

    __module__ = "hawkery.space"
    _kind = "raster"

    def __init__(self, values: Any, x: Any, y: Any) -> None:
        cells = as_numbers(values, "values")
        if cells.ndim != 2 or not cells.size:
            raise ParameterError(f"values has shape {cells.shape}; it must be (rows, columns)")
        across, up = _edges(x, "x", cells.shape[1]), _edges(y, "y", cells.shape[0])
        rightwards, upwards = (1 if edges[0] < edges[-1] else -1 for edges in (across, up))
        self._x, self._y = frozen(across[::rightwards].copy()), frozen(up[::upwards].copy())
        self._cells = frozen(cells[::upwards, ::rightwards].copy())
        self._to_core()

    @property
    def values(self) -> Floats:
        """The values, indexed [y, x], with both rising."""
        return self._cells

    @property
    def x(self) -> Floats:
        """The edges of the columns, rising."""
        return self._x

    @property
    def y(self) -> Floats:
        """The edges of the rows, rising."""
        return self._y

    def _settings(self) -> dict[str, Any]:
        return {"values": self._cells, "x": self._x, "y": self._y}


def _edges(given: Any, name: str, n_cells: int) -> Floats:
    points = as_numbers(given, name)
    if points.shape == (n_cells + 1,):
        return points
    if points.shape == (2,):
        return np.linspace(points[0], points[1], n_cells + 1)
    if points.shape == (n_cells,) and n_cells > 2:
        inner = (points[1:] + points[:-1]) / 2
        return np.concatenate([[2 * points[0] - inner[0]], inner, [2 * points[-1] - inner[-1]]])
    raise ParameterError(
        f"{name} has shape {points.shape}, but values has {n_cells} cells that way, being indexed "
        f"[y, x]; give their {n_cells + 1} edges, their centres, or the two ends"
    )


class Smoothed(Background):
    """Estimated with the rest of a fit, from the declustered events.

    It is a sum of Gaussians, one about each event, weighted by that event's chance of having no
    parent. A Gaussian's bandwidth, its standard deviation, is the distance to one of the event's
    nearest neighbours. The background of a fitted model stays as it is in a further fit.

    Args:
        neighbours: Which neighbour that is. With 0, every bandwidth is `min_bandwidth`.
        min_bandwidth: The least bandwidth: by default 1/200 of the square root of the region's
            area. Either may be ``"auto"``, to be chosen on the last fifth of the events.
        points: The `points` of a background that has been estimated.
    """

    __module__ = "hawkery.space"
    _kind = "smoothed"
    _trials: tuple[tuple[int, float, float], ...] = ()
    """The neighbours, least bandwidth and held-out log-likelihood of each that was tried."""

    def __init__(
        self,
        neighbours: int | Literal["auto"] = 5,
        min_bandwidth: float | Literal["auto"] | None = None,
        *,
        points: Any = None,
    ) -> None:
        if not (_is_auto(neighbours) or (isinstance(neighbours, Integral) and neighbours >= 0)):
            raise ParameterError(
                f"neighbours is {neighbours!r}; it must be a whole number from 0, or 'auto'"
            )
        self._neighbours: Any = neighbours if _is_auto(neighbours) else int(neighbours)
        self._least: Any = min_bandwidth
        if not (min_bandwidth is None or _is_auto(min_bandwidth)):
            self._least = finite_setting(min_bandwidth, "min_bandwidth")
        self._points = None if points is None else as_numbers(points, "points")
        if points is not None and self._is_open():
            raise ParameterError("points fix the background, so nothing of it can be 'auto'")
        self._to_core()

    @property
    def neighbours(self) -> Any:
        """The rank of the neighbour whose distance is an event's bandwidth."""
        return self._neighbours

    @property
    def min_bandwidth(self) -> Any:
        """The least bandwidth."""
        return self._least

    @property
    def points(self) -> Floats | None:
        """After a fit, a row for each event: x, y, bandwidth and weight.

        The weight is its chance of having no parent. Its place is as `Region.project` gives it.
        """
        return self._points

    def _is_open(self) -> bool:
        """Whether anything is to be chosen on held-out events."""
        return _is_auto(self._neighbours) or _is_auto(self._least)

    def _settings(self) -> dict[str, Any]:
        return {
            "neighbours": self._neighbours,
            "min_bandwidth": self._least,
            "points": self._points,
        }

    def _to_core(self) -> _core.Background:
        usual = {"neighbours": 5, "min_bandwidth": None}
        settings = {k: usual[k] if _is_auto(v) else v for k, v in self._settings().items()}
        return _core.Background(self._kind, **settings)

    def _in_region(self, region: Region) -> Self:
        if self._points is None:
            return self
        if self._region not in (None, region) and (region.geographic or self._region.geographic):
            raise ParameterError(
                "the background was smoothed on the map of another region; use that region, or "
                "give Smoothed() to estimate a new one"
            )
        return self._replaced(_region=region)

    def _after_fit(self, core: _core.Model) -> Self:
        if self._points is not None or (found := _core.smoothed_background(core)) is None:
            return self
        return self._replaced(_least=found[0], _points=frozen(found[1].reshape(-1, 4)))

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        if self._points is None:
            return []
        unit = " km" if self._region is not None and self._region.geographic else ""
        least, middle, most = np.quantile(self._points[:, 2], [0, 0.5, 1])
        text = f"smoothed, with bandwidths of {least:.3g} to {most:.3g}{unit} (median {middle:.3g})"
        chosen = f", the best of {len(self._trials)} on held-out events" if self._trials else ""
        return [("Background", text + chosen)]

    def __reduce__(self) -> tuple[Any, ...]:
        return *super().__reduce__(), {"_region": self._region, "_trials": self._trials}


def _is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"
