"""The flags that ask for a report on a fit."""

import argparse
import os
import sys

from .._checking.check import Check, sample_count
from .._fitting.result import Fit
from .._simulating.forecasting import Forecast
from ..errors import ParameterError
from .output import check_output, tell


def add_report_arguments(parser: argparse.ArgumentParser) -> None:
    """Add ``--report`` and ``--samples``."""
    add = parser.add_argument_group("report").add_argument
    add("--report", metavar="PATH", help="write an HTML page of estimates, checks and plots")
    add("--samples", type=int, metavar="N", help="simulations in its check; 0 for formulas")


def check_report(arguments: argparse.Namespace) -> None:
    """Refuse, before any long work, flags with which no report could be written."""
    path = arguments.report
    check_output(path, "--report", arguments.files)
    if path is None and arguments.samples is not None and not vars(arguments).get("check"):
        raise ParameterError("--samples is for the report's check; add --report PATH")
    for name in ("save", "decluster"):
        other = vars(arguments).get(name)
        if path and other and os.path.realpath(path) == os.path.realpath(other):
            raise ParameterError(f"--report and --{name} are both {path!r}; give each its own path")
    sample_count(arguments.samples, 0)


def write_report(
    result: Fit,
    arguments: argparse.Namespace,
    forecast: tuple[Forecast, str] | None = None,
    check: Check | None = None,
) -> None:
    """Write the report, if one was asked for, with any forecast and its text."""
    if arguments.report is None:
        return
    from .._report import write

    sys.stdout.flush()
    options = {"n_samples": arguments.samples, "seed": arguments.seed or 0}
    write(result, arguments.report, check or True, forecast, progress=arguments.progress, **options)
    tell("note", f"the report is in {arguments.report}")
