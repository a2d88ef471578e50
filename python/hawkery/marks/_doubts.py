"""Faults of marks that bias an exponential law: a placeholder, and rounding to two steps."""

import math
from typing import NamedTuple

import numpy as np

from .._parts.layout import Floats
from ._grid import SLACK, STEPS, find_grid

FEWEST = 50
MOST_SAMPLED = 1 << 16
FINEST = STEPS[-1]


class Doubt(NamedTuple):
    """What was found, in sentences, and the least mark to keep if that mends it."""

    finding: str
    cut: float | None


def doubts_of(marks: Floats, minimum: float, step: float, noun: str) -> list[Doubt]:
    """Those of the law that has this `minimum` and `step`. `noun` names the marks."""
    if values := placeholders(marks):
        return [placeholder_doubt(marks, values, noun)]
    return [doubt] if (doubt := mixed_rounding(marks, minimum, step, noun)) else []


def _some(marks: Floats) -> Floats:
    return marks[:: -(-len(marks) // MOST_SAMPLED)]


def placeholders(marks: Floats) -> list[float]:
    """The values that seem to stand for "unknown", such as 0 or -9.99 among magnitudes.

    One is far commoner than any value near it, or is such a code and has none near it.
    """
    if len(marks) < FEWEST:
        return []
    values, counts = np.unique(_some(marks), return_counts=True)
    commonest = float(values[counts.argmax()])
    others = _some(marks)[_some(marks) != commonest]
    if len(others) < FEWEST // 2:
        return []
    # For exponential marks, this is about the distance over which their density falls by e.
    low, middle, high = np.quantile(others, [0.25, 0.5, 0.75])
    reach = high - low
    # On so coarse a grid, each value is far commoner than the next.
    if not reach > 1.5 * find_grid(others, None, None)[1]:
        return []
    found = []
    for value in sorted({commonest, float(marks.min()), float(marks.max())}):
        is_near = (np.abs(values - value) <= 1.2 * reach) & (values != value)
        near, count = counts[is_near].max(initial=0), counts[values == value].sum()
        is_code = value == 0 < middle - 2 * reach or (
            abs(value) >= 9 and abs(value - middle) > 15 * reach
        )
        if count >= max(10, 5 * near) or (is_code and not near):
            found.append(value)
    return found


def placeholder_doubt(marks: Floats, values: list[float], noun: str) -> Doubt:
    """The doubt that `placeholders` raises."""
    is_real = ~np.isin(marks, values)
    least, number = float(marks[is_real].min()), int((~is_real).sum())
    is_code = all(value == 0 or set(f"{value:g}") <= set("-9.") for value in values)
    cause = 'a placeholder for "unknown"' if is_code else "a placeholder, a cap or a favoured value"
    finding = (
        f"{number:,} of the {len(marks):,} {noun} {'is' if number == 1 else 'are'} exactly "
        f"{' or '.join(f'{value:g}' for value in values)}, unlike any values near that, so it may "
        f"be {cause}."
    )
    return Doubt(finding, least if is_code and max(values) < least else None)


def mixed_rounding(marks: Floats, minimum: float, step: float, noun: str) -> Doubt | None:
    """A doubt if only some marks keep to a coarser step, and that biases the rate.

    A rounded mark stands for half a step to either side. So the two kinds of mark begin at
    different edges, and the law's one edge, half of `step` below `minimum`, misstates their excess.
    """
    if len(marks) < FEWEST:
        return None
    some = _some(marks)
    values, counts = np.unique(some, return_counts=True)
    offsets = some - (anchor := float(values[counts.argmax()]))
    misses = (np.abs(offsets / width - np.rint(offsets / width)) > SLACK for width in STEPS)
    fine = next((w for w, miss in zip(STEPS, misses, strict=True) if miss.mean() < 0.01), FINEST)
    ticks = np.rint(offsets / fine)
    periods = {width: round(width / fine, 6) for width in STEPS if width > fine}
    shares = {width: _surplus(ticks, int(k)) for width, k in periods.items() if k.is_integer()}
    if not (most := max(shares.values(), default=0.0)):
        return None
    # A finer grid holds the same surplus, and a coarser one only part of it.
    coarse, share = next(item for item in shares.items() if item[1] >= 0.8 * most)
    least = float(marks.min())
    first = anchor + coarse * math.ceil((least - anchor) / coarse - SLACK)
    edge = share * (first - coarse / 2) + (1 - share) * (least - fine / 2)
    bias = abs(edge - (minimum - step / 2)) / (float(marks.mean()) - edge)
    if bias < max(0.01, 0.5 / math.sqrt(len(marks))):
        return None
    finding = (
        f"About {share:.0%} of the {noun} are rounded to {coarse:g} and the rest more finely, so "
        f"the two kinds do not begin alike at {minimum:g}."
    )
    return Doubt(finding, round(first + coarse / 2, 6))


def _surplus(ticks: Floats, period: int) -> float:
    """The share of whole numbers that lie on multiples of `period` beyond what those beside them
    would suggest, or 0 if that may be chance."""
    # The least has no neighbour below.
    ticks = ticks[ticks >= period * math.ceil(ticks.min() / period) + period / 2]
    below, on, above = (np.count_nonzero((ticks - k) % period == 0) for k in (-1, 0, 1))
    beside = max(below, above)
    is_clear = on > 1.5 * beside and on - beside > 5 * math.sqrt(on + beside)
    return float((on - (below + above) / 2) / len(ticks)) if is_clear else 0.0
