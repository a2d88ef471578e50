"""The ``hawkery`` command.

A subcommand is one module with `SUMMARY`, `EXAMPLES`, `add_arguments(parser)` and
`run(arguments)`, named in `SUBCOMMANDS`. Results go to standard output and all else to standard
error. The exit status is 0 for a result, 2 for bad input and 130 for Ctrl-C.
"""

import argparse
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from .._core import VERSION
from ..errors import HawkeryError, HawkeryWarning
from .output import tell, with_flags

__all__ = ["main"]

SUBCOMMANDS = [
    "fit",
    "check",
    "etas",
    "simulate",
    "forecast",
    "predict",
    "backtest",
    "store",
]


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=formatter, **settings)

    def error(self, message: str) -> NoReturn:
        tell("error", f"{message}; see {self.prog} --help")
        sys.exit(2)


def _parser() -> argparse.ArgumentParser:
    modules = {name: importlib.import_module(f"{__name__}.{name}") for name in SUBCOMMANDS}
    examples = "\n".join(f"  {module.EXAMPLES[0]}" for module in modules.values())
    parser = _Parser(
        prog="hawkery",
        description="Fit, simulate, check and forecast Hawkes processes.",
        epilog=f"examples:\n{examples}\n\nEach command has its own --help.",
    )
    parser.add_argument("--version", action="version", version=f"hawkery {VERSION}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, module in modules.items():
        command = commands.add_parser(
            name,
            help=module.SUMMARY,
            description=f"{module.SUMMARY[0].upper()}{module.SUMMARY[1:]}.",
            epilog="examples:\n" + "\n".join(f"  {example}" for example in module.EXAMPLES),
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    parser = _parser()
    arguments = parser.parse_args(argv)
    if not hasattr(arguments, "run"):
        parser.print_help(sys.stderr)
        return 2

    shown: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if (text := str(message)) not in shown:
            shown.add(text)
            tell("warning", with_flags(text, arguments))

    with warnings.catch_warnings():
        warnings.simplefilter("always", HawkeryWarning)
        warnings.showwarning = show
        try:
            arguments.run(arguments)
            sys.stdout.flush()
        except HawkeryError as error:
            tell("error", with_flags(str(error), arguments))
            return 2
        except BrokenPipeError:
            # The reader has gone, as `head` does. Keep Python from flushing to it at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        except OSError as error:
            tell("error", f"{error.filename}: {error.strerror}" if error.filename else str(error))
            return 2
        except MemoryError:
            tell("error", "there is not enough memory; use fewer events or fewer types")
            return 2
        except KeyboardInterrupt:
            tell("stopped", "interrupted")
            return 130
    return 0
