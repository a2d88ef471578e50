"""Locations spread evenly over a region."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

from .. import _core
from .._events.events import Events
from .._parts.layout import Floats, as_numbers
from .._parts.marking import check_mark
from ..errors import ParameterError
from ._base import MarkLaw, sample, unset


class Uniform(MarkLaw):
    """Marks that are uniform in a box or a polygon, such as the locations of earthquakes.

    Args:
        bounds: The least and the greatest value: one pair, a pair for each name in `mark`, or a
            mapping of pairs by name. With neither this nor `polygon`, a fit takes the smallest
            box that holds the events.
        polygon: The corners, in order, of a region in the plane of two marks.
        mark: The name of the column, or the names of several.
    """

    __module__ = "hawkery.marks"
    _kind = "uniform"

    def __init__(
        self, bounds: Any = None, *, polygon: Any = None, mark: str | Sequence[str] | None = None
    ) -> None:
        if isinstance(bounds, Mapping):
            mark, bounds = list(bounds), list(bounds.values())
        self._names = tuple(map(check_mark, mark if isinstance(mark, list | tuple) else [mark]))
        self._bounds = None if bounds is None else as_numbers(bounds, "bounds")
        self._polygon = None if polygon is None else as_numbers(polygon, "polygon")
        width = len(self._names)
        if not width:
            raise ParameterError("a uniform law needs at least one mark")
        if self._polygon is not None:
            if bounds is not None or width != 2 or self._polygon.shape[1:] != (2,):
                raise ParameterError(
                    "a polygon is a list of (x, y) corners, in place of bounds, and needs the "
                    "names of two marks, as in mark=['longitude', 'latitude']"
                )
            self._to_core()
        elif self._bounds is not None:
            if self._bounds.shape not in ((width, 2), (2 * width,) if width == 1 else None):
                raise ParameterError(
                    f"bounds has shape {self._bounds.shape}; give a (least, greatest) pair for "
                    "each mark, as in {'x': (0, 1), 'y': (0, 2)}"
                )
            self._bounds = self._bounds.reshape(width, 2)
            self._to_core()

    @property
    def bounds(self) -> Floats | None:
        """The least and the greatest value of each mark in turn, if the region is a box."""
        return self._bounds

    @property
    def polygon(self) -> Floats | None:
        """The corners, if the region is a polygon."""
        return self._polygon

    def _build(self) -> _core.MarkLaw:
        if self._polygon is None and self._bounds is None:
            raise unset("region")
        return _core.described_law(self._kind, **self._settings())

    def _marks(self) -> tuple[str | None, ...]:
        return self._names

    def _settings(self) -> dict[str, Any]:
        mark = list(self._names) if len(self._names) > 1 else self._names[0]
        return {"bounds": self._bounds, "polygon": self._polygon, "mark": mark}

    def _for_events(self, events: Events) -> Self:
        if self._bounds is not None or self._polygon is not None:
            return self
        columns = (sample(events, name) for name in self._names)
        return self._but(bounds=[(marks.min(), marks.max()) for marks in columns])

    def _describe(self) -> str:
        if self._bounds is None:
            return f"{' and '.join(self.columns)} are uniform in a polygon"
        pairs = zip(self.columns, self._bounds, strict=True)
        return ", ".join(f"{name} is uniform from {a:g} to {b:g}" for name, (a, b) in pairs)
