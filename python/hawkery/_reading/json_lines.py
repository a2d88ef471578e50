"""JSON Lines, and JSON arrays of records. Nested keys are named with dots."""

import itertools
import json
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import pyarrow as pa

from ..errors import ReadError
from . import opening
from .splitting import split_lines
from .table import Batch, Table

_NOISE = re.compile(r"\s*(#|//|```)")
# Numbers stay text, so that nanoseconds and long ids keep every digit.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


def _flatten(record: Any, prefix: str = "") -> dict[str, str]:
    if not isinstance(record, dict):
        record = dict(enumerate(record if isinstance(record, list) else [record]))
    cells = {}
    for key, value in record.items():
        name = f"{prefix}{str(key).strip()}"
        if isinstance(value, str):
            cells[name] = value if value.isascii() else value.encode(errors="replace").decode()
        elif isinstance(value, dict):
            cells.update(_flatten(value, f"{name}."))
        else:
            cells[name] = "" if value is None else json.dumps(value)
    return cells


def _columns(rows: Sequence[dict[str, str]], names: dict[int, str]) -> dict[int, pa.Array]:
    return {
        at: pa.array([row.get(name, "") for row in rows], pa.string()) for at, name in names.items()
    }


class JsonLinesTable(Table):
    """One JSON object on each line. The columns are the keys of the first block."""

    def __init__(self, opener: opening.Opener, name: str, encoding: str | None) -> None:
        self.name = name
        self._blocks = partial(opening.line_blocks, opener, encoding, name, 1 << 20)
        rows = self._rows(next(self._blocks()))[0]
        self.columns = list(dict.fromkeys(itertools.chain.from_iterable(rows)))
        self._head = rows[:500]

    def sample(self, position: int) -> pa.Array:
        return _columns(self._head, {position: self.columns[position]})[position]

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
            if line.strip() and not _NOISE.match(line):
                try:
                    row = _flatten(_DECODER.decode(line.lstrip("\ufeff")))
                except (ValueError, RecursionError) as error:
                    reason = getattr(error, "msg", "it is nested too deeply")
                    row, broken[len(rows)] = {}, f"is not JSON ({reason}); correct it"
                rows.append(row)
                numbers.append(number)
        return rows, numbers, broken

    def _parse(self, block: bytes, positions: Sequence[int], first_line: int) -> Batch:
        rows, numbers, broken = self._rows(block)
        columns = _columns(rows, {at: self.columns[at] for at in positions})
        return Batch(columns, numbers, lambda: first_line, broken)


def is_json_lines(text: str, name: str) -> bool:
    """Whether the top of a file is one JSON record a line, and not one document."""
    lines = [line for line in split_lines(text) if line.strip() and not _NOISE.match(line)][:3]
    if len(lines) == 1 or lines[0].strip() in ("[", "{") or re.match(r"\[\s*\{", lines[0]):
        return False
    for line in lines:
        try:
            return isinstance(_DECODER.decode(line), dict | list)
        except (ValueError, RecursionError):
            continue
    return name.removesuffix(".gz").endswith((".jsonl", ".ndjson"))


def without_heading(text: str) -> str:
    """The text from its first line that is not blank, a comment or a code fence."""
    lines = split_lines(text)
    return "".join(
        itertools.dropwhile(lambda line: not line.strip() or _NOISE.match(line), lines)
    ).lstrip()


def read_document(text: str, name: str) -> pa.Table:
    """A JSON array of records, an object that holds one such array, or an object of columns."""
    try:
        document = _DECODER.decode(text)
        if isinstance(document, dict):
            lists = {key: value for key, value in document.items() if isinstance(value, list)}
            nested = [value for value in lists.values() if value and isinstance(value[0], dict)]
            if len(nested) == 1:
                document = nested[0]
            elif len(lists) == len(document) and len(set(map(len, lists.values()))) == 1:
                rows = zip(*lists.values(), strict=True)
                document = [dict(zip(lists, row, strict=True)) for row in rows]
            else:
                document = [document]
        flat = [_flatten(record) for record in document]
    except (ValueError, RecursionError) as error:
        raise ReadError(f"{name} is not valid JSON: {error}") from None
    names = list(dict.fromkeys(itertools.chain.from_iterable(flat)))
    return pa.table(list(_columns(flat, dict(enumerate(names))).values()), names=names)
