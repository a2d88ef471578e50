"""Omori's law with no last delay."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from .._parts.layout import Per
from ..errors import ParameterError
from .power_law import PowerLaw


class Omori(PowerLaw):
    """A `PowerLaw` that goes on past its horizon, at the same height: the kernel of ETAS.

    The horizon only says which children ``branching`` counts. Scoring, forecasting and simulating
    to an end extend it as far as they need, so any positive exponent will do.
    """

    __module__ = "hawkery.etas"
    _kind = "omori"
    _title = "modified Omori"
    _extends = True
    _advice: ClassVar[Mapping[tuple[str, bool], str]] = {
        ("exponent", False): "The aftershocks show no decay; look for a trend or for gaps in the "
        "catalogue, or fix p.",
        ("exponent", True): "The decay is exponential, and not a power law; fix p or c.",
        ("scale", False): "The times cannot show where the decay begins; fix c.",
        ("scale", True): "The aftershocks show no decay; look for a trend, or fix c.",
    }

    def __init__(
        self,
        exponent: Any = None,
        scale: Any = None,
        *,
        horizon: float = math.inf,
        per: Per | None = None,
    ) -> None:
        super().__init__(exponent, scale, horizon=horizon, per=per)
        if self._per != "all":
            raise ParameterError("Omori takes one exponent and one scale; use PowerLaw for more")

    def _restricted_as(self) -> tuple[str, ...]:
        return ("an Omori kernel",)

    def _extended(self, longest: float) -> "Omori":
        if not longest > self._horizon:
            return self
        if longest == math.inf and self.exponent <= 1:
            raise ParameterError(
                f"p is {self.exponent:.6g}, and at 1 or less each event has infinitely many "
                "children in an endless window; give a finite end"
            )
        return Omori(self.exponent, self.scale, horizon=longest)
