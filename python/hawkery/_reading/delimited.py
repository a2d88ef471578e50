"""Delimited text, cut into blocks that Arrow parses on several threads.

A block that Arrow refuses, or in which some value turns out to be bad, is parsed again line by
line. That slow path knows comments, blank and ragged rows, and the number of each line.
"""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.csv

from .. import _core
from .._events.remarks import count
from ..errors import ReadError
from . import opening
from .labels import GUARDED
from .layout import Layout, find_layout
from .logs import LogTable, find_log
from .names import is_message
from .options import Options
from .splitting import COMMENT, SPACED, SPACES, records, split_line, split_lines
from .table import Batch, Table

_FIGURE = re.compile(r"[-+.]?\d")
_COMMENT_LINE = re.compile(rb"[\r\n] *#[\s#]")


def _single_spaced(block: bytes) -> bytes:
    """Aligned columns with exactly one space between them."""
    data = np.frombuffer(b"\n" + block.replace(b"\t", b" "), np.uint8)
    squeezed: bytes = data[1:][(data[1:] != 32) | (data[:-1] > 32)].tobytes()
    return squeezed.replace(b" \r", b"\r").replace(b" \n", b"\n").rstrip(b" ")


def _top_lines(blocks: Iterator[bytes], n_skipped: int) -> list[str]:
    """Enough lines to show the layout: 400 with content, or as few as 30 if they are long."""
    everything = (line for block in blocks for line in split_lines(opening.decode(block)[0]))
    lines, n_filled, size = [], 0, 0
    for line in itertools.islice(everything, n_skipped, None):
        lines.append(line)
        n_filled += bool(line.strip()) and not COMMENT.match(line)
        size += len(line)
        if n_filled >= (400 if size < 1 << 15 else 30) or size > 4 * opening.MAX_LINE_BYTES:
            break
    return lines


def _ends_in_message(lines: list[str], layout: Layout) -> bool:
    """Whether rows are a log's: a stamp and single words, and then text that may hold anything."""
    if layout.separator in SPACED or layout.width < 2 or not layout.typed or layout.is_regular:
        return False
    rows = [line.split(layout.separator) for line in lines if line.strip()]
    *firsts, last = (
        at for at in range(layout.width) if at not in layout.typed or at == layout.width - 1
    )
    if any(" " in cell.strip() for row in rows for at, cell in enumerate(row) if at in firsts):
        return False
    if layout.names is not None:
        return is_message(layout.names[-1]) and last not in layout.typed
    prose = [row for row in rows if len(row) > last and " " in row[last].strip()]
    return last not in layout.typed and ":" in rows[0][0] and 2 * len(prose) > len(rows)


def open_text(opener: opening.Opener, name: str, encoding: str | None, options: Options) -> Table:
    """A text file as a table, or as a log."""
    blocks = partial(opening.line_blocks, opener, encoding, name)
    lines = _top_lines(blocks(1 << 16), options.skip_rows)
    top = "".join(lines[:20]).rstrip("\0")
    if top.count("\0") > max(1, len(top) / 500):
        raise ReadError(
            f"{name} is not text, Parquet, Arrow or a spreadsheet; export it as one of those"
        )
    layout = find_layout(lines, options)
    if not layout.width:
        raise ReadError(f"{name} is empty; it must have one event on each line")
    if log := find_log(lines, layout, options):
        return LogTable(partial(blocks, 1 << 18), name, log, options)
    return DelimitedTable(partial(blocks, opening.BLOCK_BYTES), name, lines, layout, options)


