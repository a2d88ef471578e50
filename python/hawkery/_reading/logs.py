"""Logs: lines with a time stamp, and any number of words around it.

The stamp is one column whatever it holds, and each other word, or phrase in quotes or square
brackets, is another. Lines with no stamp, such as those of a traceback, are not events.
"""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import pyarrow as pa

from . import opening
from .contents import holds
from .layout import Layout, are_values
from .names import is_message, is_time_name
from .options import Options
from .splitting import COMMENT, SPACED, split_line, split_lines
from .table import SAMPLE_ROWS, Batch, Table

_MOST_COLUMNS = 40
_MONTH = r"(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]{0,6}"
_DAY = r"(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]{0,6},? +"
_DATE = (
    rf"\d{{1,4}}[-/.](?:\d\d?|{_MONTH})[-/.]\d{{1,4}}|\d{{8}}"
    rf"|{_MONTH} +\d\d?(?:,? \d{{4}},?)?|\d\d? {_MONTH} \d{{4}}"
)
_CLOCK = (
    r"\d\d?:\d\d(?::\d\d(?:[.,]\d+|:\d{3,9}\b)?)?(?: ?[AaPp](?:[Mm]\b|\.[Mm]\.))?"
    r"(?:Z\b| ?[+-][01]\d:?[034][05]\b|[+-]\d\d\b| (?:UTC|GMT)(?:[+-]\d\d?(?::?\d\d)?)?\b)?"
)
_STAMP = (
    rf"{_DAY}{_MONTH} +\d\d? {_CLOCK} \d{{4}}\b|(?:(?:{_DAY})?(?:{_DATE})(?: +|[T:_-]))?{_CLOCK}"
)
_PHRASE = r'"([^"]*)"|\[([^\]]*)\]'
_WORDS = re.compile(rf"({_STAMP})(?![\w.:]?\d):?|{_PHRASE}|([^\s|]+)")
_PLAIN_WORDS = re.compile(rf"{_PHRASE}|(\S+)")
_IS_STAMP = re.compile(rf"(?:{_STAMP})|1\d{{9}}(?:\d{{3}})*(?:\.\d+)?|\d+\.\d{{6}}")
_CUT_AT_COMMA = re.compile(r"[^,]*\d:\d\d:\d\d,\d{3}(?:\d{3})?[]\s:|]")
_BEGINS_AS_STAMP = re.compile(rf"(?:{_DAY})?(?:{_DATE})|\d\d?:\d\d|\d{{4}}-|\d+\.\d{{6}}")


class LogLayout(NamedTuple):
    """What finds the words of a line, which of them is the stamp, and the header if any."""

    words: re.Pattern[str]
    position: int
    width: int
    names: list[str] | None


def _split(line: str, pattern: re.Pattern[str]) -> list[str]:
    return ["".join(groups).strip() for groups in pattern.findall(line)]


def _stamp_position(row: list[str], options: Options) -> int | None:
    """Which of a line's first words is its stamp, or begins it."""
    if len(options.time) > 1:
        at = int(options.time[0]) if str(options.time[0]).isdecimal() else 0
        return at if re.search(r"\d[-:/\d]{4}|^\w+ \d\d?$", " ".join(row[at : at + 2])) else None
    if "%" in (options.time_format or ""):
        found = are_values(row[:8], options.time_format, only=True)
    else:
        found = [bool(_IS_STAMP.fullmatch(word)) for word in row[:8]]
        # A bare number is a stamp only as the first word, and before words that are not numbers.
        is_prose = 2 * sum(word[:1].isalpha() for word in row[1:]) >= len(row) - 1
        found = [it and (":" in row[at] or (at == 0 and is_prose)) for at, it in enumerate(found)]
    return found.index(True) if any(found) else None


def _find_stamps(lines: list[str], options: Options) -> tuple[LogLayout, list[str]] | None:
    """The layout of these lines as a log, and those of them that have its stamp."""
    patterns = [_PLAIN_WORDS if len(options.time) > 1 else _WORDS]
    if len(options.time) < 2 and "%" in (layout := options.time_format or ""):
        stamp = r"\s+".join([r"\S+"] * len(layout.split()))
        patterns.insert(0, re.compile(rf"^\s*({stamp})|{_WORDS.pattern}"))
    for pattern in patterns:
        rows = [_split(line, pattern)[:_MOST_COLUMNS] for line in lines]
        places = [_stamp_position(row, options) for row in rows]
        counts = Counter(place for place in places if place is not None).most_common(1)
        if counts and counts[0][1] >= max(min(2, len(lines)), len(lines) / 10):
            position, header = counts[0][0], lines[0].split()
            stamped = [at for at, place in enumerate(places) if place == position]
            is_header = stamped[0] > 0 and any(map(is_time_name, header)) and is_message(header[-1])
            width = max(len(rows[at]) for at in stamped)
            log = LogLayout(pattern, position, width, header if is_header else None)
            return log, [lines[at] for at in stamped]
    return None


