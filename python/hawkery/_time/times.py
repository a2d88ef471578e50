"""Times from any container, as plain numbers or as exact stamps."""

import contextlib
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..errors import DataError, warn
from . import column, doubts
from .column import Rules, TimesRead
from .column import Times as Times
from .objects import MOMENTS, from_objects
from .objects import is_missing as is_missing
from .spelling import UNIX_DIGITS, Cells, decide_order, packed_width, usual_kind
from .stamps import Stamps
from .zones import zone_name


class Column(NamedTuple):
    """Times, the format that was given or had to be decided, and the rows under each note."""

    times: Times
    time_format: str | None
    changes: dict[str, int]


def as_column(values: Any, name: str) -> NDArray[Any]:
    """A one-dimensional array of anything; masked entries become None."""
    if type(values).__name__ == "MaskedArray" and values.mask.any():
        values = values.tolist()
    elif hasattr(values, "to_pylist") and hasattr(values, "null_count") and values.null_count:
        # As a NumPy array, Arrow's dictionary column has its last label in place of a null.
        is_coded = hasattr(values.type, "index_type")
        values = values.cast(values.type.value_type) if is_coded else values
    elif hasattr(values, "__next__"):
        values = list(values)
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.empty((0, 0))
    if array.ndim != 1:
        found = "is not a list" if array.ndim == 0 else "has more than one dimension"
        raise DataError(
            f"{name} {found}; give one entry for each event. "
            "For one array of times for each type, use Events.from_streams"
        )
    if array.dtype.kind == "U" and isinstance(values, list | tuple):
        return np.array(values, dtype=object)  # NumPy would turn a NaN among strings into "nan".
    return array


def as_floats(values: Any, name: str) -> NDArray[np.float64]:
    """A contiguous column of numbers; what is missing becomes NaN."""
    array = as_column(values, name)
    if array.dtype.kind == "O":
        array = np.array([np.nan if is_missing(value) else value for value in array], object)
    try:
        if array.dtype.kind not in "cMm":
            return np.require(array, np.float64, ["C", "A"])
    except (TypeError, ValueError, OverflowError) as error:
        raise DataError(f"{name} must hold numbers: {error}") from None
    raise DataError(f"{name} holds {array.dtype} values; it must hold real numbers")


def false_ties(name: str) -> DataError:
    """The error for numbers that differ, but not as floats."""
    return DataError(
        f"{name} has more digits than a float holds, so distinct times would become ties; "
        "if they count from 1970, give time_format='unix_ns' (or unix_us, unix_ms, unix_s), "
        "and otherwise subtract the first time from all"
    )


def integers_as_floats(values: NDArray[Any], name: str) -> NDArray[np.float64]:
    """Floats of integer times, which must stay distinct."""
    floats = values.astype(np.float64)
    if len(values) and max(floats.max(), -floats.min()) >= 2**53:
        if len(np.unique(floats)) < len(np.unique(values)):
            raise false_ties(name)
        if (floats.astype(values.dtype) != values).any():
            warn(
                f"{name} has more digits than a float holds, and was rounded; "
                "if it counts nanoseconds from 1970, give time_format='unix_ns'"
            )
    return floats


def column_zone(values: Any) -> Any:
    """The zone of a pandas, Polars or Arrow column."""
    kind = getattr(values, "dtype", None) or getattr(values, "type", None)
    kind = getattr(kind, "pyarrow_dtype", kind)
    return getattr(kind, "tz", None) or getattr(kind, "time_zone", None)


def _refuse_missing(missing: NDArray[np.bool_], name: str) -> None:
    if missing.any():
        raise DataError(
            f"{name} is missing in row {missing.argmax()}; correct or drop that row"
            if len(missing) > 1
            else f"{name} is missing; give a time"
        )


def _from_texts(texts: list[str], name: str, rules: Rules) -> tuple[TimesRead, str | None]:
    cells = Cells.of(texts)
    layout, is_known = (
        (rules.time_format, True) if rules.time_format else decide_order([cells], name)
    )
    parsed = column.parse(cells, layout, rules)
    read = column.from_cells(cells, parsed, usual_kind(parsed.flags), rules)
    return read, layout if is_known else None


