"""JSON Lines, and the records of any JSON as rows. Nested keys are named with dots."""

import itertools
import json
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from functools import partial
from typing import Any

import pyarrow as pa

from . import opening
from .options import Options
from .splitting import split_lines
from .table import SAMPLE_ROWS, Batch, Table

_NOISE = re.compile(r"\s*(#|//|```)")
_HEADING = re.compile(r"(?:\s*(?:#|//|```)[^\r\n]*+)*+\s*")


def decoder_for(options: Options, hook: Callable[[Any], Any] | None = None) -> json.JSONDecoder:
    """Numbers stay text, so that nanoseconds and long ids keep every digit.

    They get the decimal mark that was given for the numbers in quotes.
    """
    as_text: Any = (lambda text: text.replace(".", ",")) if options.decimal == "," else str
    return json.JSONDecoder(
        parse_float=as_text, parse_int=str, parse_constant=str, object_hook=hook
    )


def _as_lists(records: list[Any], prefix: str) -> dict[str, str]:
    """A list of records as a list for each of their keys."""
    rows = [flatten(record, prefix) for record in records]
    names = dict.fromkeys(itertools.chain.from_iterable(rows))
    return {name: json.dumps([row.get(name, "") for row in rows]) for name in names}


def flatten(record: Any, prefix: str = "") -> dict[str, str]:
    """The cells of a record by name. A list is one cell, of JSON."""
    if isinstance(record, list) and record and isinstance(record[0], dict):
        return _as_lists(record, prefix)
    if not isinstance(record, dict):
        record = dict(enumerate(record if isinstance(record, list) else [record]))
    cells, extra = {}, {}
    if record.get("type") == "Feature" and "geometry" in record:
        # GeoJSON's own "type" would hide that among the properties.
        record = {"feature" if key == "type" else key: it for key, it in record.items()}
    elif record.get("type") == "Point" and isinstance(place := record.get("coordinates"), list):
        extra = flatten(dict(zip(("longitude", "latitude"), place, strict=False)), prefix)
    for key, value in record.items():
        name = f"{prefix}{str(key).strip()}".encode(errors="replace").decode()
        if isinstance(value, str):
            cells[name] = value if value.isascii() else value.encode(errors="replace").decode()
        elif isinstance(value, dict):
            cells.update(flatten(value, f"{name}."))
        else:
            cells[name] = "" if value is None else json.dumps(value)
            if isinstance(value, list) and value and isinstance(value[0], dict) and not prefix:
                extra |= _as_lists(value, f"{name}.")
    return cells | extra if extra else cells


def text_columns(rows: Sequence[dict[str, str]], names: dict[int, str]) -> dict[int, pa.Array]:
    """The named cells of flat records, by position."""
    return {
        at: pa.array([row.get(name, "") for row in rows], pa.string()) for at, name in names.items()
    }


class JsonLinesTable(Table):
    """One JSON object on each line. The columns are the keys of the first block."""

    def __init__(
        self, opener: opening.Opener, name: str, encoding: str | None, options: Options
    ) -> None:
        self.name, self._decoder = name, decoder_for(options)
        self._blocks = partial(opening.line_blocks, opener, encoding, name, 1 << 20)
        rows = self._rows(next(self._blocks()))[0]
        self.columns = list(dict.fromkeys(itertools.chain.from_iterable(rows)))
        self.has_header = not all(map(str.isdecimal, self.columns))
        self._samples = text_columns(rows[:SAMPLE_ROWS], dict(enumerate(self.columns)))

    def parts(self, positions: Sequence[int]) -> Iterator[Callable[[], Batch]]:
        first_line = 1
        for block in self._blocks():
            yield partial(self._parse, block, positions, first_line)
            first_line += opening.count_lines(block)

    def _rows(self, block: bytes) -> tuple[list[dict[str, str]], list[int], dict[int, str]]:
        text, guessed = opening.decode(block)
        self.guessed_encoding |= guessed
        rows: list[dict[str, str]] = []
        numbers, broken = [], {}
        for number, line in enumerate(split_lines(text)):
            if self._is_stopped:
                raise CancelledError
            if line.strip() and not _NOISE.match(line):
                try:
                    row = flatten(self._decoder.decode(line.lstrip("\ufeff")))
                except (ValueError, RecursionError) as error:
                    reason = getattr(error, "msg", "it is nested too deeply")
                    row, broken[len(rows)] = {}, f"is not JSON ({reason}); correct it"
                rows.append(row)
                numbers.append(number)
        return rows, numbers, broken

    def _parse(self, block: bytes, positions: Sequence[int], first_line: int) -> Batch:
        rows, numbers, broken = self._rows(block)
        columns = text_columns(rows, {at: self.columns[at] for at in positions})
        return Batch(columns, numbers, lambda: first_line, broken)


def is_json_lines(text: str, name: str) -> bool:
    """Whether the top of a file is one JSON record a line, and not one document."""
    lines = [line for line in split_lines(text) if line.strip() and not _NOISE.match(line)][:3]
    is_open = lines[0].rstrip().endswith(("[", "{", ",")) or re.match(
        r"\[\s*\{.*[^]\s]\s*$", lines[0]
    )
    if len(lines) == 1 or is_open:
        return False
    for line in lines:
        try:
            return isinstance(json.loads(line, parse_int=str), dict | list)
        except (ValueError, RecursionError):
            continue
    return name.removesuffix(".gz").endswith((".jsonl", ".ndjson"))


def without_heading(text: str) -> str:
    """The text from its first line that is not blank, a comment or a code fence."""
    heading = _HEADING.match(text)
    return text[heading.end() if heading else 0 :]
