"""Tests of a model on counts. Each statistic is about chi-square if the model is right."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._events.counts import Counts
from .._parts.layout import Floats
from .._scoring.bins import BinResiduals
from .._scoring.statistics import UNTESTED, Test, chi_square_log_tail

FEWEST_BINS = 12
LAGS = 8
PARTS = 8
DAY = 86_400e9


def divisions(counts: Counts) -> dict[str, NDArray[np.int64]]:
    """For each way in which a baseline might vary that these bins can show, each bin's part."""
    middles, scored = (counts.bin_starts + counts.bin_ends) / 2, counts.scored
    first, span = middles[scored].min(), np.ptp(middles[scored])
    parts = {"trend": np.clip((middles - first) * PARTS // (span or 1.0), 0, PARTS - 1)}
    if counts.n_sequences > 1:
        parts["sequences"] = counts.sequences
    if counts.origin is not None:
        dates = counts._clock.dates(middles, local=True)
        widest, span = (
            x * counts._clock._step / DAY
            for x in (np.max(counts.bin_ends - counts.bin_starts), span)
        )
        for name, unit, period, days in (
            ("daily", "h", 24, 1),
            ("weekly", "D", 7, 7),
            ("yearly", "M", 12, 365),
        ):
            if 3 * widest < days < span / 1.9:
                parts[name] = dates.astype(f"datetime64[{unit}]").astype(np.int64) % period
    return {name: own.astype(np.int64) for name, own in parts.items()}


def _chi_square(sums: NDArray[Any], variances: NDArray[Any]) -> Test:
    """That of sums with mean 0, less any that cannot vary."""
    known = variances > 1e-9
    if (degrees := int(known.sum())) < 1:
        return UNTESTED
    statistic = float((sums[known] ** 2 / variances[known]).sum())
    return Test(statistic=statistic, p_value=math.exp(chi_square_log_tail(statistic, degrees)))


def _of_terms(terms: Floats) -> Test:
    """Whether each column of `terms` has mean 0, by its own spread."""
    return _chi_square(terms.sum(axis=0), (terms**2).sum(axis=0))


def measure(residuals: BinResiduals, parts: dict[str, NDArray[np.int64]]) -> dict[str, Test]:
    """Every test, with its p-value from a formula."""
    counts, known = residuals.counts, ~np.isnan(residuals.standardised)
    names = ["dispersion", "level", "zeros", "independence", "types", *parts]
    if known.any(axis=1).sum() < FEWEST_BINS:
        return dict.fromkeys(names, UNTESTED)
    scores = np.nan_to_num(residuals.standardised)
    expected = np.where(known, residuals.expected, 0.0)
    errors = np.where(known, residuals._errors, 0.0)
    # A bin that expects almost nothing has a square with a very long tail, so it counts for less.
    weights = expected / (1 + expected)
    excess = weights * (scores**2 - 1)
    levels = np.log1p(expected)
    levels -= (weights * levels).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-300)
    empty = np.where(residuals.scored, np.exp(-residuals._inherited.sum(axis=1)), 0.0)
    n_empty = np.count_nonzero(residuals.scored & (counts.values @ residuals._is_own == 0))
    variance = float(empty @ (1 - empty))
    damped, sequences = scores * np.sqrt(weights), counts.sequences
    products = [
        damped[lag:] * damped[:-lag] * (sequences[lag:] == sequences[:-lag])[:, None]
        for lag in range(1, min(LAGS, len(residuals) // 5) + 1)
    ]
    pairs = np.triu_indices(counts.n_types, 1)
    tests = {
        "dispersion": _of_terms(excess),
        "level": _of_terms(excess * levels),
        "zeros": _chi_square(
            np.array([n_empty - empty.sum()]), np.array([variance * (variance > 2)])
        ),
        "independence": _chi_square(
            np.concatenate([own.sum(axis=0) for own in products]),
            np.concatenate([(own**2).sum(axis=0) for own in products]),
        ),
        "types": _chi_square((damped.T @ damped)[pairs], ((damped**2).T @ damped**2)[pairs]),
    }
    for name, part in parts.items():
        # A change of the baseline moves a count by its bin's width, and the variance weighs it.
        pulls = (counts.bin_ends - counts.bin_starts)[:, None] / (
            expected + 0.1 * expected.mean() + 1e-300
        )
        sums, variances = (
            np.concatenate([np.bincount(part, own) for own in values.T])
            for values in (pulls * errors, pulls**2 * expected)
        )
        tests[name] = _chi_square(sums, variances)
    return tests
