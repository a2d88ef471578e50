"""``--decluster-rows``: the rows of the source, each with its chance of being background."""

import argparse
import os
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._files import replacing
from .._fitting.result import Fit
from .._tables.frames import escape_formula
from ..errors import ParameterError, ReadError
from .output import check_output
from .reading_options import is_store, read_settings

ADDED = ("row", "background", "kept", "parent_row", "parent_probability")
_NUMBER = re.compile(r" *[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)? *", re.ASCII)


def add_decluster_arguments(parser: argparse.ArgumentParser) -> None:
    """Add ``--decluster-rows``."""
    parser.add_argument_group("declustering").add_argument(
        "--decluster-rows",
        metavar="PATH",
        help="write FILE's rows as CSV, with all their columns, each event's chance of being "
        "background, one random draw from that, and its likeliest parent",
    )


def check_decluster(arguments: argparse.Namespace) -> None:
    """Refuse, before any long work, flags with which the rows could not be written."""
    if (path := arguments.decluster_rows) is None:
        return
    check_output(path, "--decluster-rows", arguments.files)
    for name in ("save", "save_edges", "decluster", "report"):
        other = vars(arguments).get(name)
        if other and os.path.realpath(path) == os.path.realpath(other):
            raise ParameterError(
                f"--decluster-rows and --{name.replace('_', '-')} are both {path!r}; give each "
                "its own path"
            )
    if vars(arguments).get("each"):
        raise ParameterError("--decluster-rows needs one model; leave out --each")
    given = [
        name for name in ("link", "modulation", "states", "count") if vars(arguments).get(name)
    ]
    if flags := given + ["ties interval"] * (arguments.ties == "interval"):
        raise ParameterError(
            f"--decluster-rows needs events that each have one origin, which --{flags[0]} rules "
            "out; leave out one of the two"
        )
    if is_store(arguments):
        raise ParameterError(
            "--decluster-rows copies the rows of a file, and a store keeps none; give the files, "
            "or use Store.evaluate in Python"
        )
    for name in arguments.files:
        if name == "-" or (os.path.exists(name) and not os.path.isfile(name)):
            raise ParameterError(
                f"--decluster-rows reads FILE a second time, but {name!r} can be read only once; "
                "save it to a file first"
            )


def write_declustered(result: Fit, arguments: argparse.Namespace, **defaults: Any) -> None:
    """Write the rows, if they were asked for. `defaults` are those that `read_events` had."""
    if arguments.decluster_rows is None:
        return
    from .._reading.source_rows import SourceRows

    parents = result.model.parents(result.events)
    # These may be fewer than the fit's, since a model with no spread drops those outside a region.
    rows = parents.events.rows
    is_kept = np.isin(rows, parents.decluster(seed=arguments.seed or 0).rows)
    order = np.argsort(rows)
    order = order[~np.isnan(parents.background[order])]
    scored_rows, background, likely = rows[order], parents.background, parents.likely

    def origin(event: int) -> str:
        cells = f"{float(background[event])!r},{int(is_kept[event])},"
        if likely[event] < 0:
            return f"{cells},"
        return f"{cells}{rows[likely[event]]},{float(parents.probability[event])!r}"

    settings = read_settings(arguments, **defaults)
    with (
        SourceRows(arguments.files, settings) as source,
        replacing(arguments.decluster_rows) as out,
    ):
        out.write(_line([*source.columns, *(_unused(name, source.columns) for name in ADDED)]))
        out.write("\n")
        first = 0
        for batch in source:
            inside = slice(*np.searchsorted(scored_rows, [first, first + len(batch)]))
            origins = {int(rows[event]): origin(event) for event in order[inside]}
            for row, cells in enumerate(batch, first):
                out.write(f"{_line(cells)},{row},{origins.get(row, ',,,')}\n")
            first += len(batch)
        if first <= rows.max():
            raise ReadError("FILE has lost rows since it was fitted; run the command again")


def _unused(name: str, taken: list[str]) -> str:
    while name in taken:
        name = f"hawkery_{name}"
    return name


def _line(cells: Iterable[str]) -> str:
    return ",".join(map(_cell, cells))


def _cell(text: str) -> str:
    """A number as it was written. Other text is quoted, and cannot pass for a formula."""
    if not text or _NUMBER.fullmatch(text):
        return f'"{text}"' if "," in text else text
    return '"' + escape_formula(text).replace('"', '""') + '"'
