"""A plot of the factors on the whole rate."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._baselines import Covariates, Periodic, Piecewise
from .._baselines.base import Varying
from .._fitting.result import Fit
from .._model.model import Model
from .._modulation import LastEvent, States
from ..errors import ParameterError
from ._axes import COLOURS, GREY, TimeAxis, axes, in_unit, label, legend, model_of, name_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def modulation(
    model: Model | Fit,
    *,
    factor: int = 0,
    types: Iterable[Any] | None = None,
    after: Iterable[Any] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The factor on each type's rate, on a logarithmic scale.

    Args:
        model: A model with a modulation, or its fit.
        factor: Which one to show, counted from 0, if the modulation is a list.
        types: The labels of the types to show. By default, up to 8: for a fit, the commonest.
        after: For `LastEvent`, the labels of the last types to show, likewise.
        ax: The axes to draw on.
    """
    source, model = model, model_of(model)
    if (product := model._blueprint.modulation) is None:
        raise ParameterError("the model has no modulation; fit it with modulation=")
    if not (isinstance(factor, int) and 0 <= factor < len(product._factors)):
        raise ParameterError(f"factor is {factor!r}; give 0 to {len(product._factors) - 1}")
    shown, ax = product._factors[factor], axes(ax, (6.4, 3.8))
    counts = source.events.counts if isinstance(source, Fit) else np.zeros(model.n_types)

    def chosen(labels: Iterable[Any] | None, most: int) -> list[int]:
        if labels is None:
            return sorted(np.argsort(-counts, kind="stable")[:most].tolist())
        return [model._layout.index(own) for own in labels]

    if isinstance(shown, LastEvent):
        most = 2 if types is None and after is None else len(COLOURS)
        children = chosen(types, most if after is None else max(most // 2, 1))
        lasts = chosen(after, max(len(COLOURS) // max(len(children), 1), 1))
        _after_events(ax, model, shown, [(a, b) for a in children for b in lasts])
    else:
        _by_type(ax, source, shown, chosen(types, len(COLOURS)))
    ax.axhline(1, color=GREY, linewidth=0.8, zorder=0)
    ax.set(yscale="log", ylabel="factor on the rate")
    return ax


def _after_events(ax: "Axes", model: Model, shown: LastEvent, pairs: list[tuple[int, int]]) -> None:
    inner, names = shown.edges, model.type_names
    edges = np.array([inner[0] / 3, *inner, 3 * inner[-1]]) if len(inner) else np.array([0.0, 1.0])
    for k, (child, last) in enumerate(pairs):
        name = f"{label(names[last], 14)} → {label(names[child], 14)}" if len(names) > 1 else None
        colour = COLOURS[k % len(COLOURS)]
        ax.stairs(shown.factors[child, last], edges, baseline=None, color=colour, label=name)
    if len(inner):
        ax.set(xscale="log", xlabel=in_unit("time since the last event", model.unit))
    else:
        ax.set(xticks=[], xlabel="any time since the last event")
    legend(ax, above=True, title="last → next")


def _by_type(ax: "Axes", source: Model | Fit, shown: Any, children: list[int]) -> None:
    model, style = model_of(source), dict[str, Any]()
    if isinstance(shown, States | Periodic | Piecewise):
        values = (shown.factors if isinstance(shown, States) else shown.rates).T
        places = np.arange(len(values), dtype=np.float64)
        name_ticks(ax.xaxis, shown._terms(), 12 if isinstance(shown, States) else 6)
        ax.set_xlabel("state" if isinstance(shown, States) else "bin of time")
        style = {"marker": "o", "markersize": 4, "linewidth": 0.8}
    else:
        start, end = _span(source, shown)
        times = np.linspace(start, end, 1000)
        values = shown.at(times, sequence=shown._sequences[0] if shown._sequences else None)
        places = TimeAxis(ax, model._clock, start, end)(times)
    for k, child in enumerate(children):
        name = label(model.type_names[child]) if model.n_types > 1 else None
        ax.plot(places, values[:, child], color=COLOURS[k % len(COLOURS)], label=name, **style)
    legend(ax, above=True)


def _span(source: Model | Fit, shown: Varying) -> tuple[float, float]:
    if isinstance(source, Fit):
        return float(np.min(source.events.start)), float(np.max(source.events.end))
    if isinstance(shown, Covariates) and shown.edges is not None:
        edges = shown.edges[np.isfinite(shown.edges)]
        if len(edges) > 1:
            return float(edges[0]), float(edges[-1])
    raise ParameterError("this factor has no times of its own; give the fit, to use its window")
