"""Finds a table's dates that lack a clock time and clock times that lack a date, and pairs them."""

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
from .names import is_bookkeeping, words
from .options import Options
from .table import Table, as_cells, as_text

_OF_A_CLOCK = frozenset(["time", "tm", "clock", "hhmm", "hhmmss", "hrmn", "ora", "hora", "zeit"])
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


def starts_anew_each_day(table: Table, date: Half, position: int) -> bool:
    """Whether numbers are times of day: the ranges that they have on different days overlap."""
    days: dict[tuple[str, ...], list[float]] = {}
    last, is_sorted, keys = -np.inf, True, [str(at) for at in date.positions]
    for batch in table.batches([*date.positions, position]):
        values = numbers_of(batch.columns[position])
        is_sorted = is_sorted and is_in_order(np.append(last, values))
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
    """Whether a quarter of the days begin lower than the day before, in every order of dates."""
    cells = as_cells(pa.array([re.sub(r"\.0+\b", "", "-".join(day)) for day in days]))
    readings = [parse_cells(cells, order) for order in ("day_first", "month_first")]
    orders = [np.argsort(parsed.seconds) for parsed in readings if parsed.flags.all()]
    return bool(orders) and all((np.diff(firsts[order]) < 0).mean() > 0.25 for order in orders)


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
        if found and not is_repeat and not is_bookkeeping(qualifier):
            dates.append(Half(list(found.values()), qualifier))
    return dates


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


def find_clocks(table: Table, dates: list[Half], options: Options) -> list[Half]:
    """The clock times of a table that lack a date. Numbers count only beside one of `dates`."""
    groups, clocks = _part_groups(table), []
    taken = {at for date in dates for at in date.positions}
    for at, name in enumerate(table.columns):
        found, qualifier = holds(table, at), date_parts.qualifier(name)
        if at in taken or is_bookkeeping(name) or {"duration", "elapsed"} & {*words(name)}:
            continue
        if found == "clock":
            has_seconds = groups.get(qualifier, {}).get("second") == at + 1
            has_seconds = has_seconds and date_parts.lacks_seconds(table, at)
            clocks.append(Half([at, at + 1] if has_seconds else [at], qualifier))
        elif found == "number" and dates and _is_packed_clock(table, at, dates, options):
            clocks.append(Half([at], qualifier))
    parts = ((date_parts.clock_of(group), qualifier) for qualifier, group in groups.items())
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


def completed(table: Table, positions: list[int]) -> list[int]:
    """The columns, and the next one too if it says AM or PM, or has offsets that differ."""
    after = positions[-1] + 1
    if after == len(table.columns) or holds(table, positions[-1]) not in ("clock", "datetime"):
        return positions
    texts = set(as_text(table.sample(after)).to_pylist()) - {""}
    is_half = all(text.strip().upper() in ("AM", "PM") for text in texts)
    if texts and (is_half or (all(map(_OFFSET.fullmatch, texts)) and varies(table, [after]))):
        return [*positions, after]
    return positions
