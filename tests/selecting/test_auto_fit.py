"""auto_fit finds the parts that made the events, and no others."""

import json
import pickle

import numpy as np
import pytest

import hawkery as hk
from hawkery._command import main
from hawkery._selecting import holding_out, stepwise, trials
from hawkery._selecting.cycles import strongest_period

PLAIN = hk.Model(1, 0.5, hk.Exponential(2.0))
TWO_SCALES = hk.Model(0.5, 0.7, hk.SumExponential([50, 0.5], [0.5, 0.5]))
PLAIN_CALL = "hk.fit(events, hk.Exponential())"


def cyclic(period, **clock):
    rates = 1 + 0.8 * np.sin(np.linspace(0, 2 * np.pi, 240))
    return hk.Model(hk.Periodic(period, 240, rates), 0, hk.Exponential(1.0), **clock)


def called(fit, events):
    return eval(fit.call, {"hk": hk, "events": events})


@pytest.fixture(scope="module")
def two_scales():
    events = TWO_SCALES.simulate(2000, seed=1)
    return events, hk.auto_fit(events, interpretable=True)


def test_simple_events_get_the_simple_model():
    events = PLAIN.simulate(1000, seed=1)
    fit = hk.auto_fit(events)
    assert fit.call == PLAIN_CALL
    assert fit.model == hk.fit(events).model
    assert fit.cautions == ()
    assert {"inhibition", "the last event", "2 time scales"} <= set(fit.selection["change"])


def test_the_call_gives_the_choice(two_scales):
    events, fit = two_scales
    assert fit.call == "hk.fit(events, hk.SumExponential(terms=2))"
    assert called(fit, events).model == fit.model
    assert fit.events is events


def test_each_step_is_shown_and_kept_only_beyond_its_error(two_scales):
    _, fit = two_scales
    table = fit.selection
    assert list(table["change"][table["kept"]])[-2:] == ["exponential kernel", "2 time scales"]
    assert np.isfinite(table[["held_out", "gain", "error"]].to_numpy()).all()
    row = table[table["change"] == "2 time scales"].iloc[0]
    assert row["gain"] > 2 * row["error"] > 0
    for text in (str(fit), fit._repr_html_()):
        assert "3 time scales" in text and "SumExponential(terms=2)" in text
    assert not {"inhibition", "the last event"} & set(table["change"])


def test_it_is_seeded_and_pickled(two_scales):
    events, fit = two_scales
    again, other = (hk.auto_fit(events, interpretable=True, seed=seed) for seed in (0, 1))
    assert list(again.selection["held_out"]) == list(fit.selection["held_out"])
    assert other.selection["held_out"][0] != fit.selection["held_out"][0]
    assert str(pickle.loads(pickle.dumps(fit))) == str(fit)
    assert (hk.fit(events).selection, hk.fit(events).call) == (None, None)


@pytest.mark.parametrize(
    ("period", "clock", "found"),
    [(24.0, {}, "hk.Periodic(24.0, "), ("day", {"unit": "h"}, "hk.Periodic('day', ")],
)
def test_a_cycle_is_not_taken_for_excitation(period, clock, found):
    fit = hk.auto_fit(cyclic(period, **clock).simulate(2400, seed=2))
    assert found in fit.call and "branching=0" in fit.call


def test_a_drift_is_not_taken_for_excitation():
    drifting = hk.Piecewise(np.linspace(0, 2000, 101), np.linspace(0.3, 3, 100))
    fit = hk.auto_fit(hk.Model(drifting, 0, hk.Exponential(1.0)).simulate(2000, seed=3))
    assert "Piecewise" in fit.call and "branching=0" in fit.call
    events = hk.Model(drifting, 0.4, hk.Exponential(5.0)).simulate(2000, seed=3)
    fit = hk.auto_fit(events, interpretable=True)
    assert fit.model.branching[0, 0] == pytest.approx(0.4, abs=0.05)


@pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")
@pytest.mark.parametrize("branching", [0, 0.5])
def test_a_coarse_clock_is_not_taken_for_structure(branching):
    times = np.floor(hk.Model(0.4, branching, hk.Exponential(0.3)).simulate(5000, seed=4).times)
    choice = "hk.Exponential())" if branching else "branching=0)"
    events = hk.Events(times, start=0, end=5000, unit="day")
    fit = hk.auto_fit(events)
    assert fit.call == f"hk.fit(events.binned(1.0), {choice}"
    assert called(fit, events).model == fit.model
    assert not branching or fit.model.kernel.decay == pytest.approx(0.3, rel=0.2)
    # Counts would lose a mark.
    sizes = np.random.default_rng(4).random(len(times))
    fit = hk.auto_fit(hk.Events(times, marks=sizes, start=0, end=5000, unit="day"))
    assert fit.call == f"hk.fit(events, {choice}"
    assert "is coarse, so the candidates" in " ".join(str(fit).split())


def test_counts_get_their_cycle_and_their_excitation():
    weekly = hk.Periodic("week", 7, [4, 4, 4, 4, 4, 1, 1])
    model = hk.Model(weekly, 0.5, hk.Exponential(0.5), unit="day")
    fit = hk.auto_fit(model.simulate(5000, seed=13).binned(1))
    assert fit.call == "hk.fit(events, hk.Exponential(), baseline=hk.Periodic('week', 7))"


@pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")
def test_events_with_places_get_a_spread():
    places = {"spread": hk.space.PowerLaw(0.001, 1.7, 0), "background": hk.space.Uniform()}
    model = hk.Model(1, 0.5, hk.Exponential(2.0), **places, region=hk.Region.box(0, 10, 0, 10))
    events = model.simulate(500, seed=14)
    fit = hk.auto_fit(events)
    assert "spread=hk.space.PowerLaw" in fit.call and "space.Uniform()" in fit.call
    assert called(fit, events).model == fit.model


def test_the_mark_that_matters_is_found():
    laws = [hk.marks.Exponential(2.3, minimum=0, maximum=4, mark=name) for name in ("idle", "size")]
    growth = hk.productivity.Exponential(1.5, mark="size")
    model = hk.Model(0.5, 0.25, hk.Exponential(2.0), productivity=growth, mark_law=laws)
    fit = hk.auto_fit(model.simulate(3000, seed=5), interpretable=True)
    assert fit.model.productivity.mark == "size"
    assert fit.model.productivity.growth == pytest.approx(1.5, abs=0.2)


def test_inhibition_is_found():
    truth = hk.Model([1, 1], [[0.4, -0.9], [0.5, 0.0]], hk.Exponential(1.0), link="relu")
    events, later = (truth.simulate(2000, seed=seed) for seed in (6, 7))
    fit = hk.auto_fit(events)
    assert fit.model.link is not None and fit.model.branching[0, 1] < -0.3
    assert fit.model.log_likelihood(later) > hk.fit(events).model.log_likelihood(later) + 50


@pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")
def test_no_later_event_is_impossible():
    # The second type only ever follows the first, and the third has no event at all.
    names = ["first", "second", "third"]
    branching = [[0.3, 0, 0], [0.5, 0, 0], [0, 0, 0]]
    truth = hk.Model([0.2, 0, 0], branching, hk.Exponential(5.0), type_names=names)
    events = truth.simulate(3000, seed=8)
    later = hk.Events([1.0, 2.0], ["second", "third"], start=0, end=3)
    assert hk.fit(events).model.log_likelihood(later) == -np.inf
    fit = hk.auto_fit(events, interpretable=True)
    assert np.isfinite(fit.model.log_likelihood(later))
    assert called(fit, events).model == fit.model


@pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")
def test_cascades_with_no_end_are_split_by_sequence():
    random = np.random.default_rng(9)
    sizes = random.poisson(0.6, 600)
    times = np.concatenate([[0, *(random.pareto(0.7, size))] for size in sizes])
    events = hk.Events(times, sequences=np.repeat(np.arange(600), sizes + 1), end=np.inf)
    fit = hk.auto_fit(events, interpretable=True)
    assert "baseline=0" in fit.call and "Exponential()" not in fit.call
    assert "150 of 600 sequences" in str(fit)


