"""The conversions of docs/tick.md, against the answers that scripts/record_tick.py recorded."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pages import ROOT, prose, run_python

import hawkery as hk

PAGE = ROOT / "docs" / "tick.md"
TICK = json.loads(Path(__file__).with_name("tick_answers.json").read_text())
BASELINE, ADJACENCY, DECAY = TICK["baseline"], TICK["adjacency"], TICK["decay"]
LAST_EVENTS = [max(map(max, streams)) for streams in TICK["realizations"]]


@pytest.fixture(scope="module")
def page():
    return SimpleNamespace(**run_python(PAGE))


def arguments(case):
    return {name: value for name, value in TICK[case].items() if name not in ("at", "intensity")}


def assert_intensity(model, case):
    events = hk.Events.from_streams(TICK["realizations"][0], start=0, end=TICK["end_times"][0])
    assert len(TICK[case]["at"]) > 10
    assert_allclose(model.intensity(events, TICK[case]["at"]), TICK[case]["intensity"], rtol=1e-6)


def assert_estimate(events, penalty, theirs):
    model = hk.fit(events, hk.Exponential(DECAY), penalty=penalty).model
    assert_allclose(model.baseline, theirs["baseline"], atol=1e-3)
    assert_allclose(model.branching, theirs["adjacency"], atol=1e-3)


def test_the_page_names_the_release():
    assert f"tick {TICK['version']}" in prose(PAGE)


def test_a_decay_for_each_pair(page):
    assert_intensity(page.from_exp_kern(BASELINE, **arguments("exponential")), "exponential")


def test_sums_of_exponentials(page):
    model = page.from_sum_exp_kern(BASELINE, **arguments("sum_exponential"))
    assert_intensity(model, "sum_exponential")


def test_periodic_baselines(page):
    theirs = TICK["periodic"]
    baseline = hk.Periodic(theirs["period_length"], rates=theirs["baseline"])
    model = page.from_exp_kern(baseline, ADJACENCY, DECAY)
    assert_allclose(model.baseline.at(theirs["at"]), theirs["rates"], atol=1e-12)


def test_power_laws(page):
    assert_intensity(page.from_power_law(BASELINE, **arguments("power_law")), "power_law")


def test_a_power_law_with_its_default_support(page):
    given = arguments("default_support")
    norm = given.pop("norm")
    model = page.from_power_law(1.0, **given)
    assert_allclose(model.branching, norm, rtol=1e-9)


def test_scores(page):
    model, scores = page.from_exp_kern(BASELINE, ADJACENCY, DECAY), TICK["scores"]
    score = page.tick_score(model, page.from_realizations(TICK["realizations"], TICK["end_times"]))
    assert_allclose([scores["likelihood"], scores["adm4"], -scores["loss"]], score, rtol=1e-10)
    assert abs(scores["least_squares"] - score) > 0.1

    score = page.tick_score(model, page.from_realizations(TICK["realizations"], LAST_EVENTS))
    assert_allclose(scores["no_end_times"], score, rtol=1e-10)


@pytest.mark.parametrize("theirs", TICK["adm4_fits"], ids=lambda fit: fit["lasso_nuclear_ratio"])
def test_adm4(page, theirs):
    events = page.from_realizations(TICK["realizations"], TICK["end_times"])
    assert_estimate(events, page.adm4_penalty(theirs["C"], theirs["lasso_nuclear_ratio"]), theirs)


@pytest.mark.parametrize("theirs", TICK["likelihood_fits"], ids=lambda fit: fit["penalty"])
def test_likelihood_learner(page, theirs):
    events = page.from_realizations(TICK["realizations"], LAST_EVENTS)
    penalty = page.l1_penalty(theirs["C"], events) if theirs["penalty"] == "l1" else None
    assert_estimate(events, penalty, theirs)


def test_simulation(page):
    model, theirs = page.from_exp_kern(BASELINE, ADJACENCY, DECAY), TICK["simulation"]
    assert_allclose(model.spectral_radius, theirs["spectral_radius"], rtol=1e-9)
    assert_allclose(model.stationary_rates, theirs["mean_intensity"], rtol=1e-9)

    # Long-run counts have the covariance end * R diag(rates) R', where R = inverse(I - B).
    spread = np.linalg.inv(np.eye(2) - model.branching)
    variance = theirs["end_time"] * spread**2 @ model.stationary_rates
    ours = model.simulate(theirs["end_time"], seed=1).counts
    assert np.all(np.abs(ours - theirs["counts"]) < 4 * np.sqrt(2 * variance))
