"""Kernels as values: their shapes, their checks, and the tables made of SciPy's."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import hawkery as hk

EVENTS = hk.Events([1, 2, 4], start=0, end=5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hk.Exponential(-1), "decay is -1"),
        (lambda: hk.Exponential(0), "decay is 0"),
        (lambda: hk.Exponential(np.nan), "decay is NaN"),
        (lambda: hk.Exponential([1, np.inf]), "decay is inf"),
        (lambda: hk.Exponential("fast"), "decay is 'fast'"),
        (lambda: hk.Exponential([1, 2], per="pair"), r"decay has shape \(2,\)"),
        (lambda: hk.Exponential([[1, 2]]), r"decay has shape \(1, 2\)"),
        (lambda: hk.Exponential(per="parent"), "per is 'parent'"),
        (lambda: hk.PowerLaw(1.0), "exponent is 1.*finite horizon"),
        (lambda: hk.PowerLaw(horizon=0), "horizon is 0"),
        (lambda: hk.Pareto(cutoff=np.nan), "cutoff is nan"),
        (lambda: hk.Pareto(cutoff=[1, 2]), "must be one number"),
        (lambda: hk.LogNormal(sigma=-1), "sigma is -1"),
        (lambda: hk.Gamma(1, 0), "scale is 0"),
        (lambda: hk.SumExponential(terms=0), "terms is 0"),
        (lambda: hk.SumExponential([1, 2], terms=3), "decays has 2"),
        (lambda: hk.SumExponential([1, 2], [0.5, 0.6]), "sum to 1"),
        (lambda: hk.SumExponential([1, 2], [0.5, np.nan]), "sum to 1"),
        (lambda: hk.Distribution(stats.poisson), "continuous"),
        (lambda: hk.Distribution(stats.norm(5, 1)), "cannot precede"),
        (lambda: hk.Distribution(stats.gamma(-1)), "a=-1.*out of range"),
        (lambda: hk.Distribution(stats.gamma, k=1), "no parameter 'k'"),
        (lambda: hk.Distribution(stats.gamma(2), scale=1), "frozen"),
        (lambda: hk.fit(EVENTS, hk.Distribution(stats.norm)), "cannot precede"),
        (lambda: hk.fit(EVENTS, hk.Distribution(stats.uniform)), "scale of uniform cannot be"),
        (lambda: hk.fit(EVENTS, hk.Distribution(stats.erlang)), "a of erlang cannot be"),
        (lambda: hk.Exponential().pdf(1), "decay is not set"),
        (lambda: hk.Exponential([1, 2]).pdf(1), "give child"),
        (lambda: hk.Exponential([[1, 2], [3, 4]]).pdf(1, child=0), "give child and parent"),
        (lambda: hk.Exponential(1).pdf(np.timedelta64(1, "s")), "must hold numbers"),
    ],
)
def test_bad_kernels(make, message):
    with pytest.raises(hk.ParameterError, match=message):
        make()


def test_sharing_follows_the_shapes():
    assert [hk.Exponential(np.ones(s)).per for s in ((), 2, (2, 2))] == ["all", "child", "pair"]
    assert hk.Exponential().decay is None
    kernel = hk.Model([1, 1], 0.1, hk.SumExponential([1, 2, 3], [0.2, 0.3, 0.5])).kernel
    assert (kernel.decays.shape, kernel.weights.shape, kernel.terms) == ((3,), (2, 2, 3), 3)
    kernel = hk.Model([1, 1], 0.1, hk.Gamma(2, [1, 3])).kernel
    assert kernel.shape.tolist() == [2, 2]


def test_functions_need_only_the_arguments_that_matter():
    assert hk.Exponential([[1, 1], [3, 4]]).pdf(0, child=0) == 1
    assert hk.Exponential(2, per="pair").pdf(0, child=5, parent="x", mark=3) == 2
    assert isinstance(hk.Exponential(2).cdf(1), float)
    assert [hk.Gamma(shape, 1).pdf(0) for shape in (0.5, 1, 2)] == [np.inf, 1, 0]
    assert hk.LogNormal(0, 1).pdf(0) == 0
    assert np.isnan(hk.Exponential(1).cdf([np.nan])).all()


def test_kernels_are_immutable():
    decay = np.array([1.0, 2.0])
    kernel = hk.Exponential(decay)
    decay[0] = 9
    assert kernel == hk.Exponential([1, 2]) != hk.Exponential([1, 3])
    with pytest.raises(AttributeError):
        kernel.decay = 3
    with pytest.raises(ValueError, match="read-only"):
        kernel.decay[0] = 3


@pytest.mark.parametrize(
    "frozen",
    [
        stats.weibull_min(8),
        stats.lognorm(1e-3),
        stats.lognorm(5, scale=1e-6),
        stats.gamma(0.05),
        stats.lomax(0.1),
        stats.uniform(1, 2),
        stats.beta(0.5, 0.5),
        stats.triang(0.3),
        stats.pareto(1.2, scale=0.1),
        stats.genpareto(-0.2),
        stats.invgauss(0.5),
        stats.erlang(3),
        stats.rv_histogram((np.arange(30) % 4, np.arange(31.0)))(),
    ],
    ids=lambda frozen: frozen.dist.name,
)
@pytest.mark.filterwarnings("error")
def test_tables_equal_scipy(frozen):
    model = hk.Model(0, 1, hk.Distribution(frozen))
    family, values = model._core.kernel.family, model._core.values("kernel")
    chances = np.random.default_rng(0).uniform(0.001, 0.999, 300)
    delays = frozen.ppf(chances)
    assert_allclose(family.evaluate("pdf", values, delays), frozen.pdf(delays), rtol=1e-10)
    assert_allclose(family.evaluate("cdf", values, delays), chances, rtol=0, atol=1e-12)
    assert_allclose(frozen.cdf(family.evaluate("quantile", values, chances)), chances, atol=1e-11)


class Counted(stats.rv_continuous):
    """An exponential that counts the delays it is asked about."""

    asked = 0

    def _logpdf(self, x):
        Counted.asked += x.size
        return -x

    def _cdf(self, x):
        return -np.expm1(-x)


def test_a_custom_distribution_is_not_called_for_each_event(tmp_path):
    events = hk.Events(np.random.default_rng(0).uniform(0, 1e4, 50_000), start=0, end=1e4)
    model = hk.Model(1, 0.5, hk.Distribution(Counted(a=0, name="expon")(scale=0.5)))
    expected = hk.Model(1, 0.5, hk.Exponential(2)).log_likelihood(events)
    assert model.log_likelihood(events) == pytest.approx(expected, abs=0.005)
    assert 0 < Counted.asked < 10_000
    assert pickle.loads(pickle.dumps(model)).kernel.pdf(0.1) == model.kernel.pdf(0.1)
    with pytest.raises(hk.ParameterError, match="pickle the model"):
        model.save(tmp_path / "model.json")
    assert not list(tmp_path.iterdir())


def test_a_distribution_that_fails_gives_its_error():
    class Broken(Counted):
        def _logpdf(self, x):
            raise RuntimeError("no density today")

    with pytest.raises(hk.HawkeryError, match="no density today"):
        hk.Model(1, 0.5, hk.Distribution(Broken(a=0)())).log_likelihood(EVENTS)