def test_given_validation_events_are_the_ones_scored():
    training, validation = PLAIN.simulate(1500, seed=10).split(fraction=0.7)
    fit = hk.auto_fit(training, validation=validation, interpretable=True)
    kept = fit.selection[fit.selection["kept"]].iloc[-1]
    score = fit.model.log_likelihood(validation) / len(validation)
    assert kept["held_out"] == pytest.approx(score, abs=0.002)
    assert fit.events is training


def test_the_stretches_share_out_every_event():
    events = PLAIN.simulate(500, seed=11)
    split = holding_out.split(events, np.random.default_rng(0))
    parts = [part.times[part.scored] for part in (split.training, split.held_out)]
    np.testing.assert_array_equal(np.sort(np.concatenate(parts)), events.times)
    assert np.sum(split.held_out.end - split.held_out.start) == pytest.approx(125)
    both = PLAIN.log_likelihood(split.training) + PLAIN.log_likelihood(split.held_out)
    assert both == pytest.approx(PLAIN.log_likelihood(events), abs=1e-6)


def test_a_store_is_chosen_on_a_part_and_fitted_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(holding_out, "MOST_EVENTS", 4000)
    events = TWO_SCALES.simulate(12_000, seed=12)
    store = hk.Store.open(hk.Store.create(tmp_path / "store", events).path, batch_size=3000)
    fit = hk.auto_fit(store, interpretable=True)
    assert "in a part of" in str(fit)
    whole = hk.fit(events, hk.SumExponential())
    assert fit.log_likelihood == pytest.approx(whole.log_likelihood, abs=0.01)


def test_a_budget_that_runs_out_keeps_the_best_and_says_so(monkeypatch):
    clock, run = [0.0], trials.run
    monkeypatch.setattr(stepwise.time, "monotonic", lambda: clock[0])

    def slow(recipe, *rest):
        clock[0] += 100 * ("terms=3" in recipe.source())
        return run(recipe, *rest)

    monkeypatch.setattr(trials, "run", slow)
    with pytest.warns(hk.HawkeryWarning, match="budget ran out"):
        fit = hk.auto_fit(TWO_SCALES.simulate(2000, seed=1), budget="1min")
    assert fit.call == "hk.fit(events, hk.SumExponential(terms=2))"
    assert any("budget" in caution for caution in fit.cautions)


def test_ctrl_c_keeps_the_best_so_far(monkeypatch):
    run = trials.run

    def interrupted(recipe, *rest):
        if "terms=2" in recipe.source():
            raise KeyboardInterrupt
        return run(recipe, *rest)

    monkeypatch.setattr(trials, "run", interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        hk.auto_fit(PLAIN.simulate(1000, seed=1))
    assert caught.value.fit.call == PLAIN_CALL
    assert any("interrupted" in caution for caution in caught.value.fit.cautions)


def test_periods_are_found_only_where_they_are():
    assert strongest_period(cyclic(7.3).simulate(3000, seed=1), 0) == 7.3
    found = [strongest_period(TWO_SCALES.simulate(1000, seed=seed), 0) for seed in range(20)]
    assert found.count(None) >= 18


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"budget": 0}, "above 0"),
        ({"budget": "soon"}, "budget"),
        ({"validation": [1.0]}, "make it with"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(hk.HawkeryError, match=words):
        hk.auto_fit(PLAIN.simulate(100, seed=1), **options)


def test_too_few_events_are_refused():
    with pytest.raises(hk.DataError, match="at least 20"):
        hk.auto_fit(hk.Events([1.0, 2.0, 3.0]))


def test_the_command(tmp_path, capsys):
    path = str(tmp_path / "events.csv")
    PLAIN.simulate(1000, seed=1).to_csv(path)
    assert main(["fit", path, "--auto", "--interpretable", "--budget", "600", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["call"] == PLAIN_CALL and printed["selection"][0]["outcome"] == "start"
    for flags, words in [
        (["--auto", "--l1", "3"], "--l1 does not go"),
        (["--budget", "3"], "--auto"),
    ]:
        assert main(["fit", path, *flags]) == 2
        assert words in capsys.readouterr().err
