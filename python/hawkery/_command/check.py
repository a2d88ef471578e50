"""``hawkery check``."""

import argparse
import re
from dataclasses import replace
from typing import Any

from .._checking.check import Check
from .._checking.replicas import fit_all
from .._model.model import load
from .model_events import read_for_model
from .modulation_options import add_states_argument, with_states
from .output import print_json, tell, with_flags
from .reading_options import add_reading_arguments

SUMMARY = "test whether a saved model describes a file of events"
EXAMPLES = [
    "hawkery check model.json trades.csv --time time --type side",
    "hawkery check model.json trades.csv --type side --refit",
    "hawkery check model.json quakes.csv --start 2024-01-01 --samples 999 --json",
]
# Next steps as Python spells them, and as hawkery fit does.
_RESPELLINGS = {
    r"baseline=hawkery\.Piecewise\((\d+)\)": r"--baseline piecewise --baseline-bins \1",
    r'baseline=hawkery\.Periodic\("day", 24\)': "--baseline daily",
    r'baseline=hawkery\.Periodic\("week", 7\)': "--baseline weekly",
    r'baseline=hawkery\.Periodic\("year", 12\)': "--baseline yearly",
    r"times the present baseline": "joined to the present one by a comma, as in daily,weekly,",
    r"baseline=hawkery\.Covariates\(\.\.\.\)": "--covariates",
    r"(?:hawkery\.)?SumExponential\(terms=(\d+)\)": r"--kernel sum-exponential --terms \1",
    r"(?:hawkery\.)?PowerLaw\(\)": "--kernel power-law",
    r"(?:hawkery\.)?LogNormal\(\)": "--kernel log-normal",
    r"(?:hawkery\.)?Gamma\(\)": "--kernel gamma",
    r'link="relu"': "--link relu",
    r"modulation=hawkery\.LastEvent\(\)": "--modulation last-event",
    r"Basis\(\.\.\.\)": "--kernel basis",
    r'per="(\w+)"': r"--per \1",
    r"with hawkery\.compare": "by their AIC",
    r"fit the first part of .* as test": "fit with an early --end, and check with that as --start",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s MODEL FILE [FILE ...] [options]"
    parser.add_argument("model", metavar="MODEL", help="a model saved by hawkery fit --save")
    add = parser.add_argument_group("check").add_argument
    add(
        "--refit",
        action="store_true",
        help="estimate every parameter again, here and in each simulation; "
        "use it if the model was fitted to these events",
    )
    add("--samples", type=int, metavar="N", help="simulations behind the p-values; 0 for formulas")
    add("--json", action="store_true", help="print one JSON object in place of the summary")
    switch = argparse.BooleanOptionalAction
    add("--progress", action=switch, help="by default, long checks show it on a terminal")
    add_states_argument(parser)
    add_reading_arguments(parser)


def _respelt(text: str, arguments: argparse.Namespace) -> str:
    for pattern, flags in _RESPELLINGS.items():
        text = re.sub(pattern, flags, text)
    return with_flags(text, arguments)


def check_data(check: Check, arguments: argparse.Namespace) -> dict[str, Any]:
    """What ``--json`` prints of a check."""
    return {
        "rejected": check.rejected,
        "p_value": check.p_value,
        "verdict": check.verdict,
        "next_steps": [_respelt(step, arguments) for step in check.next_steps],
        "tests": {name: vars(test) for name, test in check.tests.items()},
        "n_samples": check.n_samples,
        "n_events": len(check._events),
        "notes": check._notes,
    }


def check_text(check: Check, arguments: argparse.Namespace) -> str:
    """The summary of a check, with the options that it recommends spelled as flags."""
    summary = check._summary()
    return str(replace(summary, facts=tuple((k, _respelt(v, arguments)) for k, v in summary.facts)))


def run(arguments: argparse.Namespace) -> None:
    model = load(arguments.model)
    events = read_for_model(arguments, model)
    model = with_states(arguments, model, events)
    options = {
        "n_samples": arguments.samples,
        "seed": arguments.seed or 0,
        "progress": arguments.progress,
    }
    if arguments.refit:
        fit = fit_all(model, events)
        for caution in fit.cautions:
            tell("warning", with_flags(caution, arguments))
        model, check = fit.model, fit.check(**options)
    else:
        check = model.check(events, **options)
    if arguments.json:
        print_json({"log_likelihood": model.log_likelihood(events), **check_data(check, arguments)})
    else:
        print(check_text(check, arguments))