class DelimitedTable(Table):
    """CSV and its relatives. `lines` are the first of the `blocks`, from which the layout came."""

    def __init__(
        self,
        blocks: Callable[[], Iterator[bytes]],
        name: str,
        lines: list[str],
        layout: Layout,
        options: Options,
    ) -> None:
        self.name, self._line_blocks = name, blocks
        self._layout, self._first_line = layout, layout.first_line + options.skip_rows
        self.columns = layout.names or [str(position) for position in range(layout.width)]
        self.has_header = layout.names is not None and not layout.is_commented
        self.separator = layout.separator
        if layout.n_titles:
            self.notes = (
                f"The data of {name} were taken to start on line {self._first_line + 1}.",
            )
        self.has_guarded_labels = layout.separator == "," and self.columns[0] == "time"
        if self.has_guarded_labels:
            self.columns = [re.sub(GUARDED, r"\1", name) for name in self.columns]
        self._ends_in_message = _ends_in_message(lines[layout.first_line :], layout)
        for line in filter(COMMENT.match, lines[: layout.first_line]):
            self._note_doubtful_comment(line, split_line(line, layout.separator))
        head = "".join(lines[layout.first_line :]).encode()
        self._samples = self._parse_slowly(head, range(len(self.columns)), -1).columns

    def parts(self, positions: Sequence[int]) -> Iterator[Callable[[], Batch]]:
        for index, block in enumerate(self._blocks()):
            yield partial(self._parse, block, positions, index)

    def _blocks(self) -> Iterator[bytes]:
        """The data in blocks of whole records."""
        to_skip, held = self._first_line, b""
        for block in self._line_blocks():
            if to_skip:
                ends = list(itertools.islice(re.finditer(rb"\r\n?|\n|[^\r\n]\Z", block), to_skip))
                block, to_skip = block[ends[-1].end() :], to_skip - len(ends)
            block, held = held + block, b""
            if b'"' in block and self._layout.separator not in SPACED:
                # A last record whose quoted cell is open may close in the next block.
                cut = _core.find_open_record(block, self._layout.separator, opening.MAX_LINE_BYTES)
                block, held = (block, b"") if cut is None else (block[:cut], block[cut:])
            if block:
                yield block
        if held:
            yield held

    def _line_of_block(self, index: int) -> int:
        earlier = itertools.islice(self._blocks(), index)
        return 1 + self._first_line + sum(map(opening.count_lines, earlier))

    def _parse(self, block: bytes, positions: Sequence[int], index: int) -> Batch:
        careful = partial(self._parse_slowly, block, positions, index)
        separator, has_quotes = self._layout.separator, b'"' in block
        if (
            len(separator) > 1
            or not separator.isascii()
            or (b"#" in block and _COMMENT_LINE.search(b"\n" + block))
            or (has_quotes and (block.count(b'"') % 2 or f'{separator} "'.encode() in block))
            or (has_quotes and separator == SPACES)
        ):
            return careful()
        text = _single_spaced(block) if separator == SPACES else block
        names = [str(position) for position in range(len(self.columns))]
        used = [str(position) for position in positions]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(text),
                pyarrow.csv.ReadOptions(
                    use_threads=False, block_size=len(text) + 1, column_names=names
                ),
                pyarrow.csv.ParseOptions(delimiter=separator),
                pyarrow.csv.ConvertOptions(
                    include_columns=used, column_types=dict.fromkeys(used, pa.string())
                ),
            )
        except pa.ArrowInvalid:
            return careful()
        # Arrow lets a stray quote swallow the lines up to the next one.
        if has_quotes and table.num_rows != block.count(b"\n") + (not block.endswith(b"\n")):
            return careful()
        arrays = (
            column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
            for column in table.columns
        )
        return Batch(dict(zip(positions, arrays, strict=True)), careful=careful)

    def _parse_slowly(self, block: bytes, positions: Sequence[int], index: int) -> Batch:
        text, guessed = opening.decode(block)
        self.guessed_encoding |= guessed
        lines, width = split_lines(text), len(self.columns)
        may_be_short = len(self._layout.separator) == 1 and self._layout.separator != SPACES
        rows: list[list[str]] = []
        numbers, broken, counts, blank = [], {}, Counter[str](), [""] * width
        for line, cells in records(lines, self._layout.separator):
            if self._is_stopped:
                raise CancelledError
            if COMMENT.match(lines[line]):
                self._note_doubtful_comment(lines[line], cells or [])
                continue
            if cells is None:
                broken[len(rows)] = "opens a quote that is never closed; close or remove it"
            elif (
                not "".join(cells).strip()
                or (len(cells) != width and cells[0].startswith(("#", "```")))
                or (cells[0].strip("\ufeff ") == self.columns[0] and self._repeats_header(cells))
            ):
                continue
            elif (
                len(cells) < width
                and may_be_short
                and self._is_whole(cells, lines[line], positions, index)
            ):
                cells = cells + blank[len(cells) :]
                counts["short"] += 1
            elif len(cells) > width and self._ends_in_message:
                cells[width - 1 :] = [self._layout.separator.join(cells[width - 1 :])]
                counts["long"] += 1
            elif len(cells) < width or "".join(cells[width:]).strip():
                broken[len(rows)] = (
                    f"has {count(len(cells), 'cell')} where there should be {width} "
                    f"({lines[line].strip()[:60]!r}); correct it, "
                    "quoting cells that hold a separator"
                )
            rows.append(blank if cells is None or len(rows) in broken else cells)
            numbers.append(line)
        columns = {at: pa.array([row[at] for row in rows], pa.string()) for at in positions}
        return Batch(columns, numbers, partial(self._line_of_block, index), broken, counts)

    def _note_doubtful_comment(self, line: str, cells: list[str]) -> None:
        """Remember a comment that has the cells of a row, with words in the first."""
        if (
            self._layout.separator in (",", ";", "\t", "|")
            and len(cells) == len(self.columns)
            and not _FIGURE.match(cells[0].lstrip("#%/ "))
            and any(map(_FIGURE.match, cells[1:]))
        ):
            self.doubtful_comment = self.doubtful_comment or line.strip()

    def _repeats_header(self, cells: list[str]) -> bool:
        """Whether a row is the header again, as in files joined end to end."""
        return [cell.strip("\ufeff ") for cell in cells] == self._layout.names

    def _is_whole(self, cells: list[str], line: str, positions: Sequence[int], index: int) -> bool:
        """Whether a short row has the cells needed, and is not the end of a file cut short."""
        is_sample = index < 0
        last = max(positions) if self.last_needed is None else self.last_needed
        return is_sample or (len(cells) > last and line.endswith(("\n", "\r")))
