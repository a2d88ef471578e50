"""Plots of who excites whom, and after how long."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._events.events import Events
from .._events.remarks import count
from .._fitting.result import Fit
from .._kernels import Kernel
from .._model.model import Model
from .._parts.layout import Integers
from .._scoring.parents import Parents
from ..errors import ParameterError
from ._axes import COLOURS, GREY, WIDE, axes, expect, in_unit, label, legend, model_of, name_ticks
from ._effects import effects

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_CELLS = 300
MOST_NODES = 200


def kernel(
    model: Model | Fit | Kernel,
    *,
    pairs: Iterable[tuple[Any, Any]] | None = None,
    mark: Any = None,
    log: bool | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The density of the delay from a parent to its child.

    Under a link it is multiplied by the branching, so that inhibition is below 0.

    Args:
        model: A model, a fit, or a kernel with its parameters given.
        pairs: The (child, parent) labels of the edges to show. By default, where edges differ,
            the 8 strongest.
        mark: The parent's mark, if delays depend on it.
        log: Whether both scales are logarithmic. By default they are for heavy tails.
        ax: The axes to draw on.
    """
    if not isinstance(model, Kernel) and model_of(model).link is not None:
        return effects(model_of(model), pairs, mark, log, ax)
    longest = 1e30
    if isinstance(model, Fit):
        longest = float(model.events._core.ends.max() - model.events._core.starts.min())
    shown: Any = model if isinstance(model, Kernel) else model_of(model).kernel
    shown = getattr(shown, "kernel", shown) if mark is None else shown
    title = None
    if pairs is not None:
        title = "parent → child"
        curves = [(f"{label(b, 14)} → {label(a, 14)}", a, b) for a, b in pairs]
    elif isinstance(model, Kernel):
        curves = [("", None, None)]
    else:
        title, curves = _distinct(model_of(model))
    if not curves:
        raise ParameterError("pairs is empty; name at least one, or leave it out")
    grid = np.geomspace(1e-15, 1e20, 1401)
    chances = [shown.cdf(grid, child=a, parent=b, mark=mark) for _, a, b in curves]
    places = np.array([np.searchsorted(each, [0.01, 0.5, 0.99]) for each in chances])
    low, middle, high = grid[places.clip(max=len(grid) - 1)].T
    if log is None:
        log = bool(high.max() > 30 * middle.min() or (high > 1000 * low).any())
    end = min(1.1 * high.max(), max(longest, 30 * low.min()), 1e12 * low.min())
    delays = np.geomspace(low.min() / 2, end, 500) if log else np.linspace(0, end, 501)[1:]

    ax = axes(ax)
    for k, (name, child, parent) in enumerate(curves):
        density = shown.pdf(delays, child=child, parent=parent, mark=mark)
        # The far tail of a light kernel would stretch a logarithmic scale without end.
        density = np.where(density * delays > 1e-6, density, np.nan) if log else density
        ax.plot(delays, density, color=COLOURS[k % len(COLOURS)], label=name or None)
    if log:
        ax.set(xscale="log", yscale="log")
    else:
        ax.set(xlim=(0, end), ylim=(0, None))
    unit = None if isinstance(model, Kernel) else model_of(model).unit
    ax.set(xlabel=in_unit("delay from parent to child", unit), ylabel="density")
    legend(ax, title=title)
    return ax


def _distinct(model: Model) -> tuple[str | None, list[tuple[str, Any, Any]]]:
    """A legend's title, and a label, child and parent for the strongest edges that differ."""
    sharings, names = {slot.per for slot in model.kernel._slots()}, model.type_names
    children, parents = model._layout.pairs
    strengths = model._blueprint.branching
    order = np.argsort(-strengths, kind="stable")[: max(1, np.count_nonzero(strengths))]
    if model.n_types == 1 or sharings <= {"all"}:
        return None, [("", None, None)]
    if by_child := "pair" not in sharings:
        order = order[np.sort(np.unique(children[order], return_index=True)[1])]
    title = "child" if by_child else "parent → child"
    if len(order) > len(COLOURS):
        title += f" ({len(COLOURS)} strongest of {len(order):,})"
    edges = [(names[children[k]], names[parents[k]]) for k in np.sort(order[: len(COLOURS)])]
    return title, [
        (label(a) if by_child else f"{label(b, 14)} → {label(a, 14)}", a, b) for a, b in edges
    ]


