"""Counts of events in bins of time."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import IO, Any, Literal, NoReturn, Self

import numpy as np
from numpy.typing import NDArray

from .._tables.frames import make_frame, write_csv
from .._time.clock import Clock
from ..errors import DataError, ParameterError
from . import count_input, count_views
from .bins import NEEDS_TIMES, Bins, Floats, Series
from .events import Events
from .labels import Label, check_names, listing, positions
from .remarks import Remarks, count

__all__ = ["Counts"]


class Counts(Events):
    """The number of events of each type in consecutive bins of time.

    `fit` takes counts as it takes `Events`, and gives the same continuous-time `Model`, at a cost
    that follows the bins. So do scores, checks, forecasts and backtests. Their likelihood is that
    of the counts, with each parent anywhere in its bin, and is approximate. What needs the time of
    each event, such as `Model.parents`, refuses them.

    ``len(counts)`` is the number of events that are scored, and the attribute `counts` has those
    of each type. Arrays with an entry for each bin are read-only, are ordered by sequence and then
    time, and include history. `split` and `slice` never cut a bin: one that straddles a split is
    in the test part, and one that straddles the end of a slice is left out.

    Args:
        counts: Whole numbers, of shape (bins,) or (bins, D); or a frame or a mapping with a column
            for each type. NaN is a count that was not observed. A bin with any such count is not
            scored, and the model's expected count stands in for it as a parent.
        width: That of each bin: a number, a length such as ``"7d"``, or with dates ``"month"``,
            ``"quarter"`` or ``"year"``. By default it is 1, or what a pandas index of dates shows.
        start: The time or date at which the first bin begins. By default it is 0.
        edges: In place of `width` and `start`, the rising times or dates between which the bins
            lie. They are one more than the bins.
        type_names: The labels of the types.
        unit: The unit of the analysis. For dates it is ``"day"`` by default, or ``"s"`` if a bin
            is shorter than a day.
        origin: The date of time 0. By default, dates count from the first edge.
        timezone: The zone in which dates are shown, and read when they have no offset.
    """

    __module__ = "hawkery"
    __slots__ = ()
    _core: Any  # `Bins`, which has the attributes of `_core.Events`.

    def __init__(
        self,
        counts: Any,
        *,
        width: Any = None,
        start: Any = None,
        edges: Any = None,
        type_names: Iterable[Any] | None = None,
        unit: str | None = None,
        origin: Any = None,
        timezone: str | None = None,
    ) -> None:
        values, names = count_input.table(counts, type_names)
        frame = {"unit": unit, "origin": origin, "timezone": timezone}
        times, clock = count_input.edges_for(counts, len(values), width, start, edges, frame)
        lacks = ("sequence",) if names else ("type", "sequence")
        self._adopt([Series(values, times)], names, None, clock, Remarks(lacks=lacks))

    @classmethod
    def from_sequences(cls, sequences: Iterable["Counts"] | Mapping[Any, "Counts"]) -> Self:
        """Independent sequences, from a list of counts or a mapping of them by label.

        They must have the same types, and are brought to the unit and origin of the first.
        """
        if isinstance(sequences, Events) or not isinstance(sequences, Iterable):
            raise DataError("sequences must be a list of Counts, or a mapping of them by label")
        named = dict(sequences if isinstance(sequences, Mapping) else enumerate(sequences))
        parts = list(named.values())
        if not parts or not all(isinstance(it, Counts) and it.n_sequences == 1 for it in parts):
            raise DataError("sequences must hold one or more Counts, each of a single sequence")
        first, joined = parts[0], object.__new__(cls)
        if len({(part.unit is None, part.origin is None) for part in parts}) > 1:
            raise DataError("some sequences have dates or a unit and others none; make them alike")
        series = [
            part._with_types(first.type_names)._in_clock(first._clock)._core.series[0]
            for part in parts
        ]
        remarks = Remarks(lacks=tuple(it for it in first._remarks.lacks if it == "type"))
        labels = check_names(named, "sequences")
        joined._adopt(series, first.type_names, labels, first._clock, remarks)
        return joined

    def __repr__(self) -> str:
        parts = [f"{count(len(self))} in {self._show_bins()}"]
        if self.n_types > 1:
            parts.append(f"types {listing(self.type_names, 6)}")
        parts.append(self._show_window())
        return f"<Counts: {'; '.join(parts)}{f'; unit {self.unit}' if self.unit else ''}>"

    @property
    def values(self) -> Floats:
        """The counts, of shape (bins, D), with NaN for those that were not observed."""
        return self._joined(own.values for own in self._core.series)

    @property
    def edges(self) -> Floats:
        """The edges of the bins of a single sequence, in `unit` and from `origin`."""
        if self.n_sequences > 1:
            raise DataError("each sequence has its own edges; use bin_starts and bin_ends")
        return self._joined([self._core.series[0].edges])

    @property
    def bin_starts(self) -> Floats:
        """The time at which each bin begins."""
        return self._joined(own.edges[:-1] for own in self._core.series)

    @property
    def bin_ends(self) -> Floats:
        """The time at which each bin ends."""
        return self._joined(own.edges[1:] for own in self._core.series)

    @property
    def n_bins(self) -> int:
        """The number of bins that are scored."""
        return int(self._core.n_scored)

    @property
    def width(self) -> float | None:
        """The width of every bin; None if they differ."""
        widths = self.bin_ends - self.bin_starts
        return float(widths.mean()) if np.ptp(widths) <= 1e-6 * widths[0] else None

    @property
    def sequences(self) -> NDArray[np.int64]:
        """The sequence of each bin, as an index into `sequence_names`."""
        lengths = [len(own.values) for own in self._core.series]
        return np.repeat(np.arange(self.n_sequences), lengths)

    @property
    def scored(self) -> NDArray[np.bool_]:
        """Whether each bin is scored: it is not history, and has all its counts."""
        return self._joined(own.scored for own in self._core.series)

    @property
    def resolution(self) -> float | None:
        """The width of the narrowest bin."""
        return float((self.bin_ends - self.bin_starts).min())

    @property
    def notes(self) -> tuple[str, ...]:
        """What is not scored, and what was guessed or changed on the way from the source."""
        return (*count_views.notes(self._core), *self._remarks.notes)

    def dates(self, times: Any = None) -> NDArray[np.datetime64]:
        """The dates at which the bins begin, or those of other `times`; in UTC if zoned."""
        return self._clock.dates(self.bin_starts if times is None else times)

    def to_frame(self, backend: Literal["pandas", "polars", "pyarrow"] | None = None) -> Any:
        """One row for each bin and type, in the first installed of pandas, Polars and Arrow.

        The columns are ``time``, ``end``, ``count`` and, where they apply, ``date``, ``type``,
        ``sequence`` and ``scored``.
        """
        return make_frame(count_views.columns(self), backend, zone=self.timezone)

    def to_csv(self, path: str | os.PathLike[str] | IO[str]) -> None:
        """Write `to_frame`'s columns. No label becomes a spreadsheet formula."""
        write_csv(path, count_views.columns(self), zone=self.timezone)

    def __getstate__(self) -> dict[str, Any]:
        return {
            "version": 1,
            "series": [tuple(own) for own in self._core.series],
            "clock": self._clock.to_data(),
            "names": (self._type_names, self._sequence_names),
            "remarks": vars(self._remarks),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] != 1:
            raise DataError("these counts were pickled by a newer hawkery; upgrade to load them")
        series = [Series(np.array(y), np.array(edges), n) for y, edges, n in state["series"]]
        types, sequences = state["names"]
        clock, remarks = Clock.from_data(state["clock"]), Remarks(**state["remarks"])
        self._adopt(series, types, sequences, clock, remarks)

    # What follows is for the rest of the package.

    def _adopt(
        self,
        series: Sequence[Series],
        type_names: Sequence[Label] | None,
        sequence_names: Sequence[Label] | None,
        clock: Clock,
        remarks: Remarks,
    ) -> Self:
        try:
            self._core = Bins(series)
        except ParameterError as error:
            raise DataError(str(error)) from None
        self._type_names = tuple(type_names or range(self._core.n_types))
        self._sequence_names = tuple(sequence_names or range(len(series)))
        self._clock, self._remarks, self._lineage = clock, remarks, {}
        return self

    @staticmethod
    def _joined(parts: Iterable[NDArray[Any]]) -> NDArray[Any]:
        arrays = list(parts)
        joined = arrays[0].view() if len(arrays) == 1 else np.concatenate(arrays)
        joined.flags.writeable = False
        return joined

    def _derive(self, core: Any, **changes: Any) -> Self:
        derived = object.__new__(type(self))
        for slot in Events.__slots__:
            setattr(derived, slot, changes.get(slot, getattr(self, slot)))
        derived._core = core
        return derived

    def _in_memory(self) -> NoReturn:
        raise DataError(NEEDS_TIMES)

    def _in_batches(self) -> NoReturn:
        raise DataError(NEEDS_TIMES)

    def _with_types(self, names: Sequence[Label]) -> Self:
        if tuple(names) == self._type_names:
            return self
        places = positions(self._type_names, names, "type")
        if lacking := [name for code, name in enumerate(names) if code not in places]:
            raise DataError(
                f"the counts lack the type {listing(lacking)}; give it zeros, or NaN if it was not "
                "observed"
            )
        order = np.argsort(places)
        series = [own._replace(values=own.values[:, order].copy()) for own in self._core.series]
        return self._derive(Bins(series), _type_names=tuple(names))

    def _recent(self, model: Any, sequence: int, until: float) -> tuple[Any, Any]:
        return count_views.weighted_history(self._core, model._core, sequence)

    def _totals(self) -> tuple[NDArray[Any], Floats]:
        """For each sequence, its events, NaN if some were not observed, and its scored time."""
        series = self._core.series
        totals = np.array([own.values[own.n_history :].sum() for own in series])
        return totals, np.array([np.diff(own.edges)[own.scored].sum() for own in series])

    def _cautions(self, *, zero_baseline: bool = False, delay: float | None = None) -> list[str]:
        return count_views.running_totals(self)

    def _show_bins(self) -> str:
        """The scored bins and their widths, for people to read."""
        widths, unit = self.bin_ends - self.bin_starts, f" {self.unit}" if self.unit else ""
        sizes = dict.fromkeys(f"{width:.4g}" for width in (widths.min(), widths.max()))
        return f"{count(self.n_bins, 'bin')} of {' to '.join(sizes)}{unit}"
