"""What comes after a history."""

import datetime as dt
import math
import os
import re
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._events.counts import Counts
from .._events.events import Events
from .._events.labels import Label
from .._parts.layout import Floats, as_numbers, frozen
from .._parts.parts import Immutable
from .._spec.baseline_alignment import extend_baseline
from .._spec.grid import Grid
from .._spec.horizon import extend_horizon
from .._spec.matching import matched
from .._spec.preparing import prepared_for
from .._spec.process import Process
from .._tables.frames import make_frame
from .._time.clock import Clock
from .._time.durations import is_duration
from ..errors import ParameterError
from . import places
from .explosion import warn_of_capping, warn_of_explosion
from .given import driver_events, require_states, with_states
from .simulation import (
    check_count,
    doubt_unit,
    optional_count,
    pick_seed,
    shared_clock,
)

__all__ = ["Forecast"]

Tally = NDArray[np.int64]


def _chances(q: Any) -> Floats:
    chances = as_numbers(q, "q")
    if not ((chances >= 0) & (chances <= 1)).all():
        raise ParameterError(f"q is {q!r}; it must be from 0 to 1")
    return chances


def _is_date(value: Any) -> bool:
    if isinstance(value, str):
        return re.match(r"\s*\d+[-/.]\d+[-/.]\d", value) is not None
    return isinstance(value, dt.date | np.datetime64)


def length_until(horizon: Any, clock: Clock, start: float) -> float:
    """A length of time, or the time from `start` to a date."""
    if _is_date(horizon):
        return clock.time(horizon, "horizon") - start
    return clock.duration(horizon, "horizon")


def check_draws(model: Process, draws: Any) -> tuple[Process, ...]:
    """Models with the types and the unit of `model`, or none for None."""
    if draws is None:
        return ()
    found = tuple(draws) if isinstance(draws, Sequence) else ()
    for draw in found or (draws,):
        is_model = isinstance(draw, Process) and len(found) > 1
        if not (is_model and (draw.type_names, draw.unit) == (model.type_names, model.unit)):
            raise ParameterError(
                "draws must be a list of two or more models, with the types and the unit of the "
                f"forecast's own; it has {repr(draw)[:80]}"
            )
    return found


