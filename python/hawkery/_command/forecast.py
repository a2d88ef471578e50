"""``hawkery forecast``."""

import argparse
import sys

import numpy as np

from .._events.events import Events
from .._model.model import Model, load
from .._simulating.each import forecast_columns
from .._simulating.forecast_summary import over_time, over_time_data, summary, summary_data
from .._simulating.simulation import check_count, pick_seed
from .._tables.frames import write_csv
from ..errors import ParameterError
from .map_options import add_map_arguments, check_maps, write_maps
from .model_events import add_given_arguments, after_store, given_options, read_for_model
from .output import check_output, print_json, tell
from .reading_options import add_reading_arguments

SUMMARY = "forecast from a saved model and the events so far"
EXAMPLES = [
    "hawkery forecast model.json trades.csv --type side --horizon 10min",
    "hawkery forecast model.json quakes.csv --end 2024-06-01 --horizon 7d --steps 7 --json",
    "hawkery forecast model.json cascades.csv --sequence id --end own --of 17 --horizon inf",
    "hawkery forecast model.json cascades.csv --sequence id --end inf --since-first 1h --each "
    "--horizon inf",
]
MOST_STEPS = 10_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s MODEL FILE [FILE ...] --horizon LENGTH [options]"
    parser.add_argument("model", metavar="MODEL", help="a model written by hawkery fit --save")
    add = parser.add_argument_group(
        "forecast", "It starts at --end, which is by default the last event."
    ).add_argument
    add("--horizon", required=True, metavar="LENGTH", help="a length such as 7d, or a date")
    add("--of", metavar="LABEL", help="the sequence to continue, if there are several")
    add("--each", action="store_true", help="print a row of CSV with each sequence's size to come")
    add("--since-first", metavar="LENGTH", help="cut each sequence this long after its first event")
    add("--steps", type=int, metavar="N", help="also count up to N even steps of the horizon")
    add("--n-paths", type=int, default=1000, metavar="N", help="sample paths (default: 1000)")
    add("--max-events", type=float, metavar="N", help="the count at which a path stops")
    add("--threads", type=int, metavar="N", help="the most threads to use")
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object in place of the summary")
    add("--paths", metavar="PATH", help="write the sample paths as CSV")
    add_given_arguments(parser)
    add_map_arguments(parser)
    add_reading_arguments(parser)


def _run_each(arguments: argparse.Namespace, model: Model, events: Events, seed: int) -> None:
    for name in ("of", "steps", "paths"):
        if vars(arguments)[name] is not None:
            raise ParameterError(f"--{name} is for one sequence, and --each for all; drop one")
    settings = {name: vars(arguments)[name] for name in ("n_paths", "max_events", "threads")}
    settings |= given_options(arguments, model)
    columns = forecast_columns([model], events, arguments.horizon, 0.9, seed=seed, **settings)
    tell("note", "The intervals are 90% ones, and leave out the error of the parameters.")
    if arguments.json:
        print_json(columns | {"seed": seed})
    else:
        write_csv(sys.stdout, columns)


def run(arguments: argparse.Namespace) -> None:
    check_output(arguments.paths, "--paths", [arguments.model, *arguments.files])
    steps = arguments.steps
    if steps is not None and check_count(steps, "--steps") > MOST_STEPS:
        raise ParameterError(f"--steps is {steps}; it must be at most {MOST_STEPS:,}")
    model = load(arguments.model)
    check_maps(arguments, is_spatial=model.spread is not None, has_forecast=True)
    events, seed = read_for_model(arguments, model), pick_seed(arguments.seed)
    if arguments.since_first is not None:
        events = events.since_first(arguments.since_first)
    if arguments.each:
        return _run_each(arguments, model, events, seed)
    if arguments.of is None and events.n_sequences > 1:
        raise ParameterError(
            f"there are {events.n_sequences:,} sequences; name the one to continue, "
            f"as in --of {events.sequence_names[-1]}, or give --each"
        )
    events, start = after_store(events, arguments.end, model)
    by_text = {str(name): name for name in events.sequence_names}
    forecast = model.forecast(
        events,
        arguments.horizon,
        sequence=by_text.get(arguments.of, arguments.of),
        start=start,
        n_paths=arguments.n_paths,
        seed=seed,
        max_events=arguments.max_events,
        threads=arguments.threads,
        **given_options(arguments, model),
    )
    if steps and forecast.end == np.inf:
        raise ParameterError("--steps cannot divide an infinite horizon; give a finite one")
    times = np.linspace(forecast.start, forecast.end, steps + 1)[1:] if steps else None
    if arguments.json:
        data = summary_data(forecast) | {"seed": seed}
        print_json(data if times is None else data | {"steps": over_time_data(forecast, times)})
    else:
        print(summary(forecast).replace("fit.forecast", "hawkery fit --forecast"))
        if times is not None:
            print(f"\n{over_time(forecast, times)}")
    if arguments.paths is not None:
        forecast.paths.to_csv(arguments.paths)
    write_maps(arguments, None, forecast)
