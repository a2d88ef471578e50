"""Finds rows that a source holds twice, as after a join or two downloads that overlap."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import warn
from .contents import numbers_of
from .names import words
from .table import Table, plain

_MOST_CELLS = 1 << 20
_OF_AN_ID = frozenset(["id", "evid", "eventid", "uuid", "guid", "key", "no"])


def _is_id(name: str, values: pa.Array) -> bool:
    """Whether a column tells distinct rows apart, and is named as an id or counts them."""
    if pc.count_distinct(values).as_py() < len(values):
        return False
    is_counter = len(values) > 2 and bool((np.diff(np.sort(numbers_of(values))) == 1).all())
    return bool(_OF_AN_ID.intersection(words(name))) or is_counter


def warn_of_repeated_rows(table: Table, times: list[int]) -> None:
    """Warn of rows among the first that are alike in every cell, where that cannot be chance.

    It cannot if they share an id, or if most rows come the same number of times.
    """
    if table.sequence_column is not None:
        return
    positions = [
        at for at in range(len(table.columns)) if not pa.types.is_nested(table.sample(at).type)
    ]
    if len(positions) <= len(times) or not set(times) <= set(positions):
        return
    columns = table.top(positions, _MOST_CELLS // len(positions))
    rows = pa.table({str(at): plain(array) for at, array in columns.items()})
    if pa.types.is_string(rows[str(times[0])].type):
        rows = rows.filter(pc.field(str(times[0])) != "")
    distinct = rows.group_by(rows.column_names, use_threads=False).aggregate([([], "count_all")])
    copies = distinct["count_all"].to_numpy()
    if not (n_extra := len(rows) - len(distinct)):
        return
    others = (at for at in positions if at not in times)
    has_id = any(_is_id(table.columns[at], distinct[str(at)].combine_chunks()) for at in others)
    n_times = len(distinct.group_by([str(at) for at in times], use_threads=False).aggregate([]))
    is_wholesale = np.bincount(copies)[2:].max() >= max(3, 0.8 * len(distinct))
    if (has_id and len(distinct) > 1) or (is_wholesale and n_times >= 0.5 * len(distinct)):
        warn(
            f"{n_extra:,} of the first {len(rows):,} rows of {table.name} repeat another in every "
            "cell, and were read as events of their own; remove them, or give ties='merge'"
        )
