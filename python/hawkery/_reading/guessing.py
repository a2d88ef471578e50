"""Finds the columns that hold the time, when none is named.

A guess is made only where no other reading is plausible. It rests on the names and the first
values of all the columns, and on the whole of a column where its first values cannot decide.
"""

import itertools
import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from .._time.doubts import unix_format_of
from .._time.spelling import UNIX_DIGITS, parse_cells
from .._time.zones import DAY
from ..errors import ReadError
from . import date_parts
from .contents import holds, holds_dates_alone, known_numbers, numbers_of
from .halves import (
    Half,
    completed,
    find_clocks,
    find_dates,
    find_day_labels,
    halves_of_days,
    is_in_order,
    pair_up,
    starts_anew_each_day,
    unix_fraction,
    varies,
)
from .lists import rises_along_rows
from .names import find_columns, has_time_word, is_aside, is_bookkeeping, is_time_name, label, words
from .options import Options
from .table import Table, as_cells, as_text

_OF_THE_EVENT = frozenset(["event", "occ", "occurred", "occurrence", "origin", "incident", "trade"])
_GAP = re.compile(r"\b(since (last|prev\w*)|delta|gaps?|inter ?arrivals?|inter ?event)\b")


def _may_be_times(values: NDArray[np.float64]) -> bool:
    """Whether numbers are varied enough to be times, and are not row numbers."""
    is_counter = len(values) > 2 and values[0] in (0, 1) and (np.diff(values) == 1).all()
    return not is_counter and 2 * len(np.unique(values)) > len(values)


def _instants(table: Table, position: int) -> list[NDArray[np.float64]]:
    """The seconds since 1970 that a column's first values may mean, in each possible reading."""
    sample = table.sample(position)
    if holds(table, position) == "number" and not holds_dates_alone(table, position):
        unix = unix_format_of(known_numbers(table, position))
        return [numbers_of(sample) / 10 ** (9 - UNIX_DIGITS[unix])] if unix else []
    readings = (parse_cells(as_cells(sample), order) for order in ("day_first", "month_first"))
    return [np.where(it.flags & 1, it.seconds, np.nan) for it in readings if (it.flags & 1).any()]


def _compare(table: Table, chosen: int, other: int, options: Options) -> str | None:
    """Whether another column is the same time but "finer", or is a "rival" to the chosen one."""
    pairs = [(it, that) for it in _instants(table, chosen) for that in _instants(table, other)]
    pairs = [(it[both], that[both]) for it, that in pairs if (both := np.isfinite(it + that)).any()]
    if not pairs:
        return None
    ours, theirs = min(pairs, key=lambda pair: np.median(np.abs(pair[0] - pair[1])))
    if np.median(np.abs(ours - theirs)) <= 1.5 * DAY:
        is_finer = holds_dates_alone(table, chosen) and not holds_dates_alone(table, other)
        is_same = (np.abs(ours + DAY / 2 - theirs) <= 1.1 * DAY).all()
        return "finer" if is_finer and is_same and holds(table, other) == "datetime" else None
    is_better_named = [_OF_THE_EVENT & {*words(table.columns[at])} for at in (chosen, other)]
    if is_better_named[0] or is_better_named[1]:
        return None if is_better_named[0] else "rival"
    # A plain "time" is the event's, whatever a "start_date" does.
    if words(table.columns[chosen]) == ["time"] and date_parts.qualifier(table.columns[other]):
        return None
    is_the_order = len(np.unique(theirs)) > 2 and is_in_order(theirs) and not is_in_order(ours)
    return "rival" if is_the_order and not options.sequence else None


def _counts_within_days(table: Table, date: int, position: int) -> bool:
    """Whether a column begins with clock times, or has numbers that rise through each day."""
    name, values = table.columns[position], numbers_of(table.sample(position))
    if holds(table, position) == "text":
        texts = as_text(table.sample(position)).to_pylist()
        return 2 * sum(bool(re.match(r"\s*\d\d?[:h]\d\d", it)) for it in texts) > len(texts)
    days = np.array(as_text(table.sample(date)).to_pylist())
    steps, is_within = np.diff(values), days[1:] == days[:-1]
    n_rises = 0 if (steps[is_within] < 0).any() else np.count_nonzero(steps[is_within] > 0)
    if has_time_word(name) or (date_parts.part_named(name) or [""])[0] in date_parts.NANOSECONDS:
        return bool(n_rises > 1)
    return bool(n_rises > 10 and (steps < 0).any() and np.median(steps[is_within]) > 1)


