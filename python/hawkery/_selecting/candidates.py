"""The changes to try, from the cheapest and likeliest to the costliest."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._events.counts import Counts
from .._events.events import Events
from .._parts.layout import Floats
from .._time.clock import NANOSECONDS
from .coarse_clock import gaps
from .cycles import strongest_period
from .holding_out import has_places
from .recipe import BASELINE_ASPECTS, Call, Recipe, call
from .trials import Trial

_TERMS = (2, 3, 4, 6, 8, 12)
_MANY_TYPES = 8
_RIDGE = 0.1
"""Under softplus, an edge whose child never follows its parent would run to minus infinity."""
_EVENTS_FOR_A_VALUE = 100
"""With more events than this for each amplitude, no penalty is tried."""
_CALENDAR = {"day": (6, 24, 96), "week": (7, 42, 168), "year": (4, 12)}
_NAMES = {
    "day": "the daily cycle",
    "week": "the weekly cycle",
    "year": "the yearly cycle",
    "cycle": "the cycle",
    "trend": "the trend",
    "productivity": "the marks",
    "modulation": "the last event",
    "kernel": "excitation",
}
"""The aspects that may be dropped again, in that order."""


@dataclass(frozen=True)
class Change:
    """Other choices for some aspects, and the words for them."""

    words: str
    choices: Mapping[str, Any]


@dataclass(frozen=True)
class Ladder:
    """Changes to try in turn, until `patience` in a row have failed."""

    changes: Sequence[Change]
    patience: int = 1


class Candidates:
    """What could suit some events. `step` is that of their clock, if it is coarse."""

    def __init__(
        self, events: Events, training: Events, step: float | None, interpretable: bool
    ) -> None:
        self._training, self._step, self._interpretable = training, step, interpretable
        self._longest = float(np.max(events._core.ends - events._core.starts))
        self._in_space, self._are_counts = has_places(events), isinstance(events, Counts)
        self._is_endless = math.isinf(self._longest)
        self._baselines = [] if self._is_endless else list(self._baseline_ladders(events))

    def first(self) -> Change:
        """The simplest model that the events allow."""
        places = {"spread": call("space.Gaussian"), "background": call("space.Uniform")}
        places = places if self._in_space else {}
        if self._is_endless:
            cascades = {"kernel": call("Exponential"), "baseline": 0}
            return Change("exponential kernel", cascades | places)
        return Change("constant rates", places)

    def ladders(self, best: "Best") -> Iterator[Ladder]:
        """Each is made when it is asked for, from the best model until then."""
        # A baseline that is left out would pass for slow excitation, so baselines come first.
        yield from self._baselines
        if self._in_space:
            yield Ladder([Change("smoothed background", {"background": call("space.Smoothed")})])
        yield Ladder([Change("exponential kernel", {"kernel": call("Exponential")})])
        yield from self._baselines
        yield from self._removals(best, BASELINE_ASPECTS)
        if self._in_space and best.recipe.get("kernel"):
            yield Ladder([Change("power-law spread", {"spread": call("space.PowerLaw", growth=0)})])
        yield self._more_terms(best.recipe)
        if best.recipe.get("kernel"):
            yield from self._marks(best)
            yield self._shapes(best.recipe)
            yield from self._penalties(best.trial)
        if not (self._step or self._in_space or self._are_counts):
            shape = self._learned_shape(best.recipe)
            if not self._interpretable:
                yield from self._state_and_inhibition(best)
            yield shape
        yield from self._removals(best, list(_NAMES))

    def _baseline_ladders(self, events: Events) -> Iterator[Ladder]:
        def ladder(aspect: str, words: str, counts: Sequence[int], make: Any) -> Ladder:
            usable = [n for n in counts if 5 * n * events.n_types <= len(self._training)]
            return Ladder([Change(f"{words}, {n} bins", {aspect: make(n)}) for n in usable], 2)

        shortest, known = self._step or 0.0, []
        if isinstance(events, Counts):
            shortest = float(np.max(events.bin_ends - events.bin_starts))
        for name, counts in _CALENDAR.items() if events.unit else ():
            is_year = name == "year"
            period = NANOSECONDS["day" if is_year else name] / events._clock._step
            period *= 365.25 if is_year else 1
            if 3 * period <= np.max(events.end) - np.min(events.start):
                known.append(period)
                usable = [n for n in counts if period / n >= 0.999 * shortest]
                words = _NAMES[name].removeprefix("the ")
                yield ladder(name, words, usable, lambda n, at=name: call("Periodic", at, n))
        period = strongest_period(events, 12 * shortest) or 0.0
        if period and not any(_divides(period, other) for other in known):
            counts = tuple(n for n in (6, 24, 96) if period / n >= 2 * shortest)
            words = f"cycle of {period:g}"
            yield ladder("cycle", words, counts, lambda n: call("Periodic", period, n))
        yield ladder("trend", "trend", (2, 4, 8, 16), lambda n: call("Piecewise", n, extend=True))

    def _more_terms(self, recipe: Recipe) -> Ladder:
        changes = [
            Change(f"{n} time scales", {"kernel": call("SumExponential", terms=n)})
            for n in _TERMS
            if n > _terms(recipe)
        ]
        return Ladder(changes if recipe.get("kernel") else [])

    def _marks(self, best: "Best") -> Iterator[Ladder]:
        for name in self._training.marks:
            values = self._training._scored_mark(name)
            if values.min() == values.max():
                continue
            typical = float(f"{np.median(values):.3g}")
            forms = {"exponential": call("productivity.Exponential", reference=typical, mark=name)}
            if self._training._mark_range(name)[0] >= 0:
                forms["power"] = call("productivity.Power", mark=name)
            changes = [
                Change(f"{k} of mark {name!r}", {"productivity": v}) for k, v in forms.items()
            ]
            yield Ladder(changes, len(changes))
            if self._in_space:
                spread = call(best.recipe.get("spread").name, reference=typical, mark=name)
                yield Ladder([Change(f"spread by mark {name!r}", {"spread": spread})])

    def _shapes(self, recipe: Recipe) -> Ladder:
        kernels = {"power-law kernel": call("PowerLaw")}
        if _terms(recipe) <= 2 and self._training.n_types > 1:
            kernels["a decay for each child"] = call("Exponential", per="child")
        # A kernel that peaks after 0 would fit the shape that a coarse clock gives to short delays.
        if _terms(recipe) <= 3 and not self._step:
            kernels |= {"gamma kernel": call("Gamma"), "log-normal kernel": call("LogNormal")}
        return Ladder([Change(k, {"kernel": v}) for k, v in kernels.items()], len(kernels))

    def _penalties(self, best: Trial) -> Iterator[Ladder]:
        is_scarce = len(self._training) < _EVENTS_FOR_A_VALUE * best.fit.n_parameters
        if self._training.n_types >= _MANY_TYPES and is_scarce:
            yield Ladder([Change("penalty on edges", {"l1": "auto"})])

    def _state_and_inhibition(self, best: "Best") -> Iterator[Ladder]:
        """Both cost far more for each pass, so their decays are given."""
        spans = gaps(self._training)
        if not len(spans := spans[spans > 0]):
            return
        # The decays of a fit that cannot inhibit say little of the time scales of one that can.
        slowest, fastest = 0.1 / spans.mean(), 1 / np.quantile(spans, 0.05)
        terms = int(np.clip(math.log(fastest / slowest) / math.log(6), 3, 6))
        bank, model = _bank(np.geomspace(slowest, fastest, terms)), best.trial.fit.model
        is_shared = _terms(best.recipe) and model.kernel.per == "all"
        kernel = _bank(model._core.values("kernel")) if is_shared else bank
        state = {"modulation": call("LastEvent"), "kernel": best.recipe.get("kernel") and kernel}
        yield Ladder([Change("the last event", state)])
        if self._is_endless:
            return
        duration = np.sum(self._training.end - self._training.start)
        rate = len(self._training) / self._training.n_types / duration
        choices = {
            "link": call("Softplus", float(f"{rate:.2g}")),
            "kernel": bank,
            "l2": _RIDGE,
            **dict.fromkeys(("l1", "prior", "modulation")),
        }
        yield Ladder([Change("inhibition", choices)])

    def _learned_shape(self, recipe: Recipe) -> Ladder:
        spans = gaps(self._training)
        support = min(self._longest / 2, 200 * float(spans.mean())) if len(spans) else 0.0
        if _terms(recipe) < 2 or not support > 0:
            return Ladder([])
        kernel = call("Basis", float(f"{support:.2g}"), n_bases=_terms(recipe), spacing="log")
        choices = {"kernel": kernel, **dict.fromkeys(("link", "l2", "modulation"))}
        return Ladder([Change("learned kernel shape", choices)])

    def _removals(self, best: "Best", aspects: Sequence[str]) -> Iterator[Ladder]:
        """A part that was kept may have stood in for one that came later."""
        for aspect in aspects:
            if best.recipe.get(aspect) and not (aspect == "kernel" and self._is_endless):
                yield Ladder([Change(f"without {_NAMES[aspect]}", {aspect: None})])


@dataclass
class Best:
    """The best trial so far."""

    trial: Trial

    @property
    def recipe(self) -> Recipe:
        return self.trial.recipe


def _bank(decays: Floats) -> Call:
    return call("SumExponential", tuple(sorted({float(f"{decay:.3g}") for decay in decays})))


def _terms(recipe: Recipe) -> int:
    """The exponentials in its kernel, or 0 if it has another or none."""
    kernel = recipe.get("kernel")
    if kernel is None or kernel.name not in ("Exponential", "SumExponential"):
        return 0
    return len(kernel.arguments[0]) if kernel.arguments else dict(kernel.keywords).get("terms", 1)


def _divides(period: float, other: float) -> bool:
    """Whether `period` is `other`, or one of its first overtones."""
    return any(abs(multiple * period / other - 1) < 0.01 for multiple in (1, 2, 3, 4))
