"""Gamma delays."""

from collections.abc import Mapping
from typing import Any, ClassVar

from .._parts.layout import Per
from .base import Kernel


class Gamma(Kernel):
    """``f(t) = t**(shape - 1) * exp(-t / scale) / (gamma(shape) * scale**shape)``.

    Parameters that are left out are estimated. `per` says which edges share them.
    """

    __module__ = "hawkery"
    _kind = "gamma"
    _title = "Gamma"
    _names = ("shape", "scale")
    _advice: ClassVar[Mapping[tuple[str, bool], str]] = {
        ("shape", False): "The delays spread over many decades; try PowerLaw or LogNormal.",
        ("shape", True): "The kernel is a spike on one delay; fix shape, or try Exponential.",
        ("scale", True): "The tail is heavier than a Gamma's; try PowerLaw or LogNormal.",
    }

    def __init__(self, shape: Any = None, scale: Any = None, *, per: Per | None = None) -> None:
        self._set_up(per, shape=shape, scale=scale)

    @property
    def shape(self) -> Any:
        """Below 1 the density falls from infinity, and above 1 it rises from 0."""
        return self._get("shape")

    @property
    def scale(self) -> Any:
        """The mean delay over `shape`."""
        return self._get("scale")
