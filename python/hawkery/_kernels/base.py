"""What every kernel shares."""

import datetime as dt
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np

from .. import _core
from .._parts.layout import SHARINGS, Floats, Layout, Per, Slot, as_numbers
from .._parts.parts import Part
from .._time.clock import Clock
from ..errors import ParameterError


class Kernel(Part):
    """The density of the delay from a parent to its child. Use one of its subclasses."""

    __module__ = "hawkery"
    _role = "kernel"
    _title: str
    """The name in summaries."""
    _names: tuple[str, ...]
    """The family's parameters, in its order."""
    _per: Per = "all"
    _extends = False
    """Whether the horizon grows to cover the times that a model is used on."""
    _lengths: Mapping[str, Any] = {}
    """The settings that were given as lengths of time, such as ``"7d"``, until they have a unit."""
    _unit: str | None = None
    """That of the model that this kernel is part of."""

    def _family(self) -> _core.Family:
        return _core.Family(self._kind)

    def _is_learned(self) -> bool:
        """Whether a fit learns its shape, or penalises it."""
        return False

    def _restricted_as(self) -> tuple[str, ...]:
        return ("a Basis that is to be learned",) if self._is_learned() else ()

    def _set_up(self, per: str | None, **values: Any) -> None:
        """For constructors: check and keep the family's parameters."""
        self._give(**values)
        self._per = check_sharing("per", per, self._values.items())
        for name, lower in zip(self._names, self._family().lower, strict=True):
            check_range(name, self._values.get(name), lower)

    def _length(self, value: Any, name: str) -> float:
        """For constructors: a setting to keep in ``_<name>``, which may be a length of time."""
        is_text = isinstance(value, str) and any(map(str.isdigit, value)) and value[-1].isalpha()
        if not (is_text or isinstance(value, dt.timedelta | np.timedelta64)):
            return as_setting(value, name)
        self._lengths = {**self._lengths, name: value}
        return Clock("s").duration(value, name)

    def _in_frame(self, clock: Clock) -> Self:
        """This kernel with its lengths of time in the unit of `clock`."""
        if self._unit and clock.unit and self._unit != clock.unit:
            raise ParameterError(
                f"the kernel comes from a model in {self._unit!r}, but is now used in "
                f"{clock.unit!r}; give unit={self._unit!r}, or make a kernel of converted values"
            )
        numbers = {
            f"_{name}": clock.duration(length, name) for name, length in self._lengths.items()
        }
        return self._replaced(**numbers, _lengths={}, _unit=clock.unit)

    def _check_lengths(self) -> None:
        for name, value in self._lengths.items():
            raise ParameterError(
                f"{name} is {value!r}, which is no number until the kernel has a unit; give a "
                "number, or use a model's kernel"
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return *super().__reduce__(), {"_unit": self._unit}

    @property
    def per(self) -> Per:
        """Which edges share the parameters: ``"all"``, those of a ``"child"``, or no ``"pair"``."""
        return self._per

    def pdf(self, t: Any, *, child: Any = None, parent: Any = None, mark: Any = None) -> Any:
        """The density at the delays `t`, in their shape.

        Give the labels `child` and `parent`, and the parent's `mark`, where they matter.
        """
        stretch = self._stretch_at(mark)
        return self._evaluate("pdf", _delays(t) / stretch, child, parent) / stretch

    def cdf(self, t: Any, *, child: Any = None, parent: Any = None, mark: Any = None) -> Any:
        """The chance of a delay of at most `t`; see `pdf`."""
        return self._evaluate("cdf", _delays(t) / self._stretch_at(mark), child, parent)

    def _stretch_at(self, mark: Any) -> Any:
        """The factor by which a parent's mark multiplies delays."""
        return 1.0

    def _extended(self, longest: float) -> "Kernel":
        """This kernel for delays of up to `longest`: itself, or its shape with a later horizon."""
        return self

    def _slots(self) -> list[Slot]:
        width = len(self._names)
        return [Slot(name, "kernel", self._per, k, width) for k, name in enumerate(self._names)]

    def _settings(self) -> dict[str, Any]:
        return {"per": self._per}

    def _to_core(self, layout: Layout) -> _core.Kernel:
        return _core.Kernel(self._family(), self._per, self._flat("kernel", layout))

    def _evaluate(self, function: str, t: Floats, child: Any, parent: Any) -> Any:
        self._check_lengths()
        rows: dict[str, Floats] = {"kernel": np.empty(0), "weight": np.ones(1)}
        slots = self._slots()
        rows |= {slot.source: np.empty(slot.width) for slot in slots}
        for slot in slots:
            slot.pick(rows[slot.source])[0] = self._value_on(slot, child, parent)
        terms = self._terms_at(function, rows["kernel"], np.ravel(t))
        return (rows["weight"] @ terms.reshape(len(rows["weight"]), -1)).reshape(np.shape(t))[()]

    def _terms_at(self, function: str, values: Floats, t: Floats) -> Floats:
        """The ``"pdf"`` or ``"cdf"`` of each term in turn, at one group's values."""
        return self._family().evaluate(function, values, t)

    def _value_on(self, slot: Slot, child: Any, parent: Any) -> Floats:
        """The one value that a parameter has on the edges from `parent` to `child`."""
        values = self._values.get(slot.name, np.array(np.nan))
        layout = self._layout
        if layout is None:
            layout = Layout(self._types() or (0,))
            values = layout.spread(values, slot)
        chosen = np.ones(len(values), bool)
        codes = layout.pairs if slot.per == "pair" else (np.arange(len(values)),)
        if len(values) > 1 or self._layout is not None:
            for label, code in zip(
                (child, parent)[: SHARINGS.index(slot.per)], codes, strict=False
            ):
                chosen &= True if label is None else code == layout.index(label)
        values = values[chosen]
        if not len(values):
            raise ParameterError(f"the mask has no edge from parent {parent!r} to child {child!r}")
        if np.isnan(values).any():
            raise ParameterError(f"{slot.name} is not set; give it, or use a fitted model's kernel")
        if (values != values[0]).any():
            needed = "child" if slot.per == "child" else "child and parent"
            raise ParameterError(
                f"{slot.name} differs from one {slot.per} to another; give {needed}"
            )
        value: Floats = values[0]
        return value

    def _medians(self, core: _core.Model) -> Floats:
        """The median delay of each term of each group: for an exponential, the half-life."""
        kernel = core.kernel
        medians = kernel.family.evaluate("quantile", core.values("kernel"), np.array([0.5]))
        return medians.reshape(-1, kernel.terms)


def _delays(t: Any) -> Floats:
    try:
        if np.asarray(t).dtype.kind not in "cmM":
            return np.asarray(t, np.float64)
    except (TypeError, ValueError):
        pass
    raise ParameterError(f"t is {repr(t)[:80]}; it must hold numbers, in the model's unit")


def check_sharing(
    option: str, per: Any, values: Iterable[tuple[str, Floats]], *, tail: int = 0
) -> Per:
    """`per`, or if that is None the sharing that the shapes of the values imply."""
    shapes = {name: value.shape[: value.ndim - tail] for name, value in values}
    if per is None:
        per = SHARINGS[min(2, max(map(len, shapes.values()), default=0))]
    if not isinstance(per, str) or per not in SHARINGS:
        raise ParameterError(f"{option} is {per!r}; it must be 'all', 'child' or 'pair'")
    axes = SHARINGS.index(per)
    for name, shape in shapes.items():
        if shape and (shape != shape[:1] * axes or 0 in shape):
            wanted = ("one value", "one value, or shape (D,)", "one value, or shape (D, D)")[axes]
            raise ParameterError(
                f"{name} has shape {shape}{' before its last axis' * tail}, but {option}={per!r} "
                f"takes {wanted}; change its shape or {option}"
            )
    return SHARINGS[axes]


def check_range(name: str, values: Floats | None, lower: float, remedy: str = "") -> None:
    """Refuse values that are infinite or not above `lower`. NaN passes."""
    if values is not None and (bad := (values <= lower) | np.isinf(values)).any():
        rule = "finite" if lower == -np.inf else f"finite and above {lower:g}"
        raise ParameterError(f"{name} is {values[bad].flat[0]:g}, but must be {rule}{remedy}")


def as_setting(value: Any, name: str) -> float:
    """One number that is never estimated."""
    if value != value if isinstance(value, float) else as_numbers(value, name).ndim:
        raise ParameterError(f"{name} is {value!r}; it is a setting, and must be one number")
    return float(value)
