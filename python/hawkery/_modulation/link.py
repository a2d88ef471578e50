"""Links, which let events inhibit."""

import math
from numbers import Real
from typing import Any, ClassVar

from .. import _core
from .._parts.context import FitContext
from .._parts.parts import Part
from ..errors import ParameterError


class Link(Part):
    """The base of functions that give the rate from the baseline plus the excitation."""

    _role = "link"
    _vanishes: ClassVar[bool] = True
    """Whether the rate is 0 where that sum is."""

    def _to_core(self) -> _core.Link:
        return _core.Link(self._kind, **self._settings())

    def _shown(self) -> Any:
        """What `Model.link` gives."""
        return self


class Relu(Link):
    """``max(0, x)``, which users give and get as ``"relu"``."""

    _kind = "relu"

    def _shown(self) -> str:
        return self._kind

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        return [("Link", "relu: the rate is clipped at 0, and negative branching inhibits")]

    def __repr__(self) -> str:
        return repr(self._kind)


class Softplus(Link):
    """The link ``scale * log(1 + exp(x / scale))``, a smooth version of ``max(0, x)``.

    The rate is never 0, so no held-out event is impossible. The branching may be negative, and
    so may a constant, piecewise or periodic baseline.

    Args:
        scale: A rate, in the model's unit. Well above it the link is the identity, and well
            below it the effects of events multiply.
    """

    __module__ = "hawkery"
    _kind = "softplus"
    _vanishes = False
    _scale: float

    def __init__(self, scale: float = 1.0) -> None:
        if not (isinstance(scale, Real) and 1e-300 < float(scale) < math.inf):
            raise ParameterError(f"scale is {scale!r}; it must be a finite rate above 0")
        self._scale = float(scale)

    @property
    def scale(self) -> float:
        """The rate around which the link bends."""
        return self._scale

    def _settings(self) -> dict[str, Any]:
        return {"scale": self._scale}

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        return [("Link", f"softplus with scale {self._scale:.6g}; negative branching inhibits")]


def as_link(link: Any) -> Link | None:
    """A link as users give it."""
    if link is None or isinstance(link, Link):
        return link
    if link is Softplus or (isinstance(link, str) and link == "softplus"):
        return Softplus()
    if isinstance(link, str) and link == "relu":
        return Relu()
    raise ParameterError(f"link is {repr(link)[:80]}; give 'relu' or hawkery.Softplus(scale)")
