"""Warns where the columns that were read as the time leave a part of it out."""

import numpy as np

from ..errors import warn
from .contents import holds, known_numbers, padded_width
from .halves import completed, find_dates, varies
from .names import is_aside, label
from .rows import RowReader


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
    if len(whole := completed(table, positions)) > len(positions):
        return "AM, PM or offset", whole[-1:]
    # A comma before the milliseconds, in a file that commas part too.
    after = positions[-1] + 1
    is_cut = table.separator == "," and not table.has_header and after in others
    if is_cut and holds(table, positions[-1]) in ("clock", "datetime"):
        is_whole = not any("." in text for text in table.sample(positions[-1]).to_pylist())
        is_varied = len(np.unique(known_numbers(table, after))) > 2
        if is_whole and is_varied and padded_width(table, after) in (3, 6):
            return "fraction of a second", [after]
    return None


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
