"""Counts of events by cell, over a region."""

import math
import os
from numbers import Real
from typing import IO, Any, Literal

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._events.labels import as_label, positions
from .._events.region import Region
from .._parts.layout import Floats, frozen
from .._parts.parts import Immutable
from .._tables.frames import make_frame, write_csv
from ..errors import ParameterError
from .process import Process

__all__ = ["Grid"]

N_POINTS = 1_000_000
"""The points on which the integrals over the cells are taken."""
NEEDS_PLACES = (
    "needs a model of places, with a region; fit events that have locations, and give spread=, "
    "or spatial=True for ETAS"
)


class Grid(Immutable):
    """The events expected in each cell of a region, from `Forecast.grid` or `Residuals.grid`.

    Cells are squares in the region's own coordinates: degrees if it is geographic. Arrays have a
    row for each y and a column for each x, both rising, as Matplotlib's ``pcolormesh`` takes them.
    Only the part of a cell that is in the region counts.
    """

    __module__ = "hawkery"

    def __init__(
        self,
        cells: _core.Cells,
        region: Region,
        expected: Floats,
        observed: NDArray[np.int64] | None = None,
    ) -> None:
        self._region, (self._x, self._y) = region, cells.edges()
        shape = len(self._y) - 1, len(self._x) - 1
        self._expected, self._areas = expected.reshape(shape), cells.areas().reshape(shape)
        self._observed = None if observed is None else observed.reshape(shape)

    @property
    def region(self) -> Region:
        """The region that the cells cover."""
        return self._region

    @property
    def x_edges(self) -> Floats:
        """The edges of the columns. Longitudes run on past the date line."""
        return frozen(self._x)

    @property
    def y_edges(self) -> Floats:
        """The edges of the rows."""
        return frozen(self._y)

    @property
    def expected(self) -> Floats:
        """The expected count in each cell. ``np.asarray(grid)`` gives it too."""
        return frozen(self._expected)

    @property
    def areas(self) -> Floats:
        """The area of each cell that is in the region; in square km if geographic."""
        return frozen(self._areas)

    @property
    def observed(self) -> NDArray[np.int64] | None:
        """The scored events in each cell; None for a forecast."""
        return None if self._observed is None else frozen(self._observed)

    @property
    def residuals(self) -> Floats | None:
        """Freeman and Tukey's ``sqrt(o) + sqrt(o + 1) - sqrt(4 e + 1)``; None for a forecast.

        Here ``o`` is observed and ``e`` expected. Under a right model they have a mean near 0, and
        a standard deviation near 1 where ``e`` is 1 or more.
        """
        if (seen := self._observed) is None:
            return None
        return np.asarray(np.sqrt(seen) + np.sqrt(seen + 1) - np.sqrt(4 * self._expected + 1))

    def to_frame(self, backend: Literal["pandas", "polars", "pyarrow"] | None = None) -> Any:
        """A row for each cell that meets the region: its middle, ``area`` and its counts."""
        return make_frame(self._columns(), backend)

    def to_csv(self, path: str | os.PathLike[str] | IO[str]) -> None:
        """Write the columns of `to_frame`."""
        write_csv(path, self._columns())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.expected, dtype, copy=copy)

    def __repr__(self) -> str:
        rows, columns = self._expected.shape
        return (
            f"<Grid: {columns} by {rows} cells of side {self._x[1] - self._x[0]:.6g}; "
            f"{self._expected.sum():,.6g} events expected>"
        )

    @property
    def _is_used(self) -> NDArray[np.bool_]:
        seen = 0 if self._observed is None else self._observed
        return np.asarray(self._areas + self._expected + seen > 0)

    def _columns(self) -> dict[str, Any]:
        x, y = np.meshgrid((self._x[1:] + self._x[:-1]) / 2, (self._y[1:] + self._y[:-1]) / 2)
        columns: dict[str, Any] = {"x": x, "y": y}
        if self._region.geographic:
            columns = {"longitude": (x - 360 * np.rint(x / 360)).round(10), "latitude": y.round(10)}
        columns |= {"area": self._areas, "expected": self._expected}
        if self._observed is not None:
            columns |= {"observed": self._observed, "residual": self.residuals}
        return {name: values[self._is_used] for name, values in columns.items()}


def region_of(model: Process, what: str) -> Region:
    """The region of a model, which must have a spread for `what` to be made."""
    if (region := model.region) is None:
        raise ParameterError(f"{what} {NEEDS_PLACES}")
    return region


def round_side(region: Region, n_cells: float) -> float:
    """A side of 1, 2 or 5 times a power of ten, that makes about so many cells over the bounds."""
    x0, x1, y0, y1 = region.bounds
    side = math.sqrt((x1 - x0) * (y1 - y0) / n_cells)
    power = 10.0 ** math.floor(math.log10(side))
    return min((step * power for step in (1, 2, 5, 10)), key=lambda own: abs(math.log(own / side)))


def cells_for(
    model: Process, cell: Any, label: Any, n_cells: float, n_points: int = N_POINTS
) -> _core.Cells:
    """Cells of side `cell`, or else about `n_cells`, that count one type or all."""
    region = region_of(model, "a grid")
    if cell is not None and (isinstance(cell, bool) or not isinstance(cell, Real)):
        unit = "degrees" if region.geographic else "the units of the locations"
        raise ParameterError(f"cell is {cell!r}; give the side of a cell as a number, in {unit}")
    child = None if label is None else positions([as_label(label)], model.type_names, "type")[0]
    side = round_side(region, n_cells) if cell is None else float(cell)
    return _core.Cells(region._core, side, n_points, child)
