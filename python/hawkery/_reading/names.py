"""Finds columns by name or position, and tells what their names say of times."""

import difflib
import re
import unicodedata
from collections.abc import Sequence

from .._events.labels import listing
from ..errors import ReadError
from .options import AnyOf, Column
from .table import Table

TIME_NAMES = frozenset(
    [
        "t",
        "ts",
        "time",
        "times",
        "timestamp",
        "timestamps",
        "datetime",
        "date",
        "eventtime",
        "origintime",
        "timesincestart",
    ]
)
_TIME_WORD = re.compile(r"(?<![a-z])(time|timestamp|datetime|date|ts|epoch)(?![a-z])|^t\W")
# Times that tell of the record, or of the people in it, and not of the event.
_BOOKKEEPING = re.compile(
    r"\b((last)?updated?|(last)?modified|upload(ed)?|ingest(ed|ion)?|insert(ed)?|loaded|retrieved"
    r"|birth|dob|expiry|expires|expiration|maturity|settle(ment)?|signup|registered)\b"
)
_AFTERMATH = re.compile(r"\b(end(ed)?|closed?|finish(ed)?|stop|received|report(ed)?|rptd|due)\b")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+")


def fold(name: str) -> str:
    """A name without its letter case, spaces and underscores."""
    return re.sub(r"[\s_\u200b\ufeff]", "", unicodedata.normalize("NFKC", name).casefold())


def words(name: str) -> list[str]:
    """The words of a name in lower case, as "trade" and "date" are those of "TradeDate"."""
    return [word.lower() for word in _WORD.findall(name)]


def is_time_name(name: str) -> bool:
    """Whether a name says "time" and no more."""
    return fold(name) in TIME_NAMES


def has_time_word(name: str) -> bool:
    """Whether a word of a name says "time"."""
    return bool(_TIME_WORD.search(name.lower()))


def names_times(name: str) -> bool:
    """Whether a name may be that of a list of times."""
    is_plural = {"times", "timestamps", "dates", "arrivals", "spikes"} & {*words(name)}
    return is_time_name(name) or has_time_word(name) or bool(is_plural)


def is_bookkeeping(name: str) -> bool:
    """Whether a name is that of a time, such as the last update, that is surely not the event's."""
    return bool(_BOOKKEEPING.search(" ".join(words(name))))


def is_aside(name: str) -> bool:
    """Whether a name is that of such a time, or of one that follows the event, such as its end."""
    return is_bookkeeping(name) or bool(_AFTERMATH.search(" ".join(words(name))))


def is_message(name: str) -> bool:
    """Whether a name is that of a log's free text."""
    return fold(name) in ("message", "msg", "text", "event", "description", "details", "comment")


def _last_key(name: str) -> str:
    return fold(name.rpartition(".")[2])


def find_column(table: Table, column: Column, role: str) -> int:
    """The position of a column given by its name, in any case or spacing, or by its position."""
    names = table.columns
    if isinstance(column, AnyOf):
        known = (it for key in (fold, _last_key) for it in column.names if it in map(key, names))
        column = next(known, column)
    if isinstance(column, str):
        # The last key of a nested name will do, as "mag" does for "properties.mag".
        for same in (str, str.strip, fold, _last_key)[: 3 if column.isdecimal() else 4]:
            wanted = fold(column) if same is _last_key else same(column)
            found = [at for at, name in enumerate(names) if same(name) == wanted]
            if len(found) == 1:
                return found[0]
            if found:
                raise ReadError(
                    f"{table.name} has {len(found)} columns named {column!r}; "
                    f"give {role} as one of the positions {listing(found)}"
                )
        if position := re.fullmatch(r"(?:column_?)?(\d{1,9})", column):
            column = int(position[1])
    if isinstance(column, int):
        if 0 <= column < len(names):
            return column
        raise ReadError(
            f"{role} is column {column}, but the columns of {table.name} are 0 to {len(names) - 1}"
        )
    if names == [str(at) for at in range(len(names))]:
        raise ReadError(
            f"{table.name} has no header, so it has no column {column!r}; "
            f"give {role} as a position from 0 to {len(names) - 1}"
        )
    by_fold = {fold(name): name for name in names if name.strip()}
    close = difflib.get_close_matches(fold(column), by_fold, 1)
    close = close or [name for name in by_fold if fold(column) in name][:1]
    hint = f"did you mean {by_fold[close[0]]!r}? Its" if close else "its"
    raise ReadError(
        f"{table.name} has no column {column!r} for {role}; {hint} columns are {listing(names, 30)}"
    )


def find_columns(table: Table, columns: Sequence[Column], role: str) -> list[int]:
    """The positions of columns. Text that names no column may list several, parted by commas."""
    positions = []
    for column in columns:
        is_list = (
            isinstance(column, str)
            and "," in column
            and fold(column) not in map(fold, table.columns)
        )
        for one in str(column).split(",") if is_list else [column]:
            positions.append(find_column(table, one, role))
    return positions


def label(table: Table, position: int) -> str:
    """A column as messages name it."""
    name = table.columns[position].strip()
    return f"column {position}" if name in ("", str(position)) else f"column {name!r}"
