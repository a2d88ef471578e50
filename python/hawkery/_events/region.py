"""The part of a plane, or of the Earth, over which events were observed."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._core import Region as CoreRegion
from ..errors import DataError, ParameterError, warn
from .shapes import as_points, rings_of

MOST_DISTORTION = 0.02
"""A map that may misstate distances by more than this share draws a warning."""


class Region:
    """Where events were observed: one or more polygons, which may have holes.

    Models work in a plane. For a geographic region that is Lambert's azimuthal equal-area map of
    a sphere, in km, about the middle of the region. Areas are true, and distances are within
    `distortion` of those on the sphere: 0.1% at 570 km from the middle, and 2% at 2,500 km,
    beyond which there is a warning.

    Args:
        shape: An (n, 2) array of corners; a list of such rings, with holes clockwise; GeoJSON,
            as a mapping or a path; anything with ``__geo_interface__``, as in Shapely and
            GeoPandas; or the path of a CSV file of corners, with the columns ``x`` and ``y`` (or
            ``lon`` and ``lat``) and, if there are several rings, ``ring``.
        geographic: Whether coordinates are degrees of longitude and latitude. Sides are then
            straight in degrees and take the shorter way round, across the date line too.
    """

    __module__ = "hawkery"
    __slots__ = ("_core",)
    _core: CoreRegion

    def __init__(self, shape: Any, *, geographic: bool = False) -> None:
        geographic = check_geographic(geographic)
        if isinstance(shape, Region):
            shape, geographic = list(shape.rings), geographic or shape.geographic
        rings = [ring.tolist() for ring in rings_of(shape, geographic)]
        self._core = CoreRegion(rings, geographic)
        self._warn_if_large()

    @classmethod
    def box(cls, x0: float, x1: float, y0: float, y1: float, *, geographic: bool = False) -> Self:
        """A rectangle. A geographic one runs east from `x0`, across the date line if need be."""
        try:
            bounds = float(x0), float(x1), float(y0), float(y1)
        except (TypeError, ValueError):
            raise DataError(f"the box is {(x0, x1, y0, y1)!r}; give four numbers") from None
        region = cls._wrap(CoreRegion.rectangle(bounds, check_geographic(geographic)))
        region._warn_if_large()
        return region

    @property
    def geographic(self) -> bool:
        """Whether coordinates are degrees of longitude and latitude."""
        return self._core.geographic

    @property
    def rings(self) -> tuple[NDArray[np.float64], ...]:
        """The corners of each ring, with holes clockwise. Longitudes run on past the date line."""
        return tuple(np.array(ring) for ring in self._core.rings)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The least and greatest x of `rings`, and then of y, as `box` takes them."""
        corners = np.concatenate(self.rings)
        (x0, y0), (x1, y1) = corners.min(axis=0).tolist(), corners.max(axis=0).tolist()
        return x0, x1, y0, y1

    @property
    def area(self) -> float:
        """The area; in square km if geographic."""
        return self._core.area

    @property
    def distortion(self) -> float:
        """The largest share by which the map misstates a short distance in the region."""
        return self._core.distortion

    def contains(self, points: Any) -> NDArray[np.bool_]:
        """Whether each of the (n, 2) points is in the region or on its boundary."""
        array = as_points(points, "points")
        return self._core.contains(array.ravel()).reshape(array.shape[:-1])

    def project(self, points: Any) -> NDArray[np.float64]:
        """Where (n, 2) points lie in the plane: km east and north of the middle, if geographic."""
        array = as_points(points, "points")
        return self._core.project(array.ravel()).reshape(array.shape)

    def unproject(self, points: Any) -> NDArray[np.float64]:
        """The inverse of `project`. Longitudes are from -180 to 180."""
        array = as_points(points, "points")
        return self._core.unproject(array.ravel()).reshape(array.shape)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Region) and self._core == other._core

    def __hash__(self) -> int:
        return hash((self.geographic, self.bounds))

    def __repr__(self) -> str:
        return f"<Region: {self._show()}>"

    def __getstate__(self) -> dict[str, Any]:
        return {"rings": self._core.rings, "geographic": self.geographic}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._core = CoreRegion(state["rings"], state["geographic"])

    @classmethod
    def _wrap(cls, core: CoreRegion) -> Self:
        region = object.__new__(cls)
        region._core = core
        return region

    def _unwrapped(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """Points whose longitudes, like those of `rings`, do not jump near the region."""
        if not self.geographic:
            return points
        turns = np.rint((points[..., :1] - np.mean(self.bounds[:2])) / 360)
        return np.asarray(points - turns * [360.0, 0.0])

    def _show(self) -> str:
        x0, x1, y0, y1 = self.bounds
        if not self.geographic:
            return f"x {x0:.6g} to {x1:.6g}, y {y0:.6g} to {y1:.6g}, area {self.area:.6g}"
        x0, x1 = (x if abs(x) <= 180 else (x + 180) % 360 - 180 for x in (x0, x1))
        area = f"{self.area:,.0f}" if self.area >= 100 else f"{self.area:.3g}"
        return f"longitude {x0:.6g} to {x1:.6g}, latitude {y0:.6g} to {y1:.6g}, {area} square km"

    def _warn_if_large(self) -> None:
        if self.distortion > MOST_DISTORTION:
            warn(
                f"The region ({self._show()}) is too large for one flat map: distances near its "
                f"edge are off by up to {self.distortion:.1%}. Divide it into regions that reach "
                "at most 2,500 km from their middles."
            )


def check_geographic(geographic: Any) -> bool:
    """The flag, which must be one."""
    if not isinstance(geographic, bool | np.bool_):
        raise ParameterError(f"geographic is {geographic!r}; it must be True or False")
    return bool(geographic)