def _read(values: Any, name: str, rules: Rules) -> tuple[TimesRead | Times, str | None]:
    time_format, zone = rules.time_format, column_zone(values)
    if isinstance(values, Stamps):
        return column.from_stamps(values, np.zeros(len(values), bool), rules, str), time_format
    if zone is not None and hasattr(values, "isna"):
        unit = getattr(values.dtype, "pyarrow_dtype", values.dtype).unit
        values = values.to_numpy(dtype=f"datetime64[{unit}]", na_value=np.datetime64("NaT", unit))
    array = as_column(values, name)

    def of_stamps(stamps: Stamps) -> tuple[TimesRead | Times, str | None]:
        if rules.timezone is None:
            return stamps, time_format
        good = np.zeros(len(stamps), bool)
        return column.from_stamps(stamps, good, rules, lambda row: str(array[row])), time_format

    if array.dtype.kind in "Mm":
        _refuse_missing(np.isnat(array), name)
        return of_stamps(Stamps.from_numpy(array, None if zone is None else zone_name(zone)))
    if array.dtype.kind in "OUST" and len(array):
        items = list(array.astype(str) if array.dtype.kind == "S" else array)
        _refuse_missing(np.array([is_missing(item) for item in items]), name)
        if (stamps := from_objects(items)) is not None:
            return of_stamps(stamps)
        if any(isinstance(item, str | MOMENTS) for item in items):
            texts = [str(item) for item in items]
            numbers = _core.parse_numbers(Cells.of(texts), False)
            if time_format or np.isnan(numbers).any():
                return _from_texts(texts, name, rules)
            return numbers, None
        array = np.array(items)

    if array.dtype.kind == "b":
        raise DataError(f"{name} holds true and false; it must hold numbers or dates")
    if array.dtype.kind not in "iu":
        array = as_floats(array, name)
    if time_format in UNIX_DIGITS:
        return column.from_unix(array, False, rules), time_format
    if time_format and len(array):
        texts = [str(value).removesuffix(".0") for value in array.tolist()]
        width = packed_width(time_format, max(map(len, texts)))
        return _from_texts([text.zfill(width) for text in texts], name, rules)
    return (array if array.dtype.kind == "f" else integers_as_floats(array, name)), time_format


def _refuse_bad(read: TimesRead, name: str) -> None:
    if read.bad.any():
        row = int(read.bad.argmax())
        raise DataError(f"{name}{f' in row {row}' if len(read.bad) > 1 else ''} {read.fault(row)}")


def read_texts(texts: list[str], name: str, rules: Rules) -> Stamps:
    """Dates or clock times, even from text that could be a number."""
    read = _from_texts(texts, name, rules)[0]
    _refuse_bad(read, name)
    assert isinstance(read.times, Stamps)
    return read.times


def read_column(values: Any, name: str, rules: Rules) -> Column:
    """Numbers or stamps, which must all be good."""
    read, time_format = _read(values, name, rules)
    if not isinstance(read, TimesRead):
        return Column(read, time_format, {})
    _refuse_bad(read, name)
    counts = {note: int(np.count_nonzero(rows)) for note, rows in read.changes.items()}
    return Column(read.times, time_format, {note: n for note, n in counts.items() if n})


def read_events_column(values: Any, name: str, rules: Rules) -> Column:
    """`read_column` for the times of events, with warnings if they were probably misread."""
    found = read_column(values, name, rules)
    doubts.doubt_changes(found.times, found.changes, name)
    if found.time_format in UNIX_DIGITS:
        doubts.warn_of_unix_precision(found.times, found.time_format)
    return found


def read_times(
    values: Any, name: str, time_format: str | None = None, timezone: str | None = None
) -> tuple[Times, str | None]:
    """Numbers or stamps, and the format that was given or had to be decided."""
    return read_column(values, name, Rules(time_format, timezone))[:2]


def month_of(origin: Any) -> np.datetime64 | None:
    """The month of an origin that is a date in a spelling that needs no format."""
    with contextlib.suppress(DataError):
        zero = None if origin is None else read_times([origin], "origin")[0]
        if isinstance(zero, Stamps) and zero.dated:
            return np.datetime64(str(np.datetime64(int(zero.seconds[0]), "s")), "M")
    return None
