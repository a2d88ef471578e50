"""The referee of the Olson and Carley study, and a small part of that study."""

import numpy as np
import pytest

from harness import study
from harness.referee import GAIN, PARAMETERS, Likelihood, nearby_gain


def test_the_referee_knows_the_textbook_value():
    likelihood = Likelihood("exponential", np.array([1.0, 2, 4]), np.zeros(3), 1, 5.0)
    assert likelihood(np.array([0.5, 0.5, 2])) == pytest.approx(-5.730074803867, abs=1e-11)


@pytest.mark.parametrize("kernel", PARAMETERS)
def test_the_referee_rejects_points_near_an_optimum(kernel):
    events = study.true_model(kernel, "symmetric").simulate(n_events=300, seed=1)
    likelihood = Likelihood(kernel, events.times, events.types, 2, events.end)
    run = study.run("default", kernel, events)
    assert run.outcome == "optimum"
    for index, factor in [(0, 1.02), (2, 0.0), (5, 0.98), (-1, 1.02)]:
        moved = run.point.copy()
        moved[index] *= factor
        assert nearby_gain(likelihood, moved) > GAIN


@pytest.mark.parametrize("kernel", PARAMETERS)
@pytest.mark.parametrize("pattern", study.PATTERNS)
@pytest.mark.parametrize("method", ["default", "EM"])
def test_a_fit_that_claims_convergence_is_at_an_optimum(method, pattern, kernel):
    events = study.true_model(kernel, pattern).simulate(n_events=100, seed=2)
    run = study.run(method, kernel, events)
    assert run.outcome != "short" or not run.converged
