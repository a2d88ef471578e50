"""A factor by an observed state."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._events.events import Events
from .._events.labels import Label, as_label, check_names, code, listing, positions
from .._parts.layout import Floats, as_numbers, frozen
from .._time.clock import Clock
from ..errors import DataError, ParameterError, warn
from .table import Table

LEAST_CHANGES = 10
"""With this many times, a last state that lasts far longer than any other gets a warning."""


class States(Table):
    """The rate of type ``i`` is multiplied by ``factors[i, s]`` while the state is ``labels[s]``.

    ``values[k]`` holds for ``times[k] < t <= times[k + 1]``, and the last value from then on. So a
    state that is recorded at an event acts on the later events, and not on that one.

    A fit scales each type's factors so that their geometric mean at its events is 1, and shrinks
    them a little towards 1, so that none is 0.

    Args:
        times: The times or dates at which the state is set, in order, from no later than the
            window's start. If it differs between sequences, a mapping by their labels.
        values: The state from each time on, as numbers or text; or a mapping likewise.
        factors: One for each state, or an array indexed [type, state]. Those left out, or NaN,
            are estimated.
        labels: All the states, in order. By default they are the sorted distinct values.
        shrinkage: A factor on the strength of the shrinking.
    """

    __module__ = "hawkery"
    _kind = "states"
    _title = "the state"
    _uses_origin = True

    def __init__(
        self,
        times: Any,
        values: Any,
        factors: Any = None,
        *,
        labels: Iterable[Any] | None = None,
        shrinkage: float = 1.0,
    ) -> None:
        self._shrink_by(shrinkage)
        self._sequences, all_times, all_values = _by_sequence(times, values)
        for own, states in zip(all_times, all_values, strict=True):
            if states.ndim != 1 or own.shape != states.shape or not len(own):
                raise ParameterError(
                    f"times has shape {own.shape} and values {states.shape}; give one state for "
                    "each time, and at least one"
                )
        try:
            coded = code(np.concatenate(all_values), labels, "state")
        except DataError as error:
            raise ParameterError(f"in the states, {error}") from None
        self._labels = tuple(coded.names)
        if len(self._labels) > _core.MOST_FACTORS:
            raise ParameterError(
                f"there are {len(self._labels):,} distinct states, and the limit is "
                f"{_core.MOST_FACTORS:,}; round or clip the values, or give them as Covariates"
            )
        cuts = np.cumsum([len(own) for own in all_times])[:-1]
        self._codes = [frozen(own) for own in np.split(np.array(coded.codes, np.int64), cuts)]
        self._times: list[Any] = all_times
        self._give(factors=factors)

    @property
    def labels(self) -> tuple[Label, ...]:
        """The states, in the order of the factors."""
        return self._labels

    @property
    def factors(self) -> Any:
        """The factors; in a model, indexed [type, state]."""
        return self._get("factors")

    @property
    def times(self) -> Any:
        """The times of the states; in a model, as numbers in its unit and from its origin."""
        return self._as_given(self._times)

    @property
    def values(self) -> Any:
        """The state from each of the times on."""
        labels = np.array(self._labels, object)
        return self._as_given([labels[codes] for codes in self._codes])

    def _as_given(self, paths: list[Any]) -> Any:
        return dict(zip(self._sequences, paths, strict=True)) if self._sequences else paths[0]

    def _with_path(self, other: "States") -> Self:
        """These factors, for the times and values of `other`."""
        if unknown := [label for label in other._labels if label not in self._labels]:
            raise ParameterError(
                f"the model has no factor for the state {listing(unknown)}; its states are "
                f"{listing(self._labels)}. Clip the values, or fit with all the states as labels"
            )
        places = np.array([self._labels.index(label) for label in other._labels])
        other = other._in_frame(self._clock) if self._clock else other
        codes = [frozen(places[own]) for own in other._codes]
        return self._replaced(_times=other._times, _codes=codes, _sequences=other._sequences)

    def _n_cells(self) -> int:
        return len(self._labels)

    def _terms(self) -> list[str]:
        return [str(label) for label in self._labels]

    def _placed(self, clock: Clock) -> Self:
        if self._clock is not None:
            shift = self._clock.conversion(clock)[1]
            return self._replaced(_times=[frozen(own + shift) for own in self._times])
        try:
            times = [np.array(clock.times(own, "a time of the states")) for own in self._times]
        except DataError as error:
            raise ParameterError(str(error)) from None
        return self._replaced(_times=[frozen(own) for own in times])

    def _for_sequences(self, labels: Sequence[Label]) -> Self:
        known = self._sequences
        if known is None or tuple(labels) == known[: len(labels)]:
            return self
        try:
            wanted = positions(labels, known, "sequence")
        except DataError as error:
            raise DataError(
                f"the modulation has no states for a sequence: {str(error).rpartition(';')[0]}; "
                "give them, to a fitted model with with_states"
            ) from None
        order = wanted + sorted(set(range(len(known))) - set(wanted))
        if order == list(range(len(known))):
            return self
        return self._replaced(
            _times=[self._times[k] for k in order],
            _codes=[self._codes[k] for k in order],
            _sequences=tuple(known[k] for k in order),
        )

    def _for_events(self, events: Events) -> Self:
        part = self._for_sequences(events.sequence_names)
        part._warn_of_unseen(np.atleast_1d(events.start), np.atleast_1d(events.end))
        return part

    def _warn_of_unseen(self, starts: Floats, ends: Floats) -> None:
        for times, end in zip(self._times, ends if self._sequences else [ends.max()], strict=False):
            if len(times) >= LEAST_CHANGES and end - times[-1] > 5 * np.diff(times[1:]).max():
                show = (self._clock or Clock()).show
                warn(
                    f"The last state is from {show(times[-1])}, and is held until {show(end)}, far "
                    "longer than any other. If it changed, give the later states; to a fitted "
                    "model, with with_states."
                )
                return

    def _saved_settings(self) -> dict[str, Any]:
        paths = zip(self._times, self._codes, strict=True)
        return {
            "labels": self._labels,
            "sequences": self._sequences,
            "paths": [{"times": t, "codes": codes.astype(np.float64)} for t, codes in paths],
            "shrinkage": self._shrinkage,
        }

    @classmethod
    def _from_saved_settings(cls, settings: dict[str, Any]) -> Self:
        labels, names = check_names(settings.pop("labels"), "labels"), settings.pop("sequences")
        paths = settings.pop("paths")
        times: Any = [as_numbers(path["times"], "times") for path in paths]
        states: Any = [[labels[int(k)] for k in path["codes"]] for path in paths]
        if names is not None:
            times, states = (dict(zip(names, own, strict=True)) for own in (times, states))
            return cls(times, states, labels=labels, **settings)
        return cls(times[0], states[0], labels=labels, **settings)

    def _compared(self) -> dict[str, Any]:
        named = {"labels": self._labels, "sequences": self._sequences, "by": self._shrinkage}
        paths = {"times": np.concatenate(self._times), "codes": np.concatenate(self._codes)}
        return named | paths | {"sizes": list(map(len, self._times)), **self._values}

    def __repr__(self) -> str:
        return f"States(<{sum(map(len, self._times)):,} times>, <{listing(self._labels, 6)}>)"


def _by_sequence(
    times: Any, values: Any
) -> tuple[tuple[Label, ...] | None, list[Any], list[NDArray[Any]]]:
    if not (isinstance(times, Mapping) or isinstance(values, Mapping)):
        return None, [_own(times)], [_present(values)]
    if not (isinstance(times, Mapping) and isinstance(values, Mapping) and times):
        raise ParameterError("give both times and values as mappings by sequence, or neither")
    if times.keys() != values.keys():
        raise ParameterError("times and values are for different sequences; give both for each")
    labels = tuple(as_label(label) for label in times)
    return labels, [_own(own) for own in times.values()], [_present(values[k]) for k in times]


def _present(values: Any) -> NDArray[Any]:
    """A private copy of the states. NumPy would turn a missing one into a state of its own."""
    nulls = getattr(values, "null_count", 0)
    has_nan = isinstance(values, list | tuple) and any(v is None or v != v for v in values)
    if has_nan or np.ma.is_masked(values) or (nulls() if callable(nulls) else nulls):
        raise ParameterError("a state is missing; give one for each time, or leave that time out")
    return np.array(values)


def _own(times: Any) -> Any:
    """A private copy, which keeps the time zone of a series."""
    if hasattr(times, "dtype") and not isinstance(times, np.ndarray):
        is_zoned = getattr(times.dtype, "tz", None) or getattr(times.dtype, "time_zone", None)
        if is_zoned:
            return times.clone() if hasattr(times, "clone") else times.copy()
    return np.array(times)
