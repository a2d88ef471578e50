"""The log-likelihood that scores every library's estimate, in NumPy alone."""

import math

import numpy as np

from harness.problems import (
    Estimate,
    ExponentialEstimate,
    Floats,
    PowerLawEstimate,
    Sample,
    StepEstimate,
)


def log_likelihood(estimate: Estimate, sample: Sample) -> float:
    """The sum of log intensities less their integral; -inf if an intensity is not positive."""
    if isinstance(estimate, StepEstimate):
        excitation, mass = _steps(estimate, sample)
    elif sample.n_sequences > 1:
        raise ValueError("only step kernels are scored on several sequences")
    elif isinstance(estimate, ExponentialEstimate):
        excitation, mass = _exponential(estimate, sample)
    else:
        excitation, mass = _power_law(estimate, sample)
    baseline = np.atleast_1d(estimate.baseline)
    intensity = baseline[sample.types] + excitation
    if not np.all(intensity > 0):
        return -math.inf
    return float(np.log(intensity).sum() - mass - baseline.sum() * sample.end * sample.n_sequences)


def exponential_sums(parents: Floats, at: Floats, decay: float) -> Floats:
    """For each time in `at`, the sum of `decay * exp(-decay * delay)` over earlier parents."""
    logs = np.concatenate([[-np.inf], np.logaddexp.accumulate(decay * parents)])
    sums: Floats = np.exp(logs[np.searchsorted(parents, at)] - decay * at)
    return decay * sums


def exponential_mass(parents: Floats, end: float, decay: float) -> float:
    """The integral of `exponential_sums` up to `end`."""
    return -float(np.expm1(-decay * (end - parents)).sum())


def _exponential(estimate: ExponentialEstimate, sample: Sample) -> tuple[Floats, float]:
    pairs = np.empty((1, sample.n_types, sample.n_types))
    branchings, decays, _ = np.broadcast_arrays(estimate.branching, estimate.decay, pairs)
    excitation, mass = np.zeros(len(sample.times)), 0.0
    for parent in range(sample.n_types):
        parents = sample.times[sample.types == parent]
        for branching, decay in zip(branchings[..., parent], decays[..., parent], strict=True):
            for rate in np.unique(decay):
                weights = np.where(decay == rate, branching, 0.0)
                excited = np.flatnonzero((weights != 0)[sample.types])
                sums = exponential_sums(parents, sample.times[excited], rate)
                excitation[excited] += weights[sample.types[excited]] * sums
                mass += weights.sum() * exponential_mass(parents, sample.end, rate)
    return excitation, mass


def power_law_sums(sample: Sample, exponent: float, scale: float) -> tuple[Floats, float]:
    """The density summed over earlier events, at each event, and that sum's integral.

    `x^-p` is the integral of `exp(p u - x e^u) / Gamma(p)` over all u. The trapezoid rule on it
    errs by less than 1e-9 here, and turns the kernel into a sum of exponentials.
    """
    step = 0.35 / math.sqrt(exponent)
    lowest = math.log(exponent / (1 + sample.end / scale)) - 23 / exponent - 2
    sums = np.zeros(len(sample.times))
    for u in np.arange(lowest, math.log(3 * exponent + 30), step):
        rate = math.exp(u) / scale
        weight = step * math.exp(exponent * u - math.exp(u) - math.lgamma(exponent))
        sums += weight / rate * exponential_sums(sample.times, sample.times, rate)
    log_survival = (1 - exponent) * np.log1p((sample.end - sample.times) / scale)
    return sums * ((exponent - 1) / scale), -float(np.expm1(log_survival).sum())


def _power_law(estimate: PowerLawEstimate, sample: Sample) -> tuple[Floats, float]:
    sums, mass = power_law_sums(sample, estimate.exponent, estimate.scale)
    return estimate.branching * sums, estimate.branching * mass


def _steps(estimate: StepEstimate, sample: Sample) -> tuple[Floats, float]:
    times, types, sequences = sample.times, sample.types, sample.sequences
    n_bins = estimate.heights.shape[2]
    width = estimate.support / n_bins
    excitation = np.zeros(len(times))
    for lag in range(1, len(times)):
        delays = times[lag:] - times[:-lag]
        near = np.flatnonzero((sequences[lag:] == sequences[:-lag]) & (delays < estimate.support))
        if not len(near):
            break
        near = near[delays[near] > 0]
        bins = np.minimum(delays[near] // width, n_bins - 1).astype(np.int64)
        excitation[near + lag] += estimate.heights[types[near + lag], types[near], bins]
    edges = width * np.arange(n_bins + 1)
    mass = 0.0
    for parent, heights in enumerate(estimate.heights.sum(axis=0)):
        integral = np.concatenate([[0], width * np.cumsum(heights)])
        mass += float(np.interp(sample.end - times[types == parent], edges, integral).sum())
    return excitation, mass
