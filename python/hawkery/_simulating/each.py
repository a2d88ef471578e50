"""One forecast for each sequence."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._events.counts import Counts
from .._events.events import Events, check_events
from .._limits import ensure_memory
from .._spec.baseline_alignment import extend_baseline
from .._spec.horizon import longest_delay, with_longest_delay
from .._spec.preparing import loaded_for, prepared_for
from .._spec.process import Process
from .._tables.frames import label_array
from ..errors import DataError, ParameterError
from .each_counts import EachOfCounts
from .explosion import warn_of_capping, warn_of_explosion
from .given import driver_events, require_states, with_states
from .simulation import check_count, doubt_unit, optional_count, pick_seed, shared_clock


def tails(level: Any) -> tuple[float, float]:
    """The chances at the ends of a central interval."""
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise ParameterError(f"level is {level!r}; it must be between 0 and 1, such as 0.9")
    return round((1 - float(level)) / 2, 15), round((1 + float(level)) / 2, 15)


class EachForecast:
    """The counts to come in every sequence, under one model or among draws of one."""

    def __init__(
        self,
        models: Sequence[Process],
        events: Events,
        horizon: Any,
        *,
        n_paths: Any = 1000,
        seed: Any = None,
        max_events: Any = None,
        threads: Any = None,
        drivers: Any = None,
        states: Any = None,
    ) -> None:
        check_events(events)
        models = [with_states(model, states) for model in models]
        doubt_unit(models[0], events, horizon=horizon)
        self.events = loaded_for(models[0], events)
        length = shared_clock(models[0], self.events).duration(horizon, "horizon")
        if not length > 0:
            raise ParameterError(f"horizon is {horizon!r}; it must be a positive length of time")
        ends = self.events._core.ends
        if ends.max() == math.inf:
            label = self.events.sequence_names[int(ends.argmax())]
            raise DataError(
                f"the window of sequence {label!r} has no end, so nothing comes after it; cut the "
                "sequences first, as with events.since_first('1h')"
            )
        longest = longest_delay(self.events) + length

        def ready(model: Process) -> Process:
            model = prepared_for(model.without_blind_time(), self.events, scored=False)
            return with_longest_delay(extend_baseline(model, ends, ends + length), longest)

        self.models = [ready(model) for model in models]
        if states is None:
            require_states(self.models[0], dict(enumerate(ends + length)))
        clock, names = shared_clock(models[0], self.events), self.events.sequence_names
        self.n_paths = check_count(n_paths, "n_paths")
        self.limit = optional_count(max_events, "max_events")
        self.core = _core.Totals(
            [model._core for model in self.models],
            self.events._core,
            length,
            n_paths=self.n_paths,
            max_events=self.limit,
            seed=pick_seed(seed),
            threads=optional_count(threads, "threads"),
            drivers=driver_events(
                models[0], drivers, clock, names, float(ends.min()), ends + length
            ),
        )
        warn_of_explosion(self.models, self.limit)

    def counts(self, sequences: Sequence[int]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The count in each path of the sequences at these places, and how many were capped."""
        what = f"keeping {self.n_paths:,} paths for each of {len(sequences):,} sequences"
        ensure_memory(32.0 * self.n_paths * len(sequences), what, "lower n_paths")
        flat, limit = self.core.counts(sequences)
        counts = flat.reshape(len(sequences), self.n_paths)
        capped = np.count_nonzero(counts >= limit, axis=1)
        warn_of_capping(self.models, limit, int(capped.sum()), counts.size)
        return counts, capped


def forecast_columns(
    models: Sequence[Process], events: Events, horizon: Any, level: Any, **settings: Any
) -> dict[str, Any]:
    """The columns of `Model.forecast_each`."""
    low, high = tails(level)
    if isinstance(events, Counts):
        return EachOfCounts(models, events, horizon, **settings).columns(low, high)
    each = EachForecast(models, events, horizon, **settings)
    figures = each.core.figures([low, 0.5, high]).reshape(events.n_sequences, -1).T
    mean, mean_error, p_none, is_exact, capped, *quantiles = figures
    warn_of_capping(each.models, each.limit, int(capped.sum()), each.n_paths * len(mean))
    observed = each.events._totals()[0]
    lower, median, upper = (observed + row.astype(np.int64) for row in quantiles)
    return {
        "sequence": label_array(events.sequence_names),
        "observed": observed,
        "mean": observed + mean,
        "mean_error": mean_error,
        "lower": lower,
        "median": median,
        "upper": upper,
        "p_none": p_none,
        "exact": is_exact > 0,
        "n_capped": capped.astype(np.int64),
    }
