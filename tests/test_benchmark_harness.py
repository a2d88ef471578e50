"""The benchmarks' own simulator, likelihood and verdicts, on which every published ratio rests."""

import numpy as np
import pytest

from harness import clusters, workloads
from harness.judging import Comparison, judge_fits, judge_simulations
from harness.likelihood import log_likelihood
from harness.problems import Answer, ExponentialEstimate, PowerLawEstimate, StepEstimate
from harness.timing import Timing


def all_pairs(sample, baseline, excitation, integral):
    """`excitation` and `integral` take a child, the parents' types and the delays."""
    total = -np.sum(baseline) * sample.end * sample.n_sequences
    for time, child, sequence in zip(sample.times, sample.types, sample.sequences, strict=True):
        earlier = (sample.sequences == sequence) & (sample.times < time)
        terms = excitation(child, sample.types[earlier], time - sample.times[earlier])
        total += np.log(baseline[child] + terms.sum())
    for child in range(sample.n_types):
        total -= integral(child, sample.types, sample.end - sample.times).sum()
    return total


def test_exponential_terms_with_a_decay_for_each_pair():
    sample = workloads.fitting("exponential", 400, n_types=3).sample
    rng = np.random.default_rng(0)
    baseline, decay = rng.uniform(0.1, 1, 3), rng.choice([0.1, 2.0, 30.0], (2, 3, 3))
    branching = rng.uniform(0, 0.2, (2, 3, 3)) * (rng.random((2, 3, 3)) < 0.7)
    expected = all_pairs(
        sample,
        baseline,
        lambda i, j, t: branching[:, i, j] * decay[:, i, j] * np.exp(-decay[:, i, j] * t),
        lambda i, j, t: branching[:, i, j] * (1 - np.exp(-decay[:, i, j] * t)),
    )
    found = log_likelihood(ExponentialEstimate(baseline, branching, decay), sample)
    assert found == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("exponent", [1.01, 1.6, 4.0, 30.0])
def test_power_law(exponent):
    sample = workloads.fitting("power-law", 500).sample
    expected = all_pairs(
        sample,
        [1.0],
        lambda i, j, t: 0.6 * (exponent - 1) / 0.1 * (1 + t / 0.1) ** -exponent,
        lambda i, j, t: 0.6 * (1 - (1 + t / 0.1) ** (1 - exponent)),
    )
    found = log_likelihood(PowerLawEstimate(1.0, 0.6, exponent, 0.1), sample)
    assert found == pytest.approx(expected, abs=1e-7)


def test_steps_on_many_sequences():
    sample = workloads.cosine_sample(0).head(400)
    heights = np.random.default_rng(0).uniform(0, 0.05, (2, 2, 5))
    baseline, lower = np.array([0.1, 0.2]), 3.0 * np.arange(5)
    expected = all_pairs(
        sample,
        baseline,
        lambda i, j, t: heights[i, j] * (t[:, None] // 3 == np.arange(5)),
        lambda i, j, t: heights[i, j] * np.clip(t[:, None] - lower, 0, 3),
    )
    found = log_likelihood(StepEstimate(baseline, heights, 15.0), sample)
    assert found == pytest.approx(expected, abs=1e-8)


def test_simulated_counts_pass_and_a_transposed_network_fails():
    problem = workloads.simulation(200_000, n_types=10)

    def timing(branching):
        delays = workloads.DELAYS["exponential"]
        sample = clusters.simulate(problem.baseline, branching, delays, end=problem.end, seed=3)
        return Timing(1.0, 1, Answer(counts=np.bincount(sample.types).tolist()))

    timings = {"right": timing(problem.branching), "wrong": timing(problem.branching.T)}
    right, wrong = judge_simulations(timings, problem)
    assert not right.fault
    assert "standard deviations" in wrong.fault


def fitted(seconds, decay=2.0, **claims):
    return Timing(seconds, 1, Answer(ExponentialEstimate(np.ones(1), 0.6, decay), **claims))


@pytest.mark.parametrize(
    ("ours", "peer", "passed", "words"),
    [
        (fitted(0.01), fitted(1.0), True, "goal met"),
        (fitted(0.05), fitted(1.0, decay=9.0), True, "must met"),
        (fitted(0.05), Timing(1.0), True, "must met"),
        (fitted(0.5), fitted(1.0), False, "missed"),
        (fitted(0.5), Timing(1.0), False, "raise --limit"),
        (fitted(0.01, decay=9.0), fitted(1.0), False, "short"),
        (fitted(0.01, converged=False), fitted(1.0), False, "not converged"),
        (fitted(0.01, log_likelihood=0.0), fitted(1.0), False, "reports"),
        (Timing(0.01), fitted(1.0), False, "timed out"),
        (fitted(0.01), Timing(error="broken"), False, "no peer ran"),
    ],
)
def test_verdicts(ours, peer, passed, words):
    sample = workloads.fitting("exponential", 2000).sample
    entries = judge_fits({"hawkery": ours, "intensify": peer}, sample, optimum=None, held_out=False)
    verdict = Comparison("A", workloads.WORKLOADS["A"], entries).verdict
    assert verdict[0] is passed
    assert words in verdict[1]
