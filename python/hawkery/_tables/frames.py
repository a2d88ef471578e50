"""Columns of results as data frames and as CSV."""

import csv
import importlib.util
import os
import re
from collections.abc import Mapping
from typing import IO, Any

import numpy as np

from .._files import replacing
from ..errors import ParameterError

_BACKENDS = ("pandas", "polars", "pyarrow")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def label_array(labels: Any) -> np.ndarray[Any, Any]:
    """Labels as an array of one type: as they are if alike, and otherwise as text."""
    kinds = set(map(type, labels))
    if kinds <= {int, float} or kinds == {bool}:
        return np.array(labels)
    return np.array([str(label) for label in labels], object)


def make_frame(
    columns: Mapping[str, Any], backend: str | None = None, *, zone: str | None = None
) -> Any:
    """A frame of the first installed of pandas, Polars and Arrow, unless `backend` names one.

    With a `zone`, ``datetime64`` columns are taken as UTC and shown in it.
    """
    import pyarrow as pa

    installed = [name for name in _BACKENDS if importlib.util.find_spec(name)]
    if backend is not None and backend not in installed:
        raise ParameterError(
            f"backend is {backend!r}; it must be one of {', '.join(_BACKENDS)}, and installed"
        )
    backend = backend or installed[0]
    if offset := re.fullmatch(r"(?:UTC)?([+-]\d\d):?(\d\d)", zone or ""):
        # Polars has no zone for an offset that is not a whole number of hours.
        is_known = backend != "polars" or (offset[2] == "00" and -12 <= int(offset[1]) <= 14)
        zone = f"{offset[1]}:{offset[2]}" if is_known else "UTC"
    zone = "UTC" if zone and zone.upper() in ("UTC", "Z") else zone
    arrays = {name: pa.array(values) for name, values in columns.items()}
    for name, array in arrays.items():
        if zone and pa.types.is_timestamp(array.type):
            arrays[name] = array.cast(pa.timestamp(array.type.unit, zone))
    table = pa.table(arrays)
    if backend == "polars":
        return importlib.import_module("polars").from_arrow(table)
    return table.to_pandas() if backend == "pandas" else table


def escape_formula(text: str) -> str:
    """Text that a spreadsheet will not run: what looks like a formula gets an apostrophe."""
    risky = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if risky and not _NUMBER.fullmatch(text) else text


def _cells(values: np.ndarray[Any, Any], zone: str | None) -> list[Any]:
    if values.dtype.kind == "M":
        texts = np.datetime_as_string(values, timezone="UTC" if zone else "naive")
        return list(texts.tolist())
    if values.dtype.kind in "OU":
        return [
            escape_formula(value) if isinstance(value, str) else value for value in values.tolist()
        ]
    return list(values.tolist())


def write_csv(
    target: str | os.PathLike[str] | IO[str], columns: Mapping[str, Any], *, zone: str | None = None
) -> None:
    """Write UTF-8 CSV whose floats read back exactly. A file is replaced only once complete."""
    if isinstance(target, str | os.PathLike):
        with replacing(target) as file:
            write_csv(file, columns, zone=zone)
        return
    arrays = [np.asarray(values) for values in columns.values()]
    # A spreadsheet may split at a semicolon or a tab, so text is always quoted.
    writer = csv.writer(target, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    names = [escape_formula(name) for name in columns]
    if all(name.isidentifier() for name in names):
        target.write(",".join(names) + "\n")
    else:
        writer.writerow(names)
    for first in range(0, len(arrays[0]), 1 << 16):
        parts = (_cells(values[first : first + (1 << 16)], zone) for values in arrays)
        writer.writerows(zip(*parts, strict=True))
