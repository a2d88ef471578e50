"""Mixtures of exponential delays."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from .. import _core
from .._parts.layout import Layout, Per, Slot
from ..errors import ParameterError
from .base import Kernel, check_range, check_sharing


class SumExponential(Kernel):
    """``f(t) = sum(weights * decays * exp(-decays * t))``, over a last axis of `terms`.

    Args:
        decays: The rate of each term. They are estimated if left out.
        weights: The share of each term, summing to 1. They are estimated if left out. Under a
            link, some may be negative.
        terms: The number of terms: 2, unless the arrays say otherwise.
        per: Which edges share the decays.
        weights_per: Which edges share the weights. By default each pair has its own.
    """

    __module__ = "hawkery"
    _kind = "sum_exponential"
    _title = "sum-of-exponentials"
    _names = ("decays",)
    _advice: ClassVar[Mapping[tuple[str, bool], str]] = {
        ("decays", False): "A term this slow acts as a trend; use fewer terms, "
        "or a baseline that varies in time.",
        ("decays", True): "A term is faster than the clock can show; use fewer terms.",
    }

    def __init__(
        self,
        decays: Any = None,
        weights: Any = None,
        *,
        terms: int | None = None,
        per: Per | None = None,
        weights_per: Per | None = None,
    ) -> None:
        self._give(decays=decays, weights=weights)
        self._values = values = {k: np.atleast_1d(v) for k, v in self._values.items()}
        if terms is None:
            terms = next((value.shape[-1] for value in values.values()), 2)
        if not isinstance(terms, int | np.integer) or not 1 <= terms <= _core.MOST_TERMS:
            raise ParameterError(
                f"terms is {terms!r}; it must be a whole number from 1 to {_core.MOST_TERMS}"
            )
        self._terms = int(terms)
        for name, value in values.items():
            if value.shape[-1] != terms:
                raise ParameterError(
                    f"{name} has {value.shape[-1]} on its last axis, but there are {terms} terms; "
                    "give one for each"
                )
        given = {name: [(name, values[name])] if name in values else [] for name in _BOTH}
        if weights_per is None and np.ndim(values.get("weights", 0)) != 2:
            weights_per = "pair"
        self._per = check_sharing("per", per, given["decays"], tail=1)
        self._weights_per = check_sharing("weights_per", weights_per, given["weights"], tail=1)
        check_range("decays", values.get("decays"), 0.0)
        if "weights" in values:
            check_weights(values["weights"].reshape(-1, terms))

    @property
    def decays(self) -> Any:
        """The rate of each term, on the last axis."""
        return self._get("decays")

    @property
    def weights(self) -> Any:
        """The share of each term, on the last axis."""
        return self._get("weights")

    @property
    def terms(self) -> int:
        """The number of terms."""
        return self._terms

    @property
    def weights_per(self) -> Per:
        """Which edges share the weights."""
        return self._weights_per

    def _slots(self) -> list[Slot]:
        terms = range(self._terms)
        # The core holds the one weight of a single term once.
        weights_per = self._weights_per if self._terms > 1 else "all"
        return [
            Slot("decays", "kernel", self._per, terms, self._terms),
            Slot("weights", "weight", weights_per, terms, self._terms),
        ]

    def _settings(self) -> dict[str, Any]:
        return {"terms": self._terms, "per": self._per, "weights_per": self._weights_per}

    def _to_core(self, layout: Layout) -> _core.Kernel:
        return _core.Kernel(
            self._family(),
            self._per,
            self._flat("kernel", layout),
            terms=self._terms,
            weights_per=self._weights_per,
            weights=self._flat("weight", layout) if self._terms > 1 else None,
        )


_BOTH = ("decays", "weights")


def check_weights(rows: Any) -> None:
    """Refuse rows that neither sum to 1 nor are all NaN. A model with no link checks the signs."""
    rows = rows[~np.isnan(rows).all(axis=1)]
    good = np.abs(rows.sum(axis=1) - 1) <= 1e-9 * np.abs(rows).sum(axis=1).clip(max=1e300)
    if not good.all():
        raise ParameterError(
            f"weights has {rows[good.argmin()].tolist()}, but a mixture's weights must "
            "sum to 1, or all be NaN to be estimated"
        )
