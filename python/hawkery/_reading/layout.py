"""Finds the separator, the header and the first row of data from the top of a text file.

Each separator is tried in turn. The right one gives rows of one width, a column of numbers or
dates, and a header that fits.
"""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .. import _core
from .._time.spelling import Cells, parse_cells
from .names import TIME_NAMES, fold
from .options import Options
from .splitting import (
    COMMENT,
    ONE_COLUMN,
    SPACED,
    SPACES,
    SPACES_OUTSIDE_DATES,
    WIDE_SPACES,
    records,
    split_line,
)
from .table import MISSING

SEPARATORS = ("\t", ";", ",", "|", ONE_COLUMN, SPACES_OUTSIDE_DATES, SPACES, WIDE_SPACES)
# What is left in a cell when the wrong separator cuts through a decimal comma or a list.
_DEBRIS = re.compile(r"^\d+\s+\S+$|^\d+\s\s|\d[,;]$|\d[;\t]|[;\t]-?\d")
_PERFECT = 3  # Rows of one width, a typed column and a header that fits.
_DATE_LIKE = re.compile(r"\W*[A-Za-z]{0,9}\W*(\d+\D+\d+\D+\d|\d{4}\D+\d)")
_RULE_OR_UNIT = re.compile(r"[-=_:+\s]*|[(\[].*[)\]]")


@dataclass(frozen=True)
class Layout:
    """How a text file is laid out.

    Attributes:
        separator: One character, or one of the kinds in `splitting`.
        names: The header's cells, or None.
        width: The number of cells in a row.
        first_line: The number of lines above the data.
        n_titles: How many of those are neither blank, comments nor the header.
        is_commented: Whether the names came from a comment, and so may be mere prose.
        score: How well all this fits the file.
        typed: The columns that mostly hold numbers or dates.
        is_regular: Whether all the rows that were looked at have the width.
    """

    separator: str
    names: list[str] | None
    width: int
    first_line: int
    n_titles: int = 0
    is_commented: bool = False
    score: float = 0.0
    typed: tuple[int, ...] = ()
    is_regular: bool = False


def are_values(texts: Sequence[str], time_format: str | None, *, only: bool = False) -> list[bool]:
    """Which cells are times in the format, or else numbers or dates under some convention."""
    cells, found = Cells.of(texts), np.zeros(len(texts), bool)
    if not only:
        found |= np.isfinite(_core.parse_numbers(cells, False))
        found |= np.isfinite(_core.parse_numbers(cells, True))
    for layout in filter(None, (time_format, *(() if only else ("day_first", "month_first")))):
        found |= parse_cells(cells, layout, year=1904).flags != 0
    return list(found.tolist())


