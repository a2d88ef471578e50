"""A time that is spread over several columns: which part each holds, and their sum."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .._time.doubts import packed_clock_format, share_packed
from .._time.spelling import HAS_CLOCK, HAS_DATE, HAS_OFFSET, Parsed
from .._time.stamps import BILLION
from .._time.zones import DAY
from ..errors import ReadError
from .contents import holds, holds_dates_alone, known_numbers, numbers_of, padded_width
from .names import fold, label, words
from .table import Table, as_text

Parts = dict[str, int]
"""The position of each part. "date" and "clock" are text, and "packed" is a clock like 93059."""

ROLLED_OVER = "With a minute or second of 60 or more, or below 0, which was carried over: {}."
SHORT_YEARS = "With a year of two digits, taken to be from 1969 to 2068: {}."
FRACTIONS = {"millisecond": 10**6, "microsecond": 10**3, "nanosecond": 1}
NANOSECONDS = {"hour": 3600 * BILLION, "minute": 60 * BILLION, "second": BILLION, **FRACTIONS}
_NAMES = {
    "year": "year years yr yyyy yy iyear anno año ano année annee an jahr 年",
    "month": "month mo mon mth mm imonth mese mes mês mois monat 月",
    "day": "day dy da dd iday dom dayofmonth giorno día dia jour tag 日",
    "day_of_year": "doy jday yday dayofyear julianday",
    "week": "week wk isoweek epiweek weekofyear",
    "weekday": "isoweekday",
    "hour": "hour hr ho hh hourofday ora hora heure stunde 時 时",
    "minute": "minute minutes min mins mi mn minuto minuti 分",
    "second": "second seconds sec secs se ss sc secondo secondi segundo seconde sekunde 秒",
    "millisecond": "millisecond milliseconds millis msec ms",
    "microsecond": "microsecond microseconds micros usec usecs",
    "nanosecond": "nanosecond nanoseconds nanos nano nsec nsecs",
}
_PART_OF = {name: part for part, names in _NAMES.items() for name in names.split()}
# Names that tell a part only in the column after the part before it.
_LOOSE = {"hour": ("h", "hours", "hrs"), "minute": ("m",), "second": ("s",)}
_LETTERS = ("y", "m", "d", "h", "m", "s")
_IN_ORDER = ("year", "month", "day", "hour", "minute", "second")
# The greatest value of each part after the first. Old catalogues have a 60th minute or second.
_MOST: dict[str, float] = {"year": 9999, "month": 12, "day": 31, "day_of_year": 366, "week": 53}
_MOST |= {"weekday": 7, "hour": 24, "minute": 89, "second": 89.999999999}
_MOST |= {part: BILLION / step - 1e-3 for part, step in FRACTIONS.items()}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def part_named(name: str) -> tuple[str, str] | None:
    """The part that a column's name says it holds, and the rest of the name."""
    if part := _PART_OF.get(fold(name)):
        return part, ""
    found = list({word for word in words(name) if word in _PART_OF})
    if len(found) != 1:
        return None
    return _PART_OF[found[0]], qualifier(name, found[0])


def qualifier(name: str, *known: str) -> str:
    """What tells one time of a table from another, as "occ" does in "DATE OCC"."""
    usual = {*known, "date", "time", "dt", "tm", "utc", "gmt", "local", "of", "m", "hhmm", "hhmmss"}
    return " ".join(word for word in words(name) if word not in usual)


def month_numbers(array: pa.Array) -> NDArray[np.float64]:
    """The numbers of English months' names; NaN for other cells."""
    coded = as_text(array).dictionary_encode()
    names = [text.strip().lower()[:3] for text in coded.dictionary.to_pylist()]
    table = np.array([_MONTHS.index(it) + 1 if it in _MONTHS else np.nan for it in names], float)
    return np.asarray(table.take(coded.indices.to_numpy()))


