"""Lines of delimited text split into cells, one record at a time."""

import csv
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .opening import MAX_LINE_BYTES

# Three ways in which spaces part columns: every run of them; every run but those within a date
# and its clock time; and only runs of two or more.
SPACES, SPACES_OUTSIDE_DATES, WIDE_SPACES = " ", "spaces outside dates", "wide spaces"
SPACED = (SPACES, SPACES_OUTSIDE_DATES, WIDE_SPACES)
_CELL = {
    SPACES: re.compile(r'"((?:[^"]|"")*)"|(\S+)'),
    SPACES_OUTSIDE_DATES: re.compile(
        r'"((?:[^"]|"")*)"|((?:\d+[-/.]\w+[-/.]\d+ +)?\d+:\d\d\S*(?: [AaPp][Mm]\b)?|\S+)'
    ),
    WIDE_SPACES: re.compile(r'"((?:[^"]|"")*)"|(\S+(?: \S+)*)'),
}
ONE_COLUMN = "\x1f"
COMMENT = re.compile(r"\s*(#(?=[\s#]|$)|//(?=\s)|%(?=\s))")
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")


class Record(NamedTuple):
    """The cells that start on a line, counted from 0; None if a quote there never closes."""

    line: int
    cells: list[str] | None


def split_lines(text: str) -> list[str]:
    """Lines with their ends. Unlike `str.splitlines`, only CR and LF end a line."""
    return _LINE.findall(text)


def split_line(line: str, separator: str) -> list[str]:
    """The cells of one line."""
    if pattern := _CELL.get(separator):
        return [bare or quoted.replace('""', '"') for quoted, bare in pattern.findall(line)]
    if '"' not in line:
        return line.rstrip("\r\n").split(separator)
    return next(csv.reader([line.rstrip("\r\n")], delimiter=separator, skipinitialspace=True))


def records(lines: Sequence[str], separator: str) -> Iterator[Record]:
    """Each record, which spans several lines if a quoted cell holds line ends."""
    if csv.field_size_limit() < MAX_LINE_BYTES:
        csv.field_size_limit(MAX_LINE_BYTES)
    mark = re.escape(separator)
    closed_cell = rf' *"(?:[^"]|"")*+"[^{mark}]*+|(?! *")[^{mark}]*+'
    left_open = re.compile(rf'(?:(?:{closed_cell}){mark})*+ *"(?:[^"]|"")*+\Z')
    index = 0
    while index < len(lines):
        line, length = lines[index], 1
        cells: list[str] | None
        if (
            '"' not in line
            or separator in _CELL
            or COMMENT.match(line)
            or not left_open.match(line)
        ):
            cells = split_line(line, separator)
        else:
            following = (lines[later] for later in range(index, len(lines)))
            reader = csv.reader(following, delimiter=separator, skipinitialspace=True, strict=True)
            try:
                cells, length = next(reader), reader.line_num
            except csv.Error:
                cells = None
        yield Record(index, cells)
        index += length
