"""The flags that ask how far to trust a fit."""

import argparse
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import priors
from .._fitting.fits import _value_names
from .._fitting.named_priors import Priors
from .._fitting.penalties import Penalty
from .._fitting.posterior import Posterior
from .._fitting.result import Fit
from .._fitting.uncertainty import edge_columns
from .._tables.frames import write_csv
from .._tables.summary import Table
from ..errors import ParameterError
from .output import check_output

LAWS = {"normal": priors.Normal, "log-normal": priors.LogNormal, "gamma": priors.Gamma}
MOST_EDGES = 50


def _prior(text: str) -> tuple[str, priors.Prior]:
    name, _, rest = text.partition("=")
    law, _, numbers = rest.partition(":")
    try:
        first, second = map(float, numbers.split(","))
        return name.strip(), LAWS[law.strip()](first, second)
    except ParameterError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    except (KeyError, ValueError):
        raise argparse.ArgumentTypeError(
            f"{text!r} is no prior; write NAME=normal:MEAN,SD, NAME=log-normal:MEDIAN,SIGMA or "
            "NAME=gamma:SHAPE,RATE"
        ) from None


def add_uncertainty_arguments(parser: argparse.ArgumentParser, *, network: bool = True) -> None:
    """Add the flags. Those for edges and for named priors come only with `network`."""
    add = parser.add_argument_group("uncertainty").add_argument
    add("--robust", action="store_true", help="show errors that hold when the model is wrong")
    add("--posterior", type=int, metavar="N", help="make N draws from the posterior")
    add("--posterior-method", choices=("nuts", "laplace", "auto"), help="by default nuts")
    add("--target-accept", type=float, metavar="X", help="0.95 makes fewer paths diverge")
    add("--save-draws", metavar="PATH", help="write the draws as CSV, with a column for each value")
    if not network:
        return
    add("--test-edges", action="store_true", help="test each edge, with p-values and q-values")
    add(
        "--prior",
        type=_prior,
        action="append",
        dest="priors",
        metavar="NAME=LAW:A,B",
        help="a prior for the fit and its posterior, such as decay=log-normal:2,0.5",
    )


def check_uncertainty(arguments: argparse.Namespace) -> None:
    """Refuse, before any long work, flags that cannot be followed."""
    given = vars(arguments)
    check_output(arguments.save_draws, "--save-draws", arguments.files)
    for name in ("posterior_method", "target_accept", "save_draws"):
        if given[name] is not None and arguments.posterior is None:
            raise ParameterError(
                f"--{name.replace('_', '-')} is for a posterior; add --posterior N"
            )
    if arguments.posterior is not None and arguments.posterior < 1:
        raise ParameterError(f"--posterior is {arguments.posterior}; give a number such as 2000")
    for name in ("robust", "posterior", "test_edges"):
        if given.get(name) and given.get("each"):
            raise ParameterError(f"--{name.replace('_', '-')} is for one fit; leave out --each")


def with_priors(penalty: Penalty | None, arguments: argparse.Namespace) -> Any:
    """`penalty` and the priors of ``--prior``."""
    if not arguments.priors:
        return penalty
    named = Priors(**dict(arguments.priors))
    if penalty is not None and penalty.prior is not None:
        raise ParameterError("--prior replaces the flags of gamma priors; write NAME=gamma:A,B")
    return named if penalty is None else penalty._replaced(_prior=named)


@dataclass(frozen=True)
class Uncertainty:
    """Blocks of text to follow the summary, what ``--json`` adds, and whether errors are robust."""

    texts: list[str] = field(default_factory=list)
    data: dict[str, Any] = field(default_factory=dict)
    robust: bool = False


def uncertainty(result: Fit, arguments: argparse.Namespace) -> Uncertainty:
    """What the flags ask for."""
    texts: list[str] = []
    data: dict[str, Any] = {}
    if arguments.robust:
        if reason := result._no_inference():
            raise ParameterError(f"there are no robust errors, since {reason}; use --posterior N")
        data["robust_errors"] = result.robust_errors
        data["standard_errors"] = result.standard_errors
        data["robust_intervals"] = result.intervals(robust=True)
    if vars(arguments).get("test_edges"):
        data["edge_tests"] = columns = edge_columns(result, arguments.robust, arguments.progress)
        texts.append(str(_edge_table(columns)))
    if arguments.posterior is not None:
        options = {"method": arguments.posterior_method, "target_accept": arguments.target_accept}
        options = {name: value for name, value in options.items() if value is not None}
        seed = arguments.seed or 0
        found = result.posterior(
            arguments.posterior, seed=seed, progress=arguments.progress, **options
        )
        if arguments.save_draws is not None:
            write_csv(arguments.save_draws, _draw_columns(found))
        if arguments.json:
            data["posterior"] = _posterior_data(found)
        else:
            texts.append(repr(found))
    return Uncertainty(texts, data, arguments.robust)


def _edge_table(columns: dict[str, Any]) -> Table:
    order = np.argsort(columns["p_value"], kind="stable")
    keys = ("estimate", "standard_error", "p_value", "q_value")
    rows = tuple(
        (
            *(str(columns[key][k])[:40] for key in ("parent", "child")),
            *("-" if np.isnan(columns[key][k]) else f"{columns[key][k]:.3g}" for key in keys),
        )
        for k in order[:MOST_EDGES]
    )
    hidden = len(order) - len(rows)
    footer = f"The surest are shown; --json has the other {hidden:,}." if hidden else ""
    headers = ("parent", "child", "estimate", "std. error", "p-value", "q-value")
    return Table("Edges: tests that the parent has no effect", headers, rows, 2, footer)


def _draw_columns(posterior: Posterior) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for slot in posterior._slots.values():
        rows = posterior._values(slot.source)[: posterior.n_draws]
        places = slot.pick(np.arange(rows.shape[1])).ravel()
        names = _value_names(slot, posterior._fit.model._layout)
        columns |= {name: rows[:, place] for name, place in zip(names, places, strict=True)}
    return columns


def _posterior_data(posterior: Posterior) -> dict[str, Any]:
    values = {}
    for name, slot in posterior._slots.items():
        found = posterior._statistics(name, 0.95)
        for k, label in enumerate(_value_names(slot, posterior._fit.model._layout)):
            values[label] = {key: column[k] for key, column in found.items()}
    run = {name: getattr(posterior, name) for name in ("method", "n_draws", "n_divergent")}
    return run | {"values": values, "cautions": posterior.cautions}