def fits(table: Table, position: int, part: str) -> bool:
    """Whether nearly all of a column's first values are possible as this part."""
    if holds(table, position) != "number":
        is_named = part == "month" and len(sample := table.sample(position)) > 0
        return is_named and bool(np.isfinite(month_numbers(sample)).mean() > 0.8)
    values = known_numbers(table, position)
    good = (values >= (part in ("month", "day"))) & (values <= _MOST[part])
    good &= (values % 1 == 0) | (part in ("minute", "second"))
    return bool(len(values) and good.mean() > 0.8)


def named_parts(table: Table) -> dict[str, Parts]:
    """The parts that the names of a table's columns show, for each `qualifier`."""
    groups: dict[str, Parts] = {}
    names = tuple(map(fold, table.columns))
    for at, name in enumerate(table.columns):
        if names[at : at + 3] == _LETTERS[:3]:
            n_parts = next(n for n in (6, 5, 4, 3) if names[at : at + n] == _LETTERS[:n])
            groups[""] = dict(zip(_IN_ORDER, range(at, at + n_parts), strict=False))
        if names[at : at + 3] == _LETTERS[3:] and fits(table, at, "hour"):
            groups.setdefault("", {}).setdefault("hour", at)
        for before, part in zip(_IN_ORDER[2:], _LOOSE, strict=False):
            follows = groups.get("", {}).get(before) == at - 1
            # "M" after the day or the minute is a magnitude, and is neither's next part.
            if follows and names[at] in _LOOSE[part] and fits(table, at, part):
                groups[""].setdefault(part, at)
        if found := part_named(name):
            part, group = found[0], groups.setdefault(found[1], {})
            part = "minute" if "mm" in words(name) and group.get("hour") == at - 1 else part
            # "Ms" is a magnitude too, and "ms" a latency.
            is_placed = part not in FRACTIONS or group.get("second") == at - 1
            # Where it follows the part before it, a fault in a part must not pass it over.
            before = dict(zip(_IN_ORDER[3:], _IN_ORDER[2:], strict=False)).get(part, "")
            is_sure = group.get(before) == at - 1 and holds(table, at) == "number"
            if (
                is_placed
                and name.strip() not in ("Ms", "MS")
                and (is_sure or fits(table, at, part))
            ):
                group.setdefault(part, at)
    return groups


def date_of(parts: Parts) -> Parts:
    """Those of `parts` that make a date, which may be just a week or a month."""
    for names in (("month", "day"), ("day_of_year",), ("week", "weekday"), ("week",), ("month",)):
        if {"year", *names} <= parts.keys():
            return {name: parts[name] for name in ("year", *names)}
    return {}


def clock_of(parts: Parts) -> Parts:
    """Those of `parts` that make a clock time, from the hour down."""
    clock: Parts = {}
    for name in ("hour", "minute", "second"):
        if name not in parts:
            return clock
        clock[name] = parts[name]
    return clock | {name: parts[name] for name in FRACTIONS if name in parts}


def lacks_seconds(table: Table, position: int) -> bool:
    """Whether a column's clock times stop at the minute."""
    return all(text.count(":") < 2 for text in as_text(table.sample(position)).to_pylist())


def _next_part(table: Table, position: int, parts: Parts, is_last: bool) -> str | None:
    """The part in a column of numbers whose name is no help, from its place after the others."""
    last = next(reversed(parts), None)
    if last is None:
        values = known_numbers(table, position)
        return "year" if len(values) and 100 <= np.median(values) <= 9999 else None
    if last in ("year", "month", "hour", "minute"):
        return _IN_ORDER[_IN_ORDER.index(last) + 1]
    if last == "clock" and lacks_seconds(table, parts[last]):
        return "second"
    if last in ("day", "day_of_year") or (last == "date" and holds_dates_alone(table, parts[last])):
        return "hour" if not is_last and fits(table, position, "hour") else "packed"
    if not all(map(str.isdecimal, as_text(table.sample(position)[:5]).to_pylist())):
        return None  # Such as an offset.
    width = max(padded_width(table, position), 1)
    top = max(known_numbers(table, position).max(initial=0), 10 ** (width - 1))
    return next((part for part in FRACTIONS if top <= _MOST[part]), None)


