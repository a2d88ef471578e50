"""Pareto delays."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

from .. import _core
from .._parts.context import FitContext
from .._parts.layout import Per
from .base import Kernel


class Pareto(Kernel):
    """``f(t) = shape * cutoff**shape / t**(shape + 1)`` for ``t >= cutoff``, and 0 before.

    `shape` is estimated if it is left out, and `per` says which edges share it. `cutoff` is a
    setting; if it is left out, a fit takes the smallest positive gap between events.
    """

    __module__ = "hawkery"
    _kind = "pareto"
    _title = "Pareto"
    _names = ("shape",)
    _advice: ClassVar[Mapping[tuple[str, bool], str]] = {
        (
            "shape",
            False,
        ): "The tail is too heavy to have a sum; raise cutoff, or try PowerLaw with a horizon.",
        (
            "shape",
            True,
        ): "The kernel is a spike at the cutoff; give a smaller cutoff, or try PowerLaw.",
    }

    def __init__(self, shape: Any = None, cutoff: Any = None, *, per: Per | None = None) -> None:
        self._cutoff = None if cutoff is None else self._length(cutoff, "cutoff")
        self._set_up(per, shape=shape)

    @property
    def shape(self) -> Any:
        """The index of the tail: the smaller, the heavier."""
        return self._get("shape")

    @property
    def cutoff(self) -> Any:
        """The shortest delay."""
        return self._lengths.get("cutoff", self._cutoff)

    def _family(self) -> _core.Family:
        return _core.Family(self._kind, cutoff=self._cutoff)

    def _settings(self) -> dict[str, Any]:
        return {"cutoff": self.cutoff, "per": self._per}

    def _after_fit(self, core: _core.Model) -> Self:
        return self._replaced(_cutoff=dict(core.kernel.family.settings)["cutoff"])

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        return [("Cutoff", f"{self._cutoff:.6g} {fit.unit or ''}".rstrip())]
