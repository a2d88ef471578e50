"""Types and sequences: the labels of one or more columns, coded as batches arrive."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .. import _core
from .._events.labels import Coded, Label, as_label, sort_key
from ..errors import ReadError, warn
from .table import as_cells, as_text, plain

JOINER = "/"
GUARDED = r"^'(\s*[-=+@](?:[\s\S]*[^'])?)$"
"""What `Events.to_csv` makes of a label that a spreadsheet would run."""
# No leading zeros: "007" and "7" may be different things.
_INTEGER = re.compile(r"([+-]?(?:0|[1-9]\d{0,18}))(?:[.,]0{1,2}|\.0+)?")
_DECIMAL = re.compile(r"-?(?:0|[1-9]\d*)\.\d{1,15}")


class Labels(NamedTuple):
    """One column of a batch: codes into its distinct values, and which rows have none."""

    codes: NDArray[np.int32]
    values: pa.Array
    bad: NDArray[np.bool_]


def read_labels(array: pa.Array, missing: Collection[str], *, is_guarded: bool = False) -> Labels:
    """Code one column of a batch. If `is_guarded`, a formula loses the apostrophe before it."""
    array = plain(array)
    if pa.types.is_temporal(array.type) or pa.types.is_nested(array.type):
        array = as_text(array)
    if pa.types.is_string(array.type):
        codes, firsts = _core.code_cells(as_cells(array))
        values = array.take(firsts)
        if is_guarded:
            values = pc.replace_substring_regex(values, GUARDED, r"\1")
    else:
        coded = pc.dictionary_encode(array, null_encoding="encode")
        codes, values = coded.indices.to_numpy(), coded.dictionary
    absent = pc.is_null(values, nan_is_null=True)
    if pa.types.is_string(values.type):
        trimmed = pc.utf8_trim_whitespace(values)
        absent = pc.or_(absent, pc.is_in(trimmed, pa.array(["", *missing], pa.string())))
    table = absent.to_numpy(zero_copy_only=False)
    return Labels(codes, values, table[codes] if table.any() else np.zeros(len(codes), bool))


def combine(
    columns: Sequence[Labels], kept: NDArray[np.int64] | None
) -> tuple[NDArray[np.int32], list[pa.Array]]:
    """Codes for the kept rows, into the distinct combinations, which are given column by column."""
    if len(columns) == 1 and kept is None:
        return columns[0].codes, [columns[0].values]
    parts = [column.codes if kept is None else column.codes[kept] for column in columns]
    codes = np.zeros(len(parts[0]), np.int32)
    for column, part in zip(columns, parts, strict=True):
        coded = pc.dictionary_encode(pa.array(codes.astype(np.int64) * len(column.values) + part))
        codes = coded.indices.to_numpy()
    example = np.zeros(len(coded.dictionary), np.int64)
    example[codes] = np.arange(len(codes))
    return codes, [
        column.values.take(part[example]) for column, part in zip(columns, parts, strict=True)
    ]


def _tidy(values: list[Any], what: str) -> list[Label]:
    """One column's labels, trimmed, and as numbers if all are numbers."""
    labels = [as_label(value) for value in values]
    spellings: dict[str, str] = {}
    for text in (label for label in labels if isinstance(label, str)):
        if (other := spellings.setdefault(text.strip(), text)) != text:
            warn(f"the {what}s {other!r} and {text!r} differ only in spaces, and were read as one")
            break
    labels = [
        unicodedata.normalize("NFC", label.strip()) if isinstance(label, str) else label
        for label in labels
    ]
    numbers: list[Label] = []
    for label in labels:
        if not isinstance(label, str):
            numbers.append(label)
        elif match := _INTEGER.fullmatch(label):
            numbers.append(int(match[1]))
        elif _DECIMAL.fullmatch(label) and repr(float(label)) == label:
            numbers.append(float(label))
        else:
            return [str(label) for label in labels]
    return numbers


class Registry:
    """Gives each label a code when it is first seen. Sorted names come only at the end."""

    def __init__(self, what: str) -> None:
        self.what = what
        self.order: list[Label] | None = None
        self._codes: dict[tuple[Any, ...], int] = {}

    def __len__(self) -> int:
        return len(self._codes)

    def add(self, codes: NDArray[np.int32], values: Sequence[pa.Array]) -> NDArray[np.uint32]:
        """A batch's codes as codes that hold for the whole source."""
        labels = zip(*(column.to_pylist() for column in values), strict=True)
        table = [self._codes.setdefault(label, len(self._codes)) for label in labels]
        return np.array(table, np.uint32).take(codes)

    def finish(self) -> Coded:
        """The final names, and the final code for each code that `add` gave."""
        columns = [_tidy(list(column), self.what) for column in zip(*self._codes, strict=True)]
        labels = list(zip(*columns, strict=True))
        distinct = sorted(set(labels), key=lambda label: [sort_key(part) for part in label])
        if self.order is not None:
            rank = {name: place for place, name in enumerate(self.order)}
            distinct.sort(key=lambda label: rank.get(label[0], len(rank)))
        names = tuple(
            label[0] if len(label) == 1 else JOINER.join(map(str, label)) for label in distinct
        )
        if len(set(names)) < len(names):
            raise ReadError(
                f"joining the {self.what} columns with {JOINER!r} makes different {self.what}s "
                "look alike; combine them into one column first"
            )
        place = {label: code for code, label in enumerate(distinct)}
        return Coded(np.array([place[label] for label in labels], np.uint32), names)
