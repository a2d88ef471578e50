"""The flags of every subcommand that reads events. Each mirrors the option of `read`."""

import argparse
import inspect
import os
from typing import Any

import numpy as np

from .._events.events import Events
from .._events.windows import read_bound
from .._reading import read
from .._storing.store import Store
from ..errors import ParameterError


def _separator(text: str) -> str:
    return {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)


def add_reading_arguments(parser: argparse.ArgumentParser, *, as_history: bool = False) -> None:
    """Add FILE and the flags that say how to read it.

    With `as_history`, FILE follows ``--history``, and ``--start`` and ``--end`` are the caller's.
    """
    files: dict[str, Any] = {"nargs": "+", "metavar": "FILE"}
    if as_history:
        parser.add_argument("--history", dest="files", **files, help="events to continue")
    else:
        parser.add_argument(
            "files",
            **files,
            help="CSV or other delimited text, a log, JSON, Parquet, NumPy's arrays, QuakeML or "
            "xlsx, compressed or not; - is standard input, and a folder is a store",
        )
    add = parser.add_argument_group(
        "columns", "By name, or by position from 0. Repeat a flag to give several."
    ).add_argument
    column: dict[str, Any] = {"action": "append", "metavar": "COL"}
    add("--time", **column, help="the times, or their parts (default: the obvious choice)")
    add("--type", **column, help="the event types; several columns are combined")
    add("--mark", **column, help="a number for each event, such as its magnitude")
    add("--sequence", **column, help="what tells independent sequences apart")
    add("--per-file", action="store_true", default=None, help="make each file a sequence")
    add("--per-row", action="store_true", default=None, help="each row lists a sequence's times")

    add = parser.add_argument_group("rows and window").add_argument
    add("--where", metavar="FILTER", help="keep only rows such as \"mag >= 2.5 and net == 'us'\"")
    if not as_history:
        add("--start", metavar="TIME", help="when observation began; earlier events are history")
        add("--end", metavar="TIME", help="when it ended; for sequences also own, shared or inf")
    add("--session", metavar="OPEN-CLOSE", help="a sequence for each day, as in 09:30-16:00")
    add("--on-bad", choices=["error", "drop"], help="what to do with unreadable rows")
    add(
        "--ties",
        choices=["keep", "merge", "jitter", "interval"],
        help="what to do with events at one time",
    )
    add("--merge-marks", metavar="RULE", help="max (default), min, sum, mean, first or last")
    add("--seed", type=int, metavar="N", help="the seed of everything random")

    add = parser.add_argument_group("tables of counts").add_argument
    add("--count", **column, help="the count in each bin; or a column for each type")
    add("--width", metavar="LENGTH", help="of the bins: 7d, month..., or next or previous row")
    add("--absent", choices=["zero", "unobserved"], help="what a count with no row is")

    add = parser.add_argument_group("places").add_argument
    add("--location", nargs=2, metavar=("X", "Y"), help="the columns of places, such as lon lat")
    add("--region", metavar="FILE", help="where events were observed: GeoJSON, or CSV of corners")
    bounds = ("X0", "X1", "Y0", "Y1")
    add("--box", dest="region", nargs=4, type=float, metavar=bounds, help="a rectangular region")
    add(
        "--geographic",
        action=argparse.BooleanOptionalAction,
        help="whether places are in degrees (default: if the columns' names say so)",
    )
    add(
        "--jitter-locations",
        type=float,
        metavar="WIDTH",
        help="spread repeated addresses over a square this wide (km if geographic)",
    )

    add = parser.add_argument_group("clock").add_argument
    add("--unit", help="the unit of the analysis: ms, s, min, h, day... (default for dates: s)")
    add(
        "--time-format",
        metavar="FORMAT",
        help="unix_s, unix_ms, unix_us, unix_ns, day_first, month_first, or strptime codes",
    )
    add("--timezone", metavar="ZONE", help="the local zone, such as America/New_York")
    add(
        "--repeated-hour",
        choices=["error", "earlier", "later"],
        help="what a local time means if the clocks repeat or skip it",
    )
    add("--origin", metavar="DATE", help="the date of time 0")
    add("--resolution", metavar="STEP", help="the step of the clock, such as 1ms")

    add = parser.add_argument_group("file layout", "Found from the file unless given.").add_argument
    add("--separator", type=_separator, metavar="CHAR", help="a character, tab or space")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="the text encoding, such as cp1250")
    add("--header", action=argparse.BooleanOptionalAction, help="whether columns have names")
    add("--skip-rows", type=int, metavar="N", help="lines to pass over at the top")
    add("--sheet", metavar="NAME", help="the sheet of a workbook, or the key of the events in JSON")
    add("--missing", action="append", metavar="TEXT", help="a label that means missing")
    add("--max-types", type=int, metavar="N", help="the most types to accept")


def reading_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `read` that were given."""
    names = inspect.signature(read).parameters
    return {
        name: value
        for name, value in vars(arguments).items()
        if name in names and value is not None
    }


def read_settings(arguments: argparse.Namespace, **defaults: Any) -> dict[str, Any]:
    """All the keyword arguments of `read`; `defaults` stand in for flags that were not given."""
    from .._reading.gathering import with_defaults
    from .._reading.places import DEGREES

    if any(getattr(arguments, name, None) for name in ("spatial", "spread", "region")):
        defaults = {"location": DEGREES, **defaults}
    return with_defaults(defaults | reading_options(arguments))


def is_store(arguments: argparse.Namespace) -> bool:
    """Whether FILE is a store."""
    return len(arguments.files or ()) == 1 and os.path.isdir(arguments.files[0])


def read_events(
    arguments: argparse.Namespace, *, default_zone: str | None = None, **defaults: Any
) -> Events:
    """The events that the flags describe; `defaults` stand in for flags that were not given.

    So does `default_zone` for ``--timezone``, if the times are dates.
    """
    options = reading_options(arguments)
    if not is_store(arguments):
        from .._reading.gathering import gather

        events = gather(arguments.files, read_settings(arguments, **defaults), default_zone)
        if (width := getattr(arguments, "jitter_locations", None)) is None:
            return events
        return events.jitter_locations(width, seed=options.get("seed", 0))
    store = Store.open(arguments.files[0])
    if unused := sorted(options.keys() - {"start", "end", "seed"}):
        raise ParameterError(
            f"--{unused[0].replace('_', '-')} is for reading files, and {arguments.files[0]} is a "
            "store; leave it out, or give it to hawkery store"
        )
    bounds = [read_bound(options.get(name), store._clock, (0,), name) for name in ("start", "end")]
    if any(isinstance(bound, str) for bound in bounds):
        raise ParameterError("a store has its windows, so --start and --end must be times in them")
    part = store.slice(*bounds)
    start, end = (bound if isinstance(bound, float) else np.nan for bound in bounds)
    if start < store._core.starts.min() or end > store._core.ends.max():
        note = f"The store covers only part of the window asked for: {part._show_window()}."
        part._remarks = part._remarks.adding(note)
    return part
