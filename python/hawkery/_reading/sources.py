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
from typing import Any

import pyarrow as pa

from ..errors import ReadError
from . import json_lines, opening
from .delimited import DelimitedTable
from .options import Options
from .table import Table
from .typed import FrameTable, ParquetTable


@contextlib.contextmanager
def explaining(name: str) -> Iterator[None]:
    """Turn the faults of the system, a decompressor or Arrow into errors that name the source."""
    try:
        yield
    except MemoryError:
        raise
    except (
        OSError,
        EOFError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
        pa.ArrowException,
    ) as error:
        reason = getattr(error, "strerror", None) or f"{error}. It may be damaged or cut short"
        raise ReadError(f"{name} cannot be read: {reason}") from error


def _open_file(path: str, name: str, options: Options) -> Table:
    opener = opening.decompressed(path, name)
    head = opening.peek(opener, 1 << 16)
    if head.startswith(b"PAR1"):
        return ParquetTable(opener, name)
    if head.startswith((b"ARROW1", b"\xff\xff\xff\xff")):
        with opener() as stream:
            open_ipc = pa.ipc.open_file if head.startswith(b"ARROW1") else pa.ipc.open_stream
            return FrameTable(open_ipc(stream).read_all(), name)
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from .spreadsheet import open_sheet

        with opener() as stream:
            return open_sheet(stream, name, options)
    encoding = opening.find_encoding(head, options.encoding, options.wanted_names())
    top = json_lines.without_heading(head.decode(encoding or "utf-8", "replace").lstrip("\ufeff"))
    if re.match(r"<(\?xml|!doctype|html)", top, re.IGNORECASE):
        raise ReadError(f"{name} is a web page or XML, not a table; export or download it as CSV")
    if re.match(r'\{\s*"|\[\s*[{\["]|\[\s*(-?[\d.]+([eE][-+]?\d+)?\s*(,|\]\s*$)|\]\s*$)', top):
        if json_lines.is_json_lines(top, name):
            return json_lines.JsonLinesTable(opener, name, encoding)
        with opener() as stream:
            data = stream.read()
        text, guessed = (
            (data.decode(encoding, "replace"), False) if encoding else opening.decode(data)
        )
        table = FrameTable(json_lines.read_document(text.lstrip("\ufeff"), name), name)
        table.guessed_encoding = guessed
        return table
    return DelimitedTable(opener, name, encoding, options)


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
                tables.append(_open_file(copy, "standard input", options))
        elif isinstance(item, str | os.PathLike):
            for path in _paths(os.fsdecode(item)):
                with explaining(path):
                    copy = path
                    if not os.path.isfile(path):
                        with open(path, "rb") as pipe:
                            copy = opening.spool(pipe, cleanup)
                    tables.append(_open_file(copy, path, options))
        elif isinstance(item, Mapping) or any(
            hasattr(type(item), name) for name in ("__arrow_c_stream__", "iloc", "collect_schema")
        ):
            name = "the data frame" if item is source else f"data frame {len(tables)}"
            with explaining(name):
                tables.append(FrameTable(item, name))
        elif hasattr(item, "read"):
            name = str(getattr(item, "name", "the stream"))
            with explaining(name):
                tables.append(_open_file(opening.spool(item, cleanup), name, options))
        else:
            raise ReadError(
                f"cannot read a source of type {type(item).__name__}; give a path, an open file or "
                "a data frame, or pass arrays of times to Events"
            )
    if not tables:
        raise ReadError("the list of sources is empty; give at least one")
    return tables
