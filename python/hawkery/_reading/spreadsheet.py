"""A sheet of a workbook, written out as CSV so that titles and headers are found the same way."""

import csv
import datetime as dt
import io
import re
import threading
import zipfile
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

from .._events.labels import listing
from ..errors import ReadError, warn
from . import archives
from .conversion import spelled_alike
from .delimited import open_text
from .memory import check_room
from .opening import in_memory
from .options import Options
from .table import Table

_REMEDY = "delete the cells that lie far outside its table, or save the sheet as CSV"
_COLUMN = re.compile(rb""" r=["']([A-Za-z]{1,7})\d+["'][^<>/]*>""")
_ROW = re.compile(rb""" r=["'][A-Za-z]{1,7}(\d{1,10})["'][^<>/]*>""")
_NEGATIVE = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,7})"[^<>]*><v>(-\d{1,6}(?:\.\d+)?)</v>')


def _sheet_texts(path: str, member: zipfile.ZipInfo) -> Iterator[bytes]:
    """The XML of a sheet in pieces, which overlap by more than a cell's tags."""
    with archives.open_member(member, path) as stream:
        tail = b""
        while piece := stream.read(1 << 20):
            yield tail + piece
            tail = piece[-200:]


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**at for at, letter in enumerate(reversed(letters.upper())))


def _checked_sheets(path: str, name: str) -> list[zipfile.ZipInfo]:
    """The sheets of an xlsx file. It is refused if its cells, empty ones too, would not fit."""
    members = archives.members_of(path) if zipfile.is_zipfile(path) else []
    n_bytes = sum(item.file_size for item in members)
    archives.check_expansion(n_bytes, sum(item.compress_size for item in members), name)
    check_room(4 * n_bytes, f"{name}, which has to be loaded whole,", "save the sheet as CSV")
    sheets = [item for item in members if re.search(r"worksheets/[^/]*\.xml$", item.filename)]
    for member in members:
        n_rows = n_columns = 0
        # Reading to the end also refuses a file that is longer than the archive says.
        for text in _sheet_texts(path, member):
            if member in sheets:
                n_rows = max([n_rows, *map(int, _ROW.findall(text))])
                n_columns = max([n_columns, *map(_column_number, set(_COLUMN.findall(text)))])
        shape = f"a sheet of {name}, with {n_rows:,} rows and {n_columns:,} columns,"
        check_room(100 * n_rows * n_columns, shape, _REMEDY)
    return sheets


def _restore_early_dates(rows: list[list[Any]], path: str, sheets: list[zipfile.ZipInfo]) -> None:
    """Dates before 1900 are negative counts of days, of which the library keeps only the clock."""
    for text in (text for member in sheets for text in _sheet_texts(path, member)):
        for letters, number, days in _NEGATIVE.findall(text):
            row, at = int(number) - 1, _column_number(letters) - 1
            if 0 <= row < len(rows) and at < len(rows[row]) and isinstance(rows[row][at], dt.time):
                whole, clock = int(float(days) // 1), rows[row][at]
                hours = clock.hour + clock.minute / 60
                if whole > -693_000 and abs(float(days) % 1 * 24 - hours) < 0.02:
                    day = dt.date(1899, 12, 30) + dt.timedelta(whole)
                    rows[row][at] = dt.datetime.combine(day, clock)


def _beside(work: Callable[[], Any]) -> Any:
    """The result of work in native code, from another thread, so that Ctrl-C is answered."""
    future: Future[Any] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future.result()


def _text(value: Any) -> str:
    if hasattr(value, "total_seconds"):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return " ".join(str(value).splitlines())


def _choose(book: Any, name: str, wanted: str | int | None) -> tuple[Any, list[str]]:
    """A sheet, and the names of those that it was chosen from."""
    names = book.sheet_names
    if wanted in names:
        return book.get_sheet_by_name(wanted), []
    if str(wanted).isdecimal() and int(str(wanted)) < len(names):
        return book.get_sheet_by_index(int(str(wanted))), []
    if wanted is not None or not names:
        raise ReadError(f"{name} has no sheet {wanted!r}; it has {listing(names)}")
    longest, filled = None, []
    for sheet in map(book.get_sheet_by_name, names):
        filled += [sheet.name] if sheet.start else []
        if longest is None or (bool(sheet.start), sheet.height) > (
            bool(longest.start),
            longest.height,
        ):
            longest = sheet
    return longest, filled


def open_sheet(path: str, name: str, options: Options) -> Table:
    """The sheet asked for, or else the longest. Its rows count as lines."""
    try:
        from python_calamine import CalamineWorkbook
    except ImportError:
        raise ReadError(
            f"{name} is a spreadsheet, which needs an extra; "
            'from a clone of hawkery, run: pip install ".[xlsx]"'
        ) from None
    sheets = _checked_sheets(path, name)
    with open(path, "rb") as file:
        data = io.BytesIO(file.read())
    try:
        sheet, rivals = _beside(
            lambda: _choose(CalamineWorkbook.from_filelike(data), name, options.sheet)
        )
        rows = sheet.to_python(skip_empty_area=False) if sheet.start else []
    except (ReadError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # A panic in the library is no Exception.
        raise ReadError(f"{name} cannot be opened as a spreadsheet: {error}") from None
    if len(rivals) > 1:
        warn(
            f"{name} has the sheets {listing(rivals)}, and the longest, {sheet.name!r}, was read; "
            "give sheet to choose"
        )
    if any(isinstance(value, dt.time) for row in rows for value in row):
        _restore_early_dates(rows, path, sheets)
    columns = (spelled_alike(column, options.decimal) for column in zip(*rows, strict=True))
    text = io.StringIO()
    csv.writer(text).writerows(zip(*(map(_text, column) for column in columns), strict=True))
    opener = in_memory(text.getvalue().encode())
    return open_text(opener, name, None, replace(options, separator=","))
