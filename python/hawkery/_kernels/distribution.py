"""Delays from any SciPy continuous distribution."""

from dataclasses import astuple
from typing import Any, Self

import numpy as np

from .. import _core
from .._events.events import Events
from .._events.labels import listing
from .._parts.layout import Floats, Per
from .._parts.parts import brief
from ..errors import ParameterError
from .base import Kernel, as_setting, check_range, check_sharing
from .scipy import Formulas


class Distribution(Kernel):
    """Delays from a SciPy continuous distribution on the positive line.

    A frozen one, such as ``weibull_min(0.7, scale=2)``, is fixed. Of an unfrozen one, such as
    ``weibull_min``, the shapes and the scale are estimated, unless they are given by name. Each
    is an attribute. A parameter that moves an end of the support must be given.

    Args:
        distribution: The distribution, from `scipy.stats` or a subclass of ``rv_continuous``.
        per: Which edges share the parameters.
        loc: The shift of an unfrozen distribution. It is a setting, 0 by default.
        parameters: Shapes and ``scale`` to fix, under SciPy's names. An infinite shape is a
            setting.
    """

    __module__ = "hawkery"
    _kind = "distribution"

    def __init__(self, distribution: Any, *, per: Per | None = None, **parameters: Any) -> None:
        family = getattr(distribution, "dist", distribution)
        if not any(base.__name__ == "rv_continuous" for base in type(family).__mro__):
            raise ParameterError(
                f"distribution is {repr(distribution)[:80]}; give a continuous one from "
                "scipy.stats, such as weibull_min or weibull_min(0.7, scale=2)"
            )
        names = Formulas(family, 0.0).names
        if family is not distribution:
            if parameters:
                raise ParameterError(
                    f"the distribution is frozen, so {listing(parameters)} cannot be given too"
                )
            order = (*names[:-1], "loc", "scale")
            parameters = {"scale": 1.0, **dict(zip(order, distribution.args, strict=False))}
            parameters |= distribution.kwds
        loc = as_setting(parameters.pop("loc", 0.0), "loc")
        self._title = str(family.name)
        if unknown := [name for name in parameters if name not in names]:
            raise ParameterError(
                f"{self._title} has no parameter {listing(unknown)}; it has {listing(names)}"
            )
        self._give(**parameters)
        shapes = {name: value for name, value in self._values.items() if name != "scale"}
        infinite = {k: float(v) for k, v in shapes.items() if v.ndim == 0 and np.isinf(v)}
        self._values = {k: v for k, v in self._values.items() if k not in infinite}
        self._formulas = Formulas(family, loc, **infinite)
        self._names = names = self._formulas.names
        self._per = check_sharing("per", per, self._values.items())
        for name, value in self._values.items():
            check_range(name, value, 0.0 if name == "scale" else -np.inf)
        if len(self._values) == len(names):
            self._check_support([self._values[name] for name in names])

    @property
    def distribution(self) -> Any:
        """The unfrozen SciPy distribution."""
        return self._formulas.distribution

    @property
    def loc(self) -> float:
        """The shift."""
        return self._formulas.loc

    def __getattr__(self, name: str) -> Any:
        if "_formulas" in vars(self) and name in self._formulas.infinite:
            return self._formulas.infinite[name]
        if name not in vars(self).get("_names", ()):
            raise AttributeError(f"this Distribution has no attribute {name!r}")
        return self._get(name)

    def __repr__(self) -> str:
        shown = {name: self._get(name) for name in self._names if name in self._values}
        shown |= self._formulas.infinite
        shown |= {"loc": self.loc} if self.loc else {}
        shown |= {"per": self._per} if self._per != "all" else {}
        return (
            f"Distribution({self._title}{''.join(f', {k}={brief(v)}' for k, v in shown.items())})"
        )

    def _check_support(self, values: list[Any]) -> None:
        low = np.asarray(self._formulas.call("support", values)[0])
        if (np.isnan(low) & ~np.isnan(sum(values))).any():
            shown = ", ".join(f"{k}={brief(v)}" for k, v in zip(self._names, values, strict=True))
            raise ParameterError(f"{shown} is out of range for {self._title}; see SciPy's manual")
        if (low < 0).any():
            raise ParameterError(
                f"{self._title} allows delays down to {np.nanmin(low):g}, but a child cannot "
                "precede its parent; choose a distribution on the positive line"
            )

    def _for_events(self, events: Events) -> Self:
        axes = self._formulas.axes(self._values)
        self._check_support([self._values.get(axis.name, axis.start) for axis in axes])
        for axis in axes:
            if axis.search is None and np.isnan(self._values.get(axis.name, np.nan)).any():
                raise ParameterError(
                    f"{axis.name} of {self._title} cannot be estimated, as it moves an end of the "
                    "support or is a whole number, and the likelihood jumps with it; give it, as "
                    f"in Distribution({self._title}, {axis.name}=...), and compare a few values"
                )
        return self

    def _family(self) -> _core.Family:
        axes = [astuple(axis) for axis in self._formulas.axes(self._values)]
        return _core.tabulated_family(self._title, axes, self._formulas)

    def _terms_at(self, function: str, values: Floats, t: Floats) -> Floats:
        return np.asarray(self._formulas.call(function, values, t))

    def _settings(self) -> dict[str, Any]:
        settings = {"distribution": self.distribution, "loc": self.loc, "per": self._per}
        return settings | self._formulas.infinite

    def _compared(self) -> dict[str, Any]:
        given = self.distribution
        return super()._compared() | {"distribution": self._scipy_name() or given}

    def _scipy_name(self) -> str | None:
        """The name under which `scipy.stats` has this very distribution."""
        given, known = self.distribution, _named(self._title)
        same = type(known) is type(given) and (known.a, known.b) == (given.a, given.b)
        return self._title if same else None

    def _saved_settings(self) -> dict[str, Any]:
        if self._scipy_name() is None:
            raise ParameterError(
                f"the distribution {self._title!r} is not one of scipy.stats' own, so JSON cannot "
                "name it; pickle the model instead"
            )
        return self._settings() | {"distribution": self._title}

    @classmethod
    def _from_saved_settings(cls, settings: dict[str, Any]) -> Self:
        name = settings["distribution"]
        if (distribution := _named(name)) is None:
            raise ParameterError(f"scipy.stats has no continuous distribution called {name!r}")
        return cls(**settings | {"distribution": distribution})


def _named(name: str) -> Any:
    try:
        from scipy import stats
    except ImportError:
        raise ParameterError(f"the kernel {name!r} needs SciPy; pip install scipy") from None
    found = vars(stats).get(name)
    return found if isinstance(found, stats.rv_continuous) else None
