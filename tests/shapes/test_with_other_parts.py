"""Learned kernels together with marks, varying baselines, penalties, checks and plots."""

import _thread
import pickle
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose
from plain_basis import SUPPORT, Plain, awkward, sample, values

import hawkery as hk

pytestmark = pytest.mark.filterwarnings("error")
KERNEL = hk.Basis(SUPPORT, bins=8, smoothness=0.3)


@pytest.mark.parametrize("support", [SUPPORT, 120.0])
def test_marks_weigh_the_parents(support):
    events, productivity = awkward(), hk.productivity.Exponential(0.3, reference=1.0)
    fit = hk.fit(events, hk.Basis(support, bins=8, smoothness=0.3), productivity=productivity)
    plain = Plain(events, fit.model.kernel.grid, factors=np.exp(0.3 * (events.marks["mark"] - 1)))
    assert fit.converged
    assert fit.log_likelihood == pytest.approx(plain.log_likelihood(*values(fit.model)), rel=1e-10)


@pytest.mark.parametrize(
    "baseline",
    [hk.Piecewise([0, 50, 120, 200]), hk.Periodic(25.0, 3), hk.Decaying(rate=0.02, start=0)],
    ids=["piecewise", "periodic", "decaying"],
)
def test_a_varying_baseline_is_at_its_maximum(baseline):
    kernel = hk.Basis(SUPPORT, bins=8, smoothness=0)
    fit = hk.fit(awkward(), kernel, baseline=baseline, solver=hk.Solver(tol=1e-8))
    again = hk.fit(awkward(), fit.model.kernel, baseline=baseline)
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(awkward()), rel=1e-10)
    assert fit.log_likelihood == pytest.approx(again.log_likelihood, abs=1e-5)
    assert hk.fit(awkward(), hk.Basis(SUPPORT), baseline=baseline).converged


def marked(baseline=0.4, kernel=None, end=1500.0):
    """Magnitudes from 5 up, so that the branching at the reference of 0 is tiny."""
    productivity = hk.productivity.Exponential(1.0, reference=5.0)
    law = hk.marks.Exponential(2.5, minimum=5.0)
    kernel = kernel or hk.Gamma(2.0, 0.4)
    model = hk.Model(baseline, 0.35, kernel, productivity=productivity, mark_law=law)
    return model.simulate(end, seed=1)


HEAT = hk.Covariates({"heat": [20.0, 23.0, 21.0]}, edges=[0, 500, 1000, 1500])
BESIDE = {
    "elastic": {"penalty": hk.Penalty(l1=20.0, l2=30.0)},
    "nuclear": {"penalty": hk.Penalty(nuclear=40.0)},
    "priors": {"penalty": hk.GammaPrior(branching_shape=9, branching_rate=5, baseline_shape=30)},
    "growth": {"productivity": hk.productivity.Exponential(reference=0.0)},
    "power": {"productivity": hk.productivity.Power()},
    "linear": {"productivity": hk.productivity.Linear(reference=5.0)},
    "decaying": {"baseline": hk.Decaying(start=0)},
    "covariates": {"baseline": HEAT},
    "approximate": {"solver": hk.Solver(m_step="approximate", tol=1e-6)},
}


@pytest.mark.parametrize("n_bases", [1, 2])
@pytest.mark.parametrize("name", BESIDE)
def test_what_is_estimated_beside_a_shape_is_what_a_fit_with_that_shape_gives(name, n_bases):
    fading = hk.Decaying(level=0.3, amplitude=3.0, rate=0.02, start=0)
    events = awkward() if "penalty" in BESIDE[name] else marked(fading)
    options = {"solver": hk.Solver(tol=1e-4 if name == "nuclear" else 1e-6)} | BESIDE[name]
    fit = hk.fit(events, hk.Basis(SUPPORT, n_bases=n_bases, bins=8, smoothness=0), **options)
    again = hk.fit(events, hk.Basis(SUPPORT, bases=fit.model.kernel.bases), **options)
    assert fit.converged
    assert np.diff(fit.history).min() > -1e-9
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(events), rel=1e-10)
    assert fit.objective == pytest.approx(again.objective, abs=1e-3)
    assert fit.n_parameters == again.n_parameters + 8 * n_bases
    assert fit.penalty == options.get("penalty", fit.penalty)


def test_the_defaults_recover_a_shape_a_productivity_and_a_baseline_together():
    events = marked(hk.Decaying(level=0.3, amplitude=3.0, rate=0.005, start=0), end=8000.0)
    parts = {"productivity": hk.productivity.Exponential(reference=5.0)}
    fit = hk.fit(events, hk.Basis(SUPPORT), baseline=hk.Decaying(start=0), **parts)
    assert fit.converged
    assert fit.model.productivity.growth == pytest.approx(1.0, abs=0.15)
    assert fit.model.baseline.rate == pytest.approx(0.005, rel=0.3)
    t = np.linspace(0, SUPPORT, 30)
    assert_allclose(fit.model.kernel.cdf(t), hk.Gamma(2.0, 0.4).cdf(t), atol=0.06)


@pytest.mark.parametrize("smoothness", [1.0, "auto"])
def test_the_growth_does_not_depend_on_the_reference(smoothness):
    events, kernel = marked(), hk.Basis(SUPPORT, bins=8, smoothness=smoothness)
    near, *others = (
        hk.fit(events, kernel, productivity=hk.productivity.Exponential(reference=own))
        for own in (5.0, -10.0, 25.0)
    )
    for far in others:
        assert far.objective == pytest.approx(near.objective, abs=1e-3)
        assert far.model.productivity.growth == pytest.approx(near.model.productivity.growth, 1e-2)


