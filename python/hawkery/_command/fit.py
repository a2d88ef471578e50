"""``hawkery fit``."""

import argparse
from dataclasses import replace
from typing import Any

from .._cluster.clients import connect
from .._events.counts import Counts
from .._events.events import Events
from .._fitting.fitting import fit
from .._fitting.result import Fit
from .._model.edge_table import edge_columns
from .._spec.solver import Solver
from .._tables.frames import write_csv
from .auto import add_auto_arguments, check_auto, run_auto
from .baseline_options import add_baseline_arguments, make_baseline
from .declustering import add_decluster_arguments, check_decluster, write_declustered
from .each import check_each, run_each
from .map_options import add_map_arguments, check_maps, write_maps
from .mark_options import add_mark_arguments, mark_parts
from .model_options import add_model_arguments, add_solver_arguments, make_kernel, make_solver
from .modulation_options import add_modulation_arguments, modulation_parts
from .network_options import add_network_arguments, make_penalty, penalty_data, read_mask
from .outlook import Outlook, add_outlook_arguments, check_outlook
from .output import check_output, print_json, tell, with_flags
from .reading_options import add_reading_arguments, read_events
from .report_options import add_report_arguments, check_report, write_report
from .space_options import add_space_arguments, space_parts
from .uncertainty_options import (
    Uncertainty,
    add_uncertainty_arguments,
    check_uncertainty,
    uncertainty,
    with_priors,
)

SUMMARY = "fit a Hawkes model to a file of events"
EXAMPLES = [
    "hawkery fit trades.csv --time time --type side",
    "hawkery fit trades.csv --time time --type side --auto --budget 2min",
    "hawkery fit trades.csv --type side --session 09:30-16:00 --timezone America/New_York",
    "hawkery fit quakes.csv --where 'mag >= 2.5' --unit day --kernel power-law --save model.json",
    "hawkery fit cascades.csv --sequence id --end inf --baseline 0 --kernel power-law",
    "hawkery fit quakes.csv --mark mag --productivity exponential --mark-law exponential",
    "hawkery fit messages.csv --type sender --l1 auto --save-edges edges.csv",
    "hawkery fit calls.csv --time time --timezone Europe/Paris --baseline daily",
    "hawkery fit spikes.csv --type neuron --link softplus --modulation last-event",
    "hawkery fit visits.csv --sequence user --start 0 --end 365 --each",
    "hawkery fit weekly.csv --count cases --check --forecast 4w",
    "gzip -dc log.gz | hawkery fit - --time 0 --time-format unix_ms --json",
]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [FILE ...] [options]"
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object in place of the summary")
    add("--save", metavar="PATH", help="write the model as JSON")
    add("--each", action="store_true", help="fit each sequence alone, and print a row for each")
    add("--checkpoint", metavar="FOLDER", help="for a store, keep each pass here, and resume")
    add_outlook_arguments(parser)
    add_report_arguments(parser)
    add_map_arguments(parser)
    add_decluster_arguments(parser)
    add_reading_arguments(parser)
    add_auto_arguments(parser)
    add_fit_arguments(parser)
    parser.add_argument_group("cluster").add_argument(
        "--scheduler", metavar="ADDRESS", help="fit on the workers of this Dask scheduler"
    )


