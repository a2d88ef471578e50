"""`hawkery etas`, and marks in `hawkery fit`."""

import json
from pathlib import Path

import pytest
from pytest import approx

import hawkery as hk
from hawkery._command import main

QUAKES = Path(__file__).resolve().parents[2] / "examples" / "simulated_quakes.csv"


@pytest.fixture
def run(capsys):
    return lambda *arguments: (main([str(each) for each in arguments]), *capsys.readouterr())


def test_etas_agrees_with_python(run, tmp_path):
    saved, background = tmp_path / "model.json", tmp_path / "background.csv"
    outputs = ["--save", saved, "--decluster", background, "--json"]
    forecast = ["--forecast", "7d", "--above", 5, "--seed", 1]
    status, out, _ = run("etas", QUAKES, "--threshold", 3.2, *forecast, *outputs)
    result = json.loads(out)
    fit = hk.etas.fit(
        hk.read(QUAKES, mark="mag", unit="day"), threshold=3.2, solver=hk.Solver(seed=1)
    )
    assert (status, result["parameters"]) == (0, dict(fit.parameters))
    assert result["standard_errors"]["K"] == fit.standard_errors["K"]
    assert result["forecast"]["chance"] == [hk.etas.forecast(fit, 7, seed=1).chance(5)]
    assert hk.load(saved) == fit.model
    expected = fit.parameters["mu"] * (fit.events.end - fit.events.start)
    assert len(background.read_text().splitlines()) == approx(expected, rel=0.1)


def test_iberia_is_incomplete_after_2009(run, shared_data):
    path = shared_data / "usgs_iberia.csv"
    status, out, err = run("etas", path, "--threshold", 2.5, "--forecast", "7d")
    assert status == 0
    assert "incomplete at the threshold of 2.5" in err
    assert "from 2009-" in err
    assert "branching_ratio" in out
    assert "5 or more" in out


def test_an_infinite_ratio_shows_the_fit_and_names_the_flag(run):
    status, out, err = run("etas", QUAKES, "--alpha", 2.6, "--b", 1, "--forecast", 7)
    assert (status, out.startswith("ETAS model")) == (2, True)
    assert "--max-magnitude" in err.splitlines()[-1]


def test_fit_takes_marks(run):
    marked = ["--mark", "mag", "--productivity", "exponential", "--reference", 3]
    law = ["--mark-law", "exponential", "--mark-maximum", 8]
    status, out, _ = run("fit", QUAKES, "--unit", "day", *marked, *law, "--stretch", 1, "--json")
    fit = hk.fit(
        hk.read(QUAKES, mark="mag", unit="day"),
        hk.Stretched(hk.Exponential()),
        productivity=hk.productivity.Exponential(reference=3),
        mark_law=hk.marks.Exponential(maximum=8),
    )
    assert (status, json.loads(out)["model"]) == (0, fit.model._to_data())
    assert json.loads(out)["mark_log_likelihood"] == fit.mark_log_likelihood


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["fit", QUAKES, "--productivity", "power"], "--mark"),
        (["fit", QUAKES, "--mark", "mag", "--growth", 1], "--productivity exponential"),
        (["etas", QUAKES, "--above", 5], "--forecast"),
        (["etas", QUAKES.with_name("simulated_trades.csv")], "magnitude"),
    ],
)
def test_bad_flags_give_one_message(run, arguments, words):
    status, out, err = run(*arguments)
    assert (status, out) == (2, "")
    assert words in err
