"""Reading events from files and data frames.

`sources` opens a `table.Table` for each file, `rows` checks its batches, `stream` codes their
labels, and `gathering` joins them. Only this module is imported with the package.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

from .._events.events import Events

__all__ = ["read"]


def read(
    source: Any,
    *,
    time: str | int | Sequence[str | int] | None = None,
    type: str | int | Sequence[str | int] | None = None,
    mark: str | int | Sequence[str | int] | None = None,
    sequence: str | int | Sequence[str | int] | None = None,
    where: str | None = None,
    start: Any = None,
    end: Any = None,
    unit: str | None = None,
    ties: Literal["keep", "merge", "jitter", "interval"] = "keep",
    session: str | Sequence[Any] | None = None,
    time_format: str | None = None,
    timezone: str | None = None,
    origin: Any = None,
    resolution: Any = None,
    merge_marks: str | Mapping[str, str] = "max",
    seed: int = 0,
    type_names: Iterable[Any] | None = None,
    per_file: bool = False,
    on_bad: Literal["error", "drop"] = "error",
    missing: Sequence[str] | None = None,
    max_types: int | None = None,
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    skip_rows: int = 0,
    sheet: str | int | None = None,
    per_row: bool = False,
    repeated_hour: Literal["error", "earlier", "later"] = "error",
    location: str | Sequence[str | int] | None = None,
    region: Any = None,
    geographic: bool | None = None,
    count: str | int | Sequence[str | int] | None = None,
    width: Any = None,
    absent: Literal["zero", "unobserved"] | None = None,
) -> Events:
    """Read events from files or data frames, as they are.

    Columns go by name, in any case or spacing, or by position from 0. The options that are not
    described here are those of `Events`; `start` and `end` may be spelled as the column is.

    Args:
        source: A path (with wildcards, or ``"-"`` for standard input), an open file, a pandas,
            Polars or Arrow frame, a mapping of columns, or a list of these. Files may be
            delimited text, logs, JSON, Parquet, Arrow, NumPy's, QuakeML, web pages or
            spreadsheets, compressed or not.
        time: The time column, or the columns that make a time, such as a date and a clock, or
            a year, a month, a day and so on. By default, the one obvious choice.
        type: The column of event types. Several are combined into labels such as ``"4/-1"``.
        mark: One or more columns of numbers.
        sequence: The column, or columns, that tell independent sequences apart.
        where: A row filter such as ``"magnitude >= 2.5 and net in ('us', 'mdd')"``.
        session: Local opening and closing times, such as ``("09:30", "16:00")``. Each day
            becomes a sequence with that window, and events outside it are left out.
        per_file: Make each source a sequence of its own. By default they are merged.
        on_bad: Whether a row with a missing or unreadable value is an error, or is dropped and
            counted.
        missing: The labels that mean "missing", in place of ``NA``, ``NaN``, ``null`` and the
            like. An empty cell always does.
        max_types: The most types to accept. By default 50,000, and fewer if nearly every row
            has its own.
        separator: The character between cells; ``" "`` stands for any run of spaces. This and
            the next three are found from the file unless given.
        decimal: The decimal mark.
        encoding: The text encoding.
        header: Whether the columns have names.
        skip_rows: The number of lines to pass over at the top.
        sheet: The sheet of a workbook or the table of a page, by name or position; or the key
            under which JSON or an ``.npz`` file has the events.
        per_row: Whether each row lists the times of one sequence, as spike trains are written.
        location: The two columns of each event's place: x and y, or longitude and latitude.
        geographic: Whether those are degrees. By default they are if their names say so.
        count: For a table of counts, their column, or a column for each type. The result is then
            `Counts`, and each row's time is the start of its bin. An empty cell is a count that
            was not observed. Bins before `start` are history, and those that end after `end` are
            left out.
        width: The width of those bins: a length, ``"month"``, ``"quarter"`` or ``"year"``. By
            default it is the least step between rows. For unequal bins, ``"next"`` ends each at
            the next row's time, and ``"previous"`` begins each at the time of the row before.
        absent: Whether a count with no row is a ``"zero"`` or ``"unobserved"``. It is an error
            not to say, if there is any.

    Raises:
        ReadError: The source is unreadable or ambiguous. The message names the line, the value
            and the option that settles it.
    """
    settings = dict(locals())
    from .gathering import gather

    return gather(settings.pop("source"), settings)
