"""A fit with no link says that it excludes inhibition, and says when the events show it."""

import warnings

import numpy as np
import pytest

import hawkery as hk

INHIBITED = hk.Model(1.0, -0.8, hk.Exponential(2.0), link="relu")
pytestmark = pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")


def named(texts):
    return [text for text in texts if "show inhibition" in text]


@pytest.mark.parametrize("seed", range(7))
def test_inhibition_does_not_pass_for_an_explosion(seed):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = hk.fit(INHIBITED.simulate(n_events=2000, seed=seed))
    assert named(fit.cautions) == [fit.cautions[0]] and 'link="relu"' in fit.cautions[0]
    assert fit.model.spectral_radius < 1 or named(str(own.message) for own in caught)
    assert named(fit.check(n_samples=0).next_steps)


def test_the_types_are_named_from_a_store_too(tmp_path):
    model = hk.Model(
        [1, 1], [[0.3, 0], [-0.9, 0.2]], hk.Exponential(3.0), link="relu", type_names=["a", "b"]
    )
    events = model.simulate(2000.0, seed=1)
    for source in (events, hk.Store.create(tmp_path, events)):
        [caution] = named(hk.fit(source).cautions)
        assert "after an event of type 'a' there are" in caution and "of type 'b'" in caution


def test_events_without_it_get_only_the_note():
    shifts = hk.Periodic(200.0, rates=[[2.0, 0.01], [0.01, 2.0]])
    models = [
        hk.Model(1.0, 0.0, hk.Exponential(1.0)),
        hk.Model(0.3, 0.8, hk.Gamma(20.0, 10.0)),
        hk.Model([0.01, 0.01], np.eye(2) * 0.98, hk.Exponential(5.0)),
        hk.Model(shifts, np.full((2, 2), 0.1), hk.LogNormal(1.0, 0.2)),
    ]
    for model in models:
        for seed in range(3):
            fit = hk.fit(model.simulate(n_events=5000, seed=seed), hk.Exponential(1.0))
            assert not named(fit.cautions)
    assert "This model excludes inhibition" in str(fit)
    rounded = hk.Events(np.floor(models[0].simulate(5000.0, seed=1).times), ties="merge")
    assert not named(hk.fit(rounded, hk.Exponential(1.0)).cautions)


def test_types_that_take_turns_by_the_baseline_are_not_said_to_inhibit():
    turns = hk.Periodic(20.0, rates=[[1.0, 0.05], [0.05, 1.0]])
    events = hk.Model(turns, np.eye(2) * 0.2, hk.Exponential(5.0)).simulate(5000.0, seed=1)
    assert "let the baseline vary" in named(hk.fit(events, hk.Exponential(5.0)).cautions)[0]
    assert not hk.fit(events, baseline=hk.Periodic(20.0, 2)).cautions
    events = INHIBITED.simulate(2000.0, seed=1)
    assert named(hk.fit(events, hk.Exponential(2.0), baseline=hk.Periodic(20.0, 2)).cautions)
