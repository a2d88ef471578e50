"""Evenly spread delays."""

from typing import Any

from .. import _core
from .._parts.context import FitContext
from .base import Kernel


class Uniform(Kernel):
    """``f(t) = 1 / support`` on [0, support]. It has no parameter to estimate.

    `Stretched` by a lifetime, it is the kernel of a population that reproduces while it lives.
    """

    __module__ = "hawkery"
    _kind = "uniform"
    _title = "uniform"
    _names = ()

    def __init__(self, support: Any = 1.0) -> None:
        self._support = self._length(support, "support")
        self._set_up(None)

    @property
    def support(self) -> Any:
        """The longest delay."""
        return self._lengths.get("support", self._support)

    def _family(self) -> _core.Family:
        return _core.Family(self._kind, support=self._support)

    def _settings(self) -> dict[str, Any]:
        return {"support": self.support}

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        return [("Support", f"{self._support:.6g} {fit.unit or ''}".rstrip())]
