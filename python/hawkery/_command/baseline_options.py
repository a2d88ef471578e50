"""The flags that choose a baseline that varies."""

import argparse
from typing import Any

import numpy as np

from .._baselines import Covariates, Decaying, Periodic, Piecewise, Product
from .._events.events import Events
from .._events.labels import listing
from ..errors import ParameterError, ReadError

NAMES = ("daily", "weekly", "yearly", "periodic", "piecewise", "decaying")
_CYCLES = {"daily": "day", "weekly": "week", "yearly": "year"}
_USERS = {
    "baseline_bins": ("daily", "weekly", "yearly", "periodic", "piecewise"),
    "baseline_period": ("periodic",),
    "baseline_edges": ("piecewise",),
    "baseline_start": ("decaying",),
    "baseline_extend": ("piecewise", "covariates"),
}


def add_baseline_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that go with ``--baseline NAME``, and ``--covariates``."""
    add = parser.add_argument_group(
        "baseline",
        f"For --baseline {', '.join(NAMES)}. Cycles follow --timezone.\n"
        "Several multiply, as in --baseline daily,yearly, and so do --covariates. Each may have\n"
        "its own bins, as in daily:48.",
    ).add_argument
    add("--baseline-bins", type=int, metavar="N", help="equal bins (daily 24, weekly 7, yearly 12)")
    add("--baseline-period", metavar="X", help="the length of the cycle, such as 12h")
    add("--baseline-edges", metavar="T,T,...", help="the times or dates around the intervals")
    add("--baseline-start", metavar="T", help="when the decay starts (default: with the window)")
    add(
        "--baseline-extend",
        action="store_true",
        default=None,
        help="hold the first and last values beyond the edges, as forecasts need",
    )
    add(
        "--covariates",
        metavar="FILE",
        help="a CSV file with a column 'time', 'sequence' or both, and the covariates of a "
        "log-linear baseline",
    )


def named_factors(text: Any) -> list[tuple[str, int | None]]:
    """The names in a value such as ``daily:48,yearly``, with their bins; none if it is not one."""
    parts = [part.strip().partition(":") for part in text.split(",")] if type(text) is str else []
    if not all(name in NAMES and (bins.isdecimal() or not colon) for name, colon, bins in parts):
        return []
    return [(name, int(bins) if bins else None) for name, _, bins in parts]


def make_baseline(arguments: argparse.Namespace, events: Events) -> Any:
    """The baseline that the flags describe."""
    given, factors = arguments.baseline, named_factors(arguments.baseline)
    if arguments.covariates is not None:
        if given is not None and not factors:
            raise ParameterError("--covariates has a level of its own; leave out --baseline")
        factors.append(("covariates", None))
    for flag, users in _USERS.items():
        if getattr(arguments, flag) is not None and not any(name in users for name, _ in factors):
            raise ParameterError(
                f"--{flag.replace('_', '-')} does not belong to this baseline; "
                f"leave it out, or give --baseline {users[0]}"
            )
    binned = [name for name, bins in factors if name in _USERS["baseline_bins"] and bins is None]
    if arguments.baseline_bins is not None and len(binned) != 1:
        raise ParameterError(
            "--baseline-bins must belong to one baseline; give each its own, as in daily:48,weekly"
        )
    made = [
        _factor(name, arguments.baseline_bins if bins is None else bins, arguments, events)
        for name, bins in factors
    ]
    return Product(made) if len(made) > 1 else made[0] if made else given


def _factor(name: str, bins: int | None, arguments: argparse.Namespace, events: Events) -> Any:
    extend = bool(arguments.baseline_extend)
    if name == "covariates":
        return _read_covariates(arguments, events, extend)
    if name in _CYCLES:
        return Periodic(_CYCLES[name], bins)
    if name == "periodic":
        if arguments.baseline_period is None:
            raise ParameterError("--baseline periodic needs --baseline-period, such as 12h")
        return Periodic(arguments.baseline_period, bins)
    if name == "piecewise":
        if (bins is None) == (arguments.baseline_edges is None):
            raise ParameterError("--baseline piecewise needs --baseline-bins or --baseline-edges")
        edges = [text.strip() for text in (arguments.baseline_edges or "").split(",")]
        return Piecewise(edges if bins is None else bins, extend=extend)
    return Decaying(start=arguments.baseline_start)


def _read_covariates(arguments: argparse.Namespace, events: Events, extend: bool) -> Covariates:
    """Each row holds from its time to the next, and the last as long as the one before it."""
    import pyarrow as pa
    from pyarrow import csv

    path = arguments.covariates
    texts = csv.ConvertOptions(column_types={"time": pa.string(), "sequence": pa.string()})
    try:
        with open(path, "rb") as file:
            table = csv.read_csv(file, convert_options=texts)
        names = [name for name in table.column_names if name not in ("time", "sequence")]
    except (pa.ArrowInvalid, UnicodeError) as error:
        raise ReadError(f"{path} cannot be read as CSV in UTF-8: {error}") from None
    repeats = len(set(table.column_names)) < table.num_columns
    if not 0 < len(names) < table.num_columns or repeats or not table.num_rows:
        raise ReadError(
            f"{path} has the columns {listing(table.column_names)}; it needs 'time', 'sequence' "
            "or both, at least one covariate, no name twice, and some rows"
        )
    labels, edges = None, None
    rows = steps = np.zeros(table.num_rows, np.intp)
    if "sequence" in table.column_names:
        labels, rows = np.unique(table["sequence"].to_pylist(), return_inverse=True)
    if "time" in table.column_names:
        times = events._clock.times(table["time"].to_pylist(), f"the time in {path}")
        starts, steps = np.unique(times, return_inverse=True)
        edges = np.append(starts, 2 * starts[-1] - starts[-2] if len(starts) > 1 else np.inf)
    shape = (rows.max() + 1, steps.max() + 1)
    order = np.argsort(cells := rows * shape[1] + steps)
    if shape[0] * shape[1] != len(cells) or (np.diff(cells[order]) == 0).any():
        raise ReadError(f"{path} must have exactly one row for each time and sequence in it")
    values = {name: table[name].to_numpy()[order].reshape(shape) for name in names}
    return Covariates(values, edges=edges, sequences=labels, extend=extend)
