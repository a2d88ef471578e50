"""Tests of whether gaps are independent and exponential with mean 1."""

import math
from dataclasses import dataclass

import numpy as np

from .._layout import Floats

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


def kolmogorov_smirnov(values: Floats) -> Test:
    """The largest distance between the distribution of `values` and the uniform one."""
    if (count := len(values)) < FEWEST:
        return UNTESTED
    excess = np.sort(values) - np.arange(count) / count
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
    return 1.0 if p_value >= 1 else -math.expm1(n_tests * math.log1p(-p_value))
