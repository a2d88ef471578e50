"""The step to which marks were rounded."""

import math

import numpy as np

from .._parts.layout import Floats

STEPS = (1.0, 0.5, 0.25, 0.2, 0.1, 0.05, 0.01, 0.001)
MOST_SAMPLED = 4096
SLACK = 1e-3
"""The share of a step by which a mark may miss the grid, as single precision makes it."""


def find_grid(marks: Floats, minimum: float | None, step: float | None) -> tuple[float, float]:
    """The centre of the first bin and the step, which is 0 if the marks are not rounded.

    The step, unless given, is the coarsest of `STEPS` that nine in ten marks keep to. The first
    bin is the first at or above `minimum`, or else that of the least mark.
    """
    least = float(marks.min())
    some = np.sort(marks[:: -(-len(marks) // MOST_SAMPLED)])
    values, counts = np.unique(some, return_counts=True)
    anchor = float(values[counts.argmax()])
    offsets = some[some != anchor] - anchor
    for width in STEPS if step is None else (step,) if step else ():
        bins = np.rint(offsets / width)
        on_grid = (np.abs(offsets / width - bins) <= SLACK) & (bins != 0)
        if len(offsets) < 3 or on_grid.mean() < 0.9:
            continue
        if minimum is None:
            first = math.floor((least - anchor) / width + 0.5)
        else:
            first = math.ceil((minimum - anchor) / width - SLACK)
        centre = anchor + first * width
        if abs(centre - round(centre, 3)) <= SLACK * width:
            centre = round(centre, 3) + 0.0
        if step or least >= centre - 0.5 * width:
            return centre, width
    return least if minimum is None else minimum, step or 0.0
