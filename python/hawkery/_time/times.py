"""Times from any container, as plain numbers or as exact stamps."""

import datetime as dt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..errors import DataError, warn
from .spelling import UNIX_DIGITS, Cells, read_texts
from .stamps import BILLION, Stamps
from .zones import EPOCH, FIRST_SECOND, LAST_SECOND, zone_name

Times = NDArray[np.float64] | Stamps


def as_column(values: Any, name: str) -> NDArray[Any]:
    """A one-dimensional array of anything; masked entries become None."""
    if type(values).__name__ == "MaskedArray" and values.mask.any():
        values = values.tolist()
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


def is_missing(value: Any) -> bool:
    """Whether `value` is None, NaN, NaT or pandas' NA."""
    return value is None or type(value).__name__ == "NAType" or bool(value != value)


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


def unix_in_range(values: NDArray[Any], time_format: str) -> NDArray[np.bool_]:
    """Which counts since 1970 fall in the years 1 to 9999."""
    scale = 10.0 ** (9 - UNIX_DIGITS[time_format])
    low, high = max(FIRST_SECOND * scale, -(2.0**63)), min(LAST_SECOND * scale, 2.0**63)
    inside: NDArray[np.bool_] = (values > low) & (values < high)
    return inside


def _column_zone(values: Any) -> Any:
    """The zone of a pandas, Polars or Arrow column."""
    kind = getattr(values, "dtype", None) or getattr(values, "type", None)
    kind = getattr(kind, "pyarrow_dtype", kind)
    return getattr(kind, "tz", None) or getattr(kind, "time_zone", None)


def _from_object(value: Any, name: str) -> tuple[int, bool, str | None]:
    """Nanoseconds, whether they are dated, and the zone."""
    micro = dt.timedelta(microseconds=1)
    if isinstance(value, np.datetime64 | np.timedelta64):
        stamps = Stamps.from_numpy(np.array([value]))
        return stamps.earliest(), stamps.dated, None
    if isinstance(value, dt.datetime):
        zone = zone_name(value.tzinfo) if value.tzinfo else None
        elapsed = dt.datetime.combine(value.date(), value.timetz(), value.tzinfo or dt.UTC) - EPOCH
        return elapsed // micro * 1000 + getattr(value, "nanosecond", 0), True, zone
    if isinstance(value, dt.date):
        return (value - EPOCH.date()).days * 86_400 * BILLION, True, None
    if isinstance(value, dt.timedelta):
        return value // micro * 1000 + getattr(value, "nanoseconds", 0), False, None
    if isinstance(value, dt.time):
        seconds = value.hour * 3600 + value.minute * 60 + value.second
        return seconds * BILLION + value.microsecond * 1000, False, None
    raise DataError(f"{name} holds {value!r} among dates; give all numbers or all dates")


def _from_objects(values: list[Any], name: str, timezone: str | None) -> Stamps:
    counts, dated, zones = zip(*(_from_object(value, name) for value in values), strict=True)
    if len(set(dated)) > 1 or len({zone is None for zone in zones}) > 1:
        raise DataError(
            f"{name} mixes times that have a date or a time zone with times that have none; "
            "write them alike"
        )
    zone = zones[0] if len(set(zones)) == 1 else "UTC"
    return Stamps.from_nanoseconds(counts, dated=dated[0], zone=zone).in_zone(timezone)


def _refuse_missing(missing: NDArray[np.bool_], name: str) -> None:
    if missing.any():
        raise DataError(
            f"{name} is missing in row {missing.argmax()}; correct or drop that row"
            if len(missing) > 1
            else f"{name} is missing; give a time"
        )


def read_times(
    values: Any, name: str, time_format: str | None = None, timezone: str | None = None
) -> tuple[Times, str | None]:
    """Numbers or stamps, and the format that was given or had to be decided."""
    if isinstance(values, Stamps):
        return values.in_zone(timezone), time_format
    zone = _column_zone(values)
    if zone is not None and hasattr(values, "isna"):
        unit = getattr(values.dtype, "pyarrow_dtype", values.dtype).unit
        values = values.to_numpy(dtype=f"datetime64[{unit}]", na_value=np.datetime64("NaT", unit))
    array = as_column(values, name)
    if array.dtype.kind in "Mm":
        _refuse_missing(np.isnat(array), name)
        stamps = Stamps.from_numpy(array, None if zone is None else zone_name(zone))
        return stamps.in_zone(timezone), time_format

    if array.dtype.kind in "OUST" and len(array):
        items = list(array.astype(str) if array.dtype.kind == "S" else array)
        _refuse_missing(np.array([is_missing(item) for item in items]), name)
        if any(isinstance(item, str) for item in items):
            texts = [str(item) for item in items]
            numbers = _core.parse_numbers(Cells.of(texts), False)
            if time_format or np.isnan(numbers).any():
                return read_texts(texts, name, time_format, timezone)
            return numbers, None
        moments = dt.date | dt.time | dt.timedelta | np.datetime64 | np.timedelta64
        if any(isinstance(item, moments) for item in items):
            return _from_objects(items, name, timezone), time_format
        array = np.array(items)

    if array.dtype.kind == "b":
        raise DataError(f"{name} holds true and false; it must hold numbers or dates")
    if array.dtype.kind not in "iu":
        array = as_floats(array, name)
    if time_format in UNIX_DIGITS:
        inside = unix_in_range(array, time_format)
        if not inside.all():
            raise DataError(
                f"{name} is {array[inside.argmin()]} in row {inside.argmin()}, which is not a date "
                f"in the format {time_format!r}; correct it or change time_format"
            )
        stamps = Stamps.from_ticks(array, time_format.removeprefix("unix_"), zone="UTC")
        return stamps.in_zone(timezone), time_format
    if time_format and len(array):
        texts = [str(value).removesuffix(".0") for value in array.tolist()]
        return read_texts(texts, name, time_format, timezone)
    return (array if array.dtype.kind == "f" else integers_as_floats(array, name)), time_format
