"""Exponential delays."""

from collections.abc import Mapping
from typing import Any, ClassVar

from .._parts.layout import Per
from .base import Kernel


class Exponential(Kernel):
    """``f(t) = decay * exp(-decay * t)``.

    Parameters that are left out are estimated. `per` says which edges share them.
    """

    __module__ = "hawkery"
    _kind = "exponential"
    _title = "exponential"
    _names = ("decay",)
    _advice: ClassVar[Mapping[tuple[str, bool], str]] = {
        (
            "decay",
            False,
        ): "Excitation this slow acts as a trend; try a baseline that varies in time.",
        ("decay", True): "The delays are shorter than the clock can show; use finer times.",
    }

    def __init__(self, decay: Any = None, *, per: Per | None = None) -> None:
        self._set_up(per, decay=decay)

    @property
    def decay(self) -> Any:
        """The rate at which excitation fades: the reciprocal of the mean delay."""
        return self._get("decay")
