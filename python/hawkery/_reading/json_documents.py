"""A JSON document that holds a table somewhere inside it, as the answers of web services do."""

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from .._events.labels import listing
from ..errors import ReadError
from .json_lines import decoder_for, flatten, text_columns, without_heading
from .lists import table_of_lists
from .names import fold, names_times
from .options import Options
from .table import Table
from .typed import FrameTable

CALLBACK = re.compile(r"[\w.$]+\(\s*(?=[{\[])")
"""The start of JSON that is wrapped in a call of JavaScript's."""
_MOST_DEPTH = 6
_NUMBER = re.compile(r"-?\d[\d.,eE+-]*")


def _is_flat(value: Any) -> bool:
    return isinstance(value, list) and not any(isinstance(it, dict | list) for it in value[:20])


def _is_timed(names: Any, options: Options) -> bool:
    wanted = {fold(str(name)) for name in options.time}
    return any(names_times(it) or fold(it) in wanted for it in names)


def _candidates(node: Any, path: str, options: Options) -> Iterator[tuple[str, Any]]:
    """Each list of records, and each mapping that may be a table, with the keys that lead to it."""
    if isinstance(node, list) and node and (not path or not _is_flat(node)):
        yield path, node
    if not isinstance(node, dict) or path.count(".") > _MOST_DEPTH:
        return
    names = next((node[key] for key in ("columns", "fields") if _is_flat(node.get(key))), None)
    rows = node.get("data", node.get("rows"))
    if names and isinstance(rows, list) and all(isinstance(row, list) for row in rows):
        yield path, [dict(zip(names, row, strict=False)) for row in rows]
        return
    inner = [
        found
        for key, value in node.items()
        for found in _candidates(value, f"{path}.{key}" if path else key, options)
    ]
    lists = {key: value for key, value in node.items() if _is_flat(value)}
    values = list(node.values())
    is_keyed = len(node) > 1 and all(
        isinstance(it, dict) and it.keys() == values[0].keys() for it in values
    )
    if any(lists.values()) and (len(lists) == len(node) or _is_timed(lists, options)):
        yield path, lists
    elif is_keyed and (not inner or all(isinstance(found, dict) for _, found in inner)):
        if _is_timed(node, options):  # As pandas writes a frame: by column, then by index.
            yield path, {key: list(column.values()) for key, column in node.items()}
        else:
            yield path, [{"key": key, **record} for key, record in node.items()]
        return
    yield from inner


def _choose(document: Any, name: str, options: Options) -> tuple[str, Any]:
    found = dict(_candidates(document, "", options))
    if options.sheet is not None:
        if options.sheet not in found:
            raise ReadError(f"{name} has no table {options.sheet!r}; it has {listing(found)}")
        return str(options.sheet), found[str(options.sheet)]

    def keys(table: Any) -> Any:
        return table if isinstance(table, dict) else flatten(table[0]) if table else ()

    records = [
        it
        for it, table in found.items()
        if isinstance(table, list) and table and isinstance(table[0], dict)
    ]
    for paths in (
        [path for path in records if "." not in path and _is_timed(keys(found[path]), options)],
        [path for path in records if _is_timed(keys(found[path]), options)],
        [path for path in records if "." not in path],
        [path for path, table in found.items() if _is_timed(keys(table), options)],
        [path for path, table in found.items() if isinstance(table, list)],
        list(found),
    ):
        if len(paths) == 1:
            return paths[0], found[paths[0]]
    if found:
        raise ReadError(f"{name} holds several tables; give sheet as one of {listing(found)}")
    if isinstance(document, dict) and [] in document.values() and not _is_timed(document, options):
        return "", []
    return "", document if isinstance(document, list) else [document]


def _lists_times(rows: list[Any]) -> bool:
    """Whether these are lists of rising numbers, of lengths too unlike for rows of a table."""
    if not all(map(_is_flat, rows)) or len(set(map(len, rows))) < 2:
        return False
    heads = [[str(item) for item in row[:50]] for row in rows[:50]]
    if not all(_NUMBER.fullmatch(item) or item[:4].isdecimal() for head in heads for item in head):
        return False
    try:
        return all(sorted(head, key=float) == head for head in heads)
    except ValueError:
        return all(sorted(head) == head for head in heads)


def open_document(text: str, name: str, options: Options) -> Table:
    """The table in a JSON document."""
    text = without_heading(text).rstrip().removesuffix("```")
    if call := CALLBACK.match(text):
        text = text[call.end() :].rstrip().removesuffix(";").removesuffix(")")
    try:
        # A function of Python's, called for each object, lets Ctrl-C through.
        path, found = _choose(decoder_for(options, lambda it: it).decode(text), name, options)
        table = _table(found, name, options)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ReadError(f"{name} is not valid JSON: {error}") from None
    if path:
        table.notes = (f"The events of {name} were taken from its key {path!r}.",)
    return table


def _column(values: list[Any]) -> pa.Array:
    is_plain = (isinstance(value, str) and value.isascii() for value in values)
    cells = (
        it if plain else flatten([it]).get("0", "")
        for it, plain in zip(values, is_plain, strict=True)
    )
    return pa.array(cells, pa.string(), size=len(values))


def _table(found: Any, name: str, options: Options) -> Table:
    if found and _is_flat(found):
        found = {"0": found}
    if isinstance(found, dict):
        timed = [key for key in found if _is_timed([key], options)]
        lengths = {len(found[key]) for key in timed or found}
        if options.per_row or len(lengths) > 1:
            return table_of_lists({key: found[key] for key in timed or found}, name)
        columns = {key.strip(): _column(it) for key, it in found.items() if len(it) in lengths}
    elif (
        found
        and all(map(_is_flat, found))
        and (options.per_row or (not options.time and _lists_times(found)))
    ):
        return table_of_lists(dict(enumerate(found)), name)
    else:
        rows = [flatten(record) for record in found]
        names = list(dict.fromkeys(itertools.chain.from_iterable(rows)))
        columns = dict(zip(names, text_columns(rows, dict(enumerate(names))).values(), strict=True))
    if not columns:
        raise ReadError(f"{name} has no rows; it must have one for each event")
    table = FrameTable(columns, name)
    table.has_header = not all(map(str.isdecimal, columns))
    return table
