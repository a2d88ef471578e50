"""The flags for penalties, priors and masks."""

import argparse
import csv
from typing import Any

from .._events.events import Events
from .._fitting.penalties import GammaPrior, Penalty
from ..errors import ParameterError, ReadError

_STRENGTHS = {
    "l1": "on the sum of the branching: makes weak edges 0",
    "l2": "on half the sum of its squares",
    "nuclear": "on the sum of its singular values: favours low rank",
}


def _strength(text: str) -> Any:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number or 'auto'") from None


def _prior(text: str) -> tuple[float, float]:
    try:
        shape, rate = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a shape and a rate, as in 2,10"
        ) from None
    return shape, rate


def add_network_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags of `Penalty` and `GammaPrior`, and those for tables of edges."""
    add = parser.add_argument_group(
        "networks", "A strength of 'auto' is chosen by held-out likelihood."
    ).add_argument
    for name, meaning in _STRENGTHS.items():
        add(f"--{name}", type=_strength, default=0.0, metavar="X", help=f"the penalty {meaning}")
    add("--split", choices=["time", "sequence"], help="what 'auto' holds out")
    add("--held-out", type=float, metavar="X", help="the share that it holds out (default: 0.2)")
    for source in ("branching", "baseline"):
        add(
            f"--{source}-prior",
            type=_prior,
            default=(1.0, 0.0),
            metavar="SHAPE,RATE",
            help=f"a Gamma prior on the {source}",
        )
    add("--mask", metavar="PATH", help="a CSV file of the allowed edges: columns parent and child")
    add(
        "--save-edges",
        metavar="PATH",
        help="write the fitted edges as CSV: parent, child and weight",
    )


def make_penalty(arguments: argparse.Namespace) -> Penalty | None:
    """The penalty that the flags describe, if any."""
    strengths = {name: getattr(arguments, name) for name in _STRENGTHS}
    settings = {"split": arguments.split, "held_out": arguments.held_out}
    settings = {name: value for name, value in settings.items() if value is not None}
    if settings and "auto" not in strengths.values():
        raise ParameterError("--split and --held-out need a strength of 'auto', as in --l1 auto")
    prior = GammaPrior(
        branching_shape=arguments.branching_prior[0],
        branching_rate=arguments.branching_prior[1],
        baseline_shape=arguments.baseline_prior[0],
        baseline_rate=arguments.baseline_prior[1],
    )
    penalty = Penalty(**strengths, prior=prior if prior._is_active() else None, **settings)
    return penalty if penalty._is_active() else None


def read_mask(path: str | None, events: Events) -> dict[str, list[Any]] | None:
    """The columns of the file of allowed edges, which may be one that ``--save-edges`` wrote."""
    from .._tables.frames import escape_formula

    if path is None:
        return None
    labels = {escape_formula(str(name)): name for name in events.type_names}
    labels |= {str(name): name for name in events.type_names}
    columns: dict[str, list[Any]] = {"parent": [], "child": []}
    try:
        with open(path, encoding="utf-8-sig", newline="") as file:
            rows = csv.DictReader(file, skipinitialspace=True)
            for row in rows:
                for name, column in columns.items():
                    if (text := row.get(name)) is None:
                        raise ReadError(
                            f"line {rows.line_num} of the mask {path} has no {name}; it needs "
                            "the header 'parent,child' and one line for each allowed edge"
                        )
                    column.append(labels.get(text, text))
    except (UnicodeError, csv.Error) as error:
        raise ReadError(f"the mask {path} is not CSV in UTF-8: {error}") from None
    if not columns["parent"]:
        raise ReadError(f"the mask {path} lists no edges; for none, give --branching 0")
    return columns


def penalty_data(penalty: Any) -> dict[str, Any] | None:
    """The strengths that were used, for ``--json``."""
    return dict(penalty._strengths) if isinstance(penalty, Penalty) else None
