"""Log-normal delays."""

from collections.abc import Mapping
from typing import Any, ClassVar

from .._parts.layout import Per
from .base import Kernel


class LogNormal(Kernel):
    """``f(t) = exp(-(log(t) - mu)**2 / (2 * sigma**2)) / (t * sigma * sqrt(2 * pi))``.

    Parameters that are left out are estimated. `per` says which edges share them.
    """

    __module__ = "hawkery"
    _kind = "log_normal"
    _title = "log-normal"
    _names = ("mu", "sigma")
    _advice: ClassVar[Mapping[tuple[str, bool], str]] = {
        ("mu", True): "Most of the kernel lies beyond the data; try PowerLaw with a horizon.",
        ("sigma", False): "The kernel is a spike on one delay; fix sigma, or try Exponential.",
        ("sigma", True): "The tail is as heavy as a power law's; try PowerLaw with a horizon.",
    }

    def __init__(self, mu: Any = None, sigma: Any = None, *, per: Per | None = None) -> None:
        self._set_up(per, mu=mu, sigma=sigma)

    @property
    def mu(self) -> Any:
        """The mean of the logarithm of the delay."""
        return self._get("mu")

    @property
    def sigma(self) -> Any:
        """The standard deviation of the logarithm of the delay."""
        return self._get("sigma")
