"""Time-rescaled residuals."""

from functools import cached_property
from typing import Any

import numpy as np

from .. import _core
from .._events.building import check_seed
from .._events.events import Events
from .._events.labels import Label
from .._events.remarks import count
from .._parts.layout import Floats, frozen
from .._parts.parts import Immutable
from .._spec.grid import NEEDS_PLACES, Grid
from .._spec.preparing import loaded_for, prepared_for
from .._spec.process import Process
from ..errors import DataError, ParameterError
from .spatial_residuals import Places
from .statistics import UNTESTED, Test, kolmogorov_smirnov, least_of, ljung_box, uniforms

__all__ = ["Residuals"]


class Residuals(Immutable):
    """Gaps between events on the scale of their type's compensator, from `Model.residuals`.

    Under the right model they are independent and exponential with mean 1. The unfinished gap at
    the end of one sequence is carried into the next, which keeps that true of short sequences.

    The p-values here suppose exact times and a model that was not fitted to these events. Fitting
    makes them too high and a coarse clock too low; `Fit.check` and `Model.check` allow for both.
    """

    __module__ = "hawkery"
    _places: Places | None = None

    def __init__(self, model: Process, events: Events) -> None:
        model = prepared_for(model, events)
        aligned = loaded_for(model, events)
        each, censored = _core.Checker(model._core, aligned._core).residuals()
        if not np.isfinite(censored).all():
            raise DataError(
                "the model expects infinitely many events in the window; give the events a "
                "finite end, or the model a zero baseline"
            )
        self._by_event, self._censored = frozen(each), frozen(censored)
        self._types, self._type_names = aligned.types, model.type_names
        if model.spread is not None:
            self._places = Places(model, aligned, ~np.isnan(each))

    @property
    def type_names(self) -> tuple[Label, ...]:
        """The labels of the model's types, in the order of `gaps`."""
        return self._type_names

    @cached_property
    def gaps(self) -> tuple[Floats, ...]:
        """For each type, the gap before each of its scored events, by sequence and then time."""
        scored = ~np.isnan(self._by_event)
        gaps, n_types = self._by_event[scored], len(self._type_names)
        if n_types == 1:
            return (frozen(gaps),)
        types = self._types[scored].astype(np.min_scalar_type(n_types))
        cuts = np.bincount(types, minlength=n_types).cumsum()[:-1]
        return tuple(np.split(frozen(gaps[np.argsort(types, kind="stable")]), cuts))

    @property
    def by_event(self) -> Floats:
        """The same gaps in the order of the events, with NaN for history and given roots."""
        return self._by_event

    @property
    def censored(self) -> Floats:
        """For each type, the unfinished gap after its last event."""
        return self._censored

    @property
    def expected(self) -> Floats:
        """The number of events of each type that the model expects: all its compensators."""
        return np.asarray(self._censored + np.array([gaps.sum() for gaps in self.gaps]))

    @cached_property
    def ks(self) -> Test:
        """The Kolmogorov-Smirnov test of the gaps of all types together."""
        return kolmogorov_smirnov(self._sorted)

    @cached_property
    def ks_by_type(self) -> tuple[Test, ...]:
        """The same test of each type alone."""
        if len(self.gaps) == 1:
            return (self.ks,)
        return tuple(kolmogorov_smirnov(np.sort(gaps)) for gaps in self.gaps)

    @cached_property
    def independence(self) -> Test:
        """The Ljung-Box test, at 10 lags, of the gaps made uniform, one type after another."""
        return ljung_box(self._uniforms)

    def grid(self, cell: float | None = None, *, type: Any = None) -> Grid:
        """The observed and expected counts in each cell of the region, under a model with a spread.

        Args:
            cell: The side of a cell; in degrees if geographic. By default, a round number that
                suits the events.
            type: The label of the one type to count. By default all are.
        """
        return self._in_space().grid(cell, type)

    def distances(self, *, seed: int = 0) -> Floats:
        """How far each child fell from its parent, on a scale that a right spread makes uniform.

        The parents are those of `Parents.sample`. Each value is the chance that a child in the
        region and in the same direction would be nearer. It is NaN for events with no parent.
        """
        return self._in_space().distances(check_seed(seed))

    def _in_space(self) -> Places:
        if self._places is None:
            raise ParameterError(f"a residual in space {NEEDS_PLACES}")
        return self._places

    def __len__(self) -> int:
        """The number of gaps."""
        return sum(map(len, self.gaps))

    def __repr__(self) -> str:
        return (
            f"<Residuals: {count(len(self), 'gap')}; Kolmogorov-Smirnov p = {self.ks.p_value:.2g}; "
            f"independence p = {self.independence.p_value:.2g}>"
        )

    @cached_property
    def _uniforms(self) -> Floats:
        return uniforms(np.concatenate(self.gaps))

    @cached_property
    def _worst(self) -> tuple[int, Test]:
        """The type furthest from the model for its size, and a test that allows for the choice."""
        tests = self.ks_by_type
        scaled = np.sqrt([len(gaps) for gaps in self.gaps]) * [test.statistic for test in tests]
        if not (n_tested := int(np.isfinite(scaled).sum())):
            return 0, UNTESTED
        code = int(np.nanargmax(scaled))
        p_value = least_of(tests[code].p_value, n_tested)
        return code, Test(statistic=float(scaled[code]), p_value=p_value)

    @cached_property
    def _sorted(self) -> Floats:
        return np.sort(np.concatenate(self.gaps))
