"""Published and checked space-time fits, reached with no starting values."""

import numpy as np
import pytest

import hawkery as hk
from hawkery import space

pytestmark = pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")

# The window, the reference magnitude and the least bandwidth.
CATALOGUES = {
    "iran": (6568.34755787, 13873.34755787, 4.5, 0.05),
    "italy": (0.0, 3120.678229167, 3.0, None),
}
# mu, A, c, alpha, p, D, q, gamma and the log-likelihood.
FITS = {
    (
        "iran",
        "smoothed",
    ): ".0663747 .186150 .0471496 2.70711 1.15475 .0159962 2.32342 .023774 -3888.70909",
    (
        "italy",
        "smoothed",
    ): ".369964 .211538 .0123082 1.55960 1.16881 1.31840 1.88945 .912223 -23394.50017",
    (
        "iran",
        "uniform",
    ): ".000423658 -.0344869 .00348972 1.719377 .797115 .0163205 1.643836 -.256399 -4055.204561",
    (
        "italy",
        "uniform",
    ): ".144830 -.325635 .00239412 1.047838 .929176 .874266 1.241655 .445824 -24547.707276",
}


@pytest.mark.parametrize(("name", "kind"), FITS)
def test_etas_on_iran_and_italy(shared_data, name, kind):
    start, end, reference, least = CATALOGUES[name]
    rows = np.genfromtxt(shared_data / f"{name}_quakes.csv", delimiter=",", names=True)
    corners = np.genfromtxt(shared_data / f"{name}_region.csv", delimiter=",", names=True)
    events = hk.Events(
        rows["t"],
        marks=rows["mag"],
        locations=np.column_stack([rows["x"], rows["y"]]),
        region=np.column_stack([corners["x"], corners["y"]]),
        start=start,
        end=end,
    )
    smoothed = space.Smoothed(5, least or rows["bandwidth"].min())
    background = smoothed if kind == "smoothed" else space.Uniform()
    fit = hk.etas.fit(events, spatial=True, background=background, reference_magnitude=reference)
    *values, log_likelihood = map(float, FITS[name, kind].split())
    expected = dict(zip(["mu", "K", "c", "alpha", "p", "D", "q", "gamma"], values, strict=True))
    expected["K"] *= (expected["p"] - 1) * expected["c"] ** (expected["p"] - 1)
    assert fit.converged
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=1e-3)
    assert {k: fit.parameters[k] for k in expected} == pytest.approx(expected, rel=1e-4)
    if kind == "smoothed":
        error = {"iran": 0.3606, "italy": 0.0639}[name]
        assert fit.standard_errors["alpha"] == pytest.approx(error, abs=1e-4)
        np.testing.assert_allclose(fit.model.background.points[:, 3], rows["bg_prob"], atol=1e-4)


@pytest.fixture(scope="module")
def chicago(shared_data):
    path, region = shared_data / "chicago_shootings.csv", shared_data / "chicago_region.csv"
    events = hk.read(path, time="t", location=("x", "y"), region=region, start=1, end=730)
    return events.slice(1, 365), events.slice(366, 730)


def test_chicago_with_a_uniform_background(chicago):
    training, test = chicago
    fit = hk.fit(training, spread=space.Gaussian(), background=space.Uniform())
    model = fit.model
    found = (model.baseline[0], model.branching[0, 0], model.kernel.decay, model.spread.sigma)
    assert fit.converged
    assert found == pytest.approx((0.987623, 0.992179, 0.0166735, 0.454150), rel=1e-4)
    assert fit.log_likelihood == pytest.approx(-10744.017518, abs=1e-4)
    assert model.log_likelihood(test) == pytest.approx(-9381.942533, abs=0.01)
    assert any("58 repeat" in text and "jitter_locations" in text for text in fit.cautions)


def test_chicago_s_smoothed_background_predicts_the_next_year_better(chicago):
    training, test = chicago
    with pytest.warns(hk.DataWarning, match="rests on repeated addresses.*jitter_locations"):
        fit = hk.fit(training, spread=space.Gaussian())
    assert fit.converged and fit.model.log_likelihood(test) > -9381.942533

    # The gain is not owed to those addresses.
    training, test = (own.jitter_locations(0.2) for own in chicago)
    uniform, smoothed = (
        hk.fit(training, spread=space.Gaussian(), background=own).model.log_likelihood(test)
        for own in (space.Uniform(), space.Smoothed(min_bandwidth=0.5))
    )
    assert smoothed > uniform
