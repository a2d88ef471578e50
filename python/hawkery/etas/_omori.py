"""Omori's law with no last delay."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

from .._kernels import PowerLaw
from .._model.layout import Per, frozen
from ..errors import ParameterError

if TYPE_CHECKING:
    from .._model.model import Model


class Omori(PowerLaw):
    """A `PowerLaw` that goes on past its horizon, at the same height: the kernel of ETAS.

    The horizon only says which children ``branching`` counts. Scoring, forecasting and simulating
    to an end extend it as far as they need, so any positive exponent will do.
    """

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

    def _extended(self, model: "Model", longest: float) -> "Model":
        if not longest > self._horizon:
            return model
        if longest == math.inf and self.exponent <= 1:
            raise ParameterError(
                f"p is {self.exponent:.6g}, and at 1 or less each event has infinitely many "
                "children in an endless window; give a finite end"
            )
        kernel = Omori(self.exponent, self.scale, horizon=longest)
        branching = frozen(model._blueprint.branching * (self.pdf(0.0) / kernel.pdf(0.0)))
        return model._wrap(replace(model._blueprint, kernel=kernel, branching=branching))
