"""``hawkery etas``."""

import argparse
from typing import Any

from .. import etas
from .._events.events import Events
from .._reading.options import AnyOf
from .._simulating.forecast_summary import summary_data
from ..errors import ParameterError
from .baseline_options import add_baseline_arguments, make_baseline
from .declustering import add_decluster_arguments, check_decluster, write_declustered
from .fit import fit_data, fit_text
from .map_options import add_map_arguments, check_maps, write_maps
from .model_options import add_solver_arguments, make_solver, numbers_or_name
from .output import check_output, print_json, tell, with_flags
from .reading_options import add_reading_arguments, read_events
from .report_options import add_report_arguments, check_report, write_report
from .space_options import add_etas_space_arguments, etas_space_options
from .uncertainty_options import (
    Uncertainty,
    add_uncertainty_arguments,
    check_uncertainty,
    uncertainty,
)

SUMMARY = "fit ETAS to an earthquake catalogue, and forecast from it"
EXAMPLES = [
    "hawkery etas quakes.csv --threshold 2.5 --forecast 7d",
    "hawkery etas quakes.csv --threshold 4 --max-magnitude 8 --forecast 30d --above 5 --above 6",
    "hawkery etas aftershocks.csv --start 0.01 --end 7 --baseline 0 --reference-magnitude 6.2",
    "hawkery etas quakes.csv --decluster-rows declustered.csv --save model.json --json",
]
_MAGNITUDE = AnyOf("magnitude", "mag", "m", "mw", "ml")
_MAGNITUDES = ("threshold", "reference_magnitude", "max_magnitude", "magnitude_step")
_OPTIONS = (*_MAGNITUDES, "c", "alpha", "p", "b", "horizon", "progress", "prior", "blind_time")
_Outlook = tuple[dict[str, Any], str, etas.Forecast]


