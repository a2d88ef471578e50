"""The flags that choose a kernel, fix parameters and set the solver."""

import argparse
import dataclasses
import inspect
import json
import re
from typing import Any

from .. import _kernels
from .._events.events import Events
from .._spec.solver import Solver
from ..errors import ParameterError
from .baseline_options import NAMES, named_factors

KERNELS: dict[str, type[_kernels.Kernel]] = {
    "exponential": _kernels.Exponential,
    "sum-exponential": _kernels.SumExponential,
    "power-law": _kernels.PowerLaw,
    "pareto": _kernels.Pareto,
    "log-normal": _kernels.LogNormal,
    "gamma": _kernels.Gamma,
    "basis": _kernels.Basis,
    "uniform": _kernels.Uniform,
}
# Each argument of a kernel's constructor becomes a flag; these also take text such as "7d".
_DURATIONS = ("cutoff", "horizon", "scale", "shortest", "support")
_WORDS = {"n_bases": "auto", "smoothness": "auto", "ridge": "auto", "spacing": "linear or log"}
_SHARINGS = ("per", "weights_per")


def _kernel_name(text: str) -> str:
    by_letters = {name.replace("-", ""): name for name in KERNELS}
    return by_letters.get(text.lower().replace("-", "").replace("_", ""), text)


def _numbers(text: str) -> Any:
    """A number, numbers parted by commas, or a JSON array in which null means "estimate"."""
    try:
        if re.search(r'true|false|["{]', text.lower()):
            raise ValueError(text)
        value = json.loads(f"[{text}]".lower().replace("null", "nan").replace("nan", "NaN"))
        return value[0] if len(value) == 1 else value
    except ValueError:
        try:
            return float(text)
        except ValueError:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a number or an array such as '[[0.5, 0], [null, 0.5]]'"
            ) from None


def _numbers_or_duration(text: str) -> Any:
    try:
        return _numbers(text)
    except argparse.ArgumentTypeError:
        return text


def numbers_or_name(text: str) -> Any:
    """The value of ``--baseline``."""
    try:
        return text if named_factors(text) else _numbers(text)
    except argparse.ArgumentTypeError as error:
        raise argparse.ArgumentTypeError(f"{error}, or one of {', '.join(NAMES)}") from None


def _users_of_each_argument() -> dict[str, list[str]]:
    users: dict[str, list[str]] = {}
    for name, kernel in KERNELS.items():
        for argument in inspect.signature(kernel).parameters:
            users.setdefault(argument, []).append(name)
    return users


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags for the kernel and for fixed parameters."""
    add = parser.add_argument_group(
        "model",
        "A parameter that is given is fixed, and one that is left out is estimated.\n"
        "Arrays are JSON, indexed [child, parent], with null for entries to estimate.",
    ).add_argument
    add(
        "--kernel",
        type=_kernel_name,
        choices=list(KERNELS),
        default="exponential",
        metavar="NAME",
        help=f"{', '.join(KERNELS)} (default: exponential)",
    )
    add(
        "--baseline",
        type=numbers_or_name,
        metavar="X",
        help=f"the rate of events with no parent, or how it varies: {', '.join(NAMES)}",
    )
    add("--branching", type=_numbers, metavar="X", help="the expected children of one parent")
    add(
        "--driver",
        action="append",
        metavar="LABEL",
        help="a type that excites others, but is given and not scored; it may be repeated",
    )
    for argument, users in _users_of_each_argument().items():
        flag = "--" + argument.replace("_", "-")
        if argument in _SHARINGS:
            shared = "the kernel's parameters" if argument == "per" else "a mixture's weights"
            add(flag, choices=["all", "child", "pair"], help=f"what has its own set of {shared}")
        elif argument in _WORDS:
            takes = _WORDS[argument] if argument == "spacing" else f"a number or {_WORDS[argument]}"
            add(flag, type=_numbers_or_duration, metavar="X", help=f"of the kernel basis: {takes}")
        else:
            kind = _numbers_or_duration if argument in _DURATIONS else _numbers
            add(flag, type=kind, metavar="X", help=f"of the kernel {', '.join(users)}")


def make_kernel(arguments: argparse.Namespace, events: Events) -> _kernels.Kernel:
    """The kernel that the flags describe, in the unit of `events`."""
    given = {}
    for argument, users in _users_of_each_argument().items():
        if (value := getattr(arguments, argument)) is None:
            continue
        if arguments.kernel not in users:
            raise ParameterError(
                f"--{argument.replace('_', '-')} does not belong to the {arguments.kernel} kernel; "
                f"leave it out, or give --kernel {users[0]}"
            )
        is_duration = argument in _DURATIONS and isinstance(value, str)
        given[argument] = events._clock.duration(value, argument) if is_duration else value
    if arguments.kernel == "basis" and "support" not in given:
        raise ParameterError(
            "the basis kernel needs --support, the longest delay, such as 10 or 2h"
        )
    return KERNELS[arguments.kernel](**given)


def add_solver_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags of `Solver`; its seed is the one among the reading flags."""
    add = parser.add_argument_group("solver", "The defaults need no tuning.").add_argument
    switch = argparse.BooleanOptionalAction
    add("--e-step", choices=["auto", "exact", "truncated"], help="how to sum over earlier events")
    add("--tail", type=float, metavar="X", help="the share of the kernel that may be truncated")
    add("--m-step", choices=["exact", "approximate"], help="whether the window's end counts")
    add("--accelerate", action=switch, help="without it, the fit is textbook EM")
    add("--tol", type=float, metavar="X", help="stop when less log-likelihood than this is left")
    add("--max-iter", type=int, metavar="N", help="the most iterations")
    add("--restarts", type=int, metavar="N", help="further starting points to try")
    add("--threads", type=int, metavar="N", help="the most threads to use")
    add("--progress", action=switch, help="by default, long fits show it on a terminal")


def make_solver(arguments: argparse.Namespace) -> Solver:
    """The solver that the flags describe."""
    given = {
        field.name: getattr(arguments, field.name, None) for field in dataclasses.fields(Solver)
    }
    settings: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    return Solver(**settings)
