"""Finds a table's dates that lack a clock time and clock times that lack a date, and pairs them."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .._time.doubts import packed_clock_format, share_packed, unix_format_of
from .._time.spelling import parse_cells
from . import date_parts
from .contents import holds, holds_dates_alone, known_numbers, numbers_of, padded_width
from .names import has_time_word, is_aside, is_bookkeeping, words
from .options import Options
from .table import Table, as_cells, as_text

_OF_A_CLOCK = frozenset(["time", "tm", "clock", "hhmm", "hhmmss", "hrmn", "ora", "hora", "zeit"])
_OF_A_LENGTH = frozenset(["duration", "elapsed", "response", "wait", "travel", "lap"])
_OF_A_DAY = frozenset(["day", "date", "doy", "session"])
_OFFSET = re.compile(r"\s*[+-](0\d|1[0-4]):?(00|30|45)\s*")


class Half(NamedTuple):
    """A date with no clock time, or a clock time with no date, in one column or several."""

    positions: list[int]
    qualifier: str


def is_in_order(values: NDArray[np.float64]) -> bool:
    """Whether numbers never fall, or never rise."""
    steps = np.diff(values[np.isfinite(values)])
    return bool((steps >= 0).all() or (steps <= 0).all())


def varies(table: Table, positions: Sequence[int]) -> bool:
    """Whether any of these columns has two different values, anywhere in the table."""
    seen: dict[int, set[str]] = {at: set() for at in positions}
    for batch in table.batches(positions):
        for at, array in batch.columns.items():
            seen[at] |= {text.strip() for text in as_text(array.unique()[:4]).to_pylist()} - {""}
        if any(len(values) > 1 for values in seen.values()):
            return True
    return False


def _clock_seconds(array: pa.Array) -> NDArray[np.float64]:
    parsed = parse_cells(as_cells(array), "day_first")
    return np.where(parsed.flags, parsed.seconds, np.nan)


def starts_anew_each_day(table: Table, date: Half, position: int) -> bool:
    """Whether a column has times of day: the ranges that they have on different days overlap."""
    days: dict[tuple[str, ...], list[float]] = {}
    last, is_sorted, keys = np.nan, True, [str(at) for at in date.positions]
    is_clock = holds(table, position) == "clock"
    for batch in table.batches([*date.positions, position]):
        array = batch.columns[position]
        values = _clock_seconds(array) if is_clock else numbers_of(array)
        is_rising = not (np.diff(values, prepend=last) < 0).any()
        is_sorted &= is_rising or (len(values) > 4 and is_in_order(np.append(last, values)))
        last = values[-1] if len(values) else last
        columns = {str(at): as_text(batch.columns[at]) for at in date.positions}
        rows = pa.table({**columns, "value": values}).filter(np.isfinite(values))
        extremes = [("value", "min"), ("value", "max")]
        for day in rows.group_by(keys, use_threads=False).aggregate(extremes).to_pylist():
            found = days.setdefault(tuple(day[key] for key in keys), [])
            found += [day["value_min"], day["value_max"]]
        if len(days) > 2:
            break
    if is_sorted or len(days) < 2:
        return False
    ranges = np.array([(min(found), max(found)) for found in days.values()])
    # Elapsed times order the days as they are listed, forwards or backwards, or else leave gaps.
    in_order = ranges[np.argsort(ranges[:, 0])]
    overlaps = in_order[1:, 0] < np.maximum.accumulate(in_order[:-1, 1])
    return bool(overlaps.mean() > 0.25 or _falls_as_days_rise(list(days), ranges[:, 0]))


def _falls_as_days_rise(days: list[tuple[str, ...]], firsts: NDArray[np.float64]) -> bool:
    """Whether a quarter of the days begin lower than the day before, however days are ordered."""
    labels = pa.array([re.sub(r"\.0+\b", "", "-".join(day)) for day in days])
    readings = [parse_cells(as_cells(labels), order) for order in ("day_first", "month_first")]
    ranks = [1.0 * it.seconds for it in readings if it.flags.all()] or [numbers_of(labels)]
    # Labels that are neither dates nor numbers stay in the order of the file.
    falls = (np.diff(firsts[np.argsort(rank, kind="stable")]) < 0 for rank in ranks)
    return all(fall.mean() > 0.25 for fall in falls)


def _unnamed_parts(table: Table) -> date_parts.Parts:
    """In a table with no header, a run of columns that may be a year, a month, a day and so on."""
    for first in range(len(table.columns) - 2):
        years = known_numbers(table, first)
        if len(years) and years.min() >= 1000 and years.max() <= 2100:
            parts: date_parts.Parts = {}
            names = ("year", "month", "day", "hour", "minute", "second")
            for part, at in zip(names, range(first, len(table.columns)), strict=False):
                if not date_parts.fits(table, at, part):
                    break
                parts[part] = at
            if len(parts) > 2:  # A lone number after the day is as likely to be a count.
                return {k: at for k, at in parts.items() if len(parts) > 4 or k != "hour"}
    return {}


def _part_groups(table: Table) -> dict[str, date_parts.Parts]:
    named = date_parts.named_parts(table)
    return named if named or table.has_header else {"": _unnamed_parts(table)}


def find_dates(table: Table) -> list[Half]:
    """The dates of a table that lack a clock time."""
    dates = [
        Half([at], date_parts.qualifier(name))
        for at, name in enumerate(table.columns)
        if holds_dates_alone(table, at) and not is_bookkeeping(name)
    ]
    for qualifier, parts in _part_groups(table).items():
        found = date_parts.date_of(parts)
        is_repeat = any(date.qualifier == qualifier or not qualifier for date in dates)
        is_month = list(found) == ["year", "month"]  # The day may have a name that is not known.
        if found and not (is_repeat or is_month) and not is_bookkeeping(qualifier):
            dates.append(Half(list(found.values()), qualifier))
    return dates


def find_day_labels(table: Table, position: int) -> list[list[int]]:
    """Columns that are no dates, such as counts of days, but tell the day of a time of day."""
    is_clock, found = holds(table, position) == "clock", []
    for at, name in enumerate(table.columns):
        is_named = at != position and _OF_A_DAY.intersection(words(name)) and not is_aside(name)
        is_beside = is_clock and at == position - 1 and not table.has_header
        texts = as_text(table.sample(at)).to_pylist() if is_named or is_beside else []
        runs = [text for text, _ in itertools.groupby(texts)]
        if not runs or not all(re.search(r"\d", text) for text in runs if text):
            continue
        if is_named and is_clock:
            is_day = varies(table, [at])
        else:
            is_in_runs = len(runs) == len(set(runs)) and (is_clock or len(runs) < len(texts))
            is_day = is_in_runs and starts_anew_each_day(table, Half([at], ""), position)
        has_month = at > 0 and date_parts.part_named(table.columns[at - 1]) == ("month", "")
        found += [[at - 1, at] if has_month else [at]] if is_day else []
    return found


def _is_packed_clock(table: Table, position: int, dates: list[Half], options: Options) -> bool:
    values, name = known_numbers(table, position), table.columns[position]
    is_named = bool(_OF_A_CLOCK.intersection(words(name)))
    follows_date = any(date.positions[-1] == position - 1 for date in dates)
    if not (len(values) and (is_named or (follows_date and not table.has_header))):
        return False
    if packed_clock_format(values, padded_width(table, position)):
        return True
    is_valid = any(share_packed(values * 10.0**power) == 1 for power in (2, 0, -3, -6, -9))
    return (
        is_named
        and is_valid
        and not (options.sequence or (values % 1).any() or unix_format_of(values))
        and date_parts.qualifier(name) in {"", *(date.qualifier for date in dates)}
        and any(starts_anew_each_day(table, date, position) for date in dates)
    )


def _are_seconds(table: Table, position: int) -> bool:
    values = known_numbers(table, position)
    return len(values) > 0 and 0 <= values.min() < 15 and 40 < values.max() <= 60


def find_clocks(table: Table, dates: list[Half], options: Options) -> list[Half]:
    """The clock times of a table that lack a date. Numbers count only beside one of `dates`."""
    groups, clocks = _part_groups(table), []
    taken = {at for date in dates for at in date.positions}
    for at, name in enumerate(table.columns):
        found, qualifier = holds(table, at), date_parts.qualifier(name)
        if at in taken or is_bookkeeping(name) or _OF_A_LENGTH & {*words(name)}:
            continue
        if found == "clock":
            has_seconds = groups.get(qualifier, {}).get("second") == at + 1
            if dates and len(dates[0].positions) > 1 and not table.has_header:
                has_seconds = at + 1 < len(table.columns) and _are_seconds(table, at + 1)
            has_seconds = has_seconds and date_parts.lacks_seconds(table, at)
            clocks.append(Half([at, at + 1] if has_seconds else [at], qualifier))
        elif found == "number" and dates and _is_packed_clock(table, at, dates, options):
            clocks.append(Half([at], qualifier))
    known = {"", *(date.qualifier for date in dates)}
    parts = ((date_parts.clock_of(it), name) for name, it in groups.items() if name in known)
    return clocks or [Half(list(found.values()), qualifier) for found, qualifier in parts if found]


def pair_up(dates: list[Half], clocks: list[Half]) -> list[list[int]]:
    """Each date with the clock time that belongs to it."""
    is_plain = len(dates) == len(clocks) == 1
    return [
        date.positions + clock.positions
        for date in dates
        for clock in clocks
        if is_plain or date.qualifier == clock.qualifier
    ]


def _is_fraction(table: Table, time: int, position: int) -> bool:
    """Whether a column of whole numbers holds the fractions of the seconds in the one before."""
    values, named = known_numbers(table, position), date_parts.part_named(table.columns[position])
    if not len(values) or (values % 1).any():
        return False
    stamps = np.array(as_text(table.sample(time)).to_pylist())
    if not table.has_header:  # A comma before the milliseconds, in a file that commas part too.
        is_cut = table.separator == "," and all(re.search(r":\d\d:\d\d$", it) for it in stamps)
        return is_cut and padded_width(table, position) in (3, 6) and len(np.unique(values)) > 2
    if (
        not named
        or named[0] not in date_parts.FRACTIONS
        or not date_parts.fits(table, position, named[0])
    ):
        return False
    if named[1] not in ("", date_parts.qualifier(table.columns[time])):
        return False
    if any(re.search(r":\d\d[.,]\d", it) for it in stamps):
        return has_time_word(table.columns[position])
    # "ms" may be a latency, unless it rises within each second.
    steps = np.diff(numbers_of(table.sample(position)))[stamps[1:] == stamps[:-1]]
    is_named = "ms" not in words(table.columns[position])
    return not (steps < 0).any() and bool(is_named or (steps > 0).any())


def unix_fraction(table: Table, positions: Sequence[int]) -> list[int]:
    """The next column, if this is one of whole Unix seconds and that has their fractions."""
    at = positions[0]
    if len(positions) > 1 or at + 1 == len(table.columns) or holds(table, at) != "number":
        return []
    values = known_numbers(table, at)
    is_whole = table.has_header and unix_format_of(values) == "unix_s" and not (values % 1).any()
    return [at + 1] if is_whole and _is_fraction(table, at, at + 1) else []


def halves_of_days(table: Table, positions: Sequence[int]) -> list[int]:
    """The other columns that say AM or PM, if the hours in these are of a twelve-hour clock."""

    def cells(at: int) -> set[str]:
        return {text.strip().upper() for text in as_text(table.sample(at)).to_pylist()} - {""}

    others = (at for at in range(len(table.columns)) if holds(table, at) == "text")
    found = [at for at in others if at not in positions and cells(at) <= {"AM", "PM"}]
    texts = " ".join(text for at in positions if found for text in cells(at))
    hours = [int(hour) for hour in re.findall(r"(?<![:\d])(\d\d?):\d\d", texts)]
    if found and (at := _part_groups(table).get("", {}).get("hour", -1)) in positions:
        hours += known_numbers(table, at).astype(int).tolist()
    is_twelve = hours and 1 <= min(hours) <= max(hours) <= 12 and not re.search("[AP]M", texts)
    return found if is_twelve else []


def completed(table: Table, positions: list[int]) -> list[int]:
    """The columns, and the next if it has their fractions, AM or PM, or offsets that differ."""
    after = positions[-1] + 1
    if after == len(table.columns) or holds(table, positions[-1]) not in ("clock", "datetime"):
        return positions
    texts = set(as_text(table.sample(after)).to_pylist()) - {""}
    is_part = texts and (
        after in halves_of_days(table, positions)
        or (all(map(_OFFSET.fullmatch, texts)) and varies(table, [after]))
        or _is_fraction(table, positions[-1], after)
    )
    return [*positions, after] if is_part else positions
