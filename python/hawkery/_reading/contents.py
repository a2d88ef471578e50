"""What a column holds, as its first values show."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .. import _core
from .._time.spelling import HAS_CLOCK, HAS_DATE, parse_cells, usual_kind
from .table import Table, as_cells, as_text, plain


def content(sample: pa.Array) -> str:
    """What a column mostly holds: "number", "date", "clock", "datetime", "text" or "nothing"."""
    if pa.types.is_nested(sample.type):
        return "text"
    sample = plain(sample).drop_null()
    kind = sample.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return "number"
    if pa.types.is_time(kind) or pa.types.is_duration(kind):
        return "clock"
    if pa.types.is_temporal(kind):
        return "date" if pa.types.is_date(kind) else "datetime"
    cells = as_cells(sample)
    n_filled = np.count_nonzero(np.diff(cells.offsets))
    numbers = numbers_of(sample)
    flags = parse_cells(cells, "day_first").flags | parse_cells(cells, "month_first").flags
    n_numbers = np.count_nonzero(~np.isnan(numbers))
    n_stamps = np.count_nonzero(flags[np.isnan(numbers)])
    if 4 * max(n_numbers, n_stamps) <= n_filled or not n_filled:
        return "text" if n_filled else "nothing"
    if n_numbers >= n_stamps:
        return "number"
    return {HAS_DATE: "date", HAS_CLOCK: "clock"}.get(usual_kind(flags) & 3, "datetime")


def holds(table: Table, position: int) -> str:
    """The `content` of one column of a table."""
    return content(table.sample(position))


def numbers_of(array: pa.Array) -> NDArray[np.float64]:
    """Numbers with either decimal mark, good enough to judge a column by; NaN for other cells."""
    if pa.types.is_integer(array.type) or pa.types.is_floating(array.type):
        return np.asarray(array.to_numpy(zero_copy_only=False), np.float64)
    cells = as_cells(array)
    values = _core.parse_numbers(cells, False)
    if (unread := np.isnan(values)).any():
        values[unread] = _core.parse_numbers(cells, True)[unread]
    return values


def known_numbers(table: Table, position: int) -> NDArray[np.float64]:
    """The finite numbers among a column's first values."""
    values = numbers_of(table.sample(position))
    return values[np.isfinite(values)]


def padded_width(table: Table, position: int) -> int:
    """The digits of a column's whole numbers, if leading zeros make them all as wide; else 0."""
    if pa.types.is_nested(table.sample(position).type):
        return 0
    texts = [text.strip().partition(".")[0] for text in as_text(table.sample(position)).to_pylist()]
    digits = [text for text in texts if text.isdecimal()]
    widths = set(map(len, digits))
    is_padded = len(widths) == 1 and any(len(text) > 1 and text[0] == "0" for text in digits)
    return widths.pop() if is_padded else 0


def are_packed_dates(values: NDArray[np.float64]) -> bool:
    """Whether there are numbers, and all are like 20240131."""
    month, day = values // 100 % 100, values % 100
    in_range = (values > 18e6) & (values < 21e6) & (month >= 1) & (month <= 12)
    return bool(len(values) and (in_range & (day >= 1) & (day <= 31) & (day % 1 == 0)).all())


def holds_dates_alone(table: Table, position: int) -> bool:
    """Whether a column has days and no more: dates, numbers like 20240131, or midnights."""
    found, sample = holds(table, position), plain(table.sample(position))
    if found == "number":
        return are_packed_dates(known_numbers(table, position))
    if found != "datetime":
        return found == "date"
    if pa.types.is_timestamp(sample.type):
        sample = pc.local_timestamp(sample)
    readings = (parse_cells(as_cells(sample), order) for order in ("day_first", "month_first"))
    return not any((it.seconds % 86_400).any() or it.nanos.any() for it in readings)
