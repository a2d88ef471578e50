"""Mixtures of base functions whose shapes are learned from the data."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._events.counts import Counts
from .._events.events import Events
from .._parts.context import FitContext
from .._parts.layout import Floats, Layout, Per, Slot, as_numbers, frozen
from ..errors import ParameterError
from .base import Kernel, check_sharing
from .sum_exponential import check_weights

DEFAULT_BINS = 50
MOST_CHOSEN = 8
"""The most bases that ``n_bases="auto"`` tries."""


@dataclass(frozen=True)
class Curves(Slot):
    """A parameter with a last axis of nodes, after one of terms."""

    terms: int = 1

    @property
    def tail(self) -> tuple[int, ...]:
        return (self.terms, self.width // self.terms)

    def pick(self, values: NDArray[Any]) -> NDArray[Any]:
        return values.reshape(-1, *self.tail)


class Basis(Kernel):
    """``f(t) = sum(weights * g(t))``, over a few base functions ``g`` that all pairs share.

    Each is a density on [0, support] that joins its heights at `grid` by straight lines. With
    ``a = branching * weights``, and time in units of the support, a fit maximises
    ``log_likelihood - smoothness * (sum(integral(g'**2)) + sum(a**2))``, where each ``g`` and
    its ``a`` are scaled against each other to make that penalty least. It also takes off
    ``ridge * sum((a - mean)**2)``, which large networks need. Each base has one mean for the
    types' effects on themselves, and one for those on others.

    Args:
        support: The longest delay: a number in the events' unit, or a length such as ``"2h"``.
        n_bases: The number of base functions, or ``"auto"``. It is 1, unless arrays say otherwise.
        bins: The number of straight pieces: 50, or as many as the clock has steps in the support.
        smoothness: The strength of the penalty, or ``"auto"`` to choose it by held-out likelihood.
            That is the default, unless `bases` are given: then there is no penalty.
        ridge: Likewise. By default it is chosen if the smoothness is, and otherwise 0.
        spacing: ``"linear"``, or ``"log"`` for bins whose widths grow by a constant factor.
        shortest: The width of the first bin of a log grid. By default it comes from the data.
        bases: Fixed base functions, in any scale: a list of functions of an array of delays, or
            heights of shape (n_bases, bins + 1).
        weights: The share of each base function, summing to 1. They are estimated if left out.
        per: Which edges share the base functions.
        weights_per: Which edges share the weights. By default each pair has its own.
    """

    __module__ = "hawkery"
    _kind = "basis"
    _title = "basis"
    _names = ("bases",)

    def __init__(
        self,
        support: Any,
        *,
        n_bases: int | Literal["auto"] | None = None,
        bins: int | None = None,
        smoothness: float | Literal["auto"] | None = None,
        ridge: float | Literal["auto"] | None = None,
        spacing: Literal["linear", "log"] = "linear",
        shortest: Any = None,
        bases: Any = None,
        weights: Any = None,
        per: Per | None = None,
        weights_per: Per | None = None,
    ) -> None:
        if not isinstance(spacing, str) or spacing not in ("linear", "log"):
            raise ParameterError(f"spacing is {spacing!r}; it must be 'linear' or 'log'")
        if shortest is not None and spacing != "log":
            raise ParameterError("shortest is for a log grid; leave it out, or give spacing='log'")
        if spacing == "log" and shortest is None and bases is not None:
            raise ParameterError("bases on a log grid need shortest, the width of the first bin")
        self._support, self._spacing = self._length(support, "support"), spacing
        self._shortest = None if shortest is None else self._length(shortest, "shortest")
        self._bins = None if bins is None else _whole(bins, "bins", _core.MOST_BINS)
        self._smoothness = _strength(smoothness, "smoothness")
        self._ridge = _strength(ridge, "ridge")
        self._give(weights=weights)
        values = {name: np.atleast_1d(value) for name, value in self._values.items()}
        self._values = values = values | ({} if bases is None else {"bases": self._read(bases)})
        if not self._lengths:
            self._grid()
        counts = {name: value.shape[-1 - (name == "bases")] for name, value in values.items()}
        if n_bases is None:
            n_bases = next(iter(counts.values()), 1)
        self._n_bases: Any = (
            "auto" if _is_auto(n_bases) else _whole(n_bases, "n_bases", _core.MOST_TERMS, True)
        )
        for name, count in counts.items():
            if count != n_bases:
                raise ParameterError(
                    f"{name} holds values for {count} base functions, but n_bases is {n_bases!r}; "
                    "make them agree"
                )
        given = {name: [(name, values[name])] if name in values else [] for name in _BOTH}
        if weights_per is None and np.ndim(values.get("weights", 0)) != 2:
            weights_per = "pair"
        self._per = check_sharing("per", per, given["bases"], tail=2)
        self._weights_per = check_sharing("weights_per", weights_per, given["weights"], tail=1)
        if "weights" in values:
            check_weights(values["weights"].reshape(-1, self._terms))

    @property
    def support(self) -> Any:
        """The longest delay."""
        return self._lengths.get("support", self._support)

    @property
    def n_bases(self) -> Any:
        """The number of base functions. After a fit, it is the one that was chosen."""
        return self._n_bases

    @property
    def bins(self) -> int:
        """The number of straight pieces of each base function."""
        return self._bins or DEFAULT_BINS

    @property
    def smoothness(self) -> Any:
        """The strength of the penalty. After a fit, it is the one that was chosen."""
        return self._smoothness

    @property
    def ridge(self) -> Any:
        """The strength of the further ridge. After a fit, it is the one that was chosen."""
        return self._ridge

    @property
    def spacing(self) -> str:
        """``"linear"`` or ``"log"``."""
        return self._spacing

    @property
    def shortest(self) -> Any:
        """The width of the first bin of a log grid, once it is known."""
        return self._lengths.get("shortest", self._shortest)

    @property
    def grid(self) -> Floats:
        """The ends of the bins, from 0 to the support."""
        if self._spacing == "log" and self._shortest is None:
            raise ParameterError("shortest is not set; give it, or use a fitted model's kernel")
        self._check_lengths()
        return frozen(self._grid()[1])

    @property
    def bases(self) -> Any:
        """The density of each base function at `grid`, on the last two axes."""
        return self._get("bases")

    @property
    def weights(self) -> Any:
        """The share of each base function, on the last axis."""
        return self._get("weights")

    @property
    def weights_per(self) -> Per:
        """Which edges share the weights."""
        return self._weights_per

    @property
    def _terms(self) -> int:
        return MOST_CHOSEN if self._n_bases == "auto" else int(self._n_bases)

    def _grid(self) -> tuple[_core.Family, Floats]:
        return _core.basis_family(self._support, self.bins, self._shortest)

    def _read(self, bases: Any) -> Floats:
        """Given base functions as densities at the nodes. Heights settle the number of bins."""
        bases = [bases] if callable(bases) else bases
        if isinstance(bases, list | tuple) and bases and all(map(callable, bases)):
            bases = [function(self.grid) for function in bases]
            bases = [np.full(self.bins + 1, base) if np.ndim(base) == 0 else base for base in bases]
            self._bins = self.bins
        heights = np.atleast_2d(as_numbers(bases, "bases"))
        self._bins = self._bins or max(heights.shape[-1] - 1, 1)
        if heights.shape[-1] != self._bins + 1:
            raise ParameterError(
                f"bases has {heights.shape[-1]} heights on its last axis, but {self._bins} bins "
                f"have {self._bins + 1} ends; give one height for each"
            )
        is_given = np.asarray(~np.isnan(heights).all(axis=-1))
        if (bad := ~(np.isfinite(heights) & (heights >= 0)) & is_given[..., None]).any():
            raise ParameterError(
                f"bases holds {heights[bad][0]:g}, but heights must be finite and not negative; "
                "a base function that is all NaN is learned"
            )
        masses = (heights[..., 1:] + heights[..., :-1]) @ np.diff(self.grid) / 2
        if (masses == 0).any():
            raise ParameterError("a base function is 0 at every node; leave it out, or add bins")
        return frozen(heights / np.where(abs(masses - 1) < 1e-12, 1.0, masses)[..., None])

    def _has_open_bases(self) -> bool:
        return bool(np.isnan(self._values.get("bases", np.nan)).any())

    def _is_learned(self) -> bool:
        # A fitted kernel has nothing left to learn, and keeps its strengths only as a record.
        is_penalised = self._smoothness is not None or self._ridge is not None
        return self._has_open_bases() or (is_penalised and self._layout is None)

    def _for_events(self, events: Events) -> Self:
        if isinstance(events, Counts) and self._is_learned():
            _core.require("fitting or scoring counts", ["a Basis that is to be learned"])
        step, bins, shortest = events.resolution, self._bins, self._shortest
        if bins is None:
            steps = self._support / step * (1 + 1e-9) if step else DEFAULT_BINS
            bins = max(int(min(steps, DEFAULT_BINS)), 1)
        if self._spacing == "log" and shortest is None:
            gaps = _gaps(events)
            short = float(np.quantile(gaps, 0.01)) if len(gaps) else self._support
            shortest = min(max(short, step or 0.0, 1e-12 * self._support), self._support / bins)
        return self._replaced(_bins=bins, _shortest=shortest)

    def _family(self) -> _core.Family:
        return self._grid()[0]

    def _slots(self) -> list[Slot]:
        terms, width = self._terms, self._terms * (self.bins + 1)
        # The core holds the one weight of a single term once.
        weights_per = self._weights_per if terms > 1 else "all"
        return [
            Curves("bases", "kernel", self._per, range(width), width, terms),
            Slot("weights", "weight", weights_per, range(terms), terms),
        ]

    def _settings(self) -> dict[str, Any]:
        return {
            "support": self.support,
            "n_bases": self._n_bases,
            "bins": self._bins,
            "smoothness": self._smoothness,
            "ridge": self._ridge,
            "spacing": self._spacing,
            "shortest": self.shortest,
            "per": self._per,
            "weights_per": self._weights_per,
        }

    def _to_core(self, layout: Layout) -> _core.Kernel:
        return _core.Kernel(
            self._family(),
            self._per,
            self._flat("kernel", layout),
            terms=self._terms,
            weights_per=self._weights_per,
            weights=self._flat("weight", layout) if self._terms > 1 else None,
        )

    def _value_on(self, slot: Slot, child: Any, parent: Any) -> Floats:
        if slot.name == "weights" and self._terms == 1:
            return np.ones(1)
        return super()._value_on(slot, child, parent)

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        unit = f" {fit.unit}" if fit.unit else ""
        spacing = "log-spaced" if self._spacing == "log" else "equal"
        each = "" if self._per == "all" else f" for each {self._per}"
        grid = f"on {self.bins:,} {spacing} bins up to {self._support:.6g}{unit}"
        facts = [("Base functions", f"{self._terms}{each}, {grid}")]
        if self._per == "all":
            halves = ", ".join(f"{half:.4g}" for half in self._medians(fit.core)[0])
            facts.append(("Half-lives" if self._terms > 1 else "Half-life", halves + unit))
        return facts


_BOTH = ("bases", "weights")
_SLICES, _SLICE = 16, 2**16


def _gaps(events: Events) -> Floats:
    """The gaps above 0 within sequences: of all the events, or of slices of a large store."""
    count, length = len(events.times), _SLICE
    is_whole = isinstance(events._core, _core.Events) or count <= _SLICES * length
    firsts = np.linspace(0, count - length, _SLICES, dtype=int)
    parts = [slice(None)] if is_whole else [slice(first, first + length) for first in firsts]
    gaps = np.concatenate(
        [np.diff(events.times[k])[np.diff(events.sequences[k]) == 0] for k in parts]
    )
    return np.asarray(gaps[gaps > 0])


def _is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def _whole(value: Any, name: str, most: int, or_auto: bool = False) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
        rule = f"a whole number from 1 to {most:,}" + ", or 'auto'" * or_auto
        raise ParameterError(f"{name} is {value!r}; it must be {rule}")
    return int(value)


def _strength(value: Any, name: str) -> float | str | None:
    if value is None or _is_auto(value):
        return None if value is None else "auto"
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= 1e30:
        raise ParameterError(f"{name} is {value!r}; it must be from 0 to 1e30, or 'auto'")
    return float(value)