def _is_aligned_table(stamped: list[str], table: Layout, log: LogLayout, options: Options) -> bool:
    """Whether spaces part these lines into columns, of which one holds the time."""
    rows = [split_line(line, table.separator) for line in stamped]
    stamp = _split(stamped[0], log.words)[log.position]
    has_stamp = any(stamp == cell or (":" in cell and stamp.startswith(cell)) for cell in rows[0])
    has_stamp = has_stamp or (table.names is not None and len(table.typed) > 1)
    has_time = (
        has_stamp
        or len(options.time) > 1
        or bool({*map(str, options.time)} & {*map(str, table.typed)})
    )
    # Columns of numbers show a table, in which a row of another width is a fault.
    has_numbers = len(table.typed) > max(1, len(options.time))
    n_fitting = sum(len(row) == table.width for row in rows)
    return has_time and (table.is_regular or (has_numbers and n_fitting >= 0.75 * len(rows)))


def find_log(lines: list[str], table: Layout, options: Options) -> LogLayout | None:
    """The layout of a log, unless the lines make the `table` that fits them best."""
    is_named = table.names is not None and not table.is_commented
    has_time_name = is_named and any(map(is_time_name, table.names or ()))
    lines = [line for line in lines if line.strip() and not COMMENT.match(line)]
    n_cut = sum(table.separator == "," and bool(_CUT_AT_COMMA.match(line)) for line in lines)
    # A comma before the milliseconds makes two columns, and then a title may pass for a header.
    is_cut = 2 * n_cut > len(lines) and not {*options.wanted_names()} & {*(table.names or ())}
    is_sure = table.separator not in SPACED or (is_named and table.is_regular)
    if options.separator not in (None, " ") or (is_sure and table.typed and not is_cut):
        return None
    if (found := _find_stamps(lines, options)) is None:
        return None
    log, stamped = found
    if log.width < 2 or (has_time_name and not log.names):
        return None
    is_table = table.separator in SPACED and _is_aligned_table(stamped, table, log, options)
    return None if is_table else log


class LogTable(Table):
    """The lines of a log that have a stamp."""

    separator = " "

    def __init__(
        self, blocks: Callable[[], Iterator[bytes]], name: str, layout: LogLayout, options: Options
    ) -> None:
        self.name, self._blocks, self._layout = name, blocks, layout
        self._options = options
        self.columns = layout.names or [str(at) for at in range(layout.width)]
        self.has_header = layout.names is not None
        self._samples = self.top(range(len(self.columns)), SAMPLE_ROWS)
        # A clock time alone may have its date in the words before it.
        if layout.words is not _PLAIN_WORDS and holds(self, layout.position) != "clock":
            self.time_column = layout.position

    def parts(self, positions: Sequence[int]) -> Iterator[Callable[[], Batch]]:
        first_line = 1
        for block in self._blocks():
            yield partial(self._parse, block, positions, first_line)
            first_line += opening.count_lines(block)

    def _parse(self, block: bytes, positions: Sequence[int], first_line: int) -> Batch:
        text, guessed = opening.decode(block)
        self.guessed_encoding |= guessed
        pattern, position, _, names = self._layout
        rows = {
            number: _split(line, pattern)
            for number, line in enumerate(split_lines(text))
            if first_line + number > self._options.skip_rows
            and line.strip()
            and not COMMENT.match(line)
        }
        if pattern is _PLAIN_WORDS:
            is_event = [_stamp_position(row, self._options) is not None for row in rows.values()]
        else:
            stamps = ["".join(row[position : position + 1]) for row in rows.values()]
            known = zip(
                stamps, are_values(stamps, self._options.time_format, only=True), strict=True
            )
            is_event = [is_time or bool(_BEGINS_AS_STAMP.match(it)) for it, is_time in known]
        # A whole stamp at another word is an event's too, and so its line is kept, as a bad one.
        is_event = [
            is_at or any(len(it) > 14 and ":" in it and _IS_STAMP.fullmatch(it) for it in row[:4])
            for is_at, row in zip(is_event, rows.values(), strict=True)
        ]
        kept = dict(itertools.compress(rows.items(), is_event))
        if names:
            for row in kept.values():
                row[len(names) - 1 :] = [" ".join(row[len(names) - 1 :])]
        columns = {
            at: pa.array([row[at] if at < len(row) else "" for row in kept.values()], pa.string())
            for at in positions
        }
        n_other = sum(row != names for number, row in rows.items() if number not in kept)
        return Batch(columns, list(kept), lambda: first_line, counts={"unstamped": n_other})