class Forecast(Immutable):
    """The events to come in a window after a history, from `Fit.forecast` or `Model.forecast`.

    The first includes the error of the parameters, and the second takes them as known; see
    `uncertainty`. The paths are drawn when first needed. Where a method takes ``at``, it counts
    from the window's start to each of those times: numbers in the events' frame, dates, or
    lengths of time from the start, such as ``"2h"``.

    The arguments are those of `Model.forecast`. `draws` are other values of the model's
    parameters, as models, among which the paths are shared evenly.
    """

    __module__ = "hawkery"
    _draws: tuple[Process, ...] = ()
    _past_edges: Floats | None = None
    """If the history is of counts, the edges of its bins."""
    _is_blind = False
    _how_to_include = "fit.forecast includes it"

    def __init__(
        self,
        model: Process,
        events: Events,
        horizon: Any,
        *,
        sequence: Any = None,
        start: Any = None,
        n_paths: int = 1000,
        seed: Any = None,
        max_events: int | None = None,
        threads: int | None = None,
        draws: Sequence[Process] | None = None,
        drivers: Any = None,
        states: Any = None,
    ) -> None:
        draws = tuple(with_states(draw, states) for draw in check_draws(model, draws))
        model = with_states(model, states)
        given_model, model = model, prepared_for(model.without_blind_time(), events, scored=False)
        events, self._is_blind = events._for_fit(), given_model.blind_time is not None
        doubt_unit(model, events, start=start)
        aligned = matched(model, events)
        index = aligned._sequence_index(sequence)
        self._clock = shared_clock(model, aligned)
        if isinstance(aligned, Counts):
            self._past_edges = aligned._core.series[index].edges
        given = aligned._core.ends[index] if start is None else start
        self._start = self._clock.time(given, "start")
        self._horizon = length_until(horizon, self._clock, self._start)
        model = extend_baseline(model, self.start, self.end)
        self._model = model = extend_horizon(model, aligned, self._start + self._horizon)
        settings: dict[str, Any] = {
            "start": self._start,
            "n_paths": check_count(n_paths, "n_paths"),
            "seed": pick_seed(seed),
            "max_events": optional_count(max_events, "max_events"),
            "threads": optional_count(threads, "threads"),
        }
        self._n_paths: int = settings["n_paths"]
        if states is None:
            require_states(model, {index: self.end})
        name = [aligned.sequence_names[index]]
        coming = driver_events(model, drivers, self._clock, name, self._start, self.end)

        def ready(draw: Process) -> Process:
            draw = prepared_for(draw.without_blind_time(), aligned, scored=False)
            draw = extend_baseline(draw, self.start, self.end)
            return extend_horizon(draw, aligned, self.end)

        def core_of(model: Process) -> _core.Forecast:
            history, weights = aligned._recent(model, index, self.end)
            return _core.Forecast(
                model._core,
                history,
                self._horizon,
                sequence=index,
                weights=weights,
                drivers=coming,
                **settings,
            )

        self._draws = tuple(map(ready, draws))
        self._core = _core.Forecast.mixture([core_of(each) for each in self._draws or (model,)])
        more: dict[str, Any] = {"draws": draws} if draws else {}
        if drivers is not None or states is not None:
            more |= {"drivers": drivers, "states": states}
        self._remake = partial(
            type(self), given_model, aligned, horizon, sequence=sequence, **settings, **more
        )

    @property
    def uncertainty(self) -> bool:
        """Whether the error of the parameters is included. If not, they are taken as known."""
        return bool(self._draws)

    @property
    def n_draws(self) -> int:
        """The number of draws of the parameters that the paths come from; 0 if they are known."""
        return len(self._draws)

    @property
    def start(self) -> float:
        """The time after which events are counted, in the events' frame and the model's unit."""
        return self._start

    @property
    def end(self) -> float:
        """The time up to which they are counted."""
        return self._start + self._horizon

    @property
    def horizon(self) -> float:
        """The length of the window."""
        return self._horizon

    @property
    def unit(self) -> str | None:
        """The unit of `start`, `end`, `horizon` and the waits, if known."""
        return self._clock.unit

    def dates(self, times: Any = None) -> NDArray[np.datetime64]:
        """The dates of `start` and `end`, or of other `times` in their frame; in UTC if zoned."""
        return self._clock.dates([self.start, self.end] if times is None else times)

    @property
    def type_names(self) -> tuple[Label, ...]:
        """The labels of the types, in the order of every last axis."""
        return self._model.type_names

    @property
    def n_paths(self) -> int:
        """The number of sample paths."""
        return self._n_paths

    @cached_property
    def mean(self) -> Floats:
        """The expected count of each type: exact if `mean_error` is 0, else from the paths."""
        exact = self._exact_mean
        return frozen(self.counts.mean(axis=0) if exact is None else exact)

    @property
    def mean_error(self) -> Floats:
        """The Monte Carlo standard error of `mean`, or 0 where it has a closed form."""
        if self._exact_mean is not None:
            return np.zeros(len(self.type_names))
        if self.n_paths == 1:
            return np.full(len(self.type_names), np.nan)
        return np.array([self._error_of_mean(column) for column in self.counts.T])

    def mean_until(self, at: Any) -> Floats:
        """The expected count of each type up to each time, of shape (len(at), D)."""
        times = self._times(at)
        exact = None if self._exact_mean is None else self._core.exact_mean(times - self.start)
        if exact is not None:
            return exact.reshape(len(times), len(self.type_names))
        n_types = len(self.type_names)
        return self._tally(self.paths.types, n_types, times).T / self.n_paths

    def quantile(self, q: Any, *, at: Any = None, total: bool = False) -> Any:
        """The least counts that at least the share `q` of the paths do not exceed.

        The axes are those of `q`, then `at` if given, then the types unless `total` adds them.
        """
        chances = _chances(q)
        if at is None:
            counts = self.counts.sum(axis=-1) if total else self.counts
        elif total:
            counts = self._tally(self.paths.sequences, self.n_paths, self._times(at))
        else:
            counts = self._by_path_and_type(self._times(at)).swapaxes(1, 2)
        return np.quantile(counts, chances, axis=0, method="inverted_cdf")

    def by_bin(
        self,
        width: Any = None,
        *,
        level: float = 0.9,
        backend: Literal["pandas", "polars", "pyarrow"] | None = None,
    ) -> Any:
        """A data frame with a row for each bin to come and each type.

        The bins have `width`, or by default continue those of a history of `Counts`. The last ends
        with the forecast. The columns are ``time``, ``end``, ``mean``, ``median``, the bounds
        ``lower`` and ``upper`` of a central interval at `level`, and any ``date`` and ``type``.
        """
        from .each import tails
        from .forecast_bins import bin_columns

        return make_frame(bin_columns(self, width, tails(level)), backend, zone=self._clock.zone)

    @cached_property
    def p_none(self) -> float:
        """The exact chance that no event of any type comes in the window."""
        return self._core.p_none(self._horizon)

    def p_none_until(self, at: Any) -> Floats:
        """The exact chance that no event comes up to each time."""
        return np.array([self._core.p_none(time - self.start) for time in self._times(at)])

    def time_to_next(self, q: Any = 0.5) -> Any:
        """Exact quantiles of the wait from `start` to the next event; infinite past the horizon."""
        chances = _chances(q)
        waits = [self._core.time_to_next(chance) for chance in chances.ravel()]
        return np.reshape(waits, chances.shape) if chances.ndim else waits[0]

    @cached_property
    def paths(self) -> Events:
        """The sample paths, one sequence each, with their marks and without the history."""
        models, limit = self._draws or (self._model,), self._core.max_events
        warn_of_explosion(models, limit)
        core = self._core.paths()
        warn_of_capping(models, limit, int((np.diff(core.offsets) >= limit).sum()), self.n_paths)
        return Events._wrap(core, type_names=self.type_names, clock=self._clock)

    @cached_property
    def counts(self) -> Tally:
        """The count of each type in each path, of shape (n_paths, D)."""
        return frozen(self._by_path_and_type(np.array([self.end]))[..., 0])

    @property
    def capped(self) -> NDArray[np.bool_]:
        """Whether each path stopped at ``max_events``. Its window in `paths` then ends there."""
        return np.diff(self.paths._core.offsets) >= self._core.max_events

    @property
    def n_capped(self) -> int:
        """The number of paths that stopped at ``max_events``."""
        return int(self.capped.sum())

    def grid(self, cell: float | None = None, *, type: Any = None) -> Grid:
        """The expected count in each cell of the region, for a model with a spread.

        It is the mean over the paths of the integral of the intensity, and so far smoother than a
        histogram of their events. Its sum agrees with `mean` to within about `mean_error`.

        Args:
            cell: The side of a cell; in degrees if geographic. By default, a round number that
                makes a few thousand cells.
            type: The label of the one type to count. By default all are.
        """
        return places.grid(self, cell, type)

    def to_csep(
        self, path: str | os.PathLike[str], *, mark: str | None = None, depth: float = 10.0
    ) -> None:
        """Write the paths as the catalogues that pyCSEP's ``load_catalog_forecast`` reads.

        The model needs a geographic region and dated events. Times are in UTC if they have a zone.

        Args:
            path: The CSV file.
            mark: The mark that is the magnitude, if there are several.
            depth: The depth in km that every event is given, since the model has none.
        """
        places.write_csep(self, path, mark, depth)

    def __repr__(self) -> str:
        return f"<Forecast: {self._clock.show(self.start)} to {self._clock.show(self.end)}>"

    def __str__(self) -> str:
        from .forecast_summary import summary

        return summary(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._remake, ()

    @cached_property
    def _exact_mean(self) -> Floats | None:
        if self._draws:
            return None
        if self._horizon == math.inf:
            return self._core.final_mean()
        return self._core.exact_mean(np.array([self._horizon]))

    def _error_of_mean(self, values: NDArray[Any]) -> float:
        """The Monte Carlo standard error of the mean of one value for each path."""
        return self._core.mean_error(np.ascontiguousarray(values, np.float64))

    def _times(self, at: Any) -> Floats:
        values = [at] if np.ndim(at) == 0 else at
        if len(values) and all(map(is_duration, values)):
            times = self.start + np.array([self._clock.duration(value, "at") for value in values])
        else:
            times = np.asarray(self._clock.times(values, "at"), np.float64)
        # Dates, and sums that users form, may miss the window's bounds by rounding.
        slack = 4 * np.spacing(abs(self.start) + (self._horizon if self.end < math.inf else 0))
        outside = ~((times >= self.start - slack) & (times <= self.end + slack))
        if outside.any():
            show = self._clock.show
            raise ParameterError(
                f"at holds {show(times[outside][0])}, but the forecast runs from "
                f"{show(self.start)} to {show(self.end)}; give times within it"
            )
        return np.asarray(np.clip(times, self.start, self.end))

    def _tally(self, groups: NDArray[Any], n_groups: int, times: Floats) -> Tally:
        """The events of the paths in each group up to each time, of shape (n_groups, times)."""
        order, width = np.argsort(times), len(times) + 1
        cells = np.searchsorted(times[order], self.paths.times)
        cells += np.multiply(groups, width, dtype=np.int64)
        counts = np.bincount(cells, minlength=n_groups * width).reshape(n_groups, width)
        return np.asarray(counts.cumsum(axis=1)[:, np.argsort(order)], np.int64)

    def _by_path_and_type(self, times: Floats) -> Tally:
        n_types = len(self.type_names)
        groups = self.paths.sequences * n_types + self.paths.types
        counts = self._tally(groups, self.n_paths * n_types, times)
        return counts.reshape(self.n_paths, n_types, len(times))
