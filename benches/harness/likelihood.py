"""The log-likelihood that scores every library's estimate, in NumPy alone."""

import math

import numpy as np

from harness.problems import (
    CurveEstimate,
    Estimate,
    ExponentialEstimate,
    Floats,
    Integers,
    NetworkEstimate,
    PowerLawEstimate,
    Sample,
    StepEstimate,
    Tracking,
)


def log_likelihood(estimate: Estimate, sample: Sample) -> float:
    """The sum of log intensities less their integral; -inf if an intensity is not positive."""
    if sample.start and not isinstance(estimate, CurveEstimate):
        raise ValueError("only curves are scored after a history")
    if isinstance(estimate, StepEstimate):
        excitation, mass = _steps(estimate, sample)
    elif sample.n_sequences > 1:
        raise ValueError("only step kernels are scored on several sequences")
    elif isinstance(estimate, ExponentialEstimate):
        excitation, mass = _exponential(estimate, sample)
    elif isinstance(estimate, NetworkEstimate):
        excitation, mass = _network(estimate, sample)
    elif isinstance(estimate, CurveEstimate):
        excitation, mass = _curves(estimate, sample)
    else:
        excitation, mass = _power_law(estimate, sample)
    baseline = np.atleast_1d(estimate.baseline)
    intensity = baseline[sample.types[sample.times >= sample.start]] + excitation
    if not np.all(intensity > 0):
        return -math.inf
    observed = (sample.end - sample.start) * sample.n_sequences
    return float(np.log(intensity).sum() - mass - baseline.sum() * observed)


def tracked_intensities(problem: Tracking) -> Floats:
    """The intensity of each event's type, just before it."""
    times, types = problem.sample.times, problem.sample.types
    intensities: Floats = problem.baseline[types]
    for parent in range(problem.sample.n_types):
        log_weights = problem.growth * problem.marks[types == parent]
        sums = exponential_sums(times[types == parent], times, problem.decay, log_weights)
        intensities += problem.branching[types, parent] * sums
    return intensities


def exponential_sums(
    parents: Floats, at: Floats, decay: float, log_weights: Floats | float = 0.0
) -> Floats:
    """For each time in `at`, the sum of `decay * exp(-decay * delay)` over earlier parents."""
    logs = np.concatenate([[-np.inf], np.logaddexp.accumulate(decay * parents + log_weights)])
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


def _network(estimate: NetworkEstimate, sample: Sample) -> tuple[Floats, float]:
    def by_type(types: Integers) -> list[Integers]:
        cuts = np.cumsum(np.bincount(types, minlength=sample.n_types))[:-1]
        return np.split(np.argsort(types, kind="stable"), cuts)

    events, excitation, mass = by_type(sample.types), np.zeros(len(sample.times)), 0.0
    for parent, edges in enumerate(by_type(estimate.parents)):
        if len(edges):
            parents, weights = sample.times[events[parent]], estimate.branching[edges]
            children = [events[child] for child in estimate.children[edges]]
            excited = np.concatenate(children)
            sums = exponential_sums(parents, sample.times[excited], estimate.decay)
            excitation[excited] += weights.repeat(list(map(len, children))) * sums
            mass += weights.sum() * exponential_mass(parents, sample.end, estimate.decay)
    return excitation, mass


def _curves(estimate: CurveEstimate, sample: Sample) -> tuple[Floats, float]:
    times, types, grid = sample.times, sample.types, estimate.grid
    first = int(np.searchsorted(times, sample.start))
    excitation, mass = np.zeros(len(times) - first), 0.0
    for amplitudes, heights in zip(estimate.amplitudes.T, estimate.bases, strict=True):
        for child in range(first, len(times)):
            near = slice(*np.searchsorted(times, [times[child] - grid[-1], times[child]]))
            densities = np.interp(times[child] - times[near], grid, heights)
            excitation[child - first] += amplitudes[types[near], types[child]] @ densities
        before, by_end = (_area(grid, heights, at - times) for at in (sample.start, sample.end))
        mass += float(amplitudes.sum(axis=1)[types] @ (by_end - before))
    return excitation, mass


def _area(grid: Floats, heights: Floats, delays: Floats) -> Floats:
    """The area under the straight lines through `heights`, up to each delay."""
    delays = np.clip(delays, 0, grid[-1])
    whole = np.concatenate([[0], np.cumsum(np.diff(grid) * (heights[1:] + heights[:-1]) / 2)])
    node = np.searchsorted(grid, delays, "right") - 1
    rest = (delays - grid[node]) * (heights[node] + np.interp(delays, grid, heights)) / 2
    return np.asarray(whole[node] + rest)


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