def assign_parts(table: Table, positions: Sequence[int], *, has_format: bool) -> Parts | None:
    """The part in each of these columns; None if they make a time only when joined as text.

    With `has_format`, the first column is a date in a stated format.
    """
    parts: Parts = {}
    for at in positions:
        found, named = holds(table, at), part_named(table.columns[at])
        part: str | None
        if has_format and not parts:
            part = "date"
        elif found == "clock":
            part = "clock"
        elif found == "datetime" or holds_dates_alone(table, at):
            part = "date"
        elif named and (found != "text" or fits(table, at, named[0])):
            is_minute = named[0] == "month" and ("month" in parts or "hour" in parts)
            part = "minute" if is_minute else named[0]
            is_packed = part == "hour" and at == positions[-1] and not fits(table, at, part)
            part = "packed" if is_packed else part
        elif found == "number" or (list(parts) == ["year"] and fits(table, at, "month")):
            part = _next_part(table, at, parts, at == positions[-1])
        else:
            return None
        if part is None or part in parts:
            return None
        parts[part] = at
    calendar = parts.keys() - {"date", "clock", "packed", *NANOSECONDS}
    # Days with no month are counted, unless they are dates like 240311.
    is_count = calendar == {"day"} and known_numbers(table, parts["day"]).max(initial=0) < 10**5
    is_whole = is_count or calendar in ({"year"}, date_of(parts).keys())
    has_two_clocks = len(parts.keys() & {"clock", "packed", "hour"}) > 1
    is_dated = "date" in parts or bool(calendar)
    if not is_whole or has_two_clocks or (calendar and "date" in parts):
        return None
    return parts if is_dated or parts.keys() & {"clock", "hour"} else None


