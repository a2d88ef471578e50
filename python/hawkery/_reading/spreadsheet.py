"""A sheet of a workbook, written out as CSV so that titles and headers are found the same way."""

import csv
import io
from dataclasses import replace
from typing import IO, Any

from .._events.labels import listing
from ..errors import ReadError, warn
from .delimited import DelimitedTable
from .opening import in_memory
from .options import Options


def _text(value: Any) -> str:
    if hasattr(value, "total_seconds"):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return " ".join(str(value).splitlines())


def open_sheet(stream: IO[bytes], name: str, options: Options) -> DelimitedTable:
    """The sheet asked for, or else the longest. Its rows count as lines."""
    try:
        from python_calamine import CalamineError, CalamineWorkbook
    except ImportError:
        raise ReadError(
            f"{name} is a spreadsheet, which needs an extra; "
            'from a clone of hawkery, run: pip install ".[xlsx]"'
        ) from None
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(stream.read()))
        names = book.sheet_names
        if options.sheet is None:
            filled = [sheet for sheet in names if book.get_sheet_by_name(sheet).start] or names
            sheet = max(filled, key=lambda sheet: book.get_sheet_by_name(sheet).height)
            if len(filled) > 1:
                warn(
                    f"{name} has the sheets {listing(filled)}, and the longest, {sheet!r}, was "
                    "read; give sheet to choose"
                )
        elif options.sheet in names:
            sheet = str(options.sheet)
        elif str(options.sheet).isdecimal() and int(options.sheet) < len(names):
            sheet = names[int(options.sheet)]
        else:
            raise ReadError(f"{name} has no sheet {options.sheet!r}; it has {listing(names)}")
        rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
    except CalamineError as error:
        raise ReadError(f"{name} cannot be opened as a spreadsheet: {error}") from None
    text = io.StringIO()
    csv.writer(text).writerows([_text(value) for value in row] for row in rows)
    data = text.getvalue().encode()
    return DelimitedTable(in_memory(data), name, None, replace(options, separator=","))
