"""``hawkery fit --each``."""

import argparse
import sys
from collections.abc import Callable
from typing import Any

from .._events.events import Events
from .._fitting.each import fit_each
from .._fitting.fits import Fits
from .._fitting.result import Fit
from .._tables.frames import write_csv
from ..errors import DataError, ParameterError
from .output import print_json, tell, with_flags

Describe = Callable[[Fit], dict[str, Any]]


def check_each(arguments: argparse.Namespace) -> None:
    """Refuse, before any long work, the flags that are about one fit."""
    for name in ("save", "save_edges", "report", "map", "checkpoint", "scheduler"):
        if getattr(arguments, name) is not None:
            raise ParameterError(
                f"--{name.replace('_', '-')} is for one fit, and --each makes many; drop one of "
                "them. With --json, each sequence's model is printed as it is saved"
            )


def run_each(
    arguments: argparse.Namespace, events: Events, options: dict[str, Any], describe: Describe
) -> None:
    """Fit each sequence with the `options` of `fit`, and print the table, or JSON by `describe`."""
    for note in events.notes:
        tell("note", note)
    if events.n_sequences == 1:
        tell("note", "there is one sequence; --sequence, --session or --per-file makes several")
    try:
        fits = fit_each(events, **options)
    except KeyboardInterrupt as interruption:
        if finished := getattr(interruption, "fits", None):
            _present(finished, arguments, describe)
        raise
    if not fits:
        raise DataError(f"no sequence could be fitted: {next(iter(fits.failures.values()))}")
    _present(fits, arguments, describe)


def _present(fits: Fits, arguments: argparse.Namespace, describe: Describe) -> None:
    if arguments.json:
        made = [{"sequence": label, **describe(fit)} for label, fit in fits.items()]
        failed = [{"sequence": label, "error": error} for label, error in fits.failures.items()]
        print_json({"fits": made, "failures": failed})
        return
    columns = fits._columns()
    for name in ("cautions", "error"):
        columns[name][:] = [with_flags(text, arguments) for text in columns[name]]
    write_csv(sys.stdout, columns)
