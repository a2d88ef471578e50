"""Residuals in the order of time, and type by type."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checking.check import Check
from .._events.labels import as_label, positions
from .._fitting.result import Fit
from .._scoring.residuals import Residuals
from .._scoring.statistics import FEWEST, plotting_chances, quantiles, uniforms
from ..errors import DataError
from ._axes import COLOURS, GREY, axes, expect, label, legend
from ._counts import bin_residuals, residuals_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BRIDGE, WALK = 1.358, 2.241
"""The bounds that a Brownian bridge, and a Brownian motion, on [0, 1] keep within at 95%."""
MOST_POINTS = 2000
MOST_NAMED, MOST_TYPES = 5, 60


def _residuals(source: Any) -> tuple[Residuals, bool]:
    """The residuals, and whether the model is known to have been fitted to their events."""
    if isinstance(source, Check):
        return source.residuals, source._is_fitted
    if isinstance(source, Fit):
        return source.model.residuals(source.events), True
    return expect(source, Residuals, "a check, residuals or a fit"), False


def transformed_time(
    source: Check | Residuals | Fit,
    *,
    type: Any = None,
    excess: bool = False,
    ax: "Axes | None" = None,
) -> "Axes":
    """Ogata's plot: the count of events against the count that the model expects by then.

    A right model follows the diagonal. A flatter stretch is a quiescence, and a steeper one a
    swarm. Sequences follow each other. The band holds the whole of a right model's curve about
    95% of the time; for a fit it is narrower, since fitting makes the totals agree.

    Args:
        source: A fit, a check, or the result of `Model.residuals`.
        type: The label of one type to show. By default the types are merged, each with its
            transformed time stretched to the total.
        excess: Whether to subtract the diagonal, which shows far smaller departures.
        ax: The axes to draw on.
    """
    residuals, is_fitted = _residuals(source)
    codes = list(range(len(residuals.gaps)))
    if type is not None:
        codes = list(positions([as_label(type)], residuals.type_names, "type"))
    expected = residuals.expected
    total = float(expected[codes].sum())
    each = [residuals.gaps[k].cumsum() * (total / (expected[k] or 1.0)) for k in codes]
    times = np.sort(np.concatenate(each))
    if not len(times):
        raise DataError("there is no event to plot; give events that have some in their window")
    ranks = np.unique(np.linspace(1, len(times), MOST_POINTS).astype(np.intp))
    x, y = np.concatenate([[0], times[ranks - 1], [total]]), np.r_[0, ranks, len(times)]
    ends = np.array([0.0, total])
    line, reach = ends * (not excess), (BRIDGE if is_fitted else WALK) * math.sqrt(total)

    ax = axes(ax)
    ax.fill_between(
        ends, line - reach, line + reach, color=GREY, alpha=0.25, lw=0, label="95% band"
    )
    ax.plot(ends, line, color=GREY, linewidth=0.8)
    style: dict[str, Any] = {"label": "observed" if type is None else label(type), "lw": 1.2}
    if excess:
        ax.plot(x, y - x, color=COLOURS[0], **style)
    else:
        ax.step(x, y, where="post", color=COLOURS[0], **style)
        ax.set_ylim(bottom=0)
    ax.set(xlabel="transformed time (events expected)", xlim=(0, total or 1.0))
    ax.set_ylabel("events observed less expected" if excess else "events observed")
    ax.locator_params(axis="x", nbins=5)
    legend(ax, above=excess)
    return ax


def residuals(source: Check | Residuals | Fit, *, ax: "Axes | None" = None) -> "Axes":
    """The curve of `ks` for each type, scaled so that one band serves for them all.

    Each is multiplied by the square root of its number of gaps. A type that the model describes
    stays in the band about 95% of the time. The five worst are named, and at most 60 are drawn.
    For `Counts`, it is the standardised error of each count against time.
    """
    if (of_bins := residuals_of(source)) is not None:
        return bin_residuals(of_bins, ax)
    found = _residuals(source)[0]
    sizes = np.array([len(gaps) for gaps in found.gaps])
    distances = np.sqrt(sizes) * [test.statistic for test in found.ks_by_type]
    order = np.argsort(-distances, kind="stable")[: np.count_nonzero(np.isfinite(distances))]
    if not len(order):
        raise DataError(f"no type has the {FEWEST} gaps that a curve needs; give more events")
    ax = axes(ax, (6.4, 3.8))
    for rank, code in enumerate(order[:MOST_TYPES]):
        chances = plotting_chances(sizes[code])
        shares = uniforms(quantiles(np.sort(found.gaps[code]), chances))
        style: dict[str, Any] = {"color": GREY, "linewidth": 0.5, "alpha": 0.6, "zorder": 1.5}
        if rank < MOST_NAMED:
            name = f"{label(found.type_names[code], 16)} ({sizes[code]:,})"
            style = {"color": COLOURS[rank], "linewidth": 1.2, "label": name}
        elif rank == MOST_NAMED:
            rest = min(len(order), MOST_TYPES) - MOST_NAMED
            style["label"] = f"the next {rest}" if rest > 1 else "the next"
        ax.plot(chances, (chances - shares) * math.sqrt(sizes[code]), **style)
    ax.axhspan(-BRIDGE, BRIDGE, color=GREY, alpha=0.25, lw=0, label="95% band")
    ax.set(xlabel="share of the type's gaps, shortest first", xlim=(0, 1))
    ax.set_ylabel("observed less expected, scaled")

    from matplotlib.ticker import PercentFormatter

    ax.xaxis.set_major_formatter(PercentFormatter(1))
    beside: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "frameon": False}
    ax.legend(title="type (gaps), worst first", fontsize="small", title_fontsize="small", **beside)
    return ax
