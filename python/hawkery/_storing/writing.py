"""One atomic addition of batches to a store, with their labels and clocks matched to its own."""

import contextlib
import itertools
import os
import re
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from .. import _core
from .._events.building import core_state
from .._events.counts import Counts
from .._events.events import Events
from .._events.labels import Label, is_placeholder, listing, sort_key
from .._events.remarks import Remarks
from .._time.clock import Clock
from .._time.spelling import UNIX_DIGITS
from .._time.stamps import Stamps
from ..errors import DataError, ParameterError, StoreBusyError
from .catalogue import Catalogue
from .store import Store

MOST_NOTES = 12
SIZES: tuple[int, int] | None = None
"""The rows in a block and in a sorted run, if not the core's own."""


class Codes:
    """A code for each label, in the order seen. A number matches its own text, as 1 does "1"."""

    def __init__(self, what: str, names: Iterable[Label] = ()) -> None:
        self.what, self.names = what, list(names)
        self._places = {str(name): code for code, name in enumerate(self.names)}
        self._places |= {name: code for code, name in enumerate(self.names)}  # type: ignore[misc]
        self._latest: tuple[tuple[Label, ...], list[int]] = ((), [])
        self._order: tuple[Label, ...] = ()

    def of(self, labels: tuple[Label, ...], lacks: tuple[str, ...] = ()) -> list[int]:
        """The codes of one batch's labels."""
        if labels is self._latest[0]:
            return self._latest[1]
        is_new = self.names and "0" not in self._places
        if is_new and is_placeholder(labels, self.what in lacks, self.names):
            if len(self.names) == 1:
                return [0]
            raise DataError(
                f"the new events have no {self.what}s, but the store has {listing(self.names, 6)}; "
                f"give {self.what}"
            )
        places: dict[Any, int] = self._places
        n_known, codes = len(self.names), []
        for label in labels:
            code = places.get(label, places.get(str(label), n_known))
            if code >= n_known:
                code = places[label] = len(self.names)
                places.setdefault(str(label), code)
                self.names.append(label)
            codes.append(code)
        if len(labels) > len(self._order):
            self._order = labels
        self._latest = (labels, codes)
        return codes

    def settle(self) -> list[int]:
        """Take the order of a batch that had every label, or else sort. Gives the new codes."""
        if len(self._order) == len(self.names):
            order = self.of(self._order)
        else:
            order = sorted(range(len(self.names)), key=lambda code: sort_key(self.names[code]))
        self.names = [self.names[code] for code in order]
        return [int(code) for code in np.argsort(order)]


class Addition:
    """Holds a store's lock, and gathers batches until `commit`."""

    def __init__(self, path: Path, *, create: bool, wait: float = 0) -> None:
        self.path, self.is_new, self._writer = path, create, _take_lock(path, create, wait)
        self.clock: Clock | None = None
        self.types, self.sequences, self.remarks = Codes("type"), Codes("sequence"), Remarks()
        if SIZES is not None:
            self._writer.tune(*SIZES)
        try:
            if not create:
                known = Catalogue.of(_core.Store(path))
                self.clock, self.remarks = known.clock, known.remarks
                self.types = Codes("type", known.type_names)
                self.sequences = Codes("sequence", known.sequence_names)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._writer.close()

    def push(self, events: Events, lacks: tuple[str, ...] = ()) -> None:
        """Take a batch whose source `lacks` these labels. Its remarks are left to `remark`."""
        clock = self.clock = self.clock or events._clock
        types = self.types.of(events.type_names, lacks)
        sequences = self.sequences.of(events.sequence_names, lacks)
        is_seamless = events._remarks.start is None
        with self._in_words(clock):
            self._writer.push(_on_clock(events, clock), types, sequences, is_seamless)

    def remark(self, remarks: Remarks, *, is_first: bool, prefix: str = "") -> None:
        """Add what is known of how some of the events came to be."""
        known = self.remarks
        self.remarks = Remarks(
            start=remarks.start if is_first and self.is_new else known.start,
            end=remarks.end,
            notes=(*known.notes, *(prefix + note for note in remarks.notes))[-MOST_NOTES:],
            had_ties=known.had_ties or remarks.had_ties,
            jitter_step=known.jitter_step or remarks.jitter_step,
        )

    def commit(self, adopt: Callable[[_core.Store], None]) -> None:
        """Write everything, and give `adopt` the store even if Ctrl-C came too late to stop it."""
        if self.is_new and self.clock is not None:
            self._writer.renumber(self.types.settle(), self.sequences.settle())
        names = tuple(self.types.names), tuple(self.sequences.names)
        catalogue = Catalogue(*names, self.clock or Clock(), self.remarks)
        core, raised = self._writer.commit(catalogue.to_json())
        adopt(core)
        if raised is not None:
            raised.add_note("The events were stored before the interruption.")
            raise raised

    @contextlib.contextmanager
    def _in_words(self, clock: Clock) -> Iterator[None]:
        """Put labels and dates in place of the numbers in the core's errors."""
        names = self.sequences.names

        def spell(match: re.Match[str]) -> str:
            if match[1] == "time":
                return clock.show(float(match[2]))
            return f"sequence {names[int(match[2])]!r}" if len(names) > 1 else "the sequence"

        try:
            yield
        except DataError as error:
            if "marks" in str(error):
                raise
            raise DataError(
                re.sub(r"(time|sequence) (-?\d+(?:\.\d+)?)", spell, str(error))
            ) from None


