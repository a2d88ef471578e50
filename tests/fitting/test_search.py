"""The search reaches the best maximum, or says that it may not have."""

from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import hawkery as hk
from searching import campaign, hard_cases, random_problems

pytestmark = pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")

TWO_TERMS = hk.Model(0.5, 0.6, hk.SumExponential([30, 0.5], [0.5, 0.5]))


def shortfall(verdict):
    fit, target = verdict
    return target - fit.log_likelihood


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("case", hard_cases.SIMULATED)
def test_what_a_sample_misses_is_found(case, seed):
    fit, target = hard_cases.SIMULATED[case](seed, size=0.25)
    assert fit.log_likelihood > target - 0.01
    assert not any("search" in caution for caution in fit.cautions)


def test_a_close_race_on_the_sample_is_settled_on_all_the_events():
    # One slice meets the burst, so that the sample looks fair, but ranks the two decays wrongly.
    assert shortfall(hard_cases.burst(117)) < 0.01


def test_a_burst_is_found_in_a_store(tmp_path):
    events = hard_cases.burst_events(0, size=0.25)
    store = hk.Store.open(hk.Store.create(tmp_path / "store", events).path, batch_size=5000)
    best = hk.fit(events, init={"decay": 1e5})
    assert best.log_likelihood > hk.fit(events, init={"decay": 3}).log_likelihood + 100
    assert hk.fit(store).log_likelihood == pytest.approx(best.log_likelihood, abs=0.01)


@pytest.mark.parametrize("case", hard_cases.SIMULATED)
def test_what_a_sample_misses_is_found_in_a_store(case, tmp_path):
    fit, target = hard_cases.SIMULATED[case](3, size=0.25)
    store = hk.Store.open(hk.Store.create(tmp_path / "store", fit.events).path, batch_size=20_000)
    assert hk.fit(store, hard_cases.KERNELS[case]).log_likelihood > target - 0.01


def test_a_shape_that_spans_a_burst_and_the_rest_is_found():
    problem = random_problems.draw(10121)
    fit, wide = (
        hk.fit(problem.events, hk.Gamma(), init=init, **problem.options)
        for init in (None, {"shape": 0.6, "scale": 28})
    )
    assert wide.model.kernel.shape < 1
    assert fit.log_likelihood > wide.log_likelihood - 0.01


@pytest.mark.parametrize("seed", [10404, 10696])
def test_a_rare_type_has_its_decaying_baseline_searched_on_all_the_events(seed):
    problem = random_problems.draw(seed)
    fit, best = (
        hk.fit(problem.events, problem.kernel(), init=init, **problem.options)
        for init in (None, problem.truths[0])
    )
    assert fit.log_likelihood > best.log_likelihood - 0.01


def test_times_near_the_largest_float_are_fitted():
    assert np.isfinite(hk.fit(hk.Events([0, 1, 1e200, 2e200], end=3e200)).log_likelihood)


def test_a_plain_fit_makes_few_passes():
    events = hk.Model(1, 0.6, hk.Exponential(2)).simulate(n_events=300_000, seed=1)
    fit = hk.fit(events)
    assert fit.passes < 6
    assert fit.cautions == ()


def test_a_sparse_network_takes_its_time_scale_from_a_few_children():
    n_types = 2000
    children = np.repeat(np.arange(n_types), 2)
    pairs = (children, (children + np.tile([0, 7], n_types)) % n_types)
    branching = sparse.csr_array((np.full(2 * n_types, 0.3), pairs))
    events = hk.Model(0.01, branching, hk.Exponential(2)).simulate(n_events=100_000, seed=1)
    fit, warm = (hk.fit(events, mask=branching > 0, init=init) for init in (None, {"decay": 2}))
    assert fit.log_likelihood == pytest.approx(warm.log_likelihood, abs=0.01)
    assert fit.passes < 4 * warm.passes


def test_etas_is_not_below_a_baseline_of_zero():
    path = Path(__file__).with_name("early_aftershocks.csv")
    fit, nested = hard_cases.early_aftershocks(*np.loadtxt(path, delimiter=",", skiprows=1).T)
    assert nested == pytest.approx(463.35, abs=0.01)
    assert fit.log_likelihood > nested
    assert any("ran to its upper bound" in caution for caution in fit.cautions)


def test_miyagi_is_not_below_a_baseline_of_zero(shared_data):
    fit, _ = hard_cases.miyagi(shared_data)
    assert fit.log_likelihood == pytest.approx(575.20, abs=0.01)
    assert any("p ran to its upper bound" in caution for caution in fit.cautions)


@pytest.mark.parametrize("terms", hard_cases.BEST_MIXTURES)
def test_mixtures_of_real_orders_reach_the_best_known(shared_data, terms):
    assert shortfall(hard_cases.mixture(shared_data, terms)) < 0.01