def _singles(table: Table, options: Options) -> list[int]:
    """The columns with the best claim to be the time by themselves."""
    names, everything = table.columns, range(len(table.columns))
    usable = [at for at in everything if holds(table, at) not in ("text", "nothing")]
    if exact := [at for at in everything if is_time_name(names[at])]:
        return exact
    named = [at for at in usable if holds(table, at) != "number" or has_time_word(names[at])]
    named = named or [at for at in usable if has_time_word(" ".join(words(names[at])))]
    if named:
        if not any(
            has_time_word(names[at]) or words(names[at])[-1:] == ["at"] for at in named
        ) or all(
            is_bookkeeping(names[at]) for at in named
        ):  # Numbers such as "created_at" have as good a claim as dates with no telling name.
            named = sorted({*named, *(at for at in usable if words(names[at])[-1:] == ["at"])})
        return [at for at in named if not is_bookkeeping(names[at])] or named
    values = {at: numbers_of(table.sample(at)) for at in usable}
    varied = [at for at in usable if _may_be_times(values[at])]
    if table.has_header:  # Its name is no help, so only a lone column in order is obvious.
        return [at for at in varied if usable == [at] and (np.diff(values[at]) >= 0).all()]
    stated = [at for at in varied if unix_format_of(values[at]) == options.time_format]
    if options.time_format and len(stated) == 1:
        return stated
    rising = [at for at in varied if is_in_order(values[at])]
    unix = [
        at for at in rising if unix_format_of(values[at] / 10) and unix_format_of(values[at] * 2)
    ]
    is_clear = len(unix) == 1 and not any((values[at] % 1).any() for at in {*rising} - {*unix})
    return unix if is_clear else varied


def _refusal(table: Table, choices: Iterable[list[int]]) -> ReadError:
    def shown(positions: list[int]) -> str:
        cells = (as_text(table.sample(at)[:1]).to_pylist() or [""] for at in positions)
        example = " ".join(cell[0].strip()[:40] for cell in cells)
        return f"{' with '.join(label(table, at) for at in positions)} (such as {example})"

    everything = [[at] for at in range(len(table.columns))]
    usable = [it for it in everything if holds(table, it[0]) not in ("text", "nothing")]
    listed = ", ".join(map(shown, (list(choices) or usable or everything)[:12]))
    rows = ". If each row lists the times of a sequence, give per_row=True"
    return ReadError(
        f"{table.name} has no one obvious time column; give time as one of: {listed}"
        f"{rows if rises_along_rows(table) else ''}"
    )


def _may_be_the_day(table: Table, date: Half) -> bool:
    """Whether a date is named as the event's, or the rows are grouped by it."""
    is_named = not date.qualifier or bool(_OF_THE_EVENT.intersection(date.qualifier.split()))
    is_whole_date = len(date.positions) != 2
    rows = list(zip(*(as_text(table.sample(at)).to_pylist() for at in date.positions), strict=True))
    runs = [day for day, _ in itertools.groupby(rows)]
    is_grouped = len(runs) == len(set(runs)) and len(runs) < len(rows) - 1
    return not is_aside(date.qualifier) and (is_grouped or (is_named and is_whole_date))


def _orders_the_rows(table: Table, chosen: int, other: int) -> bool:
    """Whether numbers that could be times are in order, and dates with no telling name not."""
    name, values = table.columns[chosen], known_numbers(table, other)
    if is_time_name(name) or has_time_word(name) or holds(table, other) != "number":
        return False
    is_timelike = len(values) > 4 and ((values % 1).any() or values.min() > 9e8)
    readings = _instants(table, chosen)
    is_unordered = bool(readings) and not any(map(is_in_order, readings))
    return bool(is_timelike and is_unordered and _may_be_times(values) and is_in_order(values))


def _vetted(
    table: Table, chosen: int, dates: list[Half], clocks: list[Half], options: Options
) -> list[int]:
    """The one column with the best claim, unless it is half of a time or has a rival."""
    found, dates = holds(table, chosen), [it for it in dates if chosen not in it.positions]
    others = [at for at, name in enumerate(table.columns) if at != chosen and not is_aside(name)]
    used = {*find_columns(table, options.type, "type"), *find_columns(table, options.mark, "mark")}
    used.update(find_columns(table, options.location, "location"))
    others = [at for at in others if at not in used]
    halves: list[list[int]] = []
    if holds_dates_alone(table, chosen):
        counting = (at for at in others if _counts_within_days(table, chosen, at))
        halves = [[chosen, *it.positions] for it in clocks] or [[chosen, at] for at in counting]
    elif found == "clock":
        halves = [[*date.positions, chosen] for date in dates]
    elif found == "number" and not (options.sequence or _instants(table, chosen)):
        dates = [date for date in dates if _may_be_the_day(table, date)]
        anew = (date for date in dates if starts_anew_each_day(table, date, chosen))
        halves = [[*date.positions, chosen] for date in anew]
    if found in ("clock", "number") and not (
        halves or options.sequence or _instants(table, chosen)
    ):
        halves = [[*day, chosen] for day in find_day_labels(table, chosen) if day[-1] not in used]
    timed = (
        at for at in others if holds(table, at) != "number" or has_time_word(table.columns[at])
    )
    verdicts = {at: _compare(table, chosen, at, options) for at in timed}
    rivals = [[at] for at, verdict in verdicts.items() if verdict == "rival"]
    rivals += [
        [at] for at in others if not options.sequence and _orders_the_rows(table, chosen, at)
    ]
    finer = [at for at, verdict in verdicts.items() if verdict == "finer"]
    if halves or rivals or len(finer) > 1:
        raise _refusal(
            table, [*halves, *pair_up(dates, clocks), [chosen], *rivals, *([at] for at in finer)]
        )
    return finer or [chosen]


