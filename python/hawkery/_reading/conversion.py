"""Columns of Python's, NumPy's, pandas' or Polars' values as Arrow arrays."""

import contextlib
import datetime as dt
import itertools
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .._time.objects import MOMENTS, from_objects, is_missing
from .._time.stamps import Stamps
from .._time.zones import zone_name

_BY_THEIR_TEXT = ("period", "interval")
"""Types of pandas whose values Arrow holds as bare numbers."""
_NUMBER_WITH_COMMA = re.compile(r"\s*[-+]?[\d. ]*\d,(\d{1,2}|\d{4,})\s*")


def spelled_alike(values: Sequence[Any], decimal: str | None) -> list[Any]:
    """A column of text and numbers, in which the numbers get the decimal mark of the text."""
    texts = (value for value in values if isinstance(value, str))
    if decimal == "," or (decimal is None and any(map(_NUMBER_WITH_COMMA.fullmatch, texts))):
        return [
            str(value).removesuffix(".0").replace(".", ",")
            if isinstance(value, float | Decimal)
            else value
            for value in values
        ]
    return list(values)


def _stamps_as_arrow(stamps: Stamps, missing: NDArray[np.bool_]) -> pa.Array:
    unit, per_second = ("ns", 10**9) if np.abs(stamps.seconds).max() < 9e9 else ("us", 10**6)
    ticks = np.zeros(len(missing), np.int64)
    ticks[~missing] = stamps.seconds * per_second + stamps.nanos // (10**9 // per_second)
    kind = pa.timestamp(unit, stamps.zone) if stamps.dated else pa.duration(unit)
    return pa.array(ticks, mask=missing).cast(kind)


def _objects_as_arrow(values: list[Any], decimal: str | None) -> pa.Array:
    """Dates as `Events` reads them. Objects of mixed kinds are each judged by their text."""
    kinds = set(map(type, values))
    if kinds in ({dt.date}, {dt.time}) or not any(issubclass(kind, MOMENTS) for kind in kinds):
        with contextlib.suppress(pa.ArrowException, TypeError, OverflowError):
            return pa.array(values, from_pandas=True)
    missing = np.array([not isinstance(it, np.ndarray) and is_missing(it) for it in values], bool)
    if (stamps := from_objects(list(itertools.compress(values, ~missing)))) is not None:
        return _stamps_as_arrow(stamps, missing)
    return pa.array(list(map(str, spelled_alike(values, decimal))), pa.string(), mask=missing)


def to_arrow(values: Any, decimal: str | None = None) -> pa.Array:
    """A column of any library's."""
    if hasattr(values, "to_arrow") and str(values.dtype) != "Object":
        values = values.to_arrow()
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    kind = getattr(values, "dtype", None)
    if str(getattr(getattr(kind, "categories", None), "dtype", kind)).startswith(_BY_THEIR_TEXT):
        values = [None if is_missing(value) else str(value) for value in values]
    elif (zone := getattr(kind, "tz", None)) is not None:
        unit = values.dtype.unit
        return pa.array(values.to_numpy(f"datetime64[{unit}]")).cast(
            pa.timestamp(unit, zone_name(zone))
        )
    elif isinstance(values, np.ndarray) and values.dtype.kind != "O":
        values = values.astype(_native_type(values.dtype), copy=False)
    if str(kind) not in ("None", "object", "Object"):
        with contextlib.suppress(pa.ArrowException, TypeError, OverflowError):
            return pa.array(values, from_pandas=True)
    return _objects_as_arrow(
        values.tolist() if hasattr(values, "tolist") else list(values), decimal
    )


def _native_type(kind: np.dtype[Any]) -> Any:
    """The nearest type of NumPy's that Arrow takes."""
    if kind.kind in "Mm" and np.datetime_data(kind)[0] not in ("D", "s", "ms", "us", "ns"):
        return f"{kind.kind}8[{'ns' if np.datetime_data(kind)[0] in ('ps', 'fs', 'as') else 's'}]"
    if kind.kind == "f" and kind.itemsize not in (4, 8):
        return np.float64
    return "m8[s]" if kind == np.dtype("m8[D]") else kind.newbyteorder("=")