def add_etas_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that are arguments of `etas.fit`."""
    add = parser.add_argument_group(
        "ETAS",
        "The intensity is mu + sum of K exp(alpha (m - reference)) / (delay + c)^p.\n"
        "Times are in days unless --unit says otherwise. The magnitudes are the column\n"
        "called magnitude or mag, unless --mark names another.",
    ).add_argument
    magnitude: dict[str, Any] = {"type": float, "metavar": "M"}
    add("--threshold", **magnitude, help="leave out smaller events")
    add("--reference-magnitude", **magnitude, help="what K is for (default: the threshold)")
    add("--max-magnitude", **magnitude, help="the largest magnitude that can occur")
    add("--magnitude-step", **magnitude, help="the step of rounding (default: found from the data)")
    add("--baseline", type=numbers_or_name, metavar="X", help="fix mu, or say how it varies")
    add("--c", metavar="LENGTH", help="fix c")
    for name in ("alpha", "p", "b"):
        add(f"--{name}", type=float, metavar="X", help=f"fix {name}")
    add("--horizon", metavar="LENGTH", help="the longest delay of an aftershock (default: none)")
    add_etas_space_arguments(parser)
    add("--blind-time", metavar="LENGTH", help="in which events hide smaller ones: 60s, or auto")
    add("--prior", choices=["generic"], help="the USGS's global prior, for the first hours")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [FILE ...] [options]"
    add_etas_arguments(parser)
    magnitude: dict[str, Any] = {"type": float, "metavar": "M"}
    add = parser.add_argument_group("output").add_argument
    add("--forecast", metavar="LENGTH", help="forecast this long after the end, such as 7d")
    add("--above", **magnitude, action="append", help="a magnitude to give the chance of")
    add("--uncertainty", action="store_true", default=None, help="include the parameters' error")
    add("--n-paths", type=int, metavar="N", help="the forecast's paths (default: 1000)")
    add("--max-events", type=int, metavar="N", help="the count at which a path stops")
    add("--decluster", metavar="PATH", help="write a random draw of the background events as CSV")
    add("--save", metavar="PATH", help="write the model as JSON")
    add("--json", action="store_true", help="print one JSON object in place of the summary")
    add_decluster_arguments(parser)
    add_report_arguments(parser)
    add_map_arguments(parser)
    add_reading_arguments(parser)
    add_baseline_arguments(parser)
    add_uncertainty_arguments(parser, network=False)
    add_solver_arguments(parser)


def _data(result: etas.Fit) -> dict[str, Any]:
    periods, estimates = result.completeness, result._estimates
    return fit_data(result) | {
        "parameters": {name: value for name, (value, _) in estimates.items()},
        "standard_errors": {name: error for name, (_, error) in estimates.items()},
        "completeness": {k: v for k, v in vars(periods).items() if not k.startswith("_")},
    }


def _forecast(result: etas.Fit, arguments: argparse.Namespace) -> _Outlook:
    """The forecast as data, as text, and itself."""
    names = ("n_paths", "max_events", "seed", "threads", "uncertainty")
    given = {name: vars(arguments)[name] for name in names if vars(arguments)[name] is not None}
    forecast = etas.forecast(result, arguments.forecast, **given)
    magnitudes = arguments.above or forecast._usual_magnitudes()
    data = summary_data(forecast) | {
        "magnitudes": magnitudes,
        "chance": forecast.chance(magnitudes),
        "chance_error": forecast.chance_error(magnitudes),
        "expected": forecast.expected(magnitudes),
    }
    return data, with_flags(forecast._text(magnitudes), arguments), forecast


def _check(arguments: argparse.Namespace) -> None:
    check_output(arguments.save, "--save", arguments.files)
    check_output(arguments.decluster, "--decluster", arguments.files)
    check_decluster(arguments)
    check_report(arguments)
    check_maps(arguments, is_spatial=arguments.spatial, has_forecast=arguments.forecast is not None)
    check_uncertainty(arguments)
    if arguments.save is not None and arguments.save == arguments.decluster:
        raise ParameterError("--save and --decluster name the same file; choose another for one")
    for name in ("above", "n_paths", "max_events", "uncertainty"):
        if arguments.forecast is None and vars(arguments)[name] is not None:
            raise ParameterError(
                f"--{name.replace('_', '-')} needs --forecast, as in --forecast 7d"
            )
    if arguments.forecast is not None and (arguments.sequence or arguments.per_file):
        raise ParameterError("--forecast continues one catalogue; choose it with --where")


def read_catalogue(arguments: argparse.Namespace) -> Events:
    """The events, in days and with their magnitudes unless the flags say otherwise."""
    return read_events(arguments, unit="day", mark=_MAGNITUDE)


def etas_options(arguments: argparse.Namespace, events: Events) -> dict[str, Any]:
    """The arguments of `etas.fit` that the flags describe, but for the solver."""
    options = {name: vars(arguments)[name] for name in _OPTIONS}
    options["baseline"] = make_baseline(arguments, events)
    return options | etas_space_options(arguments)


def run(arguments: argparse.Namespace) -> None:
    _check(arguments)
    solver = make_solver(arguments)
    events = read_catalogue(arguments)
    options = etas_options(arguments, events)
    try:
        result = etas.fit(events, solver=solver, **options)
    except KeyboardInterrupt as interruption:
        if (unfinished := getattr(interruption, "fit", None)) is not None:
            _present(etas.Fit._of(unfinished), None, Uncertainty(), arguments)
        raise
    forecast, errors = None, Uncertainty()
    # The fit is shown even if what follows it fails.
    try:
        if arguments.save is not None:
            result.model.save(arguments.save)
        if arguments.decluster is not None:
            parents = result.model.parents(result.events)
            parents.decluster(seed=arguments.seed or 0).to_csv(arguments.decluster)
        write_declustered(result, arguments, unit="day", mark=_MAGNITUDE)
        errors = uncertainty(result, arguments)
        if arguments.forecast is not None:
            forecast = _forecast(result, arguments)
    finally:
        _present(result, forecast, errors, arguments)
    write_maps(arguments, result, forecast[2] if forecast else None)
    write_report(result, arguments, forecast and (forecast[2], forecast[1]))


def _present(
    result: etas.Fit, forecast: _Outlook | None, errors: Uncertainty, arguments: argparse.Namespace
) -> None:
    if arguments.json:
        for note in result.events.notes:
            tell("note", note)
        print_json(errors.data | _data(result) | ({"forecast": forecast[0]} if forecast else {}))
    else:
        text = fit_text(result, arguments, errors.robust)
        print(text, result.completeness, *errors.texts, *(forecast or ())[1:2], sep="\n\n")
