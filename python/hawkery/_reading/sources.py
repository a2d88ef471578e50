"""From what the user passes to tables. A file's format is told by its content, not its name."""

import contextlib
import glob
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import pyarrow as pa

from .._events.remarks import count
from ..errors import ReadError
from . import archives, arrays, json_lines, lists, markup, opening
from .delimited import open_text
from .json_documents import CALLBACK, open_document
from .opening import Opener
from .options import Options
from .quakeml import QuakeMLTable
from .spreadsheet import open_sheet
from .table import Table
from .typed import ArrowTable, FrameTable, ParquetTable

TOO_LARGE = "leave rows out with where, or put it in a store on disk with Store.create"
_JSON = re.compile(r'\{\s*"|\[\s*[{\["]|\[\s*(-?[\d.]+([eE][-+]?\d+)?\s*(,|\]\s*$)|\]\s*$)')


@contextlib.contextmanager
def explaining(name: str) -> Iterator[None]:
    """Turn the faults of the system, a decompressor or Arrow into errors that name the source."""
    try:
        yield
    except MemoryError:
        raise ReadError(f"{name} does not fit in memory; {TOO_LARGE}") from None
    except (
        OSError,
        EOFError,
        NotImplementedError,
        UnicodeDecodeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
        pa.ArrowException,
    ) as error:
        reason = getattr(error, "strerror", None) or f"{error}. It may be damaged or cut short"
        raise ReadError(f"{name} cannot be read: {reason}") from error


def _open_page(page: str, name: str, options: Options) -> Table:
    """The text that a web page has in ``<pre>``, or one of its tables."""
    if options.sheet is None and (text := markup.preformatted(page)) is not None:
        return open_text(opening.in_memory(text.encode()), name, None, options)
    tables = markup.tables_as_csv(page, name)
    if not tables:
        raise ReadError(f"{name} is a web page or XML, not a table; export or download it as CSV")
    place = "0" if options.sheet is None and len(tables) == 1 else str(options.sheet)
    if not (place.isdecimal() and int(place) < len(tables)):
        firsts = ", ".join(
            f"{at} ({it[:30].splitlines()[0]!r})" for at, it in enumerate(tables[:12])
        )
        raise ReadError(f"{name} has {count(len(tables), 'table')}; give sheet as one of {firsts}")
    opener = opening.in_memory(tables[int(place)].encode())
    return open_text(opener, name, None, replace(options, separator=","))


def _open_binary(
    opener: Opener, path: str, head: bytes, name: str, options: Options
) -> Table | None:
    if head.startswith(b"PAR1"):
        return ParquetTable(opener, name)
    if head.startswith((b"ARROW1", b"\xff\xff\xff\xff")):
        return ArrowTable(opener, name, is_stream=not head.startswith(b"ARROW1"))
    if head.startswith(b"\x93NUMPY"):
        return arrays.open_array(path, name, options)
    if head.startswith(b"PK\x03\x04") and archives.is_numpy_archive(archives.members_of(path)):
        return arrays.open_arrays(path, name, options)
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return open_sheet(path, name, options)
    if re.match(rb"\x80[\x02-\x05]", head):
        raise ReadError(
            f"{name} is a pickle, and to load one could run any code; if you trust it, load it "
            "yourself, and pass what it holds as a data frame"
        )
    return None


def _open_file(path: str, name: str, options: Options, cleanup: contextlib.ExitStack) -> Table:
    opener, path = archives.unpacked(path, name, cleanup)
    head = opening.peek(opener, 1 << 16)
    if (binary := _open_binary(opener, path, head, name, options)) is not None:
        return binary
    encoding = opening.find_encoding(head, options.encoding, options.wanted_names())
    top = json_lines.without_heading(head.decode(encoding or "utf-8", "replace").lstrip("\ufeff"))
    if top.startswith("<") and re.search(
        r"<(\w+:)?(quakeml|eventParameters)\b", top, re.IGNORECASE
    ):
        return QuakeMLTable(opener, name)
    call = CALLBACK.match(top)
    is_json = _JSON.match(top, call.end() if call else 0)
    if is_json and not call and json_lines.is_json_lines(top, name):
        return json_lines.JsonLinesTable(opener, name, encoding, options)
    if is_json or markup.is_markup(top):
        text, guessed = opening.whole_text(opener, encoding, name)
        table = (open_document if is_json else _open_page)(text, name, options)
        table.guessed_encoding |= guessed
        return table
    if options.per_row:
        return lists.open_rows_of_times(opener, name, encoding, options)
    return open_text(opener, name, encoding, options)


def _open_frame(frame: Any, name: str, options: Options) -> Table:
    if options.per_row and isinstance(frame, Mapping):
        return lists.table_of_lists(frame, name)
    return FrameTable(frame, name, options.decimal)


def _paths(pattern: str) -> list[str]:
    path = os.path.expanduser(pattern)
    if os.path.isdir(path):
        example = os.path.join(pattern, "*.csv")
        raise ReadError(f"{pattern} is a folder; name its files, as in {example!r}")
    paths = [path] if os.path.exists(path) else sorted(glob.glob(path))
    if not paths:
        advice = "download it first" if "://" in path else "check the path"
        raise ReadError(f"there is no file {pattern[:300]!r}; {advice}")
    return paths


def open_tables(source: Any, options: Options, cleanup: contextlib.ExitStack) -> list[Table]:
    """A table for each file or frame in `source`. Temporary files last as long as `cleanup`."""
    tables: list[Table] = []
    for item in source if isinstance(source, list | tuple) else [source]:
        if isinstance(item, str) and item == "-":
            with explaining("standard input"):
                copy = opening.spool(getattr(sys.stdin, "buffer", sys.stdin), cleanup)
                tables.append(_open_file(copy, "standard input", options, cleanup))
        elif isinstance(item, str | os.PathLike):
            for path in _paths(os.fsdecode(item)):
                with explaining(path):
                    copy = path
                    if not os.path.isfile(path):
                        with open(path, "rb") as pipe:
                            copy = opening.spool(pipe, cleanup)
                    tables.append(_open_file(copy, path, options, cleanup))
        elif isinstance(item, Mapping) or any(
            hasattr(type(item), name) for name in ("__arrow_c_stream__", "iloc", "collect_schema")
        ):
            name = "the data frame" if item is source else f"data frame {len(tables)}"
            with explaining(name):
                tables.append(_open_frame(item, name, options))
        elif hasattr(item, "read"):
            name = str(getattr(item, "name", "the stream"))
            with explaining(name):
                tables.append(_open_file(opening.spool(item, cleanup), name, options, cleanup))
        else:
            raise ReadError(
                f"cannot read a source of type {type(item).__name__}; give a path, an open file or "
                "a data frame, or pass arrays of times to Events"
            )
    if not tables:
        raise ReadError("the list of sources is empty; give at least one")
    return tables
