"""``hawkery simulate``."""

import argparse
import io
import sys
from typing import Any

from .._events.events import Events
from .._model.model import Model, load
from .._simulating.simulation import pick_seed
from ..errors import ParameterError
from .model_events import add_given_arguments, after_store, given_options, read_for_model
from .output import check_output, tell
from .reading_options import add_reading_arguments, is_store, reading_options

SUMMARY = "draw events from a saved model, as CSV"
EXAMPLES = [
    "hawkery simulate model.json --end 1000 --seed 1 --output events.csv",
    "hawkery simulate model.json --n-events 500 --n-sequences 20 --stationary",
    "hawkery simulate model.json --history trades.csv --type side --end 1h",
]


def _time(text: str) -> Any:
    """A number, or else text for a date or a length of time."""
    try:
        return float(text)
    except ValueError:
        return text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s MODEL [options]"
    parser.add_argument("model", metavar="MODEL", help="a model written by hawkery fit --save")
    add = parser.add_argument_group("simulation", "Give --end, --n-events or both.").add_argument
    add("--end", type=_time, metavar="TIME", help="a time, a date, a length such as 7d, or inf")
    add("--n-events", type=float, metavar="N", help="end each sequence at this count")
    add("--start", metavar="TIME", help="by default 0; a history is read up to it")
    add("--n-sequences", type=int, metavar="N", help="the number of independent sequences")
    add("--stationary", action="store_true", help="start as if the process had always run")
    add("--burn-in", metavar="LENGTH", help="the time to simulate before a stationary start")
    add("--method", choices=["auto", "cluster", "thinning", "inversion"], default="auto")
    add("--max-events", type=float, metavar="N", help="the total past which the run fails")
    add("--threads", type=int, metavar="N", help="the most threads to use")
    add("--output", metavar="PATH", help="write here, and not to standard output")
    add_given_arguments(parser)
    add_reading_arguments(parser, as_history=True)


def _history(arguments: argparse.Namespace, model: Model) -> Events | None:
    """The events to continue. The flags for the window are the simulation's, and not theirs."""
    end = arguments.start or (None if arguments.session or is_store(arguments) else "own")
    flags = argparse.Namespace(**(vars(arguments) | {"start": None, "end": end}))
    if arguments.files:
        return read_for_model(flags, model)
    if unused := sorted(reading_options(flags).keys() - {"end", "seed"}):
        raise ParameterError(
            f"--{unused[0].replace('_', '-')} says how to read a history, but there is none; "
            "leave it out, or give --history FILE"
        )
    return None


def run(arguments: argparse.Namespace) -> None:
    check_output(arguments.output, "--output", [arguments.model, *(arguments.files or [])])
    if arguments.end is None and arguments.n_events is None:
        raise ParameterError("a simulation needs somewhere to stop; give --end, --n-events or both")
    model = load(arguments.model)
    history, seed = _history(arguments, model), pick_seed(arguments.seed)
    start = None if arguments.start is None else _time(arguments.start)
    if history is not None:
        history, start = after_store(history, arguments.start, model)
    events = model.simulate(
        arguments.end,
        start=start,
        n_events=arguments.n_events,
        history=history,
        n_sequences=arguments.n_sequences,
        stationary=arguments.stationary,
        burn_in=arguments.burn_in,
        seed=seed,
        method=arguments.method,
        max_events=arguments.max_events,
        threads=arguments.threads,
        **given_options(arguments, model),
    )
    if history is None and model._core.has_zero_baseline:
        tell("warning", "The model has no baseline, so nothing starts a cascade; give --history.")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # This is a file's content, which is UTF-8 whatever the locale.
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    events.to_csv(arguments.output or sys.stdout)
    n_earlier = len(events.times) - len(events)
    earlier = f", after {n_earlier:,} of history in which scored is False" if n_earlier else ""
    tell(
        "note",
        f"Drew {len(events):,} events ({events._show_window()}) with --seed {seed}{earlier}.",
    )
