"""``hawkery predict``."""

import argparse
import sys

import numpy as np

from .._model.model import load
from .._simulating.given import observed
from .._tables.frames import write_csv
from .model_events import read_for_model
from .output import check_output, print_json, tell
from .reading_options import add_reading_arguments

SUMMARY = "predict each event's time and type from those before it"
EXAMPLES = [
    "hawkery predict model.json trades.csv --type side --output predictions.csv",
    "hawkery predict model.json trades.csv --type side --start 2024-01-01 --json",
]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s MODEL FILE [FILE ...] [options]"
    parser.add_argument("model", metavar="MODEL", help="a model saved by hawkery fit --save")
    add = parser.add_argument_group("output").add_argument
    add("--output", metavar="PATH", help="write the rows here, and not to standard output")
    add("--json", action="store_true", help="print the errors as one JSON object, and no rows")
    add_reading_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    check_output(arguments.output, "--output", [arguments.model, *arguments.files])
    model = load(arguments.model)
    found = model.predict_next(read_for_model(arguments, model))
    assert found._events is not None
    if arguments.output or not arguments.json:
        write_csv(arguments.output or sys.stdout, found._columns(), zone=found._events.timezone)
    if arguments.json:
        scored = ~np.isnan(found.wait)
        labels = np.array(model.type_names, object)[found._events.types]
        count = int(scored.sum())
        squares = np.sum((found.wait - found.waited)[scored] ** 2)
        wrong = np.sum((found.likeliest != labels)[scored])
        if np.isinf(squares):
            tell("note", "The model allows that no event ever comes, so the wait has no error.")
        elif model.drivers or observed(model):
            tell(
                "note",
                "Each wait supposes no driver and no change of state, which biases wait_rmse.",
            )
        if impossible := int(np.isnan(found.probabilities[scored, 0]).sum()):
            tell("note", f"{impossible:,} events came where every rate is 0, and count as wrong.")
        print_json(
            {
                "n_events": count,
                "unit": model.unit,
                "wait_rmse": float(np.sqrt(squares / count)) if count else None,
                "type_error": float(wrong / count) if count else None,
            }
        )
