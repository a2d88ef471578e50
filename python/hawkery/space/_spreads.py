"""Densities of a child's place around its parent's."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from .. import _core
from .._events.events import Events
from .._events.region import Region
from .._parts.context import FitContext
from .._parts.layout import Floats, Slot, as_numbers
from .._parts.marking import UNNAMED, check_mark, column, finite_setting, only_mark
from .._parts.parts import Part
from ..errors import ParameterError

_TOO_WIDE = (
    "Children do not fall near their parents; look for a trend in time, or fit the times alone."
)
_GROWTH = "Give a reference among the marks, or fix it at 0."


class Spread(Part):
    """The base of spreads, which are alike in every direction. Use one of its subclasses.

    A spread that is scaled by a mark has its area multiplied by
    ``exp(growth * (mark - reference))``. Where a method takes a parent's `mark`, the default is
    the reference.
    """

    __module__ = "hawkery.space"
    _role = "spread"
    _names: ClassVar[tuple[str, ...]]
    _title: ClassVar[str]
    _reference: float | None
    """None if no mark scales it."""
    _may_scale = False
    """Whether a fit is to scale it if the events have a mark."""

    def _set_up(self, values: tuple[Any, ...], growth: Any, reference: Any, mark: Any) -> None:
        named = zip((*self._names, "growth"), (*values, growth), strict=True)
        given = {name: finite_setting(value, name) for name, value in named if value is not None}
        self._mark = check_mark(mark)
        if reference is not None:
            self._reference = finite_setting(reference, "reference")
        elif given.get("growth") or (growth is None and mark is not None):
            self._reference = 0.0
        else:
            self._reference = self._mark = None
            given.pop("growth", None)
        self._give(**given)
        self._to_core()

    @property
    def growth(self) -> Any:
        """The rise in the log of the area for each unit of the mark; 0 if no mark scales it."""
        return 0.0 if self._reference is None else self._get("growth")

    @property
    def reference(self) -> float:
        """The mark at which the other parameters apply as they are."""
        return self._reference or 0.0

    @property
    def mark(self) -> str | None:
        """The name of the column that scales it. None stands for the only one, or for none."""
        return None if self._reference is None else self._mark

    def pdf(self, distance: Any, mark: Any = None) -> Any:
        """The density, for each unit of area, at each distance from a parent."""
        return self._radial("pdf", distance, mark)

    def cdf(self, distance: Any, mark: Any = None) -> Any:
        """The chance that a child lies within each distance of its parent."""
        return self._radial("cdf", distance, mark)

    def quantile(self, chance: Any, mark: Any = None) -> Any:
        """The distance within which a child lies with each chance."""
        return self._radial("quantile", chance, mark)

    def share(self, region: Region, locations: Any, mark: Any = None) -> Any:
        """The chance that a child of a parent at each of the (n, 2) `locations` is in `region`."""
        if not isinstance(region, Region):
            raise ParameterError(f"region is {repr(region)[:80]}; give a hawkery.Region")
        plane = region.project(locations)
        marks = self._beside(plane[..., 0], mark)[1]
        if marks.shape != plane.shape[:-1]:
            raise ParameterError(f"mark has shape {marks.shape}; give one, or one for each place")
        shares = self._to_core().shares(region._core, plane.ravel(), marks.ravel())
        return shares.reshape(marks.shape)[()]

    def _beside(self, values: Floats, mark: Any) -> tuple[Floats, Floats]:
        marks = as_numbers(self.reference if mark is None else mark, "mark")
        if not np.isfinite(marks).all():
            raise ParameterError("mark holds a value that is not finite; give a number for each")
        try:
            values, marks = np.broadcast_arrays(values, marks)
        except ValueError:
            raise ParameterError(
                f"mark has shape {marks.shape}; give one, or one for each of {values.shape}"
            ) from None
        return values, marks

    def _radial(self, function: str, at: Any, mark: Any) -> Any:
        name, most = ("chance", 1.0) if function == "quantile" else ("distance", np.inf)
        values, marks = self._beside(as_numbers(at, name), mark)
        if (bad := values[~((values >= 0) & (values <= most))]).size:
            raise ParameterError(f"a {name} is {bad[0]:g}; it must be from 0 to {most:g}")
        found = self._to_core().radial(function, values.ravel(), marks.ravel())
        return found.reshape(values.shape)[()]

    def _slots(self) -> list[Slot]:
        names = self._names if self._reference is None else (*self._names, "growth")
        return [Slot(name, "spread", "all", k, len(names)) for k, name in enumerate(names)]

    def _settings(self) -> dict[str, Any]:
        if self._reference is None:
            return {}
        return {"reference": self._reference, "mark": self._mark}

    def _marks(self) -> tuple[str | None, ...]:
        return () if self._reference is None else (self._mark,)

    def _with_mark(self, name: str) -> Self:
        return self._replaced(_mark=name) if self._mark is None else self

    def _for_events(self, events: Events) -> Self:
        if self._reference is not None:
            column(events, self._mark)
        elif self._may_scale and (self._mark in events.marks or len(events.marks) == 1):
            name = self._mark if self._mark in events.marks else only_mark(events)
            if np.ptp(column(events, name)) > 0:
                return self._replaced(_mark=name, _reference=0.0)
        return self

    def _after_fit(self, core: _core.Model) -> Self:
        return self._replaced(_may_scale=False)

    def _to_core(self) -> _core.Spread:
        unset = np.array(np.nan)
        values = [(s.name, self._values.get(s.name, unset).item()) for s in self._slots()]
        return _core.Spread(self._kind, values, **self._settings())

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        region = fit.events.region
        unit = " km" if region is not None and region.geographic else ""
        text = f"{self._title}; half of the children are within {self.quantile(0.5):.4g}{unit}"
        if self._reference is not None:
            text += f" at {self._mark or UNNAMED} {self._reference:g}"
        return [("Spread", text)]


class Gaussian(Spread):
    """``exp(-r**2 / (2 * sigma**2)) / (2 * pi * sigma**2)`` at the distance ``r``.

    Args:
        sigma: The standard deviation along each axis. It is estimated if left out.
        growth: With it, ``sigma**2`` is multiplied by ``exp(growth * (mark - reference))``. It is
            estimated if it is left out and `reference` or `mark` is given.
        reference: The mark that `sigma` is for: by default 0.
        mark: The name of the column, if the events have several.
    """

    __module__ = "hawkery.space"
    _kind = "gaussian"
    _names = ("sigma",)
    _title = "Gaussian"
    _advice: ClassVar[Mapping[tuple[str, bool], str]] = {
        ("sigma", True): _TOO_WIDE,
        ("growth", False): _GROWTH,
        ("growth", True): _GROWTH,
    }

    def __init__(
        self,
        sigma: float | None = None,
        growth: float | None = None,
        *,
        reference: float | None = None,
        mark: str | None = None,
    ) -> None:
        self._set_up((sigma,), growth, reference, mark)

    @property
    def sigma(self) -> Any:
        """The standard deviation along each axis."""
        return self._get("sigma")


class PowerLaw(Spread):
    """``(exponent - 1) / (pi * s) * (1 + r**2 / s)**-exponent`` at the distance ``r``, as in ETAS.

    Here ``s = scale * exp(growth * (mark - reference))``. A fit estimates what is left out.

    Args:
        scale: An area: the square of the distance at which the tail sets in.
        exponent: Above 1. The lower it is, the more children fall far away.
        growth: Left out, it is estimated if the events have one mark or the model uses one.
            With 0, or with no mark, the spread is the same for all parents.
        reference: The mark that `scale` is for: by default 0.
        mark: The name of the column, if the events have several.
    """

    __module__ = "hawkery.space"
    _kind = "power_law"
    _names = ("scale", "exponent")
    _title = "power law"
    _advice: ClassVar[Mapping[tuple[str, bool], str]] = {
        ("scale", True): _TOO_WIDE,
        ("exponent", False): "The tail is so heavy that most children would fall outside the "
        "region, so the branching means little. Fix it, at 1.5 say, or use a smoothed "
        "background.",
        (
            "exponent",
            True,
        ): "The spread has no heavy tail. Fix it, at 3 say, or use a Gaussian one.",
        ("growth", False): _GROWTH,
        ("growth", True): _GROWTH,
    }

    def __init__(
        self,
        scale: float | None = None,
        exponent: float | None = None,
        growth: float | None = None,
        *,
        reference: float | None = None,
        mark: str | None = None,
    ) -> None:
        self._set_up((scale, exponent), growth, reference, mark)
        self._may_scale = growth is None

    @property
    def scale(self) -> Any:
        """The square of the distance at which the tail sets in, at the reference mark."""
        return self._get("scale")

    @property
    def exponent(self) -> Any:
        """The exponent of the tail."""
        return self._get("exponent")

    def __reduce__(self) -> tuple[Any, ...]:
        return *super().__reduce__(), {"_may_scale": self._may_scale}
