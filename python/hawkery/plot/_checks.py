"""Plots of how far events are from a model."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._checking.check import Check
from .._checking.drift import factor_errors, profile
from .._events.labels import as_label, positions
from .._fitting.result import Fit
from .._parts.layout import Floats
from .._scoring.residuals import Residuals
from .._scoring.statistics import order_band, plotting_chances, quantiles, uniforms
from .._spec.preparing import prepared_for
from ..errors import DataError, ParameterError
from ._axes import COLOURS, GREY, WIDE, TimeAxis, axes, expect, label, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def _quantiles(source: Any, kind: Any) -> tuple[Floats, Floats, Floats, str, str]:
    """Some chances, the gaps at them, a band for those gaps, and labels for the gaps and band."""
    simulated = None
    if isinstance(source, Check):
        source, simulated = source.residuals, source._quantiles
    elif isinstance(source, Fit):
        source = source.model.residuals(source.events)
    residuals = expect(source, Residuals, "a check, residuals or a fit")
    if kind is None:
        gaps, name = residuals._sorted, "all types" if len(residuals.gaps) > 1 else "gaps"
    else:
        code = positions([as_label(kind)], residuals.type_names, "type")[0]
        gaps, name, simulated = np.sort(residuals.gaps[code]), label(kind), None
    if not len(gaps):
        raise DataError("there is no gap to plot; give events that have some in their window")
    chances = plotting_chances(len(gaps))
    if simulated is None:
        band, meaning = order_band(chances, len(gaps)), "95% band"
    else:
        band = np.nanquantile(simulated, [0.025, 0.975], axis=0, method="weibull")
        meaning = "95% of simulations"
    return chances, quantiles(gaps, chances), band, name, meaning


def qq(
    source: Check | Residuals | Fit,
    *,
    type: Any = None,
    log: bool = False,
    ax: "Axes | None" = None,
) -> "Axes":
    """Quantiles of the rescaled gaps, of all types or of one, against the exponential's.

    The band holds 95% at each point. That of a check's gaps of all types comes from its
    simulations, and so allows for the fit and the clock. `log` shows the shortest gaps.
    """
    chances, gaps, band, name, meaning = _quantiles(source, type)
    expected, ax = -np.log1p(-chances), axes(ax)
    ax.fill_between(expected, band[0], band[1], color=GREY, alpha=0.25, lw=0, label=meaning)
    ax.plot(expected, expected, color=GREY, linewidth=0.8)
    ax.plot(expected, gaps, ".", color=COLOURS[0], markersize=4, label=name)
    ax.set(xlabel="exponential quantile", ylabel="rescaled gap")
    if log:
        ax.set(xscale="log", yscale="log")
    legend(ax)
    return ax


def ks(source: Check | Residuals | Fit, *, type: Any = None, ax: "Axes | None" = None) -> "Axes":
    """The share of the gaps below each length, less the share expected; see `qq` for the band.

    Its greatest height is the Kolmogorov-Smirnov distance. It shows faults too small for `qq`.
    """
    chances, gaps, band, name, meaning = _quantiles(source, type)
    low, high = chances - uniforms(band)
    ax = axes(ax)
    ax.fill_between(chances, low, high, color=GREY, alpha=0.25, lw=0, label=meaning)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.plot(chances, chances - uniforms(gaps), color=COLOURS[0], linewidth=1.2, label=name)
    ax.set(xlabel="share of the gaps, shortest first", ylabel="observed less expected", xlim=(0, 1))

    from matplotlib.ticker import PercentFormatter

    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    legend(ax, above=True)
    return ax


def drift(check: Check, test: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
    """The factor on the baseline that would suit each part of the data best.

    `test` is ``"trend"``, ``"daily"``, ``"weekly"``, ``"yearly"`` or ``"sequences"``; by default
    the one that finds most fault. Under a right model each factor lies in the band 95% of the
    time. The band comes from the check's simulations, or from a formula if it has none.
    """
    names = [name for name in expect(check, Check, "a check")._drifts if name in check.tests]
    if test is None and names:
        test = max(names, key=check._severity.__getitem__)
    if test is None or test not in names:
        made = ", ".join(names) or "none, for want of events, a baseline or a finite window"
        raise ParameterError(f"test is {test!r}; the check's tests of the baseline are {made}")
    factors, steps, events = check._drifts[test].baseline, check._parts[test], check._events
    ax, edges = axes(ax, WIDE), np.arange(len(factors) + 1.0)
    if steps is None:
        size, factors = np.isfinite(factors).sum(), profile(factors, None)
        edges = np.linspace(0, size, len(factors) + 1)
        ax.set(xlabel="sequences, quietest first", xlim=(0, edges[-1]))
    elif test == "trend":
        times = steps[0] + steps[1] * edges
        edges = TimeAxis(ax, events._clock, times[0], times[-1])(times)
    elif test == "daily":
        edges *= 24 / len(factors)
        since = "of the day" if events.origin is not None else "of each day since time 0"
        ax.set(xlabel=f"hour {since}", xlim=(0, 24), xticks=range(0, 25, 4))
    elif test == "yearly":
        is_dated = events.origin is not None
        months = list("JFMAMJJASOND") if is_dated else range(1, 13)
        ax.set(xlim=(0, 12), xticks=edges[:-1] + 0.5, xticklabels=months)
        ax.set_xlabel("month" if is_dated else "twelfth of each year since time 0")
    elif events.origin is not None:
        ax.set(xlim=(0, 7), xticks=edges[:-1] + 0.5, xticklabels=DAYS)
    else:
        ax.set(xlabel="day of each week since time 0", xlim=(0, 7))
    (low, high), meaning = _drift_band(check, test)
    ax.stairs(factors, edges, baseline=None, color=COLOURS[0], lw=1.6, zorder=3, label="observed")
    ax.stairs(high, edges, baseline=low, fill=True, color=GREY, alpha=0.25, lw=0, label=meaning)
    ax.axhline(1, color="black", linestyle="--", linewidth=0.8)
    top = np.nanmax(np.append(factors, np.fmin(high, 3 * np.nanmax(factors))), initial=1.0)
    scaled = "baseline" if check._model._is_additive() else "the rate"
    ax.set(ylabel=f"factor on {scaled}", ylim=(0, 1.1 * top))
    legend(ax, above=True)
    return ax


def _drift_band(check: Check, test: str) -> tuple[Floats, str]:
    """The lower and upper edges of the band, and its label."""
    if test in check._drift_bands:
        band, meaning = check._drift_bands[test], "95% of simulations"
    else:
        events, steps, meaning = check._events, check._parts[test], "95% band"
        errors = factor_errors(prepared_for(check._model, events), events, steps)
        band = 1 + np.array([[-1.96], [1.96]]) * errors
        if steps is None:
            # The factors of sequences are sorted, so their band is that of sorted normal draws.
            normal = np.random.default_rng(0).normal
            draws = [profile(1 + errors * normal(size=len(errors)), None) for _ in range(199)]
            band = np.quantile(draws, [0.025, 0.975], axis=0)
    return np.nan_to_num(band).clip(0), meaning