def test_a_decay_for_each_pair_of_real_orders(shared_data):
    # The best of 80 rounds of random decays, made without this search.
    assert hard_cases.each_pair(shared_data)[0].log_likelihood > 205079.072 - 25


def test_a_start_that_loses_a_term_of_real_orders(shared_data):
    assert shortfall(hard_cases.dead_term(shared_data)) < 0.01


@pytest.mark.parametrize("decays", [[3.0, 3.0], [3.0, 1e9]])
def test_a_dead_term_is_revived(decays):
    events = TWO_TERMS.simulate(3000, seed=1)
    fit = hk.fit(events, hk.SumExponential(), init={"decays": decays})
    best = hk.fit(events, hk.SumExponential(), init=TWO_TERMS)
    assert fit.log_likelihood == pytest.approx(best.log_likelihood, abs=0.01)
    assert np.all(np.diff(fit.history) >= 0)
    assert fit.cautions == ()


def test_a_term_that_nothing_can_revive_is_named():
    # Pairs, all 0.01 apart, leave a second term nothing to explain.
    firsts = np.arange(1.0, 200.0) * 10 + np.random.default_rng(0).uniform(-1, 1, 199)
    events = hk.Events(np.sort(np.append(firsts, firsts + 0.01)), start=0, end=2000)
    fit = hk.fit(events, hk.SumExponential())
    assert fit.log_likelihood == pytest.approx(hk.fit(events).log_likelihood, abs=0.01)
    assert any("a mixture of 1. Use fewer terms" in caution for caution in fit.cautions)


def test_restarts_add_the_search_to_a_warm_start():
    events = hard_cases.burst_events(0, size=0.25)
    init, best = {"decay": 3}, hk.fit(events).log_likelihood
    assert hk.fit(events, init=init).log_likelihood < best - 100
    searched = hk.fit(events, init=init, solver=hk.Solver(restarts=1))
    assert searched.log_likelihood == pytest.approx(best, abs=0.01)


def test_restarts_see_all_the_events():
    events = hk.Model(1, 0.6, hk.Exponential(2)).simulate(n_events=100_000, seed=1)
    plain, restarted = (hk.fit(events, solver=hk.Solver(restarts=n)) for n in (None, 5))
    assert restarted.passes > plain.passes + 2 * 5


@pytest.mark.parametrize("seed", range(8))
def test_random_problems_reach_their_rivals(seed):
    trial = campaign.run(200 + seed)
    assert trial.shortfall < 0.5, trial


def test_a_narrow_kernel_on_weak_excitation_gets_a_caution():
    def is_doubted(branching):
        events = hk.Model(1, branching, hk.LogNormal(-2, 0.5)).simulate(400, seed=1)
        return any("nearly one height" in text for text in hk.fit(events, hk.LogNormal()).cautions)

    assert is_doubted(0.02)
    assert not is_doubted(0.6)


def test_a_mixture_is_never_below_one_with_fewer_terms():
    for seed in range(12):
        events = TWO_TERMS.simulate(150, seed=seed)
        scores = [hk.fit(events, hk.SumExponential(terms=n)).log_likelihood for n in (1, 2, 3, 4)]
        assert np.diff(scores).min() > -1e-6, seed


def test_a_penalty_that_clears_every_edge_at_first_is_not_the_end():
    marks = {"mark_law": hk.marks.Exponential(2.3, minimum=0, maximum=5, mark="size")}
    marks["productivity"] = hk.productivity.Exponential(0.7, mark="size")
    events = hk.Model(0.5, 0.4, hk.Exponential(2.0), **marks).simulate(600, seed=27)
    options = {"productivity": hk.productivity.Exponential(), "penalty": hk.Penalty(l1=4000)}
    steep = hk.fit(events, init={"growth": 3, "decay": 2, "branching": 0.002}, **options)
    assert steep.objective > hk.fit(events, branching=0).log_likelihood + 5
    fit = hk.fit(events, **options)
    assert fit.objective > steep.objective - 0.01
    assert any("by luck" in caution and "restarts=" in caution for caution in fit.cautions)


def test_a_wide_network_starts_from_least_squares():
    branching = 0.3 * np.eye(40) + 0.3 * np.roll(np.eye(40), 7, axis=0)
    events = hk.Model(np.full(40, 0.02), branching, hk.Exponential(2)).simulate(3e4, seed=1)
    fit, guessed = (
        hk.fit(events, hk.Exponential(2), init=init) for init in (None, {"baseline": 0.02})
    )
    assert fit.log_likelihood == pytest.approx(guessed.log_likelihood, abs=1e-4)
    assert fit.log_likelihood - fit.history[0] < 0.1 * (fit.log_likelihood - guessed.history[0])
