"""Marks together with baselines, penalties and checks."""

import numpy as np
import pytest
from pytest import approx

import hawkery as hk
from hawkery import etas

SHAPE = {"K": 0.02, "c": 0.01, "alpha": 1.2, "p": 1.2, "reference_magnitude": 3.0, "mark": "mag"}


@pytest.fixture(scope="module")
def fit():
    return etas.fit(etas.model(mu=0.5, **SHAPE).simulate(1000, seed=1), threshold=3)


@pytest.mark.filterwarnings("ignore::hawkery.StabilityWarning")
def test_etas_recovers_a_baseline_that_varies(tmp_path):
    edges, rates = [0, 1500, 3000], [0.3, 1.2]
    events = etas.model(mu=hk.Piecewise(edges, rates), **SHAPE).simulate(3000, seed=2)
    fit = etas.fit(events, baseline=hk.Piecewise(edges, extend=True))
    found = fit.parameters["mu"].rates
    assert (abs(found - rates) < 4 * fit.standard_errors["rates"]).all()
    assert fit.parameters["p"] == approx(1.2, abs=4 * fit.standard_errors["p"])
    assert fit.aic < etas.fit(events).aic - 10
    assert "Baseline" in str(fit)
    assert etas.forecast(fit, 7, seed=1).p_none < np.exp(-7 * np.ravel(found)[1])
    fit.model.save(tmp_path / "model.json")
    assert hk.load(tmp_path / "model.json").log_likelihood(events) == approx(fit.log_likelihood)


def test_the_bootstrap_covers_the_parameters_of_etas(fit):
    bootstrap = fit.bootstrap(40, seed=3)
    for name in ("K", "alpha", "b", "mag_rate"):
        assert bootstrap.standard_errors[name] == approx(fit.standard_errors[name], rel=0.4)
    row = bootstrap.table(backend="pyarrow").to_pylist()[-1]
    assert row["parameter"] == "branching_ratio"
    assert (row["lower"], row["upper"]) == bootstrap.intervals()["spectral_radius"]
    assert "alpha" in str(bootstrap)


def test_a_check_passes_etas_and_a_report_shows_it(fit, tmp_path):
    check = fit.check(n_samples=0)
    assert check.p_value > 0.01
    pytest.importorskip("matplotlib")
    fit.report(tmp_path / "report.html", check=check)
    assert "branching_ratio" in (tmp_path / "report.html").read_text()


def test_a_penalty_finds_the_edges_of_a_marked_network():
    parts = {"kernel": hk.Exponential(2.0), "mark_law": hk.marks.Exponential(2.0)}
    model = hk.Model(
        0.3, [[0.3, 0], [0.3, 0]], productivity=hk.productivity.Exponential(1), **parts
    )
    unset, penalty = hk.productivity.Exponential(), hk.Penalty(l1=100)
    found = hk.fit(model.simulate(5000, seed=4), productivity=unset, penalty=penalty, **parts).model
    assert np.array_equal(found.branching > 0, model.branching > 0)
    assert found.productivity.growth == approx(1, abs=0.15)
