"""Results that are absurd for event data, and the misreading that is their likely cause."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._time import doubts
from .._time.clock import NANOSECONDS, check_unit
from .._time.column import Times
from .._time.stamps import BILLION, Stamps, join_times
from .._time.zones import DAY, FIRST_SECOND
from ..errors import ReadError, warn
from .contents import are_packed_dates
from .options import Options

_HEAD_ROWS = 1 << 15
_MOST_DAYS = 10**6
_PACKED_DATES = {1: "%Y%m%d", 10**4: "%Y%m%d%H%M", 10**6: "%Y%m%d%H%M%S"}
_Codes = NDArray[np.uint32] | None


def _seconds(times: Times) -> NDArray[Any]:
    return times.seconds if isinstance(times, Stamps) else times


class Survey:
    """What is kept of a stream to judge it by: its first rows, and some of every batch."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._head: list[tuple[Times, NDArray[np.int64]]] = []
        self._spread: list[Times] = []
        self._sources: dict[int, tuple[float, float, set[int]]] = {}
        self._has_sequences = False
        # Steps between clock times: all, those backwards, and those back by over half a day.
        self._steps, self._last = np.zeros(3, np.int64), np.empty(0, np.int64)

    def add(self, times: Times, types: _Codes, sequences: _Codes, source: int) -> None:
        """Take note of one batch."""
        if not len(times):
            return
        seconds, self._has_sequences = _seconds(times), sequences is not None
        if (room := _HEAD_ROWS - sum(len(part) for part, _ in self._head)) > 0:
            groups = np.zeros(len(times[:room]), np.int64)
            for codes in (codes for codes in (sequences, types) if codes is not None):
                groups = groups << 31 | codes[:room]
            self._head.append((times[:room], groups))
        ends = [seconds.argmin(), seconds.argmax()]
        self._spread.append(times[np.r_[ends, 0 : len(times) : 1 + len(times) // 30]])
        if source not in self._sources:
            kinds = {0} if types is None else set(np.unique(types[:_HEAD_ROWS]).tolist())
            self._sources[source] = (np.inf, -np.inf, kinds)
        low, high, kinds = self._sources[source]
        self._sources[source] = (min(low, seconds[ends[0]]), max(high, seconds[ends[1]]), kinds)
        if isinstance(times, Stamps) and not times.dated:
            steps, self._last = np.diff(seconds, prepend=self._last), seconds[-1:]
            self._steps += np.array([len(steps), np.sum(steps < 0), np.sum(steps < -DAY / 2)])

    def sample(self) -> Times:
        """The first times, and some from every batch with its least and greatest."""
        return join_times([*(times for times, _ in self._head), *self._spread])

    def judge(self, name: str, padded_width: int) -> list[str]:
        """Refuse or warn of absurd times, and give the notes. `name` is their column's."""
        times, notes = self.sample(), []
        doubts.warn_of_unix_precision(times, self._options.time_format)
        if not isinstance(times, Stamps):
            notes = self._judge_numbers(times, name, padded_width)
        self._warn_of_long_window(times, name)
        if not self._has_sequences and not (isinstance(times, Stamps) and times.dated):
            self._warn_of_overlay()
        return notes

    def _judge_numbers(self, times: NDArray[np.float64], name: str, width: int) -> list[str]:
        options, example = self._options, f"{times[0]:.15g}"
        for scale, layout in _PACKED_DATES.items():
            days, clock = np.divmod(times, scale)
            is_clock = (
                doubts.share_packed(clock * (10**6 // scale)) == 1 if scale > 1 else not clock.any()
            )
            if are_packed_dates(days) and is_clock and len(np.unique(times)) > 2:
                warn(
                    f"times such as {example} look like dates, but were read as plain numbers; "
                    f"if they are dates, give time_format={layout!r}"
                )
                return []
        if layout := doubts.packed_clock_format(times, width) or "":
            layout = layout if (times % 1).any() else layout.removesuffix(".%f")
            warn(
                f"times such as {example} look like clock times with no colons, but were read as "
                f"plain numbers; if they are clock times, give time_format={layout!r}"
            )
        elif options.origin is None and (unix := doubts.unix_format_of(times)):
            unit = options.unit and check_unit(options.unit)
            if unit and unit != "year" and times.min() * NANOSECONDS[unit] > 1e10 * BILLION:
                raise ReadError(
                    f"the times in {name}, such as {example}, look like Unix times, but would be "
                    f"taken to count the unit {unit!r}; give time_format={unix!r}, or an origin "
                    "if they do count it"
                )
            if times.min() >= 9e8:
                return [f"The times were read as plain numbers; time_format={unix!r} gives dates."]
        return []

    def _warn_of_long_window(self, times: Times, name: str) -> None:
        is_exact = isinstance(times, Stamps)
        unit = "s" if is_exact else self._options.unit and check_unit(self._options.unit)
        if not unit or unit == "year":
            return
        seconds = _seconds(times)
        days = (float(seconds.max()) - float(seconds.min())) * NANOSECONDS[unit] / (DAY * BILLION)
        is_year_one = is_exact and seconds.min() < FIRST_SECOND and days > 1000
        if days > _MOST_DAYS or is_year_one:
            unix = None if is_exact else doubts.unix_format_of(np.abs(seconds).max(keepdims=True))
            cause = (
                "a date such as 0001-01-01 or 9999-12-31 may stand for a missing one; leave it out "
                "with where, or check time_format"
                if is_exact
                else f"they may be Unix times, for which give time_format={unix or 'unix_s'!r}, or "
                "count another unit"
            )
            warn(f"the times in {name} span {days:,.0f} days; {cause}")

    def _warn_of_overlay(self) -> None:
        n_steps, n_back, n_far_back = self._steps
        if len(self._sources) == 1 and 0 < n_back == n_far_back < n_steps / 2:
            warn(
                "the clock times have no date and seem to run past midnight, so different days "
                "were laid over each other; give time as a pair of date and clock columns"
            )
        spans = sorted(self._sources.values(), key=lambda span: span[0])
        if any(b[0] < a[1] and b[2] & a[2] for a, b in itertools.pairwise(spans)):
            warn(
                "the sources overlap in time, and were merged into one sequence; if each is a day "
                "or a run of its own, give per_file=True"
            )

    def judge_gaps(self, name: str) -> bool:
        """Warn if the first events are nearly all tied, or evenly spaced; say if any are tied."""
        times = join_times([part for part, _ in self._head])
        groups, seconds = np.concatenate([part for _, part in self._head]), _seconds(times)
        nanos = times.nanos if isinstance(times, Stamps) else np.zeros(len(times))
        order = np.lexsort([nanos, seconds, groups])
        gaps = np.diff(seconds[order]) + np.diff(nanos[order] / 1e9)
        is_within = np.diff(groups[order]) == 0
        is_tied, is_step = is_within & (gaps == 0), is_within & (gaps != 0)
        copies = np.diff(np.flatnonzero(np.r_[True, ~is_tied, True]))
        is_dated = isinstance(times, Stamps) and times.dated
        starts = seconds[order][:-1][is_step] if is_dated else None
        is_level = is_step.sum() >= 9 and np.bincount(copies).max() >= 0.9 * len(copies)
        minds_ties = self._options.ties == "keep" and self._options.resolution is None
        if is_level and _are_even(gaps[is_step], starts):
            warn(
                f"the times in {name} are evenly spaced, which events seldom are, and each row was "
                "read as one event; the likely cause is a table of counts in each period, or of "
                "regular samples. If a column holds the counts, name it, as in count='cases'"
            )
        elif minds_ties and len(times) >= 20 and is_tied.sum() >= 0.95 * (len(times) - 1):
            warn(
                f"nearly all the times in {name} are tied: the first {len(times):,} rows have "
                f"{len(copies):,} distinct ones. It may be half of a time, a time of upload, or "
                "rounded by a spreadsheet; give time as the right columns, or give resolution if "
                "the clock is this coarse"
            )
        return minds_ties and bool(is_tied.any())


def _are_even(gaps: NDArray[np.float64], starts: NDArray[np.int64] | None) -> bool:
    """Whether gaps are nearly all one length. Between dates, that may be a month or a weekday."""
    usual = np.median(gaps)
    is_even = np.abs(gaps - usual) <= 1e-6 * usual
    if starts is not None:
        days = gaps / DAY
        if any(low <= usual / DAY <= high for low, high in ((28, 31), (89, 92), (365, 366))):
            is_even = np.abs(days - usual / DAY) <= 3.05
        elif usual == DAY:
            is_even |= (np.abs(days - 3) < 0.05) & (starts // DAY % 7 == 1)  # From a Friday.
    return bool(is_even.mean() >= 0.9)