def test_a_productivity_with_no_maximum_is_reported():
    firsts = np.arange(0, 1000, 10.0)
    marks = np.tile([0.0, 1.0], 50)
    times = np.concatenate([firsts, firsts[marks == 1] + 0.5])
    events = hk.Events(times, marks=np.append(marks, np.zeros(50)), start=0, end=1000)
    kernel = hk.Basis(1.0, bins=2, smoothness=0)
    with pytest.warns(hk.ConvergenceWarning, match="growth"):
        fit = hk.fit(events, kernel, productivity=hk.productivity.Exponential())
    assert fit.ending == "boundary"


def test_a_stretched_shape_is_learned():
    by = hk.productivity.Power(3.0, reference=5.0)
    events = marked(kernel=hk.Stretched(hk.Gamma(2.0, 0.4), by), end=6000.0)
    fit = hk.fit(events, hk.Stretched(hk.Basis(SUPPORT, bins=16), by))
    assert fit.converged
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(events), rel=1e-10)
    t = np.linspace(0, SUPPORT, 30)
    assert_allclose(fit.model.kernel.kernel.cdf(t), hk.Gamma(2.0, 0.4).cdf(t), atol=0.06)
    assert pickle.loads(pickle.dumps(fit)).model == fit.model


def test_l1_leaves_exact_zeros_and_can_be_chosen_with_the_smoothness():
    ring = 0.5 * np.roll(np.eye(8), 1, 0)
    events = hk.Model(np.full(8, 0.05), ring, hk.Gamma(2.0, 0.4)).simulate(1500, seed=1)
    kernel = hk.Basis(SUPPORT, bins=10, smoothness=0.05)
    given = hk.fit(events, kernel, penalty=hk.Penalty(l1=250.0))
    assert ((given.model.branching > 0) == (ring > 0)).all()

    fit = hk.fit(events, hk.Basis(SUPPORT, bins=10), penalty=hk.Penalty(l1="auto"))
    path = fit.penalty.path("pandas")
    tried = path.loc[(path.l1 > 0).idxmax() :]
    assert fit.penalty.l1 == tried.l1[tried.held_out.idxmax()]
    assert set(tried.smoothness) == {fit.model.kernel.smoothness}
    assert all(words in str(fit) for words in ("Shape penalty", "smoothness, ridge", "l1 = "))
    assert pickle.loads(pickle.dumps(fit)).penalty.path("pandas").equals(path)


def test_the_bootstrap_learns_again_under_the_same_penalty():
    plain, shrunk = (hk.fit(sample(), KERNEL, penalty=own) for own in (None, hk.Penalty(l2=3000.0)))
    assert np.isnan(shrunk.standard_errors["branching"]).all()
    draws = shrunk.bootstrap(5, seed=1).samples
    assert draws["bases"].std(axis=0).max() > 0
    assert draws["branching"].mean() < shrunk.model.branching.mean() < plain.model.branching.mean()


def test_checks_and_plots():
    from matplotlib.figure import Figure

    fit = hk.fit(sample(), hk.Basis(SUPPORT, n_bases=2, bins=12, smoothness=0.3))
    background = fit.model.parents(sample()).background
    assert background.sum() == pytest.approx(500 * fit.model.baseline.sum(), rel=1e-3)
    assert "basis" in str(fit)
    assert "39" in str(fit.check(n_samples=39))
    for plot in (hk.plot.kernel, hk.plot.objective, hk.plot.trace):
        assert plot(fit, ax=Figure().subplots()).lines


def test_an_interruption_keeps_the_estimate():
    solver = hk.Solver(accelerate=False, tol=1e-300, max_iter=10**9, restarts=10**6, threads=1)
    events, timer = sample(), threading.Timer(0.5, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt) as caught:
        hk.fit(events, KERNEL, solver=solver)
    fit = caught.value.fit
    assert fit.ending == "interrupted"
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(events))


@pytest.mark.parametrize(
    ("kernel", "options"),
    [
        (hk.Basis(SUPPORT), {}),
        (hk.Basis(60.0, spacing="log", bins=12, n_bases="auto"), {}),
        (
            KERNEL,
            {"penalty": hk.Penalty(l1="auto", split="time"), "baseline": hk.Periodic(25.0, 3)},
        ),
        (hk.Basis(60.0, bins=4, smoothness=0.1), {"productivity": hk.productivity.Power()}),
    ],
    ids=["defaults", "log", "penalty", "productivity"],
)
@pytest.mark.filterwarnings("ignore:The penalty was chosen on only")
def test_a_store_teaches_the_shape_that_memory_does(kernel, options, tmp_path):
    events = marked(end=9000.0).split(100.0)[1]
    store = hk.Store.open(hk.Store.create(tmp_path / "store", events).path, batch_size=1000)
    assert len(list(store.batches())) > 1
    expected, fit = (hk.fit(source, kernel, **options) for source in (events, store))
    assert fit.converged
    assert fit.objective == pytest.approx(expected.objective, abs=1e-3)
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(events), rel=1e-10)
    assert_allclose(fit.model.kernel.grid, expected.model.kernel.grid)


def test_a_checkpoint_holds_the_passes(tmp_path):
    store = hk.Store.create(tmp_path / "store", sample())
    first = hk.fit(store, KERNEL, checkpoint=tmp_path / "passes")
    files = sorted((tmp_path / "passes").iterdir())
    assert len(files) > first.iterations
    assert hk.fit(store, KERNEL, checkpoint=tmp_path / "passes").model == first.model
    assert sorted((tmp_path / "passes").iterdir()) == files
