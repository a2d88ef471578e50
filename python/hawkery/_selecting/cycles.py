"""The period of a cycle that no calendar gives, from the periodogram of the events."""

import math

import numpy as np

from .._events.counts import Counts
from .._events.events import Events
from .._parts.layout import Floats

_BINS = 1 << 16
_PADDING = 4
_LEAST_CYCLES = 6
_NEIGHBOURS = 64
"""The ordinates whose median is the level that clustering alone would give."""
_FALSE_ALARM = 0.01


def strongest_period(events: Events, shortest: float) -> float | None:
    """The period, of at least `shortest`, whose line stands out most; None if chance may give it.

    It is given with as few digits as the events cannot tell from the best.
    """
    first, last = float(events._core.starts.min()), float(events._core.ends.max())
    if not 0 < (span := last - first) < math.inf:
        return None
    size = min(_BINS, 1 << max(8, (2 * len(events)).bit_length()))
    excess = _excess_counts(events, np.linspace(first, last, size + 1))
    power = np.abs(np.fft.rfft(excess, _PADDING * size)[:-1]) ** 2
    groups = power.reshape(-1, _PADDING * _NEIGHBOURS)
    ratios = (groups * math.log(2) / np.maximum(np.median(groups, 1), 1e-300)[:, None]).ravel()
    cycles = np.arange(len(power)) / _PADDING
    ratios[(cycles < _LEAST_CYCLES) | (cycles * shortest > span)] = 0
    peak = int(ratios[:-1].argmax())
    if not ratios[peak] > (threshold := math.log(size / _FALSE_ALARM)):
        return None
    # A cycle with two humps has its strongest line at twice its own frequency, or thrice.
    for multiple in (3, 2):
        near = ratios[max(round(peak / multiple) - 1, 0) :][:3]
        if near.max() > threshold:
            return _rounded(power, peak, multiple * span, float(ratios[peak]))
    return _rounded(power, peak, span, float(ratios[peak]))


def _excess_counts(events: Events, edges: Floats) -> Floats:
    """The count in each bin, less what an even rate over the windows would put there."""
    counts, ends = np.zeros(len(edges) - 1), (edges[0], edges[-1])
    if isinstance(events, Counts):
        # An unobserved bin gets the mean count, and each bin's events are spread over it.
        totals = events.values.sum(axis=1)
        totals = np.nan_to_num(totals, nan=float(np.nanmean(totals)))
        for sequence in range(events.n_sequences):
            bins = np.flatnonzero(events.sequences == sequence)
            knots = np.append(events.bin_starts[bins[:1]], events.bin_ends[bins])
            counts += np.diff(np.interp(edges, knots, np.append(0, totals[bins].cumsum())))
    else:
        for batch in events._in_batches():
            counts += np.histogram(batch.times[batch.scored], len(counts), ends)[0]
    middles, core = (edges[1:] + edges[:-1]) / 2, events._core
    opened, closed = (np.searchsorted(np.sort(ends), middles) for ends in (core.starts, core.ends))
    watched = opened - closed
    return np.asarray(counts - watched * counts.sum() / max(watched.sum(), 1))


def _rounded(power: Floats, peak: int, span: float, ratio: float) -> float:
    """The period at the top of a parabola through the peak, to the digits that are known."""
    before, top, after = power[peak - 1 : peak + 2]
    bend = before - 2 * top + after
    cycles = (peak + (np.clip((before - after) / (2 * bend), -1, 1) if bend < 0 else 0)) / _PADDING
    period = float(span / cycles)
    # Three standard errors of the frequency of a line, and the parabola's own error.
    error = period * (1.2 / math.sqrt(ratio) + 0.01) / cycles
    roundings = (float(f"{period:.{digits}g}") for digits in range(1, 18))
    return next(rounded for rounded in roundings if abs(rounded - period) <= error)
