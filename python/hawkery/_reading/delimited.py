"""Delimited text, cut into blocks that Arrow parses on several threads.

A block that Arrow refuses, or in which some value turns out to be bad, is parsed again line by
line. That slow path knows comments, blank and ragged rows, and the number of each line.
"""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.csv

from .._events.remarks import count
from ..errors import ReadError
from . import opening
from .layout import find_layout
from .options import Options
from .splitting import COMMENT, SPACES, records, split_line, split_lines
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


class DelimitedTable(Table):
    """CSV and its relatives."""

    def __init__(self, opener: opening.Opener, name: str, encoding: str | None, options: Options):
        self.name, self._opener, self._encoding = name, opener, encoding
        lines = _top_lines(opening.line_blocks(opener, encoding, name, 1 << 16), options.skip_rows)
        top = "".join(lines[:20]).rstrip("\0")
        if top.count("\0") > max(1, len(top) / 500):
            raise ReadError(
                f"{name} is not text, Parquet, Arrow or a spreadsheet; export it as one of those"
            )
        layout = find_layout(
            lines,
            options.wanted_names(),
            separator=options.separator,
            header=options.header,
            decimal=options.decimal,
        )
        if not layout.width:
            raise ReadError(f"{name} is empty; it must have one event on each line")
        self._layout, self._first_line = layout, layout.first_line + options.skip_rows
        self.columns = layout.names or [str(position) for position in range(layout.width)]
        self.has_header = layout.names is not None and not layout.is_commented
        self.separator = layout.separator
        if layout.n_titles:
            self.notes = (
                f"The data of {name} were taken to start on line {self._first_line + 1}.",
            )
        self._head = "".join(lines[layout.first_line :])
        self._samples: Batch | None = None
        for line in filter(COMMENT.match, lines[: layout.first_line]):
            self._doubt_comment(line, split_line(line, layout.separator))

    def sample(self, position: int) -> pa.Array:
        if self._samples is None:
            self._samples = self._parse_slowly(self._head.encode(), range(len(self.columns)), -1)
        return self._samples.columns[position]

    def parts(self, positions: Sequence[int]) -> Iterator[Callable[[], Batch]]:
        for index, block in enumerate(self._blocks()):
            yield partial(self._parse, block, positions, index)

    def _blocks(self) -> Iterator[bytes]:
        """The data in blocks of whole records."""
        to_skip, held = self._first_line, b""
        blocks = opening.line_blocks(self._opener, self._encoding, self.name, opening.BLOCK_BYTES)
        for block in blocks:
            if to_skip:
                ends = list(itertools.islice(re.finditer(rb"\r\n?|\n|[^\r\n]\Z", block), to_skip))
                block, to_skip = block[ends[-1].end() :], to_skip - len(ends)
            block, held = held + block, b""
            if b'"' in block and block.count(b'"') % 2:
                block, held = self._cut_before_open_quote(block)
            if block:
                yield block
        if held:
            yield held

    def _cut_before_open_quote(self, block: bytes) -> tuple[bytes, bytes]:
        """Holds back a last record whose quoted cell may close in the next block."""
        lines = split_lines(block.decode("latin-1"))
        ends = list(itertools.accumulate(map(len, lines), initial=0))
        for line, cells in records(lines, self._layout.separator):
            if cells is None and len(block) - ends[line] <= opening.MAX_LINE_BYTES:
                return block[: ends[line]], block[ends[line] :]
        return block, b""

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
        numbers, broken, n_short, blank = [], {}, 0, [""] * width
        for line, cells in records(lines, self._layout.separator):
            if COMMENT.match(lines[line]):
                self._doubt_comment(lines[line], cells or [])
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
                cells, n_short = cells + blank[len(cells) :], n_short + 1
            elif len(cells) < width or "".join(cells[width:]).strip():
                broken[len(rows)] = (
                    f"has {count(len(cells), 'cell')} where there should be {width} "
                    f"({lines[line].strip()[:60]!r}); correct it, "
                    "quoting cells that hold a separator"
                )
            rows.append(blank if cells is None or len(rows) in broken else cells)
            numbers.append(line)
        columns = {at: pa.array([row[at] for row in rows], pa.string()) for at in positions}
        return Batch(columns, numbers, partial(self._line_of_block, index), broken, n_short)

    def _doubt_comment(self, line: str, cells: list[str]) -> None:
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

    @staticmethod
    def _is_whole(cells: list[str], line: str, positions: Sequence[int], index: int) -> bool:
        """Whether a short row has the cells needed, and is not the end of a file cut short."""
        is_sample = index < 0
        return is_sample or (len(cells) > max(positions) and line.endswith(("\n", "\r")))