def clock_in_numbers(table: Table, position: int) -> tuple[str, int]:
    """How a whole column of numbers tells the time of day: "packed" and its digits, or a unit."""
    top, n_values, n_valid, width = 0.0, 0, dict.fromkeys((4, 6, 8, 9, 12, 15), 0.0), 0
    for batch in table.batches([position]):
        values = numbers_of(batch.columns[position])
        if len(values := values[np.isfinite(values)]):
            values = values[:: 1 + len(values) // 2000]
            top, n_values = (
                max(top, np.quantile(values, 0.98, method="higher")),
                n_values + len(values),
            )
            for digits in n_valid:
                n_valid[digits] += share_packed(values * 10.0 ** (6 - digits)) * len(values)
    width, sample = padded_width(table, position), known_numbers(table, position)
    is_whole, name = not (sample % 1).any(), fold(table.columns[position])
    needed = max(width, len(f"{top:.0f}"), 6 * ("hhmmss" in name), 4 * ("hhmm" in name))
    digits = next((n for n in n_valid if n >= needed and (n != 8 or width == 8)), 0)
    if needed <= 2 and 1 < top <= 24:
        return "hour", 0
    if digits and needed > 2 and n_valid[digits] > 0.9 * n_values and (is_whole or digits == 6):
        # Seconds after midnight have five digits too, and a few may be valid by chance.
        if needed not in (5, 8) or width or packed_clock_format(sample):
            return "packed", digits
    elif top > 2400:
        for part in ("second", *FRACTIONS):
            if top * NANOSECONDS[part] <= DAY * BILLION:
                return part, 0
    raise ReadError(
        f"{label(table, position)} of {table.name} has numbers such as {top:.15g}, which do not "
        "show how they tell the time of day; give time_format for all the columns, as in "
        "'%Y%m%d %H%M%S', or name that one hour, minute, second or millisecond"
    )


def _days(values: Mapping[str, NDArray[np.float64]]) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Days since 1970, and which rows are real dates."""
    good = np.ones(len(values["year"]), bool)
    for part in values:
        good &= (values[part] >= 1) & (values[part] <= _MOST[part]) & (values[part] % 1 == 0)
    index: dict[str, Any] = {
        part: np.where(good, it, 1).astype(np.int64) - 1 for part, it in values.items()
    }
    month = (index["year"] - 1969) * 12 + index.get("month", 0)
    first, following = (
        (month + step).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
        for step in (0, 1 if "month" in index else 12)
    )
    if "week" in index:  # ISO's first week holds 4 January, and 1970 began on a Thursday.
        monday = first + 3 - (first + 6) % 7 + 7 * index["week"]
        return monday + index.get("weekday", 0), good & (monday + 3 < following)
    days = first + index.get("day", index.get("day_of_year", 0))
    return days, good & (days < following)


def add_up(
    texts: Mapping[str, Parsed],
    numbers: dict[str, NDArray[np.float64]],
    packed_digits: int,
    has_short_years: Callable[[], bool],
) -> tuple[Parsed, dict[str, NDArray[np.bool_]]]:
    """The time that the parts of each row make, and the rows to which each note applies."""
    n_rows = len(next(iter(numbers.values())) if numbers else texts["date"].flags)
    seconds, nanos = np.zeros(n_rows, np.int64), np.zeros(n_rows, np.int64)
    flags, good, changes = np.zeros(n_rows, np.uint8), np.ones(n_rows, bool), {}
    has_clock = "clock" in texts or bool(numbers.keys() & {"packed", "hour"})
    for part, parsed in texts.items():
        seconds, nanos, flags = seconds + parsed.seconds, nanos + parsed.nanos, flags | parsed.flags
        if part == "clock":
            in_day = (parsed.seconds <= DAY) | (parsed.flags & HAS_OFFSET != 0)
            good &= (parsed.flags & (HAS_DATE | HAS_CLOCK) == HAS_CLOCK) & in_day
            continue
        good &= parsed.flags & HAS_DATE != 0
        if has_clock:  # The date may be written as its midnight, but not as another time.
            good &= (parsed.seconds % DAY == 0) & (parsed.nanos == 0)
    if "year" in numbers:
        if "month" in numbers:  # ZMAP's year has a fraction, beside the month and the day.
            numbers["year"] = np.floor(numbers["year"])
        if (short := numbers["year"] < 100).any() and has_short_years():
            numbers["year"] = np.where(short, (numbers["year"] + 31) % 100 + 1969, numbers["year"])
            changes[SHORT_YEARS] = short
        days, is_real = _days(
            {k: it for k, it in numbers.items() if k not in {"packed", *NANOSECONDS}}
        )
        seconds, good, flags = seconds + days * DAY, good & is_real, flags | np.uint8(HAS_DATE)
    elif "day" in numbers:
        good &= (np.abs(numbers["day"]) < 10**6) & (numbers["day"] % 1 == 0)
        seconds = seconds + np.where(good, numbers["day"], 0).astype(np.int64) * DAY
    if "packed" in numbers:
        scale = 10.0 ** (packed_digits - 6)
        numbers["hour"], rest = np.divmod(numbers["packed"], np.round(10_000 * scale))
        numbers["minute"], rest = np.divmod(rest, np.round(100 * scale))
        numbers["second"] = rest / scale
    # The first part of a clock may be as long as a day.
    is_first = "clock" not in texts and not (
        "date" in texts and (texts["date"].seconds % DAY).any()
    )
    for part in (part for part in NANOSECONDS if part in numbers):
        values = numbers[part]
        # A second that was corrected after the minute was written may be negative.
        good &= values > -60 if part == "second" and not is_first else values >= 0
        good &= values <= (DAY * BILLION / NANOSECONDS[part] if is_first else _MOST[part])
        nanos = nanos + np.rint(np.where(good, values, 0) * NANOSECONDS[part]).astype(np.int64)
        if part in ("minute", "second") and not is_first:
            changes[ROLLED_OVER] = changes.get(ROLLED_OVER, False) | (values // 60 != 0)
        flags, is_first = flags | np.uint8(HAS_CLOCK), False
    carried, nanos = np.divmod(nanos, BILLION)
    return Parsed(seconds + carried, nanos.astype(np.uint32), flags * good), changes
