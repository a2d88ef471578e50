"""From what users pass to `Model.simulate` to simulated events with their family trees."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._events.building import check_seed
from .._events.events import Events
from .._events.labels import Label
from .._events.windows import by_label, read_bound
from .._parts.layout import Floats, frozen
from .._spec.baseline_alignment import extend_baseline, for_simulation, known_sequences
from .._spec.horizon import extend_horizon, with_longest_delay
from .._spec.preparing import loaded_for, prepared_for
from .._spec.process import Process
from .._time.clock import Clock
from .._time.durations import is_duration
from ..errors import HawkeryWarning, ParameterError, warn
from .given import driver_events, with_states

# A stationary start warns when more than this share of the delays outlast its burn-in.
MOST_UNCOVERED = 0.05


class Lineage(Mapping[str, NDArray[Any]]):
    """The parents, and the generations and delays, which are found from them on first use."""

    NAMES = ("parents", "generations", "delays")

    def __init__(self, times: Floats, parents: NDArray[np.int64]) -> None:
        self._times, self._known = times, {"parents": frozen(parents)}

    def __getitem__(self, name: str) -> NDArray[Any]:
        parents = self._known["parents"]
        if name == "generations" and name not in self._known:
            self._known[name] = frozen(_core.generations(parents))
        if name == "delays" and name not in self._known:
            delays = self._times - self._times[parents]
            delays[parents < 0] = np.nan
            self._known[name] = frozen(delays)
        return self._known[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.NAMES)

    def __len__(self) -> int:
        return len(self.NAMES)


def pick_seed(seed: Any) -> int:
    """The seed given, one drawn from a NumPy generator, or a fresh one for None."""
    if seed is None:
        return int.from_bytes(os.urandom(8))
    if isinstance(seed, int | np.integer) or not isinstance(seed, np.random.Generator):
        return check_seed(seed)
    return int(seed.integers(2**64, dtype=np.uint64))


def check_count(value: Any, name: str) -> int:
    """A positive whole number, which may be spelled as a float such as 1e6."""
    is_number = isinstance(value, int | float | np.integer | np.floating)
    if not (is_number and 1 <= value < 2**62 and value == int(value)) or value is True:
        raise ParameterError(f"{name} is {value!r}; it must be a whole number, at least 1")
    return int(value)


def optional_count(value: Any, name: str) -> int | None:
    """Like `check_count`, or None."""
    return None if value is None else check_count(value, name)


def shared_clock(model: Process, events: Events) -> Clock:
    """The clock of events that are aligned with the model, with its unit if they have none."""
    return replace(events._clock, unit=events.unit or model.unit)


def doubt_unit(model: Process, events: Events, **given: Any) -> None:
    """Warn of times given as plain numbers, if the events' unit would read them otherwise."""
    if not (model.unit and events.unit) or model.unit == events.unit:
        return
    for name, value in given.items():
        if isinstance(value, Real) and not is_duration(value) and 0 < abs(float(value)) < np.inf:
            warn(
                f"{name} is {float(value):g}, which is taken in the model's unit, {model.unit}, "
                f"and not in the events', {events.unit}; to be sure, give a date, or read the "
                f"events with unit={model.unit!r}"
            )


def _times(value: Any, clock: Clock, names: Sequence[Label] | None, name: str) -> Floats:
    """No time, one for all the sequences, or one for each."""
    if value is None:
        return np.empty(0)
    if names is None:
        mapping = by_label(value)
        names = tuple(mapping) if mapping is not None else range(np.size(value))
    times = read_bound(value, clock, names, name, like_column=False)
    if isinstance(times, str) or not np.size(np.asarray(times)):
        raise ParameterError(f"{name} is {value!r}; it must be a time, or one for each sequence")
    return np.array(times, np.float64, ndmin=1)


def simulate(
    model: Process,
    end: Any,
    *,
    start: Any,
    n_events: Any,
    history: Events | None,
    n_sequences: Any,
    stationary: bool,
    burn_in: Any,
    seed: Any,
    method: str,
    max_events: Any,
    threads: Any,
    drivers: Any = None,
    states: Any = None,
) -> Events:
    """See `Model.simulate`."""
    model, clock = with_states(model.without_blind_time(), states), model._clock
    names: Sequence[Label] | None = None
    if history is not None:
        model = prepared_for(model, history, scored=False)
        doubt_unit(model, history, start=start, end=end)
        history = loaded_for(model, history)
        clock = shared_clock(model, history)
        names = history.sequence_names if history.n_sequences > 1 else None
    if names is None and (mapping := by_label(end) or by_label(start)):
        names = tuple(mapping)
    if history is None:
        model, names = for_simulation(model, names, n_sequences)
        if n_sequences is None and known_sequences(model):
            n_sequences = len(names or ())
    starts = _times(start, clock, names, "start")
    if is_duration(end):
        unless_given = np.zeros(1) if history is None else history._core.ends
        ends = (unless_given if start is None else starts) + clock.duration(end, "end")
    else:
        ends = _times(end, clock, names, "end")
    if len(ends) and not stationary and (n_events is None or ends.max() < np.inf):
        if history is not None:
            model = extend_horizon(model, history, float(ends.max()))
        else:
            model = with_longest_delay(model, ends.max() - (starts.min() if len(starts) else 0))
    firsts = starts if len(starts) else np.zeros(1) if history is None else history._core.ends
    model = extend_baseline(model, firsts, ends if len(ends) else np.inf)
    core, parents, length, uncovered = _core.simulate(
        model._core,
        starts=starts,
        ends=ends,
        n_events=optional_count(n_events, "n_events"),
        history=None if history is None else history._core,
        n_sequences=optional_count(n_sequences, "n_sequences"),
        stationary=bool(stationary),
        burn_in=None if burn_in is None else clock.duration(burn_in, "burn_in"),
        method=str(method),
        max_events=optional_count(max_events, "max_events"),
        seed=pick_seed(seed),
        threads=optional_count(threads, "threads"),
        drivers=driver_events(model, drivers, clock, names, float(firsts.min()), ends),
    )
    if uncovered > MOST_UNCOVERED and burn_in is None:
        warn(
            f"{uncovered:.0%} of the delays are longer than the burn-in of {length:.4g}, so the "
            "mean rate is stationary but its slowest fluctuations are missing; raise burn_in",
            HawkeryWarning,
        )
    if names is None and isinstance(drivers, Events) and drivers.n_sequences > 1:
        names = drivers.sequence_names
    if names is None and history is not None:
        names = history.sequence_names
    if names is not None and len(names) != core.n_sequences:
        names = None
    events = Events._wrap(core, type_names=model.type_names, sequence_names=names, clock=clock)
    if model._is_additive():
        events._lineage = Lineage(core.times, parents)
    return events