class _Trial:
    """The top of a file, split with one separator."""

    def __init__(
        self, lines: list[str], separator: str, wanted: set[str], time_format: str | None
    ) -> None:
        self.lines, self.separator, self.wanted = lines, separator, wanted
        # Rows by their line, less blank ones and comments.
        self.rows: dict[int, list[str]] = {}
        for line, cells in records(lines, separator):
            cells = [cell.strip() for cell in cells or lines[line].split(separator)]
            if any(cells) and not COMMENT.match(lines[line]):
                self.rows[line] = cells
        tail = list(self.rows.values())[len(self.rows) // 2 :]
        self.width = Counter(map(len, reversed(tail))).most_common(1)[0][0] if tail else 0
        self.body = [cells for cells in tail if len(cells) == self.width]
        self.regularity = len(self.body) / max(len(tail), 1)
        texts = list({cell for cells in self.rows.values() for cell in cells})
        self.values = set(itertools.compress(texts, are_values(texts, time_format)))
        # The columns that mostly hold numbers or dates.
        self.typed = [
            column
            for column in range(self.width)
            if (filled := [cells[column] for cells in self.body if cells[column] not in MISSING])
            and 2 * sum(cell in self.values for cell in filled) > len(filled)
        ]
        # The words of the body, with their columns; a header would not repeat them.
        self.labels = {
            (column, cell)
            for cells in self.body
            for column, cell in enumerate(cells)
            if cell not in self.values and cell not in MISSING
        }
        data = (line for line, cells in self.rows.items() if self._is_data(cells))
        self.first_data = next(data, len(lines))

    def _is_data(self, cells: list[str]) -> bool:
        if not self.typed:  # The times are in a layout that only `time_format` explains.
            return len(cells) == self.width and any(map(_DATE_LIKE.match, cells))
        known = [cells[at] for at in self.typed if at < len(cells) and cells[at] not in MISSING]
        return (
            len(cells) >= self.width
            and bool(known)
            and self.values.issuperset(known)
            and not _is_numbered_header(cells)
        )

    def _candidate(self, line: int) -> "_Header | None":
        """The line as a header, if it could be one."""
        cells, text = self.rows.get(line, []), self.lines[line]
        is_plain = line in self.rows
        if text.lstrip().startswith("#") or COMMENT.match(text):
            bare = [cell.strip() for cell in split_line(text.lstrip("#%/ "), self.separator)]
            cells, is_plain = (bare, False) if len(bare) == self.width else (cells, is_plain)
        if (
            self.separator == SPACES
            and len(cells) > self.width
            and TIME_NAMES & {*map(fold, cells)}
        ):
            cells = self._aligned_names(line) or cells
        words = [cell for cell in cells if cell not in MISSING and cell not in self.values]
        n_values = sum(cell in self.values for cell in cells)
        folded = set(map(fold, words))
        n_wanted, has_time = len(folded & self.wanted), bool(folded & TIME_NAMES)
        fits = len(cells) >= self.width and not any(cells[self.width :])
        if not (n_wanted or has_time or _is_numbered_header(cells)):
            is_damaged_row = fits and (
                (self.typed and all(cells[at] in MISSING for at in self.typed))
                or not self.labels.isdisjoint(enumerate(cells))
            )
            if (
                len(words) <= n_values
                or is_damaged_row
                or not (fits or len(cells) == self.width - 1 > 1)
            ):
                return None
        return _Header(n_wanted, fits, is_plain, -n_values, has_time, len(words), line, cells)

    def _score(self, header: "_Header | None") -> float:
        score = self.regularity + bool(self.typed)
        cells = (cell for row in self.body for cell in row if cell not in self.values)
        score -= min(sum(bool(_DEBRIS.search(cell)) for cell in cells) / len(self.body), 1) / 2
        if self.separator in SPACED:
            score -= 0.05
        if self.width == 1 and self.separator != ONE_COLUMN:
            score -= 2
        if header is None:
            # "12,05" is one number with a decimal comma, since no integer is written "05".
            pairs = map(",".join, self.body) if self.separator == "," else ()
            return score - any(re.fullmatch(r"\d+,0\d+", pair) for pair in pairs) / 2
        is_title = self.width == 1 and not header.has_time and re.search(r"[\s,;]", header.cells[0])
        is_sure = header.fits and header.is_plain and not is_title
        return score + header.n_wanted + (1 if is_sure else 0.02 * header.fits)

    def _aligned_names(self, line: int) -> list[str] | None:
        """Names of several words, such as "Event ID", each from the words above its column."""
        cells = [found.span() for found in re.finditer(r"\S+", self.lines[max(self.rows)])]
        names: list[list[str]] = [[] for _ in cells]
        for word in re.finditer(r"[^\s#]+", self.lines[line]):
            gaps = [max(start - word.end(), word.start() - end) for start, end in cells]
            names[gaps.index(min(gaps))].append(word[0])
        is_whole = all(names) and len(names) == self.width and self.regularity == 1
        return list(map(" ".join, names)) if is_whole else None

    def _names(self, header: "_Header") -> list[str]:
        names, body = header.cells, self.body
        if len(names) == self.width - 1 and any(cells[-1] for cells in body):
            # R writes no name above its row numbers.
            is_from_r = '"' in self.lines[header.line] and _counts_up([cells[0] for cells in body])
            names = ["", *names] if is_from_r else names
        if len(names) < self.width and not any(any(cells[len(names) :]) for cells in body):
            names = names + [""] * (self.width - len(names))
        while len(names) > self.width and not names[-1]:
            names = names[:-1]
        return names

    def _could_be_row(self, cells: list[str]) -> bool:
        """Whether a line of a file with no header is a row, good or bad, and not a title."""
        is_title = (
            not self.values.intersection(cells) and not any(cells[1:]) and cells[0] not in MISSING
        )
        return len(cells) == self.width and not is_title

    def layout(self, has_header: bool | None) -> Layout:
        """The best reading of the lines with this separator."""
        found = self._layout(has_header)
        widths = {len(cells) for line, cells in self.rows.items() if line >= found.first_line}
        return replace(found, typed=tuple(self.typed), is_regular=widths == {found.width})

    def _layout(self, has_header: bool | None) -> Layout:
        rows, end = self.rows, len(self.lines)
        if not rows:
            return Layout(self.separator, None, 0, end, score=-9)
        above = range(0 if has_header is False else self.first_data)
        header = max(filter(None, map(self._candidate, above)), default=None)
        if header is None and has_header:
            line = next(line for line, cells in rows.items() if len(cells) == self.width)
            header = _Header(0, True, True, 0, False, 0, line, rows[line])
        if header is None:
            possible = (line for line, cells in rows.items() if self._could_be_row(cells))
            first = min(next(possible, min(rows)), self.first_data)
            n_titles = sum(line < first for line in rows)
            return Layout(
                self.separator, None, self.width, first, n_titles, score=self._score(None)
            )
        below = (
            line
            for line, cells in rows.items()
            if line > header.line
            and not (line < self.first_data and all(map(_RULE_OR_UNIT.fullmatch, cells)))
        )
        names, n_titles = self._names(header), sum(line < header.line for line in rows)
        return Layout(
            self.separator,
            names,
            len(names),
            next(below, end),
            n_titles,
            not header.is_plain,
            self._score(header),
        )


class _Header(NamedTuple):
    """A possible header. The fields are in order of weight, so the greatest is the likeliest."""

    n_wanted: int
    fits: bool
    is_plain: bool
    minus_values: int
    has_time: bool
    n_words: int
    line: int
    cells: list[str]


def _is_numbered_header(cells: list[str]) -> bool:
    """Whether this is what pandas writes above an index and columns with no names."""
    return len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]


def _counts_up(cells: list[str]) -> bool:
    return all(map(str.isdecimal, cells)) and bool((np.diff(list(map(float, cells))) > 0).all())


def find_layout(lines: list[str], options: Options) -> Layout:
    """The layout that fits `lines` best."""
    text, separator = "".join(lines), options.separator
    if separator is not None:
        choices = [SPACES_OUTSIDE_DATES, SPACES, WIDE_SPACES] if separator == " " else [separator]
    else:
        choices = [choice for choice in SEPARATORS if choice in text or choice not in "\t;,|"]
        if options.decimal == "," and "," in choices and '"' not in text:
            choices.remove(",")
    layouts, names = [], set(map(fold, options.wanted_names()))
    for choice in choices:
        layouts.append(_Trial(lines, choice, names, options.time_format).layout(options.header))
        if layouts[-1].score >= _PERFECT + len(names):
            break
    best = max(layouts, key=lambda layout: layout.score)
    # Plain spaces are much quicker to split, so use them when they give the same columns.
    if best.separator == SPACES_OUTSIDE_DATES and ":" not in "".join(lines[best.first_line :]):
        return replace(best, separator=SPACES)
    return best
