"""Tests of whether gaps are independent and exponential with mean 1."""

import math
from dataclasses import dataclass

import numpy as np

from .._parts.layout import Floats

FEWEST = 5
"""With fewer gaps than this there is no test."""
MOST_LAGS = 10


@dataclass(frozen=True, kw_only=True)
class Test:
    """One test of a model. Both numbers are NaN where there are too few events for it.

    Attributes:
        statistic: How far the events are from the model.
        p_value: The chance of a statistic at least as large if the model were right.
    """

    __test__ = False  # Users who import it in a test file must not have pytest collect it.

    statistic: float
    p_value: float


UNTESTED = Test(statistic=math.nan, p_value=math.nan)


def chi_square_log_tail(value: float, degrees: int) -> float:
    """The log of the chance that a chi-square variable exceeds `value`."""
    half = value / 2
    if half <= 0:
        return 0.0
    # The tail of Gamma(a + 1) is that of Gamma(a) plus half^a exp(-half) / a!.
    powers = np.arange(degrees % 2 / 2, degrees / 2)
    logs = [power * math.log(half) - half - math.lgamma(power + 1) for power in powers]
    if degrees % 2:
        exact = math.erfc(math.sqrt(half))
        logs.append(math.log(exact) if exact else -half - math.log(math.pi * half) / 2)
    return min(float(np.logaddexp.reduce(logs)), 0.0)


def kolmogorov_tail(distance: float, count: int) -> float:
    """The chance of a larger distance among `count` values, by Vrbik's correction to the limit."""
    root = math.sqrt(count)
    x = root * distance + 1 / (6 * root) + (root * distance - 1) / (4 * count)
    if x < 0.18:
        return 1.0
    return min(1.0, -2 * sum((-1) ** k * math.exp(-2 * (k * x) ** 2) for k in range(1, 30)))


def uniforms(gaps: Floats) -> Floats:
    """The exponential distribution function at each gap."""
    return -np.expm1(-gaps)


def kolmogorov_smirnov(rising: Floats) -> Test:
    """The largest distance between the distribution of sorted gaps and the exponential."""
    if (count := len(rising)) < FEWEST:
        return UNTESTED
    excess = uniforms(rising) - np.arange(count) / count
    distance = float(max(excess.max(), 1 / count - excess.min()))
    return Test(statistic=distance, p_value=kolmogorov_tail(distance, count))


def autocorrelations(values: Floats) -> Floats:
    """At the lags from 1 to a fifth of the length, and at most `MOST_LAGS`."""
    centred = values - values.mean()
    lags = range(1, min(MOST_LAGS, len(values) // 5) + 1)
    # einsum keeps to one thread; BLAS would leave others spinning against the core's.
    sums = [np.einsum("i,i", centred[lag:], centred[: len(values) - lag]) for lag in (0, *lags)]
    return np.array(sums[1:]) / sums[0] if sums[0] > 0 else np.ones(len(lags))


def ljung_box(values: Floats) -> Test:
    """Whether `values` are correlated with those shortly before them."""
    if (count := len(values)) < 2 * FEWEST:
        return UNTESTED
    squares = autocorrelations(values) ** 2
    statistic = count * (count + 2) * float(np.sum(squares / (count - 1 - np.arange(len(squares)))))
    return Test(statistic=statistic, p_value=math.exp(chi_square_log_tail(statistic, len(squares))))


def least_of(p_value: float, n_tests: float) -> float:
    """The chance that the least of independent p-values is as low as this."""
    return 1.0 if p_value >= 1 else abs(math.expm1(n_tests * math.log1p(-p_value)))


def plotting_chances(count: int) -> Floats:
    """Where to show `count` sorted values: at up to 300 of them, which are denser in the tails."""
    tail = np.geomspace(1, count, 75)
    ranks = np.concatenate([tail, np.linspace(1, count, 150), count + 1 - tail])
    return np.asarray(np.unique(ranks.round()) / (count + 1))


def quantiles(rising: Floats, chances: Floats) -> Floats:
    """The quantiles of sorted values, of which the k-th has the chance k / (n + 1)."""
    if not len(rising):
        return np.full(len(chances), np.nan)
    places = np.clip(chances * (len(rising) + 1) - 1, 0, len(rising) - 1)
    below = places.astype(int)
    low, high = rising[below], rising[np.minimum(below + 1, len(rising) - 1)]
    return np.asarray(low + (places - below) * (high - low))


def order_band(chances: Floats, count: int) -> Floats:
    """Lower and upper rows between which each of those `quantiles` of exponentials lies, at 95%.

    The k-th is ``log(1 + X / Y)`` for Gamma variables of the shapes k and n + 1 - k, whose cube
    roots are nearly normal (Paulson's approximation). The least and the greatest are exact.
    """
    ranks, tails = np.rint(chances * (count + 1)), np.array([[0.025], [0.975]])
    a, b, z = 1 / (9 * ranks), 1 / (9 * (count + 1 - ranks)), np.array([[-1.96], [1.96]])
    spread = np.sqrt(a * (1 - b) ** 2 + b * (1 - a) ** 2 - a * b * z**2)
    roots = ((1 - a) * (1 - b) + z * spread) / ((1 - b) ** 2 - b * z**2)
    band = np.where(ranks == 1, -np.log1p(-tails) / count, np.log1p(roots**3 * b / a))
    return np.asarray(np.where(ranks == count, -np.log(-np.expm1(np.log(tails) / count)), band))
