"""The flags that make a model depend on marks."""

import argparse
from typing import Any

from .. import marks, productivity
from .._kernels import Kernel, Stretched
from ..errors import ParameterError

PRODUCTIVITIES: dict[str, tuple[Any, tuple[str, ...]]] = {
    "exponential": (productivity.Exponential, ("growth", "reference", "productivity_per")),
    "power": (productivity.Power, ("power", "reference", "offset", "productivity_per")),
    "linear": (productivity.Linear, ("slope", "reference", "productivity_per")),
}
LAWS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "exponential": (marks.Exponential, ("mark_rate", "mark_minimum", "mark_maximum", "mark_step")),
    "pareto": (marks.Pareto, ("mark_shape", "mark_minimum", "mark_maximum", "mark_offset")),
    "uniform": (marks.Uniform, ()),
    "empirical": (marks.Empirical, ()),
}


def add_mark_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags for the productivity, the stretch and the mark law."""
    add = parser.add_argument_group("marks", "These apply to the first --mark.").add_argument
    number: dict[str, Any] = {"type": float, "metavar": "X"}
    add("--productivity", choices=list(PRODUCTIVITIES), help="how a mark multiplies children")
    add("--productivity-per", choices=["all", "parent"], help="what has its own parameter")
    add("--growth", **number, help="in exp(growth * (mark - reference))")
    add("--power", **number, help="in ((mark + offset) / (reference + offset))^power")
    add("--slope", **number, help="in 1 + slope * (mark - reference)")
    add("--reference", **number, help="the mark at which the productivity is 1")
    add("--offset", **number, help="added to marks under a power (default: 1 if the least is 0)")
    add("--stretch", **number, help="multiply delays by the parent's mark to this power")
    add("--mark-law", choices=list(LAWS), help="the marks' distribution (default: empirical)")
    add("--mark-rate", **number, help="of an exponential law")
    add("--mark-step", **number, help="the step to which its marks are rounded")
    add("--mark-shape", **number, help="of a Pareto law")
    add("--mark-offset", **number, help="added to its marks")
    add("--mark-minimum", **number, help="the least mark of either")
    add("--mark-maximum", **number, help="the largest")


def _part(
    option: str, kinds: dict[str, tuple[Any, tuple[str, ...]]], given: dict[str, Any], mark: Any
) -> Any:
    kind, names = kinds.get(given[option], (None, ()))
    for other, (_, accepted) in kinds.items():
        if stray := [name for name in accepted if name not in names and given[name] is not None]:
            flags = [f"--{name.replace('_', '-')}" for name in (stray[0], option)]
            raise ParameterError(f"{flags[0]} goes with {flags[1]} {other}; add that, or drop it")
    values = {
        name.removeprefix("mark_").removeprefix("productivity_"): given[name]
        for name in names
        if given[name] is not None
    }
    return kind and kind(**values, mark=mark)


def mark_parts(arguments: argparse.Namespace, names: Any, kernel: Kernel) -> dict[str, Any]:
    """The ``kernel``, ``productivity`` and ``mark_law`` for events with marks of these `names`."""
    given, mark = vars(arguments), next(iter(names), None)
    if arguments.stretch is not None:
        kernel = Stretched(kernel, productivity.Power(arguments.stretch, mark=mark))
    return {
        "kernel": kernel,
        "productivity": _part("productivity", PRODUCTIVITIES, given, mark),
        "mark_law": _part("mark_law", LAWS, given, mark),
    }
