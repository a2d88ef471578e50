"""Fits under priors reach the mode of a plain objective."""

import pickle

import brute
import numpy as np
import pytest
from scipy import optimize

import hawkery as hk
from hawkery.priors import Gamma, LogNormal, Normal

TRUTH = hk.Model([0.5, 0.2], [[0.4, 0.0], [0.3, 0.3]], hk.Exponential(2.0))
EVENTS = TRUTH.simulate(40.0, seed=2)


def log_prior(prior, x):
    a, b = prior._given.values()
    if isinstance(prior, Gamma):
        return np.nansum((np.array(a) - 1) * np.log(x) - b * x)
    return -0.5 * np.nansum(((x - a if isinstance(prior, Normal) else np.log(x / a)) / b) ** 2)


@pytest.mark.parametrize(
    ("kernel", "priors"),
    [
        (hk.Exponential(), {"decay": LogNormal(5.0, 0.3), "branching": LogNormal(0.1, 1.0)}),
        (hk.Exponential(per="pair"), {"decay": Gamma(3, 1), "branching": Normal(0.5, 0.1)}),
        (hk.Exponential(), {"baseline": LogNormal([0.01, 3], 0.2), "branching": Gamma(2, 4)}),
        (
            hk.PowerLaw(),
            {"exponent": Normal(2, 0.3), "scale": LogNormal(0.1, 1), "branching": Gamma(2, 4)},
        ),
        *(
            (
                hk.SumExponential(terms=2, weights_per=per),
                {
                    "decays": LogNormal([8.0, 0.5], 0.5),
                    "weights": Gamma([3.0, 2.0], 1.0),
                    "branching": Gamma(2, 4),
                },
            )
            for per in ("pair", "child", "all")
        ),
    ],
)
def test_a_fit_finds_the_mode(kernel, priors):
    fit = hk.fit(EVENTS, kernel, penalty=hk.Priors(**priors))
    values = brute.values(fit.model)
    cuts = np.cumsum([np.size(value) for value in values.values()])

    def objective(steps):
        moved = {
            name: value * np.exp(step.reshape(np.shape(value)))
            for (name, value), step in zip(values.items(), np.split(steps, cuts), strict=False)
        }
        if "weights" in moved:
            moved["weights"] /= moved["weights"].sum(axis=-1, keepdims=True)
        logs = sum(log_prior(prior, moved[name]) for name, prior in priors.items())
        return brute.log_likelihood(fit.model, EVENTS, **moved) + logs

    assert fit.converged
    assert fit.objective == pytest.approx(objective(np.zeros(cuts[-1])), abs=1e-4)
    assert abs(optimize.approx_fprime(np.zeros(cuts[-1]), objective, 1e-6)).max() < 2e-3
    assert repr(pickle.loads(pickle.dumps(fit))) == repr(fit)


def test_with_no_excitation_the_kernel_goes_to_its_prior():
    regular = hk.Events(np.arange(1.0, 40.0), start=0, end=40)
    fit = hk.fit(regular, penalty=hk.Penalty(l1=5.0, prior=hk.Priors(decay=LogNormal(7.0, 1.0))))
    assert fit.model.branching[0, 0] == 0
    assert fit.model.kernel.decay == pytest.approx(7.0, rel=1e-3)


def test_a_prior_without_a_mode_is_refused():
    with pytest.raises(hk.ParameterError, match="no maximum"):
        hk.fit(EVENTS, penalty=hk.Priors(branching=Gamma(0.5, 1.0)))
    with pytest.raises(hk.ParameterError, match="above 0"):
        LogNormal(0.0, 1.0)
