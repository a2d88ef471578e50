"""Labels of types and sequences, and the codes that stand for them."""

import unicodedata
from collections.abc import Iterable, Sequence, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._limits import MOST_LABELS, check_at_most, ensure_memory
from .._time.times import as_column, is_missing
from ..errors import DataError, warn

Label = str | int | float | bool


@dataclass(frozen=True)
class Coded:
    """A column of labels, as codes into distinct `names`."""

    codes: NDArray[Any]  # uint32, or uint8 for a few labels
    names: tuple[Label, ...]

    def renamed(self, names: Sequence[Label], what: str) -> "Coded":
        """The same column coded into `names`, which must hold each of its labels."""
        table = np.array(positions(self.names, names, what), np.uint32)
        same = np.array_equal(table, np.arange(len(table)))
        return Coded(self.codes if same else table[self.codes], tuple(names))


def as_label(value: Any) -> Label:
    """A plain Python value that JSON can hold; whole floats become integers."""
    if type(value) is int or type(value) is str:
        return value
    if isinstance(value, np.generic) and value.dtype.kind not in "Mm":
        value = value.item()
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if type(value) in (str, int, float, bool) else str(value)


def sort_key(label: Label) -> tuple[bool, Label]:
    """Numbers in rising order, then text."""
    return isinstance(label, str), label


def listing(labels: Iterable[Any], limit: int = 12) -> str:
    """The first few labels, for a message."""
    labels = list(labels)
    rest = f" and {len(labels) - limit:,} more" if len(labels) > limit else ""
    return ", ".join(repr(label)[:60] for label in labels[:limit]) + rest


def check_names(names: Iterable[Any], what: str) -> tuple[Label, ...]:
    """Labels in the order given, which must be distinct."""
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise DataError(f"{what} is {names!r}; it must be a list of labels")
    if isinstance(names, Sized):
        check_at_most(len(names), f"the length of {what}", MOST_LABELS, "list only those in use")
        ensure_memory(150 * len(names), f"so long a list of {what}", "list only those in use")
    labels = tuple(map(as_label, names))
    if len(set(labels)) < len(labels):
        raise DataError(f"{what} repeats a label in {listing(labels)}; give each once")
    return labels


def positions(labels: Sequence[Label], names: Sequence[Label], what: str) -> list[int]:
    """The place of each label among `names`. A number matches its own text, as 1 does "1"."""
    if len(labels) == len(names) and tuple(labels) == tuple(names):
        return list(range(len(names)))
    places: dict[Label, int] = {str(name): place for place, name in enumerate(names)}
    places.update({name: place for place, name in enumerate(names)})
    found = [places.get(label, places.get(str(label), -1)) for label in labels]
    if -1 in found:
        unknown = [label for label, place in zip(labels, found, strict=True) if place < 0]
        raise DataError(
            f"the {what} {listing(unknown)} is not among {listing(names)}; "
            f"{what}s are matched by label, so rename it, leave it out, or list it in {what}_names"
        )
    return found


def _code_values(array: NDArray[Any], what: str) -> Coded:
    kind = array.dtype.kind
    fits_int64 = kind == "i" or (kind == "u" and array.itemsize < 8)
    if fits_int64 and (coded := _core.code_integers(np.require(array, np.int64, ["C", "A"]))):
        return Coded(coded[0], tuple(coded[1]))
    if kind in "OUST":
        seen: dict[Any, int] = {}
        try:
            codes = np.array([seen.setdefault(item, len(seen)) for item in array.tolist()], int)
        except TypeError as error:
            raise DataError(f"each {what} must be a number or text: {error}") from None
        values = list(seen)
    else:
        distinct, codes = np.unique(array, return_inverse=True)
        values = list(distinct)
    for code, value in enumerate(values):
        if is_missing(value):
            row = (codes == code).argmax()
            raise DataError(f"the {what} is missing in row {row}; correct or drop that row")
    labels = [as_label(value) for value in values]
    names = sorted(set(labels), key=sort_key)
    return Coded(np.array(positions(labels, names, what), np.uint32)[codes], tuple(names))


def code(values: Any, names: Iterable[Any] | None, what: str) -> Coded:
    """Code a column of labels into `names`, or into its distinct labels in sorted order.

    Integers index `names` when those are all text and do not spell the integers.
    """
    if isinstance(values, Coded):
        coded = values
    else:
        coded = _code_values(as_column(values, f"{what}s"), what)
        dtype = getattr(values, "dtype", None)
        if names is None and getattr(dtype, "ordered", False):
            present = set(coded.names)
            names = [name for name in map(as_label, values.dtype.categories) if name in present]
    if names is None:
        return coded
    given = check_names(names, f"{what}_names")
    if are_positions(coded.names, given):
        coded = Coded(coded.codes, tuple(given[int(label)] for label in coded.names))
    return coded.renamed(given, what)


def are_positions(labels: Sequence[Label], names: Sequence[Label]) -> bool:
    """Whether `labels` are integers that index `names`."""
    return (
        all(isinstance(name, str) for name in names)
        and all(type(label) is int and 0 <= label < len(names) for label in labels)
        and not set(map(str, labels)) & set(names)
    )


def warn_of_lookalikes(names: Sequence[Label], what: str) -> None:
    """Warn of labels that differ only in letter case, spaces, or punctuation around a word."""
    seen: dict[str, str] = {}
    for name in names:
        if isinstance(name, str):
            bare = "".join(unicodedata.normalize("NFKC", name).split()).casefold()
            word = bare.rstrip(".,;:").strip('"')
            other = seen.setdefault(word if len(word) > 1 else bare, name)
            if other != name:
                warn(
                    f"the {what}s {other!r} and {name!r} differ only in case or spaces, or in "
                    f"punctuation, and are kept apart; if they are one {what}, spell them alike"
                )
                return


def is_placeholder(labels: tuple[Label, ...], is_lacking: bool, known: Iterable[Label]) -> bool:
    """Whether `labels` are just the 0 of events that have none, and not one more like `known`."""
    is_text = (isinstance(name, str) and not name.isdecimal() for name in known)
    return labels == (0,) and (is_lacking or all(is_text))
