"""The kernels of a model with a link, whose effects have a sign."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._model.model import Model
from ..errors import ParameterError
from ._axes import COLOURS, GREY, axes, in_unit, label, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def effects(
    model: Model,
    pairs: Iterable[tuple[Any, Any]] | None,
    mark: Any,
    log: bool | None,
    ax: "Axes | None",
) -> "Axes":
    """Branching times density against the delay, for some edges: by default the strongest."""
    layout, names = model._layout, model.type_names
    if pairs is None:
        sizes = np.abs(model._core.amplitudes()).reshape(len(layout.pairs[0]), -1).sum(axis=1)
        chosen = np.sort(np.argsort(-sizes, kind="stable")[: len(COLOURS)])
        edges = [(int(layout.pairs[0][k]), int(layout.pairs[1][k])) for k in chosen]
    else:
        edges = [(layout.index(child), layout.index(parent)) for child, parent in pairs]
    if not edges:
        raise ParameterError("pairs is empty; name at least one, or leave it out")
    shown = getattr(model.kernel, "kernel", model.kernel) if mark is None else model.kernel
    medians = model.kernel._medians(model._core)
    log = bool(medians.max() > 10 * medians.min()) if log is None else log
    end = 7 * medians.max()
    delays = np.geomspace(medians.min() / 10, end, 500) if log else np.linspace(0, end, 501)[1:]
    ax = axes(ax)
    for k, (child, parent) in enumerate(edges):
        density = shown.pdf(delays, child=names[child], parent=names[parent], mark=mark)
        # On a logarithmic axis, areas then stay effects.
        effect = model.branching[child, parent] * density * (delays if log else 1)
        name = f"{label(names[parent], 14)} → {label(names[child], 14)}" if len(names) > 1 else None
        ax.plot(delays, effect, color=COLOURS[k % len(COLOURS)], label=name)
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    ax.set(xscale="log" if log else "linear", xlabel=in_unit("delay", model.unit))
    ax.set_ylabel("effect on the predictor" + (", times the delay" if log else ""))
    legend(ax, title="parent → child")
    return ax
