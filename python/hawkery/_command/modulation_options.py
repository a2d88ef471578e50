"""The flags that choose a link and a modulation."""

import argparse
from typing import Any

import numpy as np

from .._baselines import Periodic
from .._events.events import Events
from .._events.labels import listing
from .._model.model import Model
from .._modulation import LastEvent, Softplus, States
from ..errors import ParameterError, ReadError

_STATES = "a CSV file with the columns 'time' and 'state', and perhaps 'sequence'"


def add_modulation_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags of a fit."""
    add = parser.add_argument_group("inhibition and state").add_argument
    add("--link", choices=("relu", "softplus"), help="let events inhibit")
    add("--link-scale", type=float, metavar="RATE", help="where softplus bends (default: 1)")
    add(
        "--modulation",
        action="append",
        choices=("last-event", "daily", "weekly"),
        help="multiply the whole rate by a factor for this; it may be repeated",
    )
    add("--last-event-bins", metavar="N|X,X,...", help="a number of bins, or the times between")
    add("--shrinkage", type=float, metavar="X", help="of last-event and state factors (default: 1)")
    add("--states", metavar="FILE", help=f"multiply it by a factor for each state in {_STATES}")


def modulation_parts(arguments: argparse.Namespace, events: Events) -> dict[str, Any]:
    """The link and the modulation that the flags describe."""
    link, names = arguments.link, dict.fromkeys(arguments.modulation or ())
    if arguments.link_scale is not None:
        if link != "softplus":
            raise ParameterError("--link-scale belongs to --link softplus; give that too")
        link = Softplus(arguments.link_scale)
    if arguments.last_event_bins is not None and "last-event" not in names:
        raise ParameterError("--last-event-bins belongs to --modulation last-event; give that too")
    if arguments.shrinkage is not None and not ("last-event" in names or arguments.states):
        raise ParameterError("--shrinkage belongs to --modulation last-event or --states; give one")
    shrinkage = 1.0 if arguments.shrinkage is None else arguments.shrinkage
    factors: list[Any] = [
        LastEvent(_bins(arguments.last_event_bins), shrinkage=shrinkage)
        if name == "last-event"
        else Periodic("day" if name == "daily" else "week")
        for name in names
    ]
    if arguments.states is not None:
        factors.append(read_states(arguments.states, events, shrinkage))
    return {"link": link, "modulation": factors or None}


def _bins(text: str | None) -> Any:
    if text is None or text.strip().isdecimal():
        return None if text is None else int(text)
    return [part.strip() for part in text.split(",") if part.strip()]


def add_states_argument(parser: argparse.ArgumentParser) -> None:
    """Add the flag that gives a saved model other states."""
    parser.add_argument("--states", metavar="FILE", help=f"in place of the model's: {_STATES}")


def with_states(arguments: argparse.Namespace, model: Model, events: Events) -> Model:
    """`model`, with the states of ``--states`` if that is given."""
    if arguments.states is None:
        return model
    return model.with_states(read_states(arguments.states, events)._in_frame(events._clock))


def read_states(path: str, events: Events, shrinkage: float = 1.0) -> States:
    """The states in a file whose times are written as the events' are."""
    import pyarrow as pa
    from pyarrow import csv

    texts = csv.ConvertOptions(column_types={"time": pa.string(), "sequence": pa.string()})
    try:
        with open(path, "rb") as file:
            table = csv.read_csv(file, convert_options=texts)
        names = table.column_names
    except (pa.ArrowInvalid, UnicodeError) as error:
        raise ReadError(f"{path} cannot be read as CSV in UTF-8: {error}") from None
    if names.count("time") != 1 or names.count("state") != 1 or not table.num_rows:
        raise ReadError(f"{path} has the columns {listing(names)}; give {_STATES}, and some rows")
    times = events._clock.times(table["time"].to_pylist(), f"the time in {path}")
    order = np.argsort(times, kind="stable")
    times, states = times[order], table["state"].to_numpy(zero_copy_only=False)[order]
    if "sequence" not in names:
        return States(times, states, shrinkage=shrinkage)
    labels, rows = np.unique(table["sequence"].to_pylist(), return_inverse=True)
    groups = np.split(np.argsort(rows[order], kind="stable"), np.bincount(rows).cumsum()[:-1])
    paths = dict(zip(labels.tolist(), groups, strict=True))
    return States(
        {label: times[own] for label, own in paths.items()},
        {label: states[own] for label, own in paths.items()},
        shrinkage=shrinkage,
    )
