"""SciPy distributions with a shape that is infinite."""

import pickle

import numpy as np
import pytest
from scipy import stats

import hawkery as hk


def test_a_normal_cut_at_zero_is_the_half_normal():
    kernel = hk.Distribution(stats.truncnorm(0, np.inf, scale=2))
    assert (kernel.b, repr(kernel)) == (np.inf, "Distribution(truncnorm, a=0, scale=2, b=inf)")
    assert (
        pickle.loads(pickle.dumps(kernel))
        == kernel
        != hk.Distribution(stats.truncnorm(0, 9, scale=2))
    )
    events = hk.Model(0.5, 0.5, kernel).simulate(400, seed=1)
    kernels = hk.Distribution(stats.truncnorm, a=0, b=np.inf), hk.Distribution(stats.halfnorm)
    cut, half = (hk.fit(events, kernel, init={"scale": 2.0}) for kernel in kernels)
    assert cut.log_likelihood == pytest.approx(half.log_likelihood, abs=1e-6)
    assert cut.model.kernel.scale == pytest.approx(half.model.kernel.scale, rel=1e-3)


def test_an_infinity_that_allows_negative_delays_or_is_a_scale_is_refused():
    with pytest.raises(hk.ParameterError, match="cannot precede"):
        hk.Distribution(stats.truncnorm(-np.inf, 1))
    with pytest.raises(hk.ParameterError, match="scale is inf"):
        hk.Distribution(stats.expon(scale=np.inf))
