"""``hawkery fit --auto``."""

import argparse
from collections.abc import Callable
from typing import Any

from .._events.events import Events
from .._fitting.result import Fit
from .._selecting.auto import auto_fit
from .._spec.solver import Solver
from ..errors import ParameterError
from .model_options import add_solver_arguments


def add_auto_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("choosing the model").add_argument
    add("--auto", action="store_true", help="choose the model by held-out likelihood")
    add("--budget", metavar="X", help="the time for that, such as 90s or 5min (default: no limit)")
    add(
        "--interpretable",
        action="store_true",
        help="keep to models whose branching counts children",
    )


def check_auto(
    arguments: argparse.Namespace, add_fit_arguments: Callable[[argparse.ArgumentParser], None]
) -> None:
    """Refuse, before any long work, the flags that describe a model beside one that chooses it."""
    if not arguments.auto:
        if arguments.budget is not None or arguments.interpretable:
            raise ParameterError(
                "--budget and --interpretable are for --auto; add it, or drop them"
            )
        return
    allowed = ("save_edges", *_defaults(add_solver_arguments))
    for name, default in {
        "each": False,
        "checkpoint": None,
        **_defaults(add_fit_arguments),
    }.items():
        if name not in allowed and getattr(arguments, name) != default:
            raise ParameterError(
                f"--{name.replace('_', '-')} does not go with --auto, which chooses one whole "
                "model; drop one of them"
            )


def _defaults(add: Callable[[argparse.ArgumentParser], None]) -> dict[str, Any]:
    add(parser := argparse.ArgumentParser())
    return vars(parser.parse_args([]))


def run_auto(arguments: argparse.Namespace, events: Events, solver: Solver) -> Fit:
    """The fit of the model that is chosen."""
    budget: Any = arguments.budget
    if budget is not None and budget.replace(".", "", 1).isdecimal():
        budget = float(budget)
    return auto_fit(
        events,
        budget=budget,
        interpretable=arguments.interpretable,
        seed=arguments.seed or 0,
        solver=solver,
        progress=arguments.progress,
    )
