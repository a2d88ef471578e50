"""Learning base functions."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from plain_basis import SUPPORT, Plain, awkward, sample, truth, values
from scipy import optimize

import hawkery as hk
from hawkery._command import main

pytestmark = pytest.mark.filterwarnings("error")
TIGHT = hk.Solver(tol=1e-9)
NAN = np.nan


def gain_left(fit, plain, given_baseline=NAN, given_branching=NAN, fixed_weights=False):
    """What SciPy can add to the plain objective, starting from the fit."""
    model, kernel = fit.model, fit.model.kernel
    start = [model.baseline, model.branching, kernel.weights, kernel.bases]
    cuts = np.cumsum([np.size(each) for each in start])[:-1]

    def loss(x):
        parts = [x.reshape(np.shape(own)) for x, own in zip(np.split(x, cuts), start, strict=True)]
        baseline = np.where(np.isnan(given_baseline), parts[0], given_baseline)
        branching = np.where(np.isnan(given_branching), parts[1], given_branching)
        weights = kernel.weights if fixed_weights else parts[2] / parts[2].sum(-1, keepdims=True)
        weights = weights[:, None] if weights.ndim == 2 else weights
        bases = parts[3] / np.trapezoid(parts[3], kernel.grid)[..., None]
        amplitudes = branching[..., None] * weights
        amplitudes = np.broadcast_to(amplitudes, (2, 2, kernel.n_bases))
        classes = amplitudes[np.eye(2) == 1], amplitudes[np.eye(2) == 0]
        ridge = kernel.ridge * sum(((own - own.mean(0)) ** 2).sum() for own in classes)
        return ridge - plain.objective(kernel.smoothness, baseline, amplitudes, bases)

    x = np.concatenate([np.ravel(each) for each in start])
    assert -loss(x) == pytest.approx(fit.history[-1], abs=1e-4)
    found = optimize.minimize(loss, x, bounds=[(1e-12, None)] * len(x), options={"maxiter": 15})
    return loss(x) - found.fun


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"smoothness": 0},
        {"smoothness": 0, "spacing": "log", "shortest": 0.05},
        {"n_bases": 2},
        {"n_bases": 3, "ridge": 30},
        {"ridge": 1e6},
        {"per": "pair", "ridge": 30},
        {"n_bases": 4, "smoothness": 0.1},
        {"per": "child"},
        {"per": "pair"},
        {"n_bases": 2, "weights_per": "child", "ridge": 30},
        {"n_bases": 2, "weights_per": "all"},
        {"weights": [0.7, 0.3]},
    ],
    ids=str,
)
def test_the_fit_is_a_maximum_of_the_plain_objective(options):
    kernel = hk.Basis(SUPPORT, **{"bins": 8, "smoothness": 0.3} | options)
    fit = hk.fit(awkward(), kernel, solver=TIGHT)
    plain = Plain(awkward(), kernel.grid)
    assert fit.converged
    assert np.diff(fit.history).min() > -1e-9
    assert fit.log_likelihood == pytest.approx(plain.log_likelihood(*values(fit.model)), rel=1e-11)
    assert gain_left(fit, plain, fixed_weights="weights" in options) < 1e-4


@pytest.mark.parametrize("n_bases", [1, 2])
def test_given_values_stay_fixed(n_bases):
    kernel = hk.Basis(SUPPORT, n_bases=n_bases, bins=8, smoothness=0.3)
    baseline, branching = np.array([0.2, NAN]), np.array([[NAN, 0.4], [0, NAN]])
    fit = hk.fit(awkward(), kernel, baseline=baseline, branching=branching, solver=TIGHT)
    assert (fit.model.baseline[0], *fit.model.branching.flat[1:3]) == (0.2, 0.4, 0)
    assert gain_left(fit, Plain(awkward(), kernel.grid), baseline, branching) < 1e-4


def test_one_base_can_be_given_and_another_learned():
    given = truth(bins=16).kernel.bases
    fit = hk.fit(sample(5000.0), hk.Basis(SUPPORT, bases=[given[0], NAN * given[1]]))
    assert fit.model.kernel.bases[0].tolist() == given[0].tolist()
    late = fit.model.kernel.grid > 1
    found = fit.model.kernel.pdf(fit.model.kernel.grid[late], child="a", parent="b")
    assert np.abs(found - 0.9 * given[1][late]).max() < 0.15


def test_a_mask_is_the_same_as_fixed_zeros():
    kernel, mask = hk.Basis(SUPPORT, smoothness=0.3), np.array([[True, False], [True, True]])
    masked = hk.fit(sample(), kernel, mask=mask)
    fixed = hk.fit(sample(), kernel, branching=np.where(mask, NAN, 0))
    assert masked.history[-1] == pytest.approx(fixed.history[-1], abs=1e-3)
    assert masked.n_parameters == fixed.n_parameters == 2 + 3 + 50


def test_cascades_with_no_baseline_and_no_end():
    model = hk.Model(0.0, 0.7, hk.Basis(SUPPORT, bases=[0, 3, 1, 0.5, 0.2]))
    drawn = model.simulate(1e3, history=hk.Events([0.0], start=0, end=0), n_sequences=300, seed=1)
    events = hk.Events(drawn.times, sequences=drawn.sequences, end=np.inf)
    fit = hk.fit(events, hk.Basis(SUPPORT, bins=4, smoothness=0), baseline=0, solver=TIGHT)
    assert fit.model.branching[0, 0] == pytest.approx(1 - 300 / len(events), abs=1e-5)
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(events), rel=1e-10)
    assert hk.fit(events, hk.Basis(SUPPORT), baseline=0).converged


@pytest.mark.parametrize("mask", [None, [[1, 0], [1, 1]]])
@pytest.mark.parametrize("grid", [{"bins": 4}, {"bins": 9, "spacing": "log", "shortest": 1e-3}])
def test_summing_whole_bins_equals_visiting_every_pair(grid, mask):
    drawn = truth().simulate(500, start=0, n_sequences=2, seed=5)
    events = hk.Events(
        1.7e9 + drawn.times, drawn.types, sequences=drawn.sequences, start=1.7e9 + 50, end="own"
    )
    kernel = hk.Basis(150, smoothness=0.1, **grid)
    fast, exact = (
        hk.fit(events, kernel, mask=mask, solver=hk.Solver(e_step=e_step, tol=1e-8))
        for e_step in ("auto", "exact")
    )
    assert_allclose(fast.history[:4], exact.history[:4], rtol=1e-11)
    assert fast.log_likelihood == pytest.approx(fast.model.log_likelihood(events), rel=1e-11)


def test_plain_em_never_falls_and_reaches_the_same_maximum():
    kernel = hk.Basis(SUPPORT, bins=10, smoothness=0.3)
    plain, fast = (hk.fit(sample(), kernel, solver=hk.Solver(accelerate=a)) for a in (False, True))
    assert np.diff(plain.history).min() > 0
    assert plain.history[-1] == pytest.approx(fast.history[-1], abs=1e-3)
    assert plain.iterations > fast.iterations
    assert len(fast.trace["bases"]) == len(fast.history)


def test_threads_unit_and_origin_do_not_matter():
    events, kernel = sample(5000.0), hk.Basis(SUPPORT, n_bases=2)
    one, three = (hk.fit(events, kernel, solver=hk.Solver(threads=n)) for n in (1, 3))
    assert one.model == three.model
    moved = hk.Events(1e6 + 1000 * events.times, events.types, start=1e6, end=6e6)
    other = hk.fit(moved, hk.Basis(1000 * SUPPORT, n_bases=2)).model
    assert other.kernel.smoothness == pytest.approx(one.model.kernel.smoothness, rel=1e-3)
    assert_allclose(other.branching, one.model.branching, atol=1e-3)


def test_auto_finds_the_number_of_bases_and_their_shapes():
    model, t = truth(), np.linspace(0, SUPPORT, 200)
    fit = hk.fit(sample(20_000.0), hk.Basis(SUPPORT, n_bases="auto"))
    assert (fit.converged, fit.model.kernel.n_bases) == (True, 2)
    assert "smoothness, ridge, n_bases, by held-out likelihood" in str(fit)
    for child, parent in np.ndindex(2, 2):
        true, found = (
            own.branching[child, parent] * own.kernel.pdf(t, child=child, parent=parent)
            for own in (model, fit.model)
        )
        assert np.linalg.norm(found - true) < 0.15 * np.linalg.norm(true)


def test_auto_beats_too_little_smoothness_and_too_much():
    kernels = [hk.Basis(SUPPORT, n_bases=2, smoothness=own, ridge=0) for own in ("auto", 0, 100)]
    auto, *others = (hk.fit(sample(), k).model.log_likelihood(sample(5000.0, 7)) for k in kernels)
    assert auto > max(others) + 20


def test_a_network_with_few_events_gets_a_ridge():
    model = hk.Model(np.full(15, 0.02), np.full((15, 15), 0.04), hk.Basis(SUPPORT, bases=[3, 1, 0]))
    events, test = (model.simulate(3000, seed=seed) for seed in (1, 2))
    auto, none = (hk.fit(events, hk.Basis(SUPPORT, bins=10, ridge=r)).model for r in (None, 0))
    assert auto.log_likelihood(test) > none.log_likelihood(test) + 5
    errors = [np.linalg.norm(own.branching - model.branching) for own in (auto, none)]
    assert errors[0] < 0.5 * errors[1]


def test_a_flat_start_is_left_and_great_smoothness_flattens():
    kernel = hk.Basis(SUPPORT, smoothness=1.0)
    flat = hk.fit(sample(), hk.Basis(SUPPORT, smoothness=1e4))
    assert_allclose(flat.model.kernel.bases, 1 / SUPPORT, rtol=1e-4)
    again = hk.fit(sample(), kernel, init=flat.model)
    assert again.history[-1] == pytest.approx(hk.fit(sample(), kernel).history[-1], abs=1e-3)
    assert again.history[-1] > flat.history[-1] + 5


def test_restarts_never_lose():
    kernel = hk.Basis(SUPPORT, n_bases=3, bins=10, smoothness=0.05)
    one, many = (hk.fit(sample(), kernel, solver=hk.Solver(restarts=n)) for n in (0, 3))
    assert many.history[-1] >= one.history[-1]


def test_a_log_grid_follows_delays_over_many_decades():
    true = hk.PowerLaw(1.2, 0.001, horizon=1000.0)
    events = hk.Model(0.2, 0.6, true).simulate(20_000, seed=1)
    kernel = hk.fit(events, hk.Basis(1000, spacing="log")).model.kernel
    t = np.geomspace(0.001, 10, 9)
    assert_allclose(kernel.pdf(t), true.pdf(t), rtol=0.35)


def test_an_edge_that_is_absent_is_exactly_zero():
    events = hk.Events.from_streams([np.arange(0, 500, 10.0), np.arange(1, 500, 10.0)], end=500)
    fit = hk.fit(events, hk.Basis(3.0, bins=3, smoothness=0.1))
    assert (fit.model.branching > 0).tolist() == [[False, False], [True, False]]
    assert fit.model.baseline[1] == 0


@pytest.mark.parametrize("seed", [*range(30), 184])
def test_small_random_problems_converge_to_what_they_report(seed):
    random = np.random.default_rng(seed)
    n = random.integers(1, 40)
    events = hk.Events(
        random.uniform(0, 10, n),
        random.integers(0, 3, n),
        type_names=[0, 1, 2],
        sequences=random.integers(0, 2, n),
        start=0,
        end=10,
    )
    kernel = hk.Basis(
        10 ** random.uniform(-2, 1.5),
        n_bases=[1, 2, "auto"][seed % 3],
        bins=random.integers(1, 30),
        smoothness=[0, 0.1, 10, "auto"][seed % 4],
        spacing=random.choice(["linear", "log"]),
    )
    with warnings.catch_warnings(action="ignore", category=hk.HawkeryWarning):
        fit = hk.fit(events, kernel)
    assert fit.converged
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(events), abs=1e-7)


def test_what_cannot_be_trusted_is_flagged():
    with pytest.warns(hk.ConvergenceWarning, match="did not converge in 1 iteration"):
        assert not hk.fit(sample(), hk.Basis(SUPPORT), solver=hk.Solver(max_iter=1)).converged
    short = truth().simulate(2, n_sequences=200, seed=1)
    with pytest.warns(hk.DataWarning, match="Shorten the support"):
        hk.fit(short, hk.Basis(2.5))
    ticks = hk.Events(np.round(sample().times), start=0, end=500)
    assert hk.fit(ticks, hk.Basis(SUPPORT)).model.kernel.bins == 4
    with pytest.warns(hk.ConvergenceWarning, match="degenerate"):
        assert hk.fit(ticks, hk.Basis(SUPPORT, bins=40), branching=0.5).ending == "degenerate"


def test_what_cannot_be_done_is_refused():
    with pytest.raises(hk.DataError, match="zero intensity"):
        hk.fit(sample(), hk.Basis(0.01), baseline=0)
    with pytest.raises(hk.DataError, match="no events"):
        hk.fit(hk.Events([], start=0, end=1), hk.Basis(1))
    with pytest.raises(hk.ParameterError, match="belongs to a Basis"):
        hk.fit(sample(), penalty=hk.fit(sample(), hk.Basis(1, smoothness=1)).penalty)


def test_an_event_that_nothing_explains_is_named_while_strengths_are_chosen():
    events = hk.Events(np.append(np.arange(0, 50, 0.25), 60.5), start=0, end=70)
    with pytest.raises(hk.DataError, match=r"60\.5"):
        hk.fit(events, hk.Basis(1.0), baseline=0)


def test_the_table_lists_every_height():
    fit = hk.fit(sample(), hk.Basis(SUPPORT, n_bases=2, bins=5, smoothness=1))
    rows = fit.table("pandas").query("parameter == 'bases'")
    assert rows.estimate.tolist() == fit.model.kernel.bases.ravel().tolist()
    assert rows.term.tolist() == [0] * 6 + [1] * 6


def test_the_command(capsys):
    path = Path(__file__).resolve().parents[2] / "examples" / "simulated_trades.csv"
    command = ["fit", str(path), "--type", "side", "--kernel", "basis", "--json"]
    assert main(command) == 2
    assert "--support" in capsys.readouterr().err
    assert main([*command, "--support", "0.1min", "--n-bases", "auto", "--spacing", "log"]) == 0
    expected = hk.fit(hk.read(path, type="side"), hk.Basis(6, n_bases="auto", spacing="log"))
    assert json.loads(capsys.readouterr().out)["log_likelihood"] == expected.log_likelihood


def test_edges_fixed_at_zero_take_no_part_in_the_ridge():
    ring = 0.2 * np.eye(6) + 0.5 * np.roll(np.eye(6), 1, 0)
    events = hk.Model(np.full(6, 0.05), ring, hk.Exponential(2.0)).simulate(500, seed=1)
    kernel = hk.Basis(3, bins=10, smoothness=0.1, ridge=100)
    masked = hk.fit(events, kernel, mask=ring > 0)
    fixed = hk.fit(events, kernel, branching=np.where(ring > 0, NAN, 0))
    assert fixed.model.branching == pytest.approx(masked.model.branching, abs=2e-3)


def test_a_ridge_acts_when_bases_and_weights_are_given():
    bases = [lambda t: np.exp(-2 * t), lambda t: 1 + 0 * t]
    kernel = hk.Basis(SUPPORT, bases=bases, weights=[0.9, 0.1], ridge=1e8)
    branching = hk.fit(sample(), kernel).model.branching
    assert branching == pytest.approx(branching[::-1, ::-1], abs=1e-4)


def test_the_choice_of_strengths_bears_any_scale_of_the_productivity():
    marked = {"mark_law": hk.marks.Exponential(2.5, minimum=5.0)}
    marked["productivity"] = hk.productivity.Exponential(1.0, reference=5)
    model = hk.Model([0.3, 0.2], [[0.3, 0], [0.2, 0.05]], hk.Exponential(2.0), **marked)
    events = model.simulate(600, seed=1)
    near, far = (
        hk.fit(events, hk.Basis(3), productivity=hk.productivity.Exponential(1.0, reference=own))
        for own in (5, 15)
    )
    assert far.log_likelihood == pytest.approx(near.log_likelihood, abs=3)
