"""What the user asked the reader for, checked once."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from .._events.building import time_rules
from .._time.column import Rules
from ..errors import ParameterError

Column = str | int


class AnyOf(str):
    """A column under the first of several names that a table has. It reads as the first name."""

    names: tuple[str, ...]

    def __new__(cls, *names: str) -> Self:
        column = super().__new__(cls, names[0])
        column.names = names
        return column


def as_columns(value: Any, option: str) -> tuple[Column, ...]:
    """No column, one, or a list of them."""
    columns = [] if value is None else value if isinstance(value, list | tuple) else [value]
    for column in columns:
        if isinstance(column, bool) or not isinstance(column, str | int | np.integer):
            raise ParameterError(
                f"{option} holds a {type(column).__name__}; give a column's name or its position"
            )
    return tuple(column if isinstance(column, str) else int(column) for column in columns)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of `read` that bear on rows and cells; see there for their meaning.

    Attributes:
        has_window: Whether a sequence with no events would have a start and an end.
    """

    time: tuple[Column, ...] = ()
    type: tuple[Column, ...] = ()
    mark: tuple[Column, ...] = ()
    sequence: tuple[Column, ...] = ()
    location: tuple[Column, ...] = ()
    count: tuple[Column, ...] = ()
    per_file: bool = False
    per_row: bool = False
    where: str | None = None
    time_format: str | None = None
    timezone: str | None = None
    repeated_hour: str = "error"
    unit: str | None = None
    origin: Any = None
    ties: str = "keep"
    resolution: Any = None
    on_bad: str = "error"
    missing: Sequence[str] | None = None
    max_types: int | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_rows: int = 0
    sheet: str | int | None = None
    has_window: bool = False

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Self:
        """From all the keyword arguments of `read`."""
        given = {it.name: settings[it.name] for it in fields(cls) if it.name in settings}
        given |= {it: as_columns(given[it], it) for it in ("time", "type", "mark", "sequence")}
        given["location"] = as_columns(given["location"], "location")
        given["count"] = as_columns(given.get("count"), "count")
        bounds = (settings["start"], settings["end"])
        is_own = any(it is None or (isinstance(it, str) and it == "own") for it in bounds)
        return cls(**given, has_window=not is_own and settings["session"] is None)

    def time_rules(self) -> Rules:
        """How the time column is read."""
        return time_rules(self.time_format, self.timezone, self.repeated_hour, self.origin)

    def __post_init__(self) -> None:
        object.__setattr__(self, "time_format", self.time_rules().time_format)
        separator_fits = self.separator is None or (
            len(str(self.separator)) == 1 and self.separator not in '"\r\n'
        )
        for name, fits, rule in (
            ("on_bad", self.on_bad in ("error", "drop"), "'error' or 'drop'"),
            ("decimal", self.decimal in (None, ".", ","), "'.' or ','"),
            ("separator", separator_fits, "one character"),
            ("header", isinstance(self.header, bool | None), "True or False"),
            ("per_row", self.per_row in (True, False), "True or False"),
            ("skip_rows", isinstance(self.skip_rows, int) and self.skip_rows >= 0, "0 or more"),
            ("max_types", isinstance(self.max_types, int | None), "an integer"),
            ("missing", not isinstance(self.missing, str), "a list of spellings"),
            ("where", isinstance(self.where, str | None), "text such as 'size > 0'"),
        ):
            if not fits:
                raise ParameterError(f"{name} is {getattr(self, name)!r}; it must be {rule}")

    def wanted_names(self) -> list[str]:
        """The column names given, which help to find the header and its encoding."""
        columns = (*self.time, *self.type, *self.mark, *self.sequence, *self.location, *self.count)
        return [
            name for name in columns if isinstance(name, str) and not re.fullmatch(r"\d+", name)
        ]
