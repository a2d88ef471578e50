"""A forecast as plain data, and as text for people."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .explosion import n_explosive
from .forecast_bins import MOST_BINS, bin_columns, counts_by_bin, future_edges

if TYPE_CHECKING:
    from .forecasting import Forecast

LEVELS = (0.05, 0.5, 0.95)
MOST_ROWS = 20


def _iso_dates(forecast: "Forecast", times: Any) -> list[str | None]:
    clock = forecast._clock
    if clock.origin is None:
        return [None] * len(times)
    return [None if np.isnat(d) else f"{d}{'Z' * bool(clock.zone)}" for d in clock.dates(times)]


def summary_data(forecast: "Forecast") -> dict[str, Any]:
    """The main figures. Quantiles are listed in the order of "levels"."""
    start, end = _iso_dates(forecast, [forecast.start, forecast.end])
    return {
        "start": forecast.start,
        "end": forecast.end,
        "start_date": start,
        "end_date": end,
        "unit": forecast.unit,
        "type_names": forecast.type_names,
        "mean": forecast.mean,
        "mean_error": forecast.mean_error,
        "levels": LEVELS,
        "quantiles": forecast.quantile(LEVELS),
        "total_quantiles": forecast.quantile(LEVELS, total=True),
        "p_none": forecast.p_none,
        "time_to_next": forecast.time_to_next(LEVELS),
        "n_paths": forecast.n_paths,
        "n_capped": forecast.n_capped,
        **({"bins": _bins_data(forecast)} if _has_bins(forecast, MOST_BINS // 100) else {}),
        "uncertainty": forecast.uncertainty,
        "n_draws": forecast.n_draws,
    }


def _has_bins(forecast: "Forecast", most: int) -> bool:
    """Whether the history is of counts, and the forecast spans no more than `most` bins."""
    edges = forecast._past_edges
    return edges is not None and forecast.end - edges[-1] <= most * (edges[-1] - edges[-2])


def _bins_data(forecast: "Forecast") -> list[dict[str, Any]]:
    columns = bin_columns(forecast, None, (LEVELS[0], LEVELS[-1]))
    columns["date"] = _iso_dates(forecast, columns["time"])
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _by_bin(forecast: "Forecast") -> list[str]:
    """A table of the count of all types in each bin."""
    edges = future_edges(forecast)
    means, counts = counts_by_bin(forecast, edges)
    bounds = np.quantile(counts.sum(axis=2), LEVELS, axis=0, method="inverted_cdf").T
    starts = (forecast._clock.show(edge).replace(" 00:00:00", "") for edge in edges)
    return _table("all, in the bin from", list(map(_row, starts, means.sum(axis=1), bounds)))


def over_time_data(forecast: "Forecast", times: Any) -> list[dict[str, Any]]:
    """The figures from the start up to each time."""
    columns = {
        "end": times,
        "end_date": _iso_dates(forecast, times),
        "mean": forecast.mean_until(times),
        "total_quantiles": forecast.quantile(LEVELS, at=times, total=True).T,
        "p_none": forecast.p_none_until(times),
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _table(title: str, rows: list[list[str]]) -> list[str]:
    rows = [[title, "mean", "5%", "median", "95%"], *rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
        for label, *cells in rows
    ]


def over_time(forecast: "Forecast", times: Any) -> str:
    """A table of the count of all types from the start up to each time."""
    rows = [
        _row(forecast._clock.show(step["end"]), step["mean"].sum(), step["total_quantiles"])
        for step in over_time_data(forecast, times)
    ]
    return "\n".join(_table("all, up to", rows))


def _row(label: Any, mean: float, quantiles: Any) -> list[str]:
    text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(label)[:64])
    return [
        text,
        f"{mean:,.0f}" if 1e3 <= mean < 1e12 else f"{mean:.4g}",
        *map("{:,}".format, quantiles),
    ]


def summary(forecast: "Forecast") -> str:
    """A table of counts by type, and the chance and time of the next event."""
    data, show = summary_data(forecast), forecast._clock.show
    mean, names = data["mean"], forecast.type_names
    shown = range(len(names)) if len(names) <= MOST_ROWS else np.argsort(-mean)[:MOST_ROWS]
    rows = []
    if len(names) > 1:
        rows += [_row(names[k], mean[k], data["quantiles"][:, k]) for k in shown]
    rows.append(_row("all", mean.sum(), data["total_quantiles"]))
    lines = [f"Forecast from {show(forecast.start)} to {show(forecast.end)}", ""]
    lines += _table("type", rows)
    if len(names) > MOST_ROWS:
        lines.append(f"The {MOST_ROWS} busiest of {len(names):,} types are shown.")
    if _has_bins(forecast, 3 * MOST_ROWS):
        lines += ["", *_by_bin(forecast)]

    wait = data["time_to_next"][LEVELS.index(0.5)]
    wait = f"{wait:.4g} {data['unit'] or ''}".strip() if math.isfinite(wait) else "past the horizon"
    paths = f"{forecast.n_paths:,} paths"
    lines += [
        "",
        f"Chance of no event: {forecast.p_none:.4g}",
        f"Median wait for the next event: {wait}",
        f"Means and quantiles are from {paths}."
        if forecast._exact_mean is None
        else f"Means are exact; quantiles are from {paths}.",
        f"The error of the parameters is included, by {forecast.n_draws:,} draws of them."
        if forecast.uncertainty
        else f"The error of the parameters is left out; {forecast._how_to_include}.",
    ]
    if forecast._is_blind:
        lines.append("The counts include the events that the blind time will hide.")
    if n_unstable := n_explosive(forecast._draws):
        lines.append(
            f"{n_unstable:,} of the draws are explosive, so prefer the median to the mean."
        )
    if forecast.n_capped:
        lines.append(f"{forecast.n_capped:,} reached max_events, so these are lower bounds.")
    return "\n".join(lines)