def _needs_no_date(table: Table, dates: list[Half], options: Options, is_alone: bool) -> bool:
    """Whether clock times are whole by themselves, each sequence being of one day."""
    sequences = set(find_columns(table, options.sequence, "sequence"))
    return all(
        set(date.positions) <= sequences
        or ((is_alone or options.per_file) and not varies(table, date.positions))
        for date in dates
    )


def _refuse_nothing(table: Table) -> ReadError:
    batch = next(table.batches([0]), None)
    if batch is None or not batch.broken:
        return ReadError(f"{table.name} has no rows; it must have one for each event")
    row, reason = next(iter(batch.broken.items()))
    return ReadError(f"{table.name}, {batch.locate(row, 0)}: the row {reason}")


def _best_claim(table: Table, options: Options, is_alone: bool) -> list[int]:
    names = table.columns
    if all(holds(table, at) == "nothing" for at in range(len(names))):
        raise _refuse_nothing(table)
    dates, singles = find_dates(table), _singles(table, options)
    clocks = find_clocks(table, dates, options)
    pairs = pair_up(dates, clocks)
    is_clock = [it.positions for it in clocks] == [singles] and holds(table, singles[0]) == "clock"
    has_plain_date = any(holds(table, it.positions[0]) == "date" for it in dates)
    if (
        is_clock
        and dates
        and not has_plain_date
        and _needs_no_date(table, dates, options, is_alone)
    ):
        return completed(table, singles)
    in_halves = {at for half in (*dates, *clocks) for at in half.positions}
    # A number that nothing but its variety speaks for, or a time of upload, yields to a real date.
    whole = [
        at
        for at in singles
        if at not in in_halves
        and not (dates and is_bookkeeping(names[at]))
        and (
            not pairs
            or is_time_name(names[at])
            or holds(table, at) == "datetime"
            or (len(singles) == 1 and is_in_order(known_numbers(table, at)))
        )
    ]
    paired = {at for pair in pairs for at in pair}
    if len(singles) == 1 and (whole or (singles[0] in in_halves - paired and not pairs)):
        if parts := [
            it.positions for it in dates if singles[0] in it.positions[1:] + it.positions[:-1]
        ]:
            return parts[0]
        return completed(table, _vetted(table, singles[0], dates, clocks, options))
    if not whole and len(pairs) == 1:
        return completed(table, pairs[0])
    if not whole and not clocks and len(dates) == 1:
        return dates[0].positions
    loose = [] if pairs else [date.positions + it.positions for date in dates for it in clocks]
    raise _refusal(table, [*pairs, *loose, *([at] for at in singles if at not in paired)])


def guess_time(table: Table, options: Options, *, is_alone: bool) -> list[int]:
    """The one obvious time: a column, or several that make one. There may be other sources."""
    if table.time_column is not None or len(table.columns) == 1:
        positions = [table.time_column or 0]
    else:
        positions = _best_claim(table, options, is_alone)
    if _GAP.search(" ".join(words(table.columns[positions[0]]))):
        raise ReadError(
            f"{label(table, positions[0])} of {table.name} is named as the gaps between events; "
            "add them up to get times, or give it as time if it holds times"
        )
    group = date_parts.named_parts(table).get("", {}) if len(positions) > 2 else {}
    is_in_parts = group.get("day") in positions and holds(table, positions[-1]) == "number"
    unplaced = [group[it] for it in ("minute", "second") if is_in_parts and it in group]
    unplaced = [at for at in unplaced if at not in positions and positions[-1] in group.values()]
    if rest := unplaced or halves_of_days(table, positions):
        raise ReadError(
            f"{label(table, rest[0])} of {table.name} seems to hold a part of the time; give time "
            "as all its columns, from the year down, with time_format if they say AM or PM"
        )
    return positions + (unix_fraction(table, positions) if options.time_format == "unix_s" else [])
