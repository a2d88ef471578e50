"""Scores of forecasts of a count. Each forecast is a sorted row of equally likely counts."""

import math

import numpy as np
from numpy.typing import NDArray

from .._parts.layout import Floats

Integers = NDArray[np.int64]


def quantiles(rows: Integers, chance: float) -> Integers:
    """The least count of each row that at least the share `chance` of it does not exceed."""
    return rows[:, max(math.ceil(chance * rows.shape[1] - 1e-9), 1) - 1]


def ranked_probability_scores(rows: Integers, observed: Integers) -> Floats:
    """``sum over k of (P(count <= k) - [observed <= k])**2``, which is lower for better forecasts.

    It equals ``E|X - observed| - E|X - X'| / 2`` for independent draws ``X`` and ``X'``.
    """
    size = rows.shape[1]
    half_spread = rows @ ((2 * np.arange(size) + 1 - size) / size**2)
    return np.asarray(np.abs(rows - observed[:, None]).mean(axis=1) - half_spread)


def ranks(rows: Integers, observed: Integers) -> Floats:
    """The share of each row below what was observed, with ties counted as half."""
    column = observed[:, None]
    return np.asarray(((rows < column).mean(axis=1) + (rows <= column).mean(axis=1)) / 2)


def poisson_row(mean: float, size: int) -> Integers:
    """The Poisson law's quantiles at `size` even chances."""
    if mean == 0:
        return np.zeros(size, np.int64)
    reach = 8 * math.sqrt(mean) + 20
    counts = np.arange(max(int(mean - reach), 0), int(mean + reach), dtype=np.int64)
    logs = np.append(0.0, np.cumsum(np.log(mean / counts[1:])))
    sums = np.cumsum(np.exp(logs - logs.max()))
    return np.asarray(counts[np.searchsorted(sums, (np.arange(size) + 0.5) / size * sums[-1])])
