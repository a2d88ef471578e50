"""A `Basis` kernel as part of an ordinary model."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from plain_basis import FUNCTIONS, SUPPORT, WEIGHTS, Plain, awkward, hats, sample, truth, values
from scipy import stats

import hawkery as hk

pytestmark = pytest.mark.filterwarnings("error")
each_grid = pytest.mark.parametrize(
    "grid", [{"bins": 12}, {"bins": 15, "spacing": "log", "shortest": 0.002}], ids=["even", "log"]
)


@each_grid
def test_density_and_distribution_function(grid):
    kernel = truth(**grid).kernel
    t = np.concatenate([[-1, 1e-5, 4.1, 9], np.geomspace(1e-4, 3.99, 200), kernel.grid[1:]])
    heights = WEIGHTS[1, 0] @ kernel.bases
    pdf, cdf = (each @ heights for each in hats(kernel.grid, t))
    assert_allclose(kernel.pdf(t, child="b", parent="a"), pdf, rtol=1e-10, atol=1e-15)
    assert_allclose(kernel.cdf(t, child="b", parent="a"), cdf, rtol=1e-10)
    assert_allclose(np.trapezoid(kernel.bases, kernel.grid), 1.0)


def test_a_log_grid_grows_by_one_factor():
    grid = hk.Basis(1e4, bins=40, spacing="log", shortest=1e-3).grid
    widths = np.diff(grid)
    assert (grid[0], grid[-1], len(grid)) == (0, 1e4, 41)
    assert widths[0] == pytest.approx(1e-3)
    assert_allclose(widths[1:] / widths[:-1], widths[1] / widths[0])


@each_grid
@pytest.mark.parametrize("e_step", ["auto", "exact"])
def test_scoring_equals_the_plain_sum(grid, e_step):
    model = truth(**grid)
    expected = Plain(awkward(), model.kernel.grid).log_likelihood(*values(model))
    found = model.log_likelihood(awkward(), solver=hk.Solver(e_step=e_step))
    assert found == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("grid", [{"bins": 5}, {"bins": 20, "spacing": "log", "shortest": 0.01}])
def test_the_far_field_is_exact_when_a_bin_holds_many_events(grid):
    kernel = hk.Basis(300, bases=lambda t: 1.5 + np.sin(t), **grid)
    model, events = hk.Model(2, 0.5, kernel), hk.Model(5, 0, kernel).simulate(600, seed=1)
    exact, at = hk.Solver(e_step="exact"), np.linspace(0, 600, 300)
    expected = model.log_likelihood(events, solver=exact)
    assert model.log_likelihood(events) == pytest.approx(expected, rel=1e-10)
    assert_allclose(model.compensator(events, at), model.compensator(events, at, solver=exact))


@each_grid
@pytest.mark.parametrize("method", ["cluster", "thinning", "inversion"])
def test_simulated_delays_follow_the_kernel(grid, method):
    model = truth(**grid)
    events = model.simulate(3000, seed=1, method=method)
    own = (events.parents >= 0) & (events.types == 1) & (events.types[events.parents] == 0)
    test = stats.kstest(events.delays[own], lambda t: model.kernel.cdf(t, child="b", parent="a"))
    assert own.sum() > 300
    assert test.pvalue > 1e-3
    gaps = np.concatenate(list(model.residuals(events).gaps))
    assert stats.kstest(gaps, "expon").pvalue > 1e-3


def test_a_forecast_keeps_the_history():
    model = hk.Model(0.0, 0.5, hk.Basis(10, bases=[[0, 0, 0, 1, 0]]))
    forecast = model.forecast(hk.Events([1.0], start=0, end=2), 9, n_paths=20_000, seed=1)
    assert forecast.mean[0] == pytest.approx(0.5, abs=0.03)


@each_grid
def test_saving_and_pickling(grid, tmp_path):
    kernel = hk.Basis(SUPPORT, n_bases=2, per="child", smoothness=0.5, **grid)
    fit = hk.fit(sample(), kernel)
    fit.model.save(tmp_path / "model.json")
    for copy in (hk.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(fit)).model):
        assert copy == fit.model
        assert copy.log_likelihood(awkward()) == fit.model.log_likelihood(awkward())
    assert str(pickle.loads(pickle.dumps(fit))) == str(fit)
    assert pickle.loads(pickle.dumps(kernel)) == kernel


def test_the_first_saved_format_still_loads():
    kernel = hk.load(Path(__file__).with_name("version_1.json")).kernel
    assert kernel.grid == pytest.approx([0, 1, 3])
    assert kernel.pdf([0.5, 2.0]) == pytest.approx([0.625, 0.1875])


def test_given_bases_make_an_ordinary_fit():
    fit = hk.fit(sample(), hk.Basis(SUPPORT, bases=FUNCTIONS))
    learned = hk.fit(sample(), hk.Basis(SUPPORT, bases=FUNCTIONS, smoothness=0))
    assert fit.n_parameters == learned.n_parameters == 10
    assert fit.log_likelihood == pytest.approx(learned.log_likelihood, abs=1e-3)
    assert np.isfinite([fit.aic, *fit.standard_errors["baseline"]]).all()


def test_a_fitted_kernel_is_fixed_in_a_second_fit():
    first = hk.fit(sample(), hk.Basis(SUPPORT, n_bases=2))
    second = hk.fit(sample(), first.model.kernel)
    assert second.model.kernel.bases.tolist() == first.model.kernel.bases.tolist()
    assert second.n_parameters == 6
    assert second.log_likelihood > first.log_likelihood
    assert np.isnan(first.aic)
    assert np.isfinite(second.aic)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"support": 0}, "support is 0"),
        ({"support": np.inf}, "support is inf"),
        ({"bins": 0}, "bins is 0"),
        ({"bins": 2.5}, "bins is 2.5"),
        ({"n_bases": "many"}, "n_bases is 'many'.*'auto'"),
        ({"smoothness": -1}, "smoothness is -1"),
        ({"smoothness": np.nan}, "smoothness is nan"),
        ({"ridge": "big"}, "ridge is 'big'"),
        ({"spacing": "cubic"}, "spacing is 'cubic'"),
        ({"shortest": 0.1}, "spacing='log'"),
        ({"spacing": "log", "shortest": 3}, "shortest is 3"),
        ({"spacing": "log", "bases": [1, 2]}, "need shortest"),
        ({"bases": [1, -1]}, "bases holds -1"),
        ({"bases": [1, np.nan]}, "bases holds nan"),
        ({"bases": [0, 0]}, "0 at every node"),
        ({"bases": [1, 2], "bins": 4}, "5 ends"),
        ({"bases": [1, 2], "n_bases": "auto"}, "make them agree"),
        ({"weights": [0.5, 0.6]}, "sum to 1"),
    ],
)
def test_bad_settings_are_refused(options, words):
    with pytest.raises(hk.ParameterError, match=words):
        hk.Basis(**{"support": 4.0} | options)


def test_a_model_needs_its_bases():
    with pytest.raises(hk.ParameterError, match="bases is not set"):
        hk.Model(1.0, 0.5, hk.Basis(4.0))
