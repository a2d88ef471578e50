"""Warns where the columns that were read as the time leave a part of it out."""

import re

from ..errors import warn
from .contents import holds
from .halves import completed, find_dates, find_day_labels, unix_fraction, varies
from .names import is_aside, label
from .rows import RowReader
from .table import as_text

_ZONE_NAME = re.compile(r" *(A?[ECMP][SD]T|[CEW]ES?T|BST|GMT|UTC) *")


def _left_out(reader: RowReader) -> tuple[str, list[int]] | None:
    """What the times lack, and the columns that hold it."""
    table, time, positions = reader.table, reader.time, list(reader.time.positions)
    others = [at for at in range(len(table.columns)) if at not in (*reader.sequences, *positions)]
    if time.holds in ("date", "clock"):
        lacking = "clock" if time.holds == "date" else "date"
        if found := [at for at in others if holds(table, at) == lacking]:
            return lacking, found[:1]
    is_clock = time.holds == "clock" or (time.time_format or "").startswith("%H")
    if is_clock and "%d" not in (time.time_format or "") and not reader.sequences:
        dates = (it for it in find_dates(table) if not is_aside(it.qualifier))
        for date in dates:
            if set(date.positions) <= set(others) and varies(table, date.positions):
                return "date", date.positions
        if time.holds == "clock" and (days := find_day_labels(table, positions[0])):
            return "date", days[0]
    if len(whole := completed(table, positions)) > len(positions) and whole[-1] in others:
        return "fraction, offset, AM or PM", whole[-1:]
    if (fraction := unix_fraction(table, positions)) and fraction[0] in others:
        return "fraction", fraction
    return None


def warn_of_zone_names(reader: RowReader) -> None:
    """Warn if the column after times that have no zone names several, such as EST and EDT."""
    table, after = reader.table, reader.time.positions[-1] + 1
    if after == len(table.columns) or reader.time.holds != "datetime" or reader.time.rules.timezone:
        return
    names = set(as_text(table.sample(after)).to_pylist())
    if names and all(map(_ZONE_NAME.fullmatch, names)) and varies(table, [after]):
        warn(
            f"{label(table, after)} names several zones, and the times were read without them; "
            "give timezone if they are one place's summer and winter time, or write their offsets"
        )


def warn_of_half_times(reader: RowReader) -> bool:
    """Warn if another column holds the rest of the time, and say whether one does."""
    if (found := _left_out(reader)) is None:
        return False
    columns = " with ".join(label(reader.table, position) for position in found[1])
    warn(
        f"the times in {reader.time.label} have no {found[0]}, but {columns} holds one; to use "
        "both, give time as the pair, with the date first"
    )
    return True
