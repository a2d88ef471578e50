"""Learned kernels together with marks, varying baselines, penalties, checks and plots."""

import _thread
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


@pytest.mark.parametrize(
    "options",
    [
        {"penalty": hk.Penalty(l1=1.0)},
        {"productivity": hk.productivity.Exponential()},
        {"baseline": hk.Decaying(start=0)},
    ],
    ids=["penalty", "productivity", "baseline"],
)
@pytest.mark.filterwarnings("ignore:The estimate of .* ran to its")
def test_what_the_learner_refuses_works_in_a_second_fit(options):
    with pytest.raises(hk.ParameterError, match="second fit"):
        hk.fit(awkward(), KERNEL, **options)
    first = hk.fit(awkward(), KERNEL)
    second = hk.fit(awkward(), first.model.kernel, **options)
    assert_allclose(second.model.kernel.bases, first.model.kernel.bases, rtol=0)
    assert second.log_likelihood > first.log_likelihood - 0.1


def test_a_penalty_that_would_be_chosen_is_refused_too():
    with pytest.raises(hk.ParameterError, match="second fit"):
        hk.fit(sample(), KERNEL, penalty=hk.Penalty(l1="auto"))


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


@pytest.mark.parametrize("spacing", ["linear", "log"])
def test_a_store_takes_a_learned_kernel_but_cannot_teach_one(spacing, tmp_path):
    store, kernel = (
        hk.Store.create(tmp_path / "store", sample()),
        hk.Basis(SUPPORT, spacing=spacing),
    )
    with pytest.raises(hk.ParameterError, match="in memory"):
        hk.fit(store, kernel)
    learned = hk.fit(sample(), kernel).model.kernel
    expected = hk.fit(sample(), learned).log_likelihood
    assert hk.fit(store, learned).log_likelihood == pytest.approx(expected, abs=1e-5)