def add_fit_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say what to fit, and how."""
    add_model_arguments(parser)
    add_baseline_arguments(parser)
    add_mark_arguments(parser)
    add_space_arguments(parser)
    add_modulation_arguments(parser)
    add_network_arguments(parser)
    add_uncertainty_arguments(parser)
    add_solver_arguments(parser)


def fit_data(result: Fit) -> dict[str, Any]:
    """What ``--json`` prints of a fit. The model is in the form in which it is saved."""
    events = result.events
    return {
        "log_likelihood": result.log_likelihood,
        "converged": result.converged,
        "n_events": len(events),
        "model": result.model._to_data(),
        "spectral_radius": result.model.spectral_radius,
        "mark_log_likelihood": result.mark_log_likelihood,
        "aic": result.aic,
        "bic": result.bic,
        "objective": result.objective,
        "penalty": penalty_data(result.penalty),
        "iterations": result.iterations,
        "passes": result.passes,
        "n_sequences": events.n_sequences,
        "n_ties": events.n_ties,
        **({"n_bins": events.n_bins} if isinstance(events, Counts) else {}),
        "notes": events.notes,
        "cautions": result.cautions,
        **(result._selection.as_data() if result._selection else {}),
    }


def fit_text(result: Fit, arguments: argparse.Namespace, robust: bool = False) -> str:
    """The summary of a fit, with the options that it recommends spelled as flags."""
    summary = result._summary(robust=robust)
    notes, cautions = (
        tuple(with_flags(text, arguments) for text in texts)
        for texts in (summary.notes, summary.cautions)
    )
    return str(replace(summary, notes=notes, cautions=cautions))


def _present(
    result: Fit, arguments: argparse.Namespace, outlook: Outlook, errors: Uncertainty
) -> None:
    if arguments.json:
        for note in result.events.notes:
            tell("note", note)
        print_json(fit_data(result) | errors.data | outlook.data(arguments))
    else:
        text = fit_text(result, arguments, errors.robust)
        print(text, *errors.texts, *outlook.texts(arguments), sep="\n\n")


def run(arguments: argparse.Namespace) -> None:
    check_auto(arguments, add_fit_arguments)
    check_decluster(arguments)
    if arguments.each:
        check_each(arguments)
    inputs = [*arguments.files, *filter(None, [arguments.mask, arguments.covariates])]
    inputs += filter(None, [arguments.states])
    check_output(arguments.save, "--save", inputs)
    check_report(arguments)
    check_maps(
        arguments,
        is_spatial=arguments.spread is not None,
        has_forecast=arguments.forecast is not None,
    )
    check_uncertainty(arguments)
    check_output(arguments.save_edges, "--save-edges", inputs)
    solver, penalty = make_solver(arguments), with_priors(make_penalty(arguments), arguments)
    with connect(arguments.scheduler) as client:
        _run(arguments, replace(solver, client=client), penalty)


def fit_options(
    arguments: argparse.Namespace, events: Events, solver: Solver, penalty: Any
) -> dict[str, Any]:
    """The arguments of `fit` that the flags describe."""
    labels = {str(label): label for label in events.type_names}
    return {
        **mark_parts(arguments, events.marks, make_kernel(arguments, events)),
        **space_parts(arguments),
        **modulation_parts(arguments, events),
        "baseline": make_baseline(arguments, events),
        "branching": arguments.branching,
        "drivers": [labels.get(text, text) for text in arguments.driver or ()],
        "mask": read_mask(arguments.mask, events),
        "penalty": penalty,
        "solver": solver,
        "progress": arguments.progress,
    }


def _run(arguments: argparse.Namespace, solver: Solver, penalty: Any) -> None:
    events = read_events(arguments)
    check_outlook(arguments, events)
    options = fit_options(arguments, events, solver, penalty)
    if arguments.each:
        return run_each(arguments, events, options, fit_data)
    try:
        if arguments.auto:
            result = run_auto(arguments, events, solver)
        else:
            result = fit(events, **options, checkpoint=arguments.checkpoint)
    except KeyboardInterrupt as interruption:
        # Show the last estimate, but never let it replace a saved model.
        if (unfinished := getattr(interruption, "fit", None)) is not None:
            _present(unfinished, arguments, Outlook(), Uncertainty())
        raise
    outlook, errors = Outlook(), Uncertainty()
    try:
        if arguments.save is not None:
            result.model.save(arguments.save)
        if arguments.save_edges is not None:
            write_csv(arguments.save_edges, edge_columns(result.model))
        write_declustered(result, arguments)
        errors = uncertainty(result, arguments)
        outlook = Outlook.of(result, arguments)
    finally:
        _present(result, arguments, outlook, errors)
    write_maps(arguments, result, outlook.forecast)
    forecast = None if outlook.forecast is None else (outlook.forecast, str(outlook.forecast))
    write_report(result, arguments, forecast, outlook.check)
