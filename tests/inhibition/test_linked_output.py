"""What users see of a link and a modulation: summaries, cautions, plots and the command."""

import json

import numpy as np
import pytest
from linked_twin import simulate
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import hawkery as hk
from hawkery._command import main

CHANGES = np.arange(0.0, 600.0, 10.0)
SPREAD = np.random.default_rng(1).choice(["tight", "wide"], len(CHANGES))


@pytest.fixture(scope="module")
def fit():
    states = hk.States(CHANGES, SPREAD, [1.5, 0.5])
    branching = [[-0.5, 0.2], [0.3, 0.1]]
    truth = hk.Model([1, 1], branching, hk.Exponential(2.0), link="relu", modulation=states)
    modulation = [hk.LastEvent([0.3]), hk.States(CHANGES, SPREAD)]
    return hk.fit(simulate(truth, 600.0, seed=1), link="relu", modulation=modulation)


def test_the_summary_has_the_factors_and_says_how_stability_is_judged(fit):
    text = str(fit)
    for words in ("relu", "by the last event and the state", "1 beyond 0.3", "wide", "sufficient"):
        assert words in text
    assert f"{fit.model.modulation[1].factors[1, 0]:.6g}" in text
    assert (fit.edges("pandas")["weight"] < 0).any()


def test_the_plot_shows_the_factors(fit):
    last, states = fit.model.modulation
    ax = hk.plot.modulation(fit, types=[1], after=[0], ax=Figure().subplots())
    assert_allclose(ax.patches[0].get_data().values, last.factors[1, 0])
    ax = hk.plot.modulation(fit, factor=1, ax=Figure().subplots())
    assert_allclose([line.get_ydata() for line in ax.lines[:2]], states.factors)
    effect = hk.plot.kernel(fit, pairs=[(0, 0)], ax=Figure().subplots()).lines[0]
    expected = fit.model.branching[0, 0] * fit.model.kernel.pdf(effect.get_xdata())
    assert_allclose(effect.get_ydata(), expected)
    image = hk.plot.branching(fit, ax=Figure().subplots()).images[0]
    assert_allclose(image.get_array(), fit.model.branching)


def test_the_command_fits_the_same(fit, tmp_path, capsys):
    events, states, saved = (str(tmp_path / name) for name in ("e.csv", "s.csv", "model.json"))
    fit.events.to_csv(events)
    with open(states, "w") as file:
        file.write("time,state\n" + "".join(map("{},{}\n".format, CHANGES, SPREAD)))
    reading = [events, "--time", "time", "--type", "type", "--start", "0", "--end", "600", "--json"]
    parts = ["--link", "relu", "--modulation", "last-event", "--last-event-bins", "0.3,"]
    assert not main(["fit", *reading, *parts, "--states", states, "--save", saved])
    assert json.loads(capsys.readouterr().out)["objective"] == pytest.approx(fit.objective)
    assert not main(["check", saved, *reading, "--states", states, "--samples", "0"])
    checked = json.loads(capsys.readouterr().out)
    assert checked["log_likelihood"] == pytest.approx(fit.log_likelihood)


def test_inhibition_without_limit_gets_a_caution():
    times = np.cumsum(np.random.default_rng(2).exponential(size=300))
    events = hk.Events([*times, 100.0], [0] * 300 + [1], start=0, end=times[-1])
    with pytest.warns(hk.ConvergenceWarning, match=r"Penalty\(l2=1\)"):
        hk.fit(events, hk.Exponential(1.0), link=hk.Softplus(1.0))


def test_states_that_end_early_get_a_warning(fit):
    with pytest.warns(hk.HawkeryWarning, match="The last state is from 590"):
        fit.model.log_likelihood(hk.Events([2000.0], [0], start=1000, end=3000))
