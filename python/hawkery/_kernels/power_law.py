"""Power-law delays."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from .. import _core
from .._parts.context import FitContext
from .._parts.layout import Per
from .base import Kernel, check_range


class PowerLaw(Kernel):
    """``f(t)`` proportional to ``(1 + t / scale)**-exponent`` on [0, horizon]: Omori's law.

    Parameters that are left out are estimated. `per` says which edges share them.
    With no `horizon` the exponent must be above 1; with one, any positive exponent will do.
    """

    __module__ = "hawkery"
    _kind = "power_law"
    _title = "power-law"
    _names = ("exponent", "scale")
    _advice: ClassVar[Mapping[tuple[str, bool], str]] = {
        ("exponent", False): "The tail is too heavy to have a sum. Give a finite horizon, as in "
        "PowerLaw(horizon=...), which allows exponents below 1, or a shorter one.",
        ("exponent", True): "A power law this steep is an exponential; use Exponential.",
        ("scale", False): "The times cannot show where the kernel flattens; fix scale at about "
        "the step of the clock, or use Pareto.",
        (
            "scale",
            True,
        ): "The kernel is nearly flat; try Exponential, or a baseline that varies in time.",
    }

    def __init__(
        self,
        exponent: Any = None,
        scale: Any = None,
        *,
        horizon: Any = math.inf,
        per: Per | None = None,
    ) -> None:
        self._horizon = math.inf if horizon is None else self._length(horizon, "horizon")
        if self._horizon == math.inf:
            self._give(exponent=exponent)
            remedy = "; a finite horizon allows any positive exponent"
            check_range("exponent", self._values.get("exponent"), 1.0, remedy)
        self._set_up(per, exponent=exponent, scale=scale)

    @property
    def exponent(self) -> Any:
        """The power at which the tail falls."""
        return self._get("exponent")

    @property
    def scale(self) -> Any:
        """The delay at which the flat start turns into the tail."""
        return self._get("scale")

    @property
    def horizon(self) -> Any:
        """The longest delay."""
        return self._lengths.get("horizon", self._horizon)

    def _family(self) -> _core.Family:
        return _core.Family(self._kind, horizon=self._horizon)

    def _settings(self) -> dict[str, Any]:
        return {"horizon": self.horizon, "per": self._per}

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        if self._horizon == math.inf:
            return []
        return [("Horizon", f"{self._horizon:.6g} {fit.unit or ''}".rstrip())]
