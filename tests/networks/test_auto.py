"""Strengths chosen by held-out likelihood."""

import pickle

import numpy as np
import pytest
from plain_objective import DECAY, network

import hawkery as hk
from harness import workloads

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(("name", "order"), [("l1", 1), ("l2", 2)])
def test_auto_beats_the_plain_fit_of_a_large_network(name, order):
    # The best L1 for prediction shrinks the true edges too much to lower the squared error.
    truth = hk.Model(*workloads.network(100), hk.Exponential(DECAY))
    events, test = (truth.simulate(n_events=10_000, seed=seed) for seed in (1, 2))
    # The prior keeps the plain fit's score finite, so that the penalty is all that differs.
    prior = hk.GammaPrior(baseline_shape=2)
    plain, auto = (
        hk.fit(
            events, hk.Exponential(DECAY), penalty=hk.Penalty(**{name: value}, prior=prior)
        ).model
        for value in (0.0, "auto")
    )
    assert auto.log_likelihood(test) > plain.log_likelihood(test)
    errors = [np.sum(np.abs(m.branching - truth.branching) ** order) for m in (auto, plain)]
    assert errors[0] < errors[1]


@pytest.mark.parametrize("name", ["l1", "l2", "nuclear"])
def test_the_choice_is_the_peak_of_the_path_and_can_be_repeated(name):
    events, _ = network(12, 300.0)
    prior = hk.GammaPrior(baseline_shape=2)
    fit = hk.fit(events, penalty=hk.Penalty(**{name: "auto"}, prior=prior))
    chosen, path = getattr(fit.penalty, name), fit.penalty.path("pandas")
    assert path[name][path.held_out.idxmax()] == chosen
    assert path[name].min() < chosen < path[name].max()
    fixed = hk.Penalty(**{name: chosen}, prior=prior)
    assert fit.model == hk.fit(events, penalty=fixed).model
    training, test = events.split(events.times[-1 - len(events) // 5])
    score = hk.fit(training, penalty=fixed).model.log_likelihood(test)
    assert score == pytest.approx(path.held_out.max(), abs=0.1)
    assert pickle.loads(pickle.dumps(fit)).penalty.path("pandas").equals(path)
    assert "split by time" in " ".join(str(fit).split())


def test_several_are_chosen_together_beside_a_given_one():
    events, _ = network(12, 300.0)
    penalty = hk.fit(events, hk.Exponential(DECAY), penalty=hk.Penalty("auto", 1.0, "auto")).penalty
    path = penalty.path("pandas")
    assert min(path.l1.nunique(), path.nuclear.nunique()) > 2
    assert set(path.l2) == {1.0}
    assert tuple(path.loc[path.held_out.idxmax(), ["l1", "nuclear"]]) == (
        penalty.l1,
        penalty.nuclear,
    )


def test_many_sequences_are_split_by_sequence():
    events = network(12)[1].simulate(30.0, n_sequences=10, seed=3)
    kernel, prior = hk.Exponential(DECAY), hk.GammaPrior(baseline_shape=2)
    fit = hk.fit(events, kernel, penalty=hk.Penalty("auto", prior=prior), solver=hk.Solver(seed=4))
    training, test = events.split(sequences=0.2, seed=4)
    model = hk.fit(training, kernel, penalty=hk.Penalty(fit.penalty.l1, prior=prior)).model
    best = fit.penalty.path("pandas").held_out.max()
    assert model.log_likelihood(test) == pytest.approx(best, abs=0.1)
    by_time = hk.fit(events, kernel, penalty=hk.Penalty("auto", split="time", held_out=0.3))
    assert "split by time" in " ".join(str(by_time).split())


def test_a_type_seen_only_in_the_held_out_part_does_not_decide():
    events, _ = network(12, 300.0)
    late = hk.Events(np.append(events.times, 299.0), np.append(events.types, 12), start=0, end=300)
    with_it, without = (hk.fit(e, penalty=hk.Penalty("auto")).penalty for e in (late, events))
    assert np.isfinite(with_it.path("pandas").held_out).all()
    assert with_it.l1 == pytest.approx(without.l1, rel=0.01)


def test_too_few_events_are_reported():
    with pytest.warns(hk.DataWarning, match="held-out events"):
        hk.fit(network(4, 50.0)[0], hk.Exponential(DECAY), penalty=hk.Penalty("auto"))
    with pytest.raises(hk.DataError, match="needs some of each"):
        hk.fit(hk.Events([1.0, 2.0], start=0, end=5), penalty=hk.Penalty("auto"))
    with pytest.raises(hk.DataError, match="sequences"):
        hk.fit(network()[0], penalty=hk.Penalty("auto", split="sequence"))
