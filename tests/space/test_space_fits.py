"""Fits with a spread, as users make, read, save and misuse them."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from plain_space import REGION, clustered

import hawkery as hk
from hawkery import productivity, space
from hawkery._command import main

pytestmark = pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")

EVENTS = clustered(150, 4)
RASTER = space.Raster([[1, 2, 4], [3, 1, 2]], [0, 10], [9, 0])
EXACT = hk.Solver(e_step="exact")


def in_degrees(events):
    """The same events, shrunk on to a box across the date line."""
    places = events.locations * 0.1 + [179.5, -20]
    region = hk.Region.box(179.5, -179.5, -20, -19.1, geographic=True)
    return hk.Events(
        events.times, marks=events.marks, locations=places, region=region, start=8, end=60
    )


@pytest.mark.parametrize("events", [EVENTS, in_degrees(EVENTS)], ids=["plane", "degrees"])
@pytest.mark.parametrize("spread", [space.Gaussian(), space.PowerLaw(exponent=3)], ids=repr)
@pytest.mark.parametrize("background", [None, space.Uniform()], ids=repr)
def test_a_fit_is_saved_and_pickled_whole(events, spread, background, tmp_path):
    fit = hk.fit(events, spread=spread, background=background)
    assert fit.converged and fit.model.region == events.region
    assert isinstance(fit.model.background, space.Uniform if background else space.Smoothed)
    fit.model.save(tmp_path / "model.json")
    for model in hk.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(fit)).model:
        assert model == fit.model
        assert model.log_likelihood(events) == pytest.approx(fit.log_likelihood, abs=1e-9)
    assert "Spread" in str(fit) and "Background" in str(fit)


def test_a_saved_file_keeps_its_meaning():
    model = hk.load(Path(__file__).with_name("version_2_space.json"))
    assert (model.spread.scale, model.spread.growth, model.spread.mark) == (4.0, 0.5, "size")
    assert model.region.geographic and model.background.points.shape == (3, 4)
    assert model.log_likelihood(in_degrees(EVENTS)) == pytest.approx(-864.4539030, abs=1e-6)


def test_a_raster_is_saved_and_its_rows_may_fall(tmp_path):
    model = hk.fit(EVENTS, spread=space.Gaussian(), background=RASTER).model
    model.save(tmp_path / "model.json")
    low, high = hk.load(tmp_path / "model.json").background_density([[1, 1], [1, 8]])
    assert low == pytest.approx(3 * high)


def test_a_mark_scales_a_power_law_unless_it_is_told_not_to():
    def names(spread, events=EVENTS):
        fit = hk.fit(events, spread=spread, background=space.Uniform())
        return {
            name for name, slot in fit.model._blueprint.slots.items() if slot.source == "spread"
        }

    assert names(space.PowerLaw()) == {"scale", "exponent", "growth"}
    assert names(space.PowerLaw(growth=0)) == {"scale", "exponent"}
    assert names(space.Gaussian()) == {"sigma"}
    assert names(space.Gaussian(mark="size")) == {"sigma", "growth"}
    unmarked = hk.Events(EVENTS.times, locations=EVENTS.locations, region=REGION)
    assert names(space.PowerLaw(), unmarked) == {"scale", "exponent"}


def test_a_fitted_background_stays_fixed_and_keeps_to_its_map():
    background = hk.fit(in_degrees(EVENTS), spread=space.Gaussian()).model.background
    later = hk.fit(in_degrees(clustered(90, 5)), spread=space.Gaussian(), background=background)
    assert later.model.background == background
    with pytest.raises(hk.ParameterError, match="another region"):
        hk.fit(EVENTS, spread=space.Gaussian(), background=background)


@pytest.mark.parametrize(
    "options",
    [
        {"kernel": hk.SumExponential(terms=2)},
        {"kernel": hk.Exponential(per="pair")},
        {"kernel": hk.Gamma(), "productivity": productivity.Power(per="parent")},
        {"baseline": hk.Periodic(10.0, 2), "penalty": hk.Penalty(l1=1.0)},
        {"drivers": [1]},
        {"solver": hk.Solver(accelerate=False, tol=1e-4)},
        {"solver": hk.Solver(e_step="truncated")},
    ],
    ids=lambda options: ", ".join(options),
)
def test_a_spread_goes_with_the_other_parts(options):
    events, parts = clustered(240, 6, n_types=2), {"spread": space.Gaussian(), "background": RASTER}
    fit = hk.fit(events, **parts, **options)
    assert fit.converged and 0.2 < fit.model.spread.sigma < 0.6
    assert fit.model.log_likelihood(events, solver=EXACT) == pytest.approx(
        fit.log_likelihood, abs=1e-6
    )
    if "drivers" not in options:
        assert fit.log_likelihood > hk.fit(events, **parts).log_likelihood - 2


def test_only_fits_of_the_same_places_are_compared():
    inside, parts = EVENTS.within_region(), {"background": space.Uniform()}
    fits = [hk.fit(inside, spread=own, **parts) for own in (space.Gaussian(), space.PowerLaw())]
    assert len(hk.compare(fits)) == 2
    with pytest.raises(hk.HawkeryError, match="times alone"):
        hk.compare(fits[0], hk.fit(inside))


def test_each_sequence_gets_its_own_background():
    fits = hk.fit_each(clustered(200, 7, n_sequences=2), spread=space.Gaussian())
    assert sum(len(fit.model.background.points) for fit in fits.values()) == 200


def test_threads_do_not_change_a_fit():
    one, two = (
        hk.fit(EVENTS, spread=space.PowerLaw(), solver=hk.Solver(threads=n)) for n in (1, 2)
    )
    assert one.model == two.model


def test_rounded_places_make_a_fit_degenerate_until_they_are_jittered():
    events = clustered(300, 8)
    places = np.floor(events.locations / 2.5) * 2.5 + 1.25
    rounded = hk.Events(events.times, locations=places, region=(-2.5, 12.5, -2.5, 12.5), end=60)
    parts = {"spread": space.Gaussian(), "background": space.Uniform()}
    with pytest.warns(hk.ConvergenceWarning, match="spread collapsed.*jitter_locations"):
        fit = hk.fit(rounded, **parts)
    assert fit.ending == "degenerate" and np.isnan(fit.aic)
    assert hk.fit(rounded.jitter_locations(2.5), **parts).converged
    assert hk.fit(rounded, spread=space.Gaussian(1.0), background=space.Uniform()).converged


def test_a_bandwidth_is_chosen_by_its_held_out_score():
    fit = hk.fit(clustered(300, 9), spread=space.Gaussian(), background=space.Smoothed(0, "auto"))
    background = fit.model.background
    best = max(background._trials, key=lambda trial: trial[2])
    assert background.min_bandwidth == best[1]
    # The clusters' centres are uniform, so much smoothing is best.
    assert background.min_bandwidth > 1


def test_etas_reports_its_spread():
    fit = hk.etas.fit(EVENTS, spatial=True, background=space.Uniform(), q=3, p=2)
    assert fit.parameters["q"] == 3 and np.isnan(fit.standard_errors["q"])
    assert fit.parameters["D"] == fit.model.spread.scale and fit.standard_errors["gamma"] > 0
    start = {name: fit.parameters[name] for name in ("D", "gamma", "c")}
    again = hk.etas.fit(EVENTS, spatial=True, background=space.Uniform(), q=3, p=2, init=start)
    assert again.log_likelihood == pytest.approx(fit.log_likelihood, abs=1e-6)
    assert "gamma" in str(fit) and "D" not in hk.etas.fit(EVENTS).parameters


GAUSSIAN = {"spread": space.Gaussian()}


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: space.Gaussian(0), "sigma is 0.*above 0"),
        (lambda: space.PowerLaw(1, 1), "exponent is 1.*above 1"),
        (lambda: space.Gaussian().pdf(1), "sigma is not set"),
        (lambda: space.Gaussian(1).cdf(-1), "distance is -1"),
        (lambda: space.Smoothed(-1), "whole number"),
        (lambda: space.Smoothed(min_bandwidth=0), "min_bandwidth is 0"),
        (lambda: space.Raster([[1, np.nan]], [0, 1], [0, 1]), "put 0 where"),
        (lambda: space.Raster([[1, 2]], [0, 1, 2, 3], [0, 1]), r"indexed \[y, x\]"),
        (lambda: space.Raster([[1, 2]], [0, 2, 1], [0, 1]), "rise"),
        (
            lambda: hk.fit(EVENTS, **GAUSSIAN, background=space.Raster([[1]], [20, 30], [0, 9])),
            "reach",
        ),
        (lambda: hk.fit(EVENTS, background=space.Uniform()), "no spread"),
        (lambda: hk.fit(EVENTS, spread=hk.PowerLaw()), "such as hawkery.space"),
        (lambda: hk.fit(hk.Events([1.0, 2.0]), **GAUSSIAN), "no locations"),
        (lambda: hk.fit(EVENTS, spread=space.Gaussian(mark="depth")), "'depth'"),
        (lambda: hk.fit(EVENTS, spread=space.Gaussian(1, 500)), "too extreme"),
        (lambda: hk.fit(EVENTS, **GAUSSIAN, link="relu"), "rules out"),
        (lambda: hk.fit(EVENTS, **GAUSSIAN, modulation=hk.LastEvent(2)), "rules out"),
        (lambda: hk.etas.fit(EVENTS, q=2), "spatial=True"),
        (lambda: hk.etas.fit(EVENTS, spatial=True, q=1), "q is 1"),
        (
            lambda: hk.Model(
                1, 0.5, hk.Exponential(1), spread=space.Gaussian(1), background=space.Smoothed()
            ),
            "fit the model",
        ),
        (
            lambda: hk.Model(1, 0.5, hk.Exponential(1)).intensity(EVENTS, [9], locations=[[1, 1]]),
            "no spread",
        ),
    ],
)
def test_bad_input_is_refused_with_a_remedy(call, words):
    with pytest.raises(hk.HawkeryError, match=words):
        call()


def test_the_command_has_the_flags(tmp_path, capsys):
    path, grid = tmp_path / "events.csv", tmp_path / "grid.csv"
    rows = np.column_stack([EVENTS.times, EVENTS.locations, EVENTS.marks["size"]])
    np.savetxt(path, rows, delimiter=",", header="time,x,y,mag", comments="")
    np.savetxt(grid, [[1, 2, 4], [3, 1, 2]], delimiter=",")

    def run(command, flags):
        status = main([command, str(path), "--location", "x", "y", "--json", *flags.split()])
        out, error = capsys.readouterr()
        return json.loads(out) if status == 0 else error

    model = run(
        "fit", f"--spread gaussian --spread-sigma 0.4 --raster {grid} --raster-box -2 12 -2 12"
    )["model"]
    assert model["spread"]["parameters"] == {"sigma": 0.4}
    assert model["background"]["values"] == [[3, 1, 2], [1, 2, 4]]
    found = run("etas", "--spatial --q 3 --p 2 --neighbours 10")
    assert found["parameters"]["q"] == 3 and found["model"]["background"]["neighbours"] == 10
    assert "needs --spread gaussian" in run("fit", "--spread power-law --spread-sigma 1")
    assert "needs --spatial" in run("etas", "--background uniform")
