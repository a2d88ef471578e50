"""The benchmarks' own simulator, likelihood and verdicts, on which every published ratio rests."""

from dataclasses import replace

import numpy as np
import pytest

from harness import clusters, workloads
from harness.judging import Comparison, judge_fits, judge_simulations, judge_trackers
from harness.likelihood import log_likelihood
from harness.problems import (
    Answer,
    CurveEstimate,
    ExponentialEstimate,
    NetworkEstimate,
    PowerLawEstimate,
    StepEstimate,
)
from harness.timing import BENCHES, Interpreter, Timing, measure_in_turns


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


def test_a_sparse_network():
    problem = workloads.sparse_network(12, 400)
    rng = np.random.default_rng(0)
    baseline, weights, dense = rng.uniform(0.1, 1, 12), rng.uniform(0, 0.1, 120), np.zeros((12, 12))
    dense[problem.edges] = weights
    expected = log_likelihood(ExponentialEstimate(baseline, dense, 2.0), problem.sample)
    found = log_likelihood(NetworkEstimate(baseline, *problem.edges, weights, 2.0), problem.sample)
    assert found == pytest.approx(expected, abs=1e-8)


def test_curves_after_a_history():
    whole = workloads.fitting("exponential", 300, n_types=2).sample
    before = whole.head(200)
    amplitudes, baseline = np.array([[0.1, 0.3], [0.2, 0.05]]), np.array([0.3, 0.6])
    grid = np.array([0.0, 0.5, 2.0, 4.0])

    def plain(sample):
        return all_pairs(
            sample,
            baseline,
            lambda i, j, t: amplitudes[i, j] * np.maximum(4 - t, 0),
            lambda i, j, t: amplitudes[i, j] * (8 - np.maximum(4 - t, 0) ** 2 / 2),
        )

    estimate = CurveEstimate(baseline, amplitudes[..., None], grid, (4 - grid)[None])
    found = log_likelihood(estimate, replace(whole, start=before.end))
    assert found == pytest.approx(plain(whole) - plain(before), abs=1e-8)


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
    ("ours", "release", "passed", "words"),
    [
        (fitted(0.4), fitted(1.0), True, "goal met"),
        (fitted(1.0), fitted(1.0, decay=9.0), True, "must met"),
        (fitted(1.0), Timing(1.0), True, "must met"),
        (fitted(1.5), fitted(1.0), False, "missed"),
        (fitted(1.5), Timing(1.0), False, "R1 timed out"),
        (fitted(0.01, decay=9.0), fitted(1.0), False, "short"),
        (fitted(0.01, converged=False), fitted(1.0), False, "not converged"),
        (fitted(0.01, log_likelihood=0.0), fitted(1.0), False, "reports"),
        (Timing(0.01), fitted(1.0), False, "timed out"),
        (fitted(0.01), Timing(error="broken"), False, "R1 failed"),
    ],
)
def test_verdicts(ours, release, passed, words):
    sample = workloads.fitting("exponential", 2000).sample
    entries = judge_fits({"hawkery": ours, "R1": release}, sample, optimum=None, held_out=False)
    verdict = Comparison("A", workloads.WORKLOADS["A"], entries).verdict
    assert verdict[0] is passed
    assert words in verdict[1]


def test_a_fit_within_the_looser_tolerance_meets_the_must_but_not_the_goal():
    sample, workload = workloads.fitting("exponential", 2000).sample, workloads.WORKLOADS["L"]
    timings = {"hawkery": fitted(0.01, decay=3.0), "R1": fitted(1.0)}
    entries = judge_fits(timings, sample, optimum=None, held_out=False, tolerance=25)
    assert 0.01 < entries[0].shortfall < 25
    assert Comparison("L", workload, entries).verdict == (True, "must met")


def test_a_gain_on_one_sequence_does_not_hide_a_loss_on_another():
    def timing(*decays):
        return Timing(1.0, 1, Answer(estimates=[fitted(1.0, d).answer.estimate for d in decays]))

    timings = {"hawkery": timing(2.0, 9.0), "R1": timing(900.0, 2.0)}
    sample = workloads.small_sequences(2).sample
    entries = judge_fits(timings, sample, optimum=None, held_out=False)
    assert all("short" in entry.fault for entry in entries)


def test_a_tracker_is_timed_and_checked_and_this_tree_is_not_taken_for_the_release():
    problem = workloads.tracking(200)
    python = Interpreter(path=str(BENCHES.parent / "python"))
    limits, interpreters = {"hawkery": 60, "R1": 60}, {"hawkery": Interpreter(), "R1": python}
    timings = measure_in_turns(problem, limits, interpreters)
    ours, release = judge_trackers(timings, problem)
    assert ours.timing.runs and not ours.fault
    assert "not the release's" in release.fault
    assert "wrong" in judge_trackers(timings, replace(problem, growth=0.4))[0].fault
