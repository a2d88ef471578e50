"""Checked events: the input of every fit."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import IO, TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from .._core import Events as CoreEvents
from .._tables.frames import make_frame, write_csv
from .._time.clock import Clock
from .._time.times import read_events_column
from ..errors import DataError, ParameterError
from . import building, locating, splitting
from .columns import event_columns
from .labels import Label, as_label, listing, positions
from .region import Region
from .remarks import Remarks, count, remarks_on
from .slicing import since_first, sliced
from .windows import read_bound

if TYPE_CHECKING:
    from .counts import Counts

__all__ = ["Events"]


class Events:
    """Events in one or more independent sequences, each observed over a closed window.

    Arrays with one entry for each event are read-only, are ordered by sequence and then time,
    and include history: the events before the window, which excite but are not scored.

    Args:
        times: Numbers, datetimes, timedeltas or date text, in any order.
        types: A label for each event. By default there is one type.
        marks: A number for each event, or a mapping of such arrays by name.
        sequences: A label for each event. Sequences do not excite each other.
        start: A time, a mapping by sequence, ``"own"`` (each sequence's first event; the
            default) or ``"shared"`` (the first of all).
        end: The same, for the last event; it may be infinite. Later events are left out.
            It is required when there are several sequences.
        unit: The unit of the analysis: ``"s"`` by default for dates. Numbers stay as given.
        ties: Events at one time never excite each other. ``"merge"`` keeps one for each time
            and type, and ``"jitter"`` spreads them at random over one `resolution`. With
            ``"interval"`` each event lies somewhere in the step of the clock that begins at its
            time, and the result is the `Counts` on those steps: the remedy for a coarse clock.
        resolution: The step of the clock, as a number or as text such as ``"1ms"``.
        merge_marks: How merged marks combine: ``"max"``, ``"min"``, ``"sum"``, ``"mean"``,
            ``"first"`` or ``"last"``; or a mapping of these by mark.
        seed: The seed of the jitter.
        type_names: The order of the types, which may include some with no events. If they are
            all text, whole numbers among `types` are positions in them, from 0.
        sequence_names: The same for sequences.
        origin: The date of time 0. By default, dates count from the earliest event. Dates with
            no year fall in the twelve months from its month.
        timezone: The zone in which dates are shown, and read when they have no offset.
        time_format: ``"unix_s"``, ``"unix_ms"``, ``"unix_us"`` or ``"unix_ns"`` if numbers are
            dates; ``"day_first"``, ``"month_first"`` or ``strptime`` codes for text.
        repeated_hour: Which instant a local time means if the clocks repeat or skip it.
        locations: The place of each event, with shape (n, 2): x and y, or longitude and latitude.
            Ties are then merged only if they share a place.
        region: Where events were observed: a `Region`, its shape, or a box as
            ``(x0, x1, y0, y1)``. By default it is their bounding box. Events outside it are not
            scored. Under a model with a spread they excite, and other models leave them out.
        geographic: Whether coordinates are degrees, if `region` is not a `Region` that says so.
    """

    __module__ = "hawkery"
    __slots__ = ("_clock", "_core", "_lineage", "_remarks", "_sequence_names", "_type_names")
    _core: CoreEvents
    _clock: Clock
    _type_names: tuple[Label, ...]
    _sequence_names: tuple[Label, ...]
    _remarks: Remarks
    _lineage: Mapping[str, NDArray[Any]]

    def __init__(
        self,
        times: Any,
        types: Any = None,
        *,
        marks: Any = None,
        sequences: Any = None,
        start: Any = None,
        end: Any = None,
        unit: str | None = None,
        ties: Literal["keep", "merge", "jitter", "interval"] = "keep",
        resolution: Any = None,
        merge_marks: str | Mapping[str, str] = "max",
        seed: int = 0,
        type_names: Iterable[Any] | None = None,
        sequence_names: Iterable[Any] | None = None,
        origin: Any = None,
        timezone: str | None = None,
        time_format: str | None = None,
        repeated_hour: Literal["error", "earlier", "later"] = "error",
        locations: Any = None,
        region: Any = None,
        geographic: bool | None = None,
    ) -> None:
        changes: dict[str, int] = {}
        if isinstance(times, building.FromRows):
            times, rows, clock = times
        else:
            reading = building.time_rules(time_format, timezone, repeated_hour, origin)
            times, layout, changes = read_events_column(times, "times", reading)
            rows, clock = None, building.clock_for(times, start, unit, origin, timezone, layout)
        types, self._type_names = building.code_types(types, type_names)
        sequences, names = building.code_sequences(sequences, sequence_names, (start, end))
        start, end = read_bound(start, clock, names, "start"), read_bound(end, clock, names, "end")
        marks = building.read_marks(marks)
        rules = building.merge_rules(merge_marks, [name for name, _ in marks])
        is_interval = isinstance(ties, str) and ties == "interval"
        step = (
            None if resolution is None or is_interval else clock.duration(resolution, "resolution")
        )
        with building.naming_sequences(names, clock):
            self._core = CoreEvents.build(
                clock.event_times(times),
                types=types and (types.codes, len(self._type_names)),
                sequences=sequences and (sequences.codes, len(names)),
                marks=marks,
                rows=rows,
                start=start,
                end=end,
                ties="keep" if is_interval else str(ties),
                merge_marks=rules,
                seed=building.check_seed(seed),
                resolution=step,
                **locating.arguments(locations, region, geographic),
            )
        self._clock, self._sequence_names, self._lineage = clock, names, {}
        remarks = remarks_on(self._core, start, end, sorted({rule for _, rule in rules}))
        remarks = remarks.adding(*(note.format(count(n)) for note, n in changes.items()))
        if region is None and (box := self.region) is not None:
            remarks = remarks.adding(locating.box_note(box))
        labelled = (("type", types), ("sequence", sequences))
        lacks = (what for what, labels in labelled if labels is None)
        self._remarks = replace(remarks, lacks=tuple(lacks))
        if is_interval:
            from .binning import as_intervals

            as_intervals(self, resolution)

    @classmethod
    def from_streams(
        cls,
        streams: Iterable[Any] | Mapping[Any, Any],
        *,
        start: Any = None,
        end: Any = None,
        **options: Any,
    ) -> Self:
        """Events from one array of times for each type, in a list or in a mapping by label.

        The types keep the order given, and may be empty. `options` are those of `Events`.
        """
        rules = building.time_rules(
            options.get("time_format"),
            options.get("timezone"),
            options.get("repeated_hour", "error"),
            options.get("origin"),
        )
        times, types = building.join_streams(streams, rules)
        return cls(times, types, start=start, end=end, **options)

    def __len__(self) -> int:
        """The number of events inside their windows, and inside the region if there is one."""
        return len(self._core) if self.inside is None else int(self.counts.sum())

    def __repr__(self) -> str:
        parts = [count(len(self))]
        if self.n_types > 1:
            parts.append(f"types {listing(self.type_names, 6)}")
        if self.marks:
            parts.append(f"marks {listing(self.marks, 6)}")
        parts.append(self._show_window())
        if (region := self.region) is not None:
            parts.append(region._show())
        return f"<Events: {'; '.join(parts)}{f'; unit {self.unit}' if self.unit else ''}>"

    @property
    def times(self) -> NDArray[np.float64]:
        """The time of each event, in `unit` and from `origin` if there are any."""
        return self._core.times

    @property
    def types(self) -> NDArray[np.int32]:
        """The type of each event, as an index into `type_names`."""
        return self._core.types.view(np.int32)

    @property
    def type_names(self) -> tuple[Label, ...]:
        """The labels of the types."""
        return self._type_names

    @property
    def n_types(self) -> int:
        """The number of types, including those with no events."""
        return self._core.n_types

    @property
    def counts(self) -> NDArray[np.int64]:
        """The number of events of each type inside the windows and the region."""
        return self._core.counts if self.inside is None else self._core.counts_inside

    @property
    def marks(self) -> Mapping[str, NDArray[np.float64]]:
        """Each mark's values, by name."""
        return MappingProxyType(dict(self._core.marks))

    @property
    def locations(self) -> NDArray[np.float64] | None:
        """The place of each event as it was given, with shape (n, 2), if they have places."""
        if (pair := getattr(self._core, "locations", None)) is None:
            return None
        points = np.column_stack(pair)
        points.flags.writeable = False
        return points

    @property
    def region(self) -> Region | None:
        """Where the events were observed, if they have places."""
        core = getattr(self._core, "region", None)
        return None if core is None else Region._wrap(core)

    @property
    def inside(self) -> NDArray[np.bool_] | None:
        """Whether each event is in the region or on its boundary, if they have places."""
        return getattr(self._core, "inside", None)

    @property
    def sequences(self) -> NDArray[np.int64]:
        """The sequence of each event, as an index into `sequence_names`."""
        return np.repeat(np.arange(self.n_sequences), np.diff(self._core.offsets))

    @property
    def sequence_names(self) -> tuple[Label, ...]:
        """The labels of the sequences."""
        return self._sequence_names

    @property
    def n_sequences(self) -> int:
        """The number of sequences, including those with no events."""
        return self._core.n_sequences

    @property
    def start(self) -> Any:
        """The start of the window: a float, or an array if there are several sequences."""
        return self._core.starts if self.n_sequences > 1 else float(self._core.starts[0])

    @property
    def end(self) -> Any:
        """The end of the window: a float, or an array if there are several sequences."""
        return self._core.ends if self.n_sequences > 1 else float(self._core.ends[0])

    @property
    def scored(self) -> NDArray[np.bool_]:
        """Whether each event is inside its window, and so not history, and inside the region."""
        history = self._core.n_history
        lengths = np.column_stack([history, np.diff(self._core.offsets) - history]).ravel()
        in_window = np.repeat(np.tile([False, True], self.n_sequences), lengths)
        return in_window if (inside := self.inside) is None else in_window & inside

    @property
    def rows(self) -> NDArray[np.int64]:
        """The row of the source that each event came from, counted from 0."""
        return self._core.rows

    @property
    def n_ties(self) -> int:
        """The number of events at the same time as the one before them in their sequence."""
        return self._core.n_ties

    @property
    def resolution(self) -> float | None:
        """The step of the clock, as given or as the times show it; None if they show none."""
        return self._remarks.resolution(self._core)

    @property
    def unit(self) -> str | None:
        """The unit of the times, if known."""
        return self._clock.unit

    @property
    def origin(self) -> np.datetime64 | None:
        """The date of time 0, if the events are dated; in UTC if they have a `timezone`."""
        return None if self._clock.origin is None else self._clock.dates([0.0])[0]

    @property
    def timezone(self) -> str | None:
        """The zone in which dates are shown, if there is one."""
        return self._clock.zone

    @property
    def notes(self) -> tuple[str, ...]:
        """What was guessed, dropped, merged or moved on the way from the source."""
        return (*self._remarks.sentences(self._core), *locating.notes(self))

    @property
    def parents(self) -> NDArray[np.int64] | None:
        """For simulated events, the index of each one's parent, or -1 for background."""
        return self._lineage.get("parents")

    @property
    def generations(self) -> NDArray[np.int64] | None:
        """For simulated events, the number of each one's ancestors."""
        return self._lineage.get("generations")

    @property
    def delays(self) -> NDArray[np.float64] | None:
        """For simulated events, the time since each one's parent, or NaN for background."""
        return self._lineage.get("delays")

    def dates(self, times: Any = None) -> NDArray[np.datetime64]:
        """The dates of the events, or of other `times` in their frame; in UTC if zoned."""
        return self._clock.dates(self.times if times is None else times)

    def split(
        self,
        at: Any = None,
        *,
        fraction: float | None = None,
        sequences: float | Iterable[Any] | None = None,
        seed: int = 0,
    ) -> tuple[Self, Self]:
        """Training and test events. Give one of `at`, `fraction` and `sequences`.

        Args:
            at: A time, or a mapping by sequence. An event exactly at it is training, and the
                test part keeps all earlier events as history.
            fraction: The share of each window that is training.
            sequences: The labels of the test sequences, or the share of them to draw.
            seed: The seed of that draw.
        """
        if sum(choice is not None for choice in (at, fraction, sequences)) != 1:
            raise ParameterError("split needs exactly one of at, fraction and sequences")
        if sequences is not None:
            training, test = splitting.divide_sequences(self.sequence_names, sequences, seed)
            return self._select(training), self._select(test)
        if fraction is not None:
            times = splitting.times_at_fraction(self._core, fraction)
        else:
            times = splitting.checked_times(self._core, at, self._clock, self.sequence_names)
        before, after = self._core.split(times.tolist())
        return (
            self._derive(before, _remarks=replace(self._remarks, end=None)),
            self._derive(after, _remarks=replace(self._remarks, start=None)),
        )

    def slice(
        self, start: Any = None, end: Any = None, *, sequences: Iterable[Any] | None = None
    ) -> Self:
        """The part from `start` to `end`, both included, of all `sequences` or of those named.

        Earlier events stay as history. Each bound is a time or a date, and one may be a length
        such as ``"7d"``, which counts from the other or from the window's own bound.
        """
        return sliced(self, start, end, sequences)

    def with_region(self, region: Any) -> Self:
        """The same events, as observed over another region: a `Region`, its shape, or a box."""
        return locating.with_region(self, region)

    def within_region(self) -> Self:
        """The events without those outside the region, which then excite nothing."""
        return locating.within_region(self)

    def jitter_locations(self, width: float, *, seed: int = 0) -> Self:
        """Move each event that shares its location to a random point in a square about it.

        This is the remedy for addresses rounded to a block or a grid. No event crosses the
        region's boundary.

        Args:
            width: The side of the square: the precision of the locations, in km if geographic.
            seed: The seed of the moves.
        """
        return locating.jittered(self, width, seed)

    def since_first(self, length: Any) -> "Events":
        """Each sequence up to `length` after its own first event, such as ``"1h"``.

        That is what was known of each cascade at one age. A window that ends sooner stays as it
        is, and an empty sequence counts from its start.
        """
        return since_first(self._in_memory(), length)

    def binned(self, width: Any) -> "Counts":
        """The `Counts` in the whole bins of `width` that follow the start of the window.

        `width` is a number, a length such as ``"7d"``, or with dates ``"month"``. Marks are left
        out.
        """
        from .binning import binned

        return binned(self, width)

    def to_frame(self, backend: Literal["pandas", "polars", "pyarrow"] | None = None) -> Any:
        """One row for each event, in the first installed of pandas, Polars and Arrow.

        The columns are ``time`` and, where they apply, ``date``, ``type``, ``sequence``,
        ``x`` and ``y`` (or ``longitude`` and ``latitude``), the marks, ``scored``, and a
        simulation's ``parent``, ``generation`` and ``delay``.
        """
        return make_frame(event_columns(self), backend, zone=self.timezone)

    def to_csv(self, path: str | os.PathLike[str] | IO[str]) -> None:
        """Write `to_frame`'s columns in full precision. No label becomes a spreadsheet formula."""
        write_csv(path, event_columns(self), zone=self.timezone)

    def __getstate__(self) -> dict[str, Any]:
        return {
            "version": 1,
            "core": building.core_state(self._core),
            "clock": self._clock.to_data(),
            "type_names": self._type_names,
            "sequence_names": self._sequence_names,
            "remarks": vars(self._remarks),
            "lineage": dict(self._lineage),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] != 1:
            raise DataError("these events were pickled by a newer hawkery; upgrade to load them")
        self._core = CoreEvents.build(**state["core"])
        self._clock = Clock.from_data(state["clock"])
        self._type_names, self._sequence_names = state["type_names"], state["sequence_names"]
        self._remarks, self._lineage = Remarks(**state["remarks"]), state["lineage"]

    # What follows is for the rest of the package.

    @classmethod
    def _wrap(
        cls,
        core: CoreEvents,
        *,
        type_names: Sequence[Label] | None = None,
        sequence_names: Sequence[Label] | None = None,
        clock: Clock | None = None,
        lineage: Mapping[str, NDArray[Any]] | None = None,
    ) -> Self:
        """Events around a ready core; `lineage` has "parents", "generations" and "delays"."""
        events = object.__new__(cls)
        events._core, events._clock, events._remarks = core, clock or Clock(), Remarks()
        events._type_names = tuple(type_names or range(core.n_types))
        events._sequence_names = tuple(sequence_names or range(core.n_sequences))
        events._lineage = dict(lineage or {})
        return events

    def _derive(self, core: CoreEvents, **changes: Any) -> Self:
        events = object.__new__(type(self))
        for slot in Events.__slots__:
            setattr(events, slot, changes.get(slot, getattr(self, slot)))
        events._core = core
        if len(core.times) != len(self.times) or "_sequence_names" in changes:
            events._lineage = splitting.carry_lineage(self._lineage, self._core, core)
        return events

    @property
    def _plane(self) -> NDArray[np.float64]:
        """The locations in the region's plane. It is an error if there are none."""
        points, region = locating.located(self)
        return region.project(points)

    def _n_repeated_locations(self) -> int:
        """The number of events at the very place of an earlier one."""
        points, _ = locating.located(self)
        return len(points) - len(np.unique(points @ [1, 1j]))

    def _seen_by(self, parts: Mapping[str, Any]) -> Self:
        """These events as a model with these parts takes them: with no spread, those inside."""
        if "spread" not in parts:
            return self.within_region()
        return self.with_region(parts["region"]._region) if "region" in parts else self

    def _in_memory(self) -> "Events":
        """These events with real arrays. A store loads itself, if it is small enough."""
        return self

    def _in_batches(self) -> "Iterable[Events]":
        """These events in parts that fit in memory."""
        return [self]

    def _for_fit(self, checkpoint: Any = None) -> Self:
        """These events as a result may keep them, which no later append changes."""
        if checkpoint is not None:
            raise ParameterError(
                "checkpoint is for fits of a store; make one with Store.create(path, events)"
            )
        return self

    def _recent(self, model: Any, sequence: int, until: float) -> tuple[CoreEvents, Any]:
        """The history for a forecast up to `until`, with its weights unless they are all 1."""
        return self._core, None

    def _totals(self) -> tuple[NDArray[Any], NDArray[np.float64]]:
        """For each sequence, its scored events and the length of time that it was observed."""
        counts = np.bincount(self.sequences[self.scored], minlength=self.n_sequences)
        return counts, self._core.ends - self._core.starts

    def _with_mark_names(self, names: Sequence[str]) -> Self:
        """These events with other names for their marks."""
        marks = list(zip(names, self.marks.values(), strict=True))
        state: dict[str, Any] = building.core_state(self._core) | {"marks": marks}
        return self._derive(CoreEvents.build(**state))

    def _mark_range(self, name: str) -> tuple[float, float]:
        """The least and greatest value of a mark, with history; infinite if there is none."""
        values = self.marks[name]
        return float(values.min(initial=np.inf)), float(values.max(initial=-np.inf))

    def _scored_mark(self, name: str) -> NDArray[np.float64]:
        """The values of a mark inside the windows."""
        values = self.marks[name]
        return values if len(values) == len(self) else values[self.scored]

    def _select(self, indices: Sequence[int]) -> Self:
        """The sequences at these positions."""
        names = tuple(self._sequence_names[index] for index in indices)
        return self._derive(self._core.select(list(indices)), _sequence_names=names)

    def _sequence_index(self, sequence: Any) -> int:
        """The position of a sequence label; None will do if there is only one."""
        if sequence is not None:
            return positions([as_label(sequence)], self._sequence_names, "sequence")[0]
        if self.n_sequences > 1:
            raise DataError(f"give sequence, as there are several: {listing(self.sequence_names)}")
        return 0

    def _with_types(self, names: Sequence[Label]) -> Self:
        """These events coded into a model's labels. A type with no events need not be one."""
        if tuple(names) == self._type_names:
            return self
        used = np.flatnonzero(np.bincount(self.types, minlength=self.n_types))
        codes = np.zeros(self.n_types, np.int64)
        codes[used] = positions([self._type_names[code] for code in used], names, "type")
        return self._derive(self._core.recode(codes.tolist(), len(names)), _type_names=tuple(names))

    def _in_clock(self, clock: Clock, *, keep_origin: bool = False) -> Self:
        """These events in another clock's unit and, unless `keep_origin`, from its origin.

        Keep the origin when the model does not depend on the date: moving it costs precision.
        """
        if keep_origin or clock.origin is None or self._clock.origin is None:
            clock = replace(self._clock, unit=self.unit and (clock.unit or self.unit))
        scale, shift = self._clock.conversion(clock)
        if (scale, shift) == (1.0, 0.0):
            return self if clock == self._clock else self._derive(self._core, _clock=clock)
        step = self._remarks.jitter_step
        return self._derive(
            self._core.rescale(scale, shift),
            _clock=clock,
            _remarks=replace(self._remarks, jitter_step=step and step * scale),
            _lineage={k: v * scale if k == "delays" else v for k, v in self._lineage.items()},
        )

    def _cautions(self, *, zero_baseline: bool = False, delay: float | None = None) -> list[str]:
        """What a fit should warn of. `delay` is its shortest typical delay, such as a half-life."""
        cautions = self._remarks.cautions(self._core, zero_baseline)
        if delay is not None:
            cautions += self._remarks.coarse_clock(self._core, delay, self.unit)
        return cautions

    def _show_window(self) -> str:
        """The window for people to read, in dates if there are any."""
        first, last = map(self._clock.show, (self._core.starts.min(), self._core.ends.max()))
        if self.n_sequences == 1:
            return f"{first} to {last}"
        return f"{count(self.n_sequences, 'sequence')} within {first} to {last}"


def check_events(events: Any) -> None:
    """Refuse what is not `Events`."""
    if not isinstance(events, Events):
        raise DataError(
            f"events is a {type(events).__name__}; make it with hawkery.Events(times, ...) "
            "or hawkery.read(source, ...)"
        )
