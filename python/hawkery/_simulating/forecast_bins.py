"""A forecast, bin by bin."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .._events.lattice import continued
from .._limits import ensure_memory
from .._parts.layout import Floats
from .._tables.frames import label_array
from ..errors import ParameterError

if TYPE_CHECKING:
    from .forecasting import Forecast

MOST_BINS = 100_000


def future_edges(forecast: "Forecast", width: Any = None) -> Floats:
    """The edges of bins of `width`, or else of those that continue the history's."""
    start, end, past = forecast.start, forecast.end, forecast._past_edges
    if width is None and past is None:
        raise ParameterError("the history is not of counts, so give the width of the bins")
    if width is not None:
        past = np.array([start - forecast._clock.duration(width, "width"), start])
    assert past is not None
    if not 0 < (end - past[-1]) / ((past[-1] - past[-2]) or math.nan) <= MOST_BINS:
        raise ParameterError(
            f"the forecast must span a finite number of bins, up to {MOST_BINS:,}, of a width "
            "above 0; give a shorter horizon, or a larger width"
        )
    edges = continued(past, forecast._clock, end)
    return np.append(start, edges[edges > start])


def counts_by_bin(forecast: "Forecast", edges: Floats) -> tuple[Floats, Any]:
    """The means, of shape (bins, D), and the counts of the paths, of shape (paths, bins, D)."""
    size = forecast.n_paths * len(forecast.type_names) * len(edges)
    ensure_memory(32 * size, f"a count for each of {size:,} paths and bins", "lower n_paths")
    counts = np.diff(forecast._by_path_and_type(edges[1:]), axis=2, prepend=0).swapaxes(1, 2)
    return np.diff(forecast.mean_until(edges[1:]), axis=0, prepend=0.0), counts


def bin_columns(forecast: "Forecast", width: Any, tails: tuple[float, float]) -> dict[str, Any]:
    """The columns of `Forecast.by_bin`."""
    edges, n_types = future_edges(forecast, width), len(forecast.type_names)
    means, counts = counts_by_bin(forecast, edges)
    columns: dict[str, Any] = {"time": edges[:-1], "end": edges[1:]}
    if forecast._clock.origin is not None:
        columns["date"] = forecast.dates(edges[:-1])
    columns = {name: np.repeat(values, n_types) for name, values in columns.items()}
    if forecast.type_names != (0,):
        columns["type"] = np.tile(label_array(forecast.type_names), len(means))
    bounds = np.quantile(counts, [tails[0], 0.5, tails[1]], axis=0, method="inverted_cdf")
    named = zip(("mean", "lower", "median", "upper"), (means, *bounds), strict=True)
    return columns | {name: values.ravel() for name, values in named}
