"""A model's values, and what follows from them alone."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._core import Model as CoreModel
from .._events.events import Events
from .._events.labels import Label
from .._events.region import Region
from .._parts.layout import Floats, Layout, frozen
from .._parts.parts import Constant, Immutable
from .._time.clock import Clock
from ..errors import ParameterError
from .blind_time import seen
from .blueprint import Blueprint
from .capabilities import require

AnyProcess = TypeVar("AnyProcess", bound="Process")


class Process(Immutable):
    """A `Model` without its operations, which is all that the code of those operations needs."""

    _blueprint: Blueprint
    _core: CoreModel

    @property
    def baseline(self) -> Any:
        """The rates, of shape (D,), or the baseline that varies in time."""
        baseline = self._blueprint.baseline
        return baseline._get("baseline") if isinstance(baseline, Constant) else baseline

    @cached_property
    def branching(self) -> Floats:
        """The expected children of one parent at the reference mark, indexed [child, parent]."""
        return np.asarray(self._layout.shaped(self._blueprint.branching, "pair", 0.0))

    @property
    def branching_sparse(self) -> Any:
        """`branching` as a SciPy CSR array that stores the model's edges. It needs SciPy."""
        return self._layout.sparse(self._blueprint.branching)

    @property
    def kernel(self) -> Any:
        """The density of the delay."""
        return self._blueprint.kernel

    @property
    def productivity(self) -> Any:
        """The function of a parent's mark, or None."""
        return self._blueprint.productivity

    @property
    def mark_law(self) -> Any:
        """The distribution of the marks, or None."""
        return self._blueprint.mark_law

    @property
    def link(self) -> Any:
        """``"relu"``, a `Softplus`, or None."""
        return self._blueprint.link._shown() if self._blueprint.link else None

    @property
    def modulation(self) -> Any:
        """The factor on the whole rate, a tuple of several, or None."""
        return self._blueprint.modulation._shown() if self._blueprint.modulation else None

    @cached_property
    def amplitudes(self) -> Floats:
        """The branching of each term of the kernel, indexed [child, parent, term].

        They sum to `branching`. Under a link, the terms of one edge may differ in sign.
        """
        by_edge = self._core.amplitudes().reshape(-1, self._core.kernel.terms)
        return np.asarray(self._layout.shaped(by_edge, "pair", 0.0))

    @property
    def drivers(self) -> tuple[Label, ...]:
        """The labels of the types that excite others, but are given and not scored."""
        return self._blueprint.drivers._labels() if self._blueprint.drivers else ()

    @property
    def spread(self) -> Any:
        """The density of a child's place around its parent's, or None."""
        return self._blueprint.spread

    @property
    def background(self) -> Any:
        """The distribution of the places of events with no parent, or None."""
        return self._blueprint.background

    @property
    def region(self) -> Region | None:
        """The region that the baseline is for, if the model has a spread and was given one."""
        return self._blueprint.region._region if self._blueprint.region else None

    @property
    def type_names(self) -> tuple[Label, ...]:
        """The labels of the types."""
        return self._layout.names

    @property
    def n_types(self) -> int:
        """The number of types."""
        return self._layout.n_types

    @property
    def unit(self) -> str | None:
        """The unit of time of the parameters and of all results, if known."""
        return self._clock.unit

    @property
    def origin(self) -> np.datetime64 | None:
        """The date of time 0, if there is one; in UTC if there is a `timezone`."""
        return None if self._clock.origin is None else self._clock.dates([0.0])[0]

    @property
    def timezone(self) -> str | None:
        """The zone in which dates are shown, if there is one."""
        return self._clock.zone

    @property
    def mean_branching(self) -> Floats:
        """`branching` averaged over the mark law; NaN if marks matter and there is no law."""
        return np.asarray(self._layout.shaped(self._mean_edges(), "pair", 0.0))

    @cached_property
    def spectral_radius(self) -> float:
        """That of `mean_branching`. Below 1, every cascade dies out.

        Under a link or a modulation it is an upper bound: that of the positive terms alone, each
        times its child's largest factor. Below 1 is then sufficient for stability, not necessary.
        """
        if self._is_additive():
            radius = self._layout.core.spectral_radius(self._blueprint.branching)
        else:
            radius = self._core.radius_bound()
        most = self._mean_productivity() if radius else 0.0
        if (
            self._is_additive()
            and 0 < most < math.inf
            and (self._mean_productivities() != most).any()
        ):
            return self._layout.core.spectral_radius(self._mean_edges())
        return radius * most

    @cached_property
    def stationary_rates(self) -> Floats:
        """The long-run rate of each type. An unstable model has none, and this is an error."""
        require("stationary rates", self._blueprint, self._blueprint.template())
        rates = None
        if self.spectral_radius < 1:
            rates = self._layout.core.stationary_rates(
                self._mean_edges(), self._core.values("baseline")
            )
        if rates is None:
            raise ParameterError(
                f"the spectral radius is {self.spectral_radius:.4g}, so the rates grow without "
                "limit; stationary rates need a radius below 1"
            )
        return frozen(rates)

    @property
    def blind_time(self) -> float | None:
        """The time after each event in which smaller ones are missed, or None.

        With one, likelihoods, intensities and residuals are of the events that are seen.
        Simulations and forecasts are of all events.
        """
        part = self._blueprint.blind_time
        return None if part is None else float(part.length)

    def without_blind_time(self) -> Self:
        """The model of the true events, seen or not."""
        if self._blueprint.blind_time is None:
            return self
        return self._wrap(replace(self._blueprint, blind_time=None))

    # What follows is for the rest of the package.

    @classmethod
    def _wrap(cls, blueprint: Blueprint, core: CoreModel | None = None) -> Self:
        """The model of a complete blueprint, or of a `core` that completes its template."""
        model = object.__new__(cls)
        model._adopt(blueprint, core)
        return model

    def _adopt(self, blueprint: Blueprint, core: CoreModel | None = None) -> None:
        self._core = core or blueprint.template().complete()
        self._blueprint = blueprint.filled(self._core)

    @property
    def _layout(self) -> Layout:
        return self._blueprint.layout

    @property
    def _clock(self) -> Clock:
        return self._blueprint.clock

    def _is_additive(self) -> bool:
        """Whether the rate is the plain sum of baseline and excitation."""
        return self._blueprint.link is None and self._blueprint.modulation is None

    def _seen(self, events: Events, seed: int) -> NDArray[np.bool_]:
        """Whether each of the true `events` is seen under the blind time, which there must be."""
        law = self.mark_law
        return seen(events, self.blind_time or 0.0, law.columns[0], law.step, seed)

    def _is_unlabelled(self) -> bool:
        return self.type_names == tuple(range(self.n_types))

    def _mean_productivity(self) -> float:
        """The greatest, where it differs by the parent's type."""
        return float(self._mean_productivities().max())

    def _mean_productivities(self) -> Floats:
        """One for all types of parent, or one for each."""
        productivity, law = self._blueprint.productivity, self._blueprint.mark_law
        if productivity is None or law is None:
            return np.array([1.0 if productivity is None else math.nan])
        return np.array([law._mean(own) for own in productivity._by_parent()])

    def _is_driver(self, types: NDArray[Any]) -> NDArray[np.bool_]:
        """Whether each of these codes is a driver's."""
        drivers = self._blueprint.drivers
        return drivers._among(types) if drivers else np.zeros(len(types), np.bool_)

    def _mean_edges(self) -> Floats:
        values = self._blueprint.branching
        means = self._mean_productivities()
        means = means[self._layout.pairs[1]] if len(means) > 1 else means
        return values * np.where(values == 0, 0.0, means)