def branching(model: Model | Fit, *, ax: "Axes | None" = None) -> "Axes":
    """The expected children of one parent, with a row for each child and a column for each parent.

    Past 300 types, a cell shows the greatest value in a block of types.
    """
    model = model_of(model)
    n, names = model.n_types, model.type_names
    block = math.ceil(n / MOST_CELLS)
    size = math.ceil(n / block)
    cells = np.zeros((size, size))
    children, parents = model._layout.pairs
    np.maximum.at(cells, (children // block, parents // block), model._blueprint.branching)
    lowest = np.zeros((size, size))
    np.minimum.at(lowest, (children // block, parents // block), model._blueprint.branching)
    cells = np.where(-lowest > cells, lowest, cells)

    ax = axes(ax, (4.8, 3.8) if n <= 12 else (6.4, 5.4))
    edge, top = size * block - 0.5, np.abs(cells).max() or 1.0
    colours, bottom = ("RdBu", -top) if lowest.any() else ("Blues", 0)
    image = ax.imshow(
        cells,
        cmap=colours,
        vmin=bottom,
        vmax=top,
        extent=(-0.5, edge, edge, -0.5),
        interpolation="none",
    )
    meaning = "children of one parent" + (f" (most in {block} by {block})" if block > 1 else "")
    ax.figure.colorbar(image, ax=ax, label=meaning)
    if n <= 8:
        for (row, column), value in np.ndenumerate(cells):
            ax.text(
                column,
                row,
                "0" if value == 0 else f"{value:.3f}" if n <= 4 else f"{value:.2f}",
                color="white" if abs(value) > 0.6 * top else "black",
                fontsize="medium" if n <= 4 else "x-small",
                ha="center",
                va="center",
            )
    most = 25 if ax.get_window_extent().height > 3.6 * ax.figure.dpi else 16
    name_ticks(ax.xaxis, names, most)
    name_ticks(ax.yaxis, names, most)
    if sum(len(tick.get_text()) + 1 for tick in ax.get_xticklabels()) > 30:
        ax.tick_params(axis="x", labelrotation=90)
    ax.set(xlabel="parent", ylabel="child")
    ax.spines[:].set_visible(True)
    return ax


def cascade(
    source: Parents | Events,
    *,
    event: int | None = None,
    seed: int | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """One family tree against time, up to its first 200 events.

    Args:
        source: Simulated events, or the result of `Model.parents`.
        event: The index of any event of the tree. By default the largest tree is shown.
        seed: Draw the parents at random by their chances, instead of taking the likeliest.
        ax: The axes to draw on.
    """
    if isinstance(source, Parents):
        events, parents = source.events, source.likely if seed is None else source.sample(seed=seed)
    else:
        events = expect(source, Events, "simulated events or model.parents(events)")
        if events.parents is None:
            raise ParameterError("these events have no known parents; give model.parents(events)")
        parents = events.parents
    if not (isinstance(event, int | np.integer | None) and 0 <= (event or 0) < len(parents)):
        raise ParameterError(f"event is {event!r}; it must index one of {count(len(parents))}")
    roots = np.where(parents < 0, np.arange(len(parents)), parents)
    while not np.array_equal(further := roots[roots], roots):
        roots = further
    root = np.bincount(roots).argmax() if event is None else roots[event]
    family = np.flatnonzero(roots == root)
    members = family[:MOST_NODES]
    above = np.searchsorted(members, parents[members[1:]])
    elapsed, y = events.times[members] - events.times[root], _heights(above)
    # A few long delays would squeeze all the rest together.
    is_ranked = len(members) > 20 and np.sort(np.diff(elapsed))[-3:].sum() > 0.7 * elapsed[-1]
    x = np.arange(len(members), dtype=float) if is_ranked else elapsed

    from matplotlib.collections import LineCollection

    ax = axes(ax, WIDE)
    elbows = [[(x[a], y[a]), (x[a], y[b]), (x[b], y[b])] for b, a in enumerate(above, 1)]
    ax.add_collection(LineCollection(elbows, colors=GREY, linewidths=0.7))
    types = events.types[members]
    common = np.argsort(-np.bincount(types), kind="stable")[: len(np.unique(types))]
    named = np.sort(common[: len(COLOURS) - 2])
    dots: dict[str, Any] = {"marker": "o", "ls": "", "markersize": 5 if len(x) < 60 else 3}
    for k, code in enumerate(named):
        name = label(events.type_names[code]) if events.n_types > 1 else None
        colour = COLOURS[code if events.n_types <= len(COLOURS) else k]
        ax.plot(x[types == code], y[types == code], color=colour, label=name, **dots)
    if (rest := ~np.isin(types, named)).any():
        ax.plot(x[rest], y[rest], color=GREY, label="other types", **dots)
    if is_ranked:
        ticks = np.unique(np.linspace(0, len(x) - 1, 6).astype(int))
        ax.set_xticks(ticks, [f"{elapsed[k]:.4g}" for k in ticks])
    size = count(len(family)) + (f", first {MOST_NODES}" if len(family) > MOST_NODES else "")
    since = f"{in_unit('time', events.unit)} since {events._clock.show(events.times[root])}"
    if events.origin is None:
        since = f"{in_unit('time', events.unit)} since the root, at {events.times[root]:.8g}"
    ax.set(xlabel=since + ", events evenly spaced" * int(is_ranked), ylabel=size, yticks=[])
    legend(ax, above=True)
    return ax


def _heights(above: Integers) -> Any:
    """A row for each node, given the parent of all but the first, such that no lines cross.

    A node's last child shares its row, and each earlier child's subtree lies further out.
    """
    children: list[list[int]] = [[] for _ in range(len(above) + 1)]
    for node, parent in enumerate(above, 1):
        children[parent].append(node)
    leaves, rows = np.ones(len(children), int), np.zeros(len(children), int)
    for node in reversed(range(len(children))):
        leaves[node] = max(1, leaves[children[node]].sum())
    for node, offspring in enumerate(children):
        row = rows[node]
        for child in reversed(offspring):
            rows[child], row = row, row + leaves[child]
    return rows
