"""Spectral radii and stationary rates, for the matrices that defeat the power method too."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx
from scipy import sparse
from scipy.sparse.linalg import eigs

import hawkery as hk


def model_of(branching):
    return hk.Model(1.0, branching, hk.Exponential(1))


@pytest.mark.parametrize(
    ("branching", "radius"),
    [
        ([[0, 2], [0.1, 0]], 0.2**0.5),
        ([[0.6, 0.6], [0.6, 0.6]], 1.2),
        ([[0, 9], [0, 0]], 0),
        ([[0.5, 9], [0, 0.5]], 0.5),
        ([[0.5, 1e-12], [1e-12, 0.5]], 0.5 + 1e-12),
        ([[0, 1e150], [1e-150, 0]], 1),
    ],
)
def test_small_matrices(branching, radius):
    assert model_of(branching).spectral_radius == approx(radius, rel=1e-12)


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(st.integers(1, 30), st.floats(0.02, 1), st.sampled_from([1, 8]), st.integers(0, 1000))
def test_random_matrices(n, density, power, seed):
    random = np.random.default_rng(seed)
    matrix = random.random((n, n)) ** power * (random.random((n, n)) < density)
    radius = np.abs(np.linalg.eigvals(matrix)).max()
    assert model_of(matrix).spectral_radius == approx(radius, rel=1e-9, abs=1e-12)
    matrix *= 0.95 / max(radius, 0.95)
    expected = np.linalg.solve(np.eye(n) - matrix, np.ones(n))
    assert_allclose(model_of(matrix).stationary_rates, expected, rtol=1e-9)


def test_a_long_cycle():
    n = 20_000
    weights = np.where(np.arange(n) < n // 2, 0.1, 2.0)
    ring = sparse.coo_array((weights, (np.arange(n), np.roll(np.arange(n), 1))))
    assert model_of(ring).spectral_radius == approx(0.2**0.5, rel=1e-11)


def test_a_long_chain():
    n = 2000
    model = model_of(sparse.diags_array([0.45, 0.45], offsets=[-1, 1], shape=(n, n)))
    assert model.spectral_radius == approx(0.9 * np.cos(np.pi / (n + 1)), rel=1e-11)
    assert model.stationary_rates[n // 2] == approx(10, rel=1e-11)


@pytest.mark.parametrize("diagonal", [0.0, 5.0])
def test_a_large_network(diagonal):
    n, random = 20_000, np.random.default_rng(0)
    matrix = sparse.random_array((n, n), density=10 / n, rng=random).tocsr()
    matrix += sparse.diags_array(diagonal * random.random(n))
    matrix *= 0.999 / abs(eigs(matrix, 1, v0=np.ones(n))[0][0])
    model = model_of(matrix)
    assert model.spectral_radius == approx(0.999, rel=1e-11)
    rates = model.stationary_rates
    assert_allclose(rates, 1 + matrix @ rates, rtol=1e-11)
    assert "values>" in repr(model)


def test_an_unstable_model_has_no_stationary_rates():
    with pytest.raises(hk.ParameterError, match=r"radius is 1\.2"):
        _ = model_of([[0.6, 0.6], [0.6, 0.6]]).stationary_rates
