"""How much counts vary at each time scale, in the events and in simulations."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._checking.replicas import Replicas
from .._events.building import check_seed
from .._events.events import Events
from .._fitting.result import Fit
from .._limits import MOST_SAMPLES, check_at_most
from .._model.model import Model
from .._parts.layout import Floats
from .._simulating.simulation import check_count
from .._spec.preparing import loaded_for, prepared_for
from ..errors import DataError, warn
from ._axes import COLOURS, GREY, axes, expect, in_unit, legend, model_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

N_WIDTHS = 24
FEWEST_BINS = 10


def dispersion(events: Events, ends: Floats, widths: Floats, drivers: Any = ()) -> Floats:
    """The variance over the mean of the counts in bins of each width.

    Whole bins are laid from the start of each window up to `ends`. Only the filled ones are held.
    The types whose codes are among `drivers` are not counted.
    """
    starts, scored = events._core.starts, events.scored & ~np.isin(events.types, drivers)
    sequences = events.sequences[scored]
    elapsed = events.times[scored] - starts[sequences]
    opens_sequence = np.diff(sequences, prepend=-1) != 0
    ratios = np.full(len(widths), np.nan)
    for k, width in enumerate(widths):
        # An event on a tick of the clock must not fall into the bin before by rounding.
        n_bins, bins = np.floor((ends - starts) / width + 1e-6), np.floor(elapsed / width + 1e-6)
        firsts = np.flatnonzero(opens_sequence | (np.diff(bins, prepend=-1) != 0))
        counts = np.diff(firsts, append=len(bins)).astype(np.float64)
        counts = counts[bins[firsts] < n_bins[sequences[firsts]]]
        if (size := n_bins.sum()) > 1 and (total := counts.sum()):
            ratios[k] = ((counts * counts).sum() / total - total / size) * size / (size - 1)
    return ratios


def _widths(events: Events, ends: Floats) -> Floats:
    """From below the short gaps to the widest bin of which there are enough."""
    lengths, gaps = ends - events._core.starts, np.diff(events.times)
    gaps = gaps[(gaps > 0) & (np.diff(events.sequences) == 0)]
    widest = min(float(np.median(lengths)), float(lengths.sum()) / FEWEST_BINS)
    step = events.resolution or 0.0
    if len(gaps) < 5 or not widest > (narrowest := max(np.quantile(gaps, 0.05) / 3, step)):
        raise DataError("there are too few events, or too short a window, to compare time scales")
    widths = np.geomspace(narrowest, widest, N_WIDTHS)
    return np.unique(np.floor(widths / step + 1e-6)) * step if step else widths


def variance(
    model: Model | Fit,
    events: Events | None = None,
    *,
    n_samples: int | None = None,
    seed: int = 0,
    ax: "Axes | None" = None,
) -> "Axes":
    """The variance over the mean of the counts in bins, against the bins' width.

    That ratio is 1 for a Poisson process, and rises at each time scale on which events cluster.
    Where the events leave the band of the model's simulations, the model lacks a time scale or a
    varying baseline. All types are counted together, except drivers.

    Args:
        model: A model, or a fit, whose events are then the default.
        events: The events to compare. The simulations have their windows, history and clock.
        n_samples: The number of simulations: by default 39, or 19 past 100,000 events. The band
            is their range, which holds a right model's point 95% of the time with 39.
        seed: The seed of the simulations.
        ax: The axes to draw on.
    """
    events = model.events if events is None and isinstance(model, Fit) else events
    events = expect(events, Events, "events beside a model")
    model = prepared_for(model_of(model), events)
    events = loaded_for(model, events)
    if n_samples is None:
        n_samples = 39 if len(events) <= 100_000 else 19
    check_at_most(check_count(n_samples, "n_samples"), "n_samples", MOST_SAMPLES, "39 are enough")
    starts, ends = events._core.starts, events._core.ends
    longest = np.max(events.times - starts[events.sequences], initial=0.0)
    ends = np.where(np.isfinite(ends), ends, starts + longest)
    widths = _widths(events, ends)
    drivers = np.flatnonzero(model._is_driver(np.arange(model.n_types)))
    replicas = Replicas(model, events)
    drawn = replicas.many(n_samples, check_seed(seed), None, False)
    simulated = np.array([dispersion(replica, ends, widths, drivers) for replica, _ in drawn])

    ax = axes(ax)
    if failures := replicas.failures:
        warn(
            f"{len(failures)} of {len(failures) + len(simulated)} simulations failed, so the "
            f"model's band is missing or leaves out its largest counts. The first failed because "
            f"{failures[0]}"
        )
    if len(simulated) > len(failures):
        low, high = np.fmin.reduce(simulated), np.fmax.reduce(simulated)
        meaning = f"range of {len(simulated)} simulations"
        meaning += f" ({len(failures)} more failed)" * bool(failures)
        ax.fill_between(widths, low, high, color=COLOURS[0], alpha=0.2, lw=0, label=meaning)
        known = np.isfinite(low)
        ax.plot(
            widths[known],
            np.nanmedian(simulated[:, known], axis=0),
            color=COLOURS[0],
            label="model",
        )
    else:
        ax.plot([], [], " ", label="the model could not be simulated")
    seen = dispersion(events, ends, widths, drivers)
    ax.plot(widths, seen, "o", color=COLOURS[1], markersize=4, label="observed")
    ax.axhline(1, color=GREY, linestyle="--", linewidth=0.8, label="Poisson")
    ax.set(xscale="log", yscale="log", ylabel="variance over mean of the counts")
    ax.set_xlabel(in_unit("width of a bin", events.unit))
    legend(ax)
    return ax