def _take_lock(path: Path, create: bool, wait: float) -> _core.StoreWriter:
    if not (isinstance(wait, Real) and float(wait) >= 0):
        raise ParameterError(f"wait is {wait!r}; it must be a number of seconds, 0 or more")
    deadline = time.monotonic() + wait
    while True:
        try:
            return _core.StoreWriter(path, create)
        except StoreBusyError:
            if time.monotonic() >= deadline:
                raise
            time.sleep(0.02)


def _on_clock(events: Events, clock: Clock) -> _core.Events:
    """The core of `events`, in the frame of `clock`."""
    new_clock = events._clock
    if (new_clock.origin is None) != (clock.origin is None):
        unix = clock.time_format if clock.time_format in UNIX_DIGITS else None
        kinds = (
            ("plain numbers", "dates") if new_clock.origin is None else ("dates", "plain numbers")
        )
        raise DataError(
            f"the new times are {kinds[0]}, but the store's are {kinds[1]}; write them alike"
            + (f", or give time_format={unix!r}" if unix and new_clock.origin is None else "")
        )
    if new_clock.zone and not clock.zone:
        raise DataError("the new times have a time zone, but the store's have none; leave it out")
    if new_clock.unit and not clock.unit:
        raise DataError(
            f"the new times are in {new_clock.unit!r}, but the store's have no unit; leave it out"
        )
    scale, shift = new_clock.conversion(clock)
    if (scale, shift) == (1.0, 0.0):
        return events._core
    moved = events._core.rescale(scale, shift)
    if new_clock.origin is None or events._remarks.jitter_step:
        return moved

    # Going through the dates makes one instant the same number in every batch.
    def place(times: Any) -> Any:
        finite = np.isfinite(times)
        stamps = Stamps.from_numpy(new_clock.dates(np.where(finite, times, 0.0)), new_clock.zone)
        return np.where(finite, clock.place(stamps, "the time"), times)

    core = events._core
    exact = {"times": place(core.times), "start": place(core.starts), "end": place(core.ends)}
    rebuilt = _core.Events.build(**core_state(moved) | exact)
    return rebuilt if (len(rebuilt), rebuilt.n_ties) == (len(core), core.n_ties) else moved


def _as_batches(source: Any) -> tuple[Iterator[Any] | None, Any]:
    """The batches of a source of events, or else None and the source for the reader."""
    if isinstance(source, Events):
        return iter([source]), None
    is_table = any(hasattr(source, name) for name in ("read", "schema", "columns", "shape"))
    if is_table or isinstance(source, str | bytes | os.PathLike | Mapping):
        return None, source
    if not isinstance(source, Iterable):
        return None, source
    items = iter(source)
    head = list(itertools.islice(items, 1))
    if head and not isinstance(head[0], Events):
        return None, [*head, *items]
    return itertools.chain(head, items), None


def _add_batches(addition: Addition, batches: Iterator[Any], is_single: bool) -> None:
    for place, batch in enumerate(batches):
        if not isinstance(batch, Events):
            raise DataError(f"batch {place} is a {type(batch).__name__}; each must be Events")
        for part in batch.batches() if isinstance(batch, Store) else [batch]:
            addition.push(part, batch._remarks.lacks)
        remarks, is_all = batch._remarks, is_single and addition.is_new
        if not is_all:
            # Another batch may fill a sequence that is empty in this one.
            kept = (note for note in remarks.notes if not note.startswith("Observed with no"))
            remarks = replace(remarks, notes=tuple(kept))
        if remarks.jitter_step and addition.clock:
            scale = batch._clock.conversion(addition.clock)[0]
            remarks = replace(remarks, jitter_step=remarks.jitter_step * scale)
        addition.remark(remarks, is_first=place == 0, prefix="" if is_all else "In one batch: ")


def write(
    path: Path,
    source: Any,
    options: dict[str, Any],
    *,
    create: bool,
    wait: float,
    adopt: Callable[[_core.Store], None],
) -> None:
    """Create a store or append to one, and give `adopt` the result."""
    if isinstance(source, Counts):
        _core.require("streaming from a store", ["counts"])
    with contextlib.closing(Addition(path, create=create, wait=wait)) as addition:
        batches, tables = _as_batches(source)
        if batches is None:
            from .files import add_files

            add_files(addition, tables, options)
        elif options:
            raise ParameterError(
                f"the options {listing(options)} are for files and frames; give them to Events"
            )
        else:
            _add_batches(addition, batches, isinstance(source, Events))
        addition.commit(adopt)
