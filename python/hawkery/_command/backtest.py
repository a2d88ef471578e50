"""``hawkery backtest``."""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .. import etas
from .._checking.backtest import backtest
from .._checking.backtest_result import LEVELS, Backtest
from .._events.events import Events
from .._fitting.fitting import fit
from .._fitting.result import Fit
from .._tables.frames import write_csv
from ..errors import HawkeryWarning, ParameterError
from .baseline_options import add_baseline_arguments
from .etas import add_etas_arguments, etas_options, read_catalogue
from .fit import add_fit_arguments, fit_options
from .model_options import add_solver_arguments, make_solver
from .network_options import make_penalty
from .output import check_output, print_json, tell, with_flags
from .reading_options import add_reading_arguments, read_events

SUMMARY = "refit and forecast at past times, and compare with what happened"
EXAMPLES = [
    "hawkery backtest trades.csv --type side --horizon 10min --origins 30",
    "hawkery backtest quakes.csv --etas --threshold 3 --horizon 7d --plot backtest.png",
    "hawkery backtest cascades.csv --sequence id --end inf --baseline 0 --at 3600 --horizon inf",
]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [FILE ...] --horizon LENGTH [options]"
    # The two kinds of fit share some flags, and here --horizon is the forecast's.
    parser.conflict_handler = "resolve"
    add = parser.add_argument_group("backtest").add_argument
    add_output = parser.add_argument_group("output").add_argument
    add_reading_arguments(parser)
    add_etas_arguments(parser)
    add_fit_arguments(parser)
    add("--horizon", dest="length", required=True, metavar="LENGTH", help="of each forecast")
    add(
        "--origins",
        type=int,
        metavar="N",
        help="spread over the window's second half (default: 20)",
    )
    add("--at", action="append", metavar="TIME", help="an origin; repeat it for several")
    add("--etas", action="store_true", help="fit as hawkery etas does, and not as hawkery fit")
    add("--kernel-horizon", dest="horizon", metavar="LENGTH", help="the --horizon of those two")
    add(
        "--uncertainty",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="whether forecasts include the error of the parameters, as by default",
    )
    add("--n-paths", type=int, default=1000, metavar="N", help="of each forecast (default: 1000)")
    add("--max-events", type=float, metavar="N", help="the count at which a path stops")
    add_output("--json", action="store_true", help="print one JSON object in place of the summary")
    add_output("--table", metavar="PATH", help="write a row for each forecast as CSV")
    add_output("--plot", metavar="PATH", help="draw the forecasts, as PNG, SVG or PDF")


def _defaults(add_flags: Callable[[argparse.ArgumentParser], None]) -> dict[str, Any]:
    add_flags(parser := argparse.ArgumentParser())
    return vars(parser.parse_args([]))


def _check(arguments: argparse.Namespace) -> None:
    for name in ("table", "plot"):
        check_output(vars(arguments)[name], f"--{name}", arguments.files)
    if arguments.at and arguments.origins is not None:
        raise ParameterError("--at and --origins both choose the origins; drop one of them")
    if arguments.plot is not None:
        from ..plot._axes import MISSING, has_matplotlib

        if not has_matplotlib():
            raise ParameterError(MISSING)
        if not arguments.plot.lower().endswith((".png", ".svg", ".pdf")):
            raise ParameterError(f"--plot is {arguments.plot!r}; it must end in .png, .svg or .pdf")
    general, particular = _defaults(add_fit_arguments), _defaults(add_etas_arguments)
    if arguments.etas:
        shared = particular | _defaults(add_baseline_arguments) | _defaults(add_solver_arguments)
        unused, remedy = general, "does not go with --etas; drop one of them"
    else:
        shared, unused, remedy = general, particular, "is for ETAS; add --etas, or drop it"
    for name, default in unused.items():
        if name not in shared and vars(arguments).get(name, default) != default:
            raise ParameterError(f"--{name.replace('_', '-')} {remedy}")


def _fitter(arguments: argparse.Namespace) -> tuple[Events, Callable[[Events], Fit]]:
    solver = make_solver(arguments)
    quiet: dict[str, Any] = {"progress": False}
    if not arguments.etas:
        penalty = make_penalty(arguments)
        events = read_events(arguments)
        options = fit_options(arguments, events, solver, penalty) | quiet
        return events, lambda training: fit(training, **options)
    events = read_catalogue(arguments)
    if arguments.threshold is not None:
        events = etas.select(events, arguments.threshold)
    options = etas_options(arguments, events) | quiet
    return events, lambda training: etas.fit(training, solver=solver, **options)


def run(arguments: argparse.Namespace) -> None:
    _check(arguments)
    events, fitter = _fitter(arguments)
    for note in events.notes:
        tell("note", note)
    try:
        with warnings.catch_warnings():
            if not arguments.json:
                # The summary has them.
                warnings.simplefilter("ignore", HawkeryWarning)
            result = backtest(
                events,
                fitter if arguments.uncertainty else lambda training: fitter(training).model,
                origins=arguments.at or (20 if arguments.origins is None else arguments.origins),
                horizon=arguments.length,
                n_paths=arguments.n_paths,
                seed=arguments.seed or 0,
                max_events=arguments.max_events,
                threads=arguments.threads,
                progress=arguments.progress,
            )
    except KeyboardInterrupt as interruption:
        if (finished := getattr(interruption, "backtest", None)) is not None:
            _present(finished, arguments)
        raise
    _present(result, arguments)
    if arguments.table is not None:
        write_csv(arguments.table, result._columns(), zone=events.timezone)
    if arguments.plot is not None:
        from matplotlib.figure import Figure

        from .. import plot

        figure = Figure(figsize=(8.0, 3.4), layout="constrained")
        plot.backtest(result, ax=figure.subplots())
        figure.savefig(arguments.plot, dpi=150)


def _present(result: Backtest, arguments: argparse.Namespace) -> None:
    if not arguments.json:
        summary = result._summary()
        cautions = tuple(with_flags(text, arguments) for text in summary.cautions)
        print(replace(summary, cautions=cautions))
        return
    columns = result._columns()
    if "date" in columns:
        columns["date"] = [f"{date}{'Z' * bool(result._clock.zone)}" for date in columns["date"]]
    names = ("score", "poisson_score", "skill", "uncertainty", "failures", "cautions")
    by_level = (result.coverage, result.expected_coverage, result.width)
    print_json(
        {"n_forecasts": len(result), "levels": LEVELS}
        | {figure.__name__: [figure(level) for level in LEVELS] for figure in by_level}
        | {name: getattr(result, name) for name in names}
        | {"forecasts": columns}
    )
