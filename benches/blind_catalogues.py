"""Catalogues that miss events just after larger ones, and their likelihood in plain NumPy."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def seen(times: Floats, magnitudes: Floats, blind_time: float) -> NDArray[np.bool_]:
    """Whether each of sorted events has no larger one, seen or not, within the time before it."""
    firsts = np.searchsorted(times, times - blind_time)
    largest = [magnitudes[first:n].max(initial=-np.inf) for n, first in enumerate(firsts)]
    return np.asarray(magnitudes > largest)


@dataclass(frozen=True)
class Blind:
    """ETAS with a blind time. Magnitudes start at `least`, which `K` is for too."""

    mu: float
    K: float
    c: float
    alpha: float
    p: float
    b: float
    blind_time: float
    least: float
    step: float = 0.0

    def true_rates(self, times: Floats, magnitudes: Floats, at: Floats) -> Floats:
        """The rate of all events just before each of `at`, from those that were seen."""
        delays = at[:, None] - times
        terms = np.where(delays > 0, (np.abs(delays) + self.c) ** -self.p, 0.0)
        return self.mu + self.K * terms @ np.exp(self.alpha * (magnitudes - self.least))

    def seen_rates(self, rates: Floats) -> Floats:
        """The rates at which events are seen."""
        return -np.expm1(-self.blind_time * rates) / self.blind_time

    def integral(self, times: Floats, magnitudes: Floats, start: float, end: float) -> float:
        """That of the seen rate, by Gauss's rule in the logarithm of each gap's time."""
        nodes, weights = np.polynomial.legendre.leggauss(48)
        total = 0.0
        for low, high in pairwise([start, *times[(times > start) & (times < end)], end]):
            span = math.log1p((high - low) / self.c)
            growth = np.exp((nodes + 1) / 2 * span)
            rates = self.true_rates(times, magnitudes, low + self.c * (growth - 1))
            total += float(self.seen_rates(rates) @ (weights * growth)) * self.c * span / 2
        return total

    def log_likelihoods(
        self, times: Floats, magnitudes: Floats, start: float, end: float
    ) -> tuple[float, float]:
        """That of the times after `start`, and that of their magnitudes given them."""
        scored, rate = times > start, self.b * math.log(10)
        rates = self.true_rates(times, magnitudes, times[scored])
        hidden = self.blind_time * rates
        above = np.exp(-rate * (magnitudes[scored] - self.least))
        if self.step:
            higher = above * math.exp(-rate * self.step)
            joint = (np.exp(-hidden * higher) - np.exp(-hidden * above)) / self.blind_time
        else:
            joint = rates * rate * above * np.exp(-hidden * above)
        logs = np.log(self.seen_rates(rates)).sum()
        return logs - self.integral(times, magnitudes, start, end), np.log(joint).sum() - logs
