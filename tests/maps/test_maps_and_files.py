"""Maps, pyCSEP's files, backtests and the command, on a simulated catalogue at the date line."""

import csv
import json

import matplotlib.figure
import numpy as np
import pytest

import hawkery as hk
from hawkery._command import main

pytestmark = pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")


def quakes(west, east):
    """Most background events are in the north-east quarter."""
    return hk.Model(
        baseline=0.5,
        branching=0.3,
        kernel=hk.PowerLaw(exponent=1.5, scale=0.05),
        productivity=hk.productivity.Exponential(1.0, reference=3.0, mark="mag"),
        mark_law=hk.marks.Exponential(2.3, minimum=3.0, maximum=7.0, mark="mag"),
        spread=hk.space.PowerLaw(4.0, 2.0, 0.8, reference=3.0, mark="mag"),
        background=hk.space.Raster([[1, 1], [1, 12]], [west, west + 2], [-18, -16]),
        region=hk.Region.box(west, east, -18, -16, geographic=True),
        unit="day",
        origin="2020-01-01",
    )


@pytest.fixture(scope="module")
def model():
    return quakes(179, -179)


@pytest.fixture(scope="module")
def events(model):
    return model.simulate(500, seed=1)


def new_axes():
    return matplotlib.figure.Figure().add_subplot()


def test_a_grid_runs_across_the_date_line(model, events):
    grid = model.forecast(events, "1000d", n_paths=20, seed=1).grid(1.0)
    assert grid.x_edges.tolist() == [179, 180, 181]
    shares = grid.expected / grid.expected.sum()
    assert shares == pytest.approx(np.array([[1, 1], [1, 12]]) / 15, abs=0.02)
    assert grid.areas[0, 0] / grid.areas[1, 0] == pytest.approx(0.95372 / 0.95882, rel=1e-4)
    assert grid.to_frame("pandas").longitude.tolist() == [179.5, -179.5] * 2


def test_maps_show_the_models_numbers(model, events):
    dots = hk.plot.map(events, ax=new_axes()).collections[0].get_offsets()
    assert np.allclose(dots[:, 0], events.locations[:, 0] % 360)

    def shown(*arguments, **options):
        return hk.plot.map(*arguments, **options, ax=new_axes()).collections[0]

    ratios = shown(model).get_array()
    assert ratios[-1, -1] / ratios[0, 0] == pytest.approx(12)
    mesh = shown(model, "intensity", events=events, at="2020-06-01")
    middle = mesh.get_coordinates()[70:72, 100:102].mean(axis=(0, 1))
    rate = model.intensity(events, "2020-06-01", locations=middle)
    assert mesh.get_array()[70, 100] == pytest.approx(rate.item())
    residuals = model.residuals(events).grid(0.5).residuals
    assert np.array_equal(shown(model, "residuals", events=events, cell=0.5).get_array(), residuals)
    forecast = model.forecast(events, "7d", seed=1)
    expected = forecast.grid(1.0).expected
    assert np.allclose(shown(forecast, cell=1.0).get_array(), expected, rtol=1e-3)
    for arguments, words in (((model, "events"), "give events"), ((forecast, "events"), "is for")):
        with pytest.raises(hk.ParameterError, match=words):
            shown(*arguments)


def test_a_backtest_scores_the_places(model, events):
    table = hk.backtest(events, lambda _: model, origins=2, horizon="100d", n_paths=50).table()
    # The background alone gains 0.8 ln 3.2 + 0.2 ln (4 / 15), or 0.67, for each event.
    assert 0.4 < table["place_gain"].sum() / table["observed"].sum() < 1.1


@pytest.mark.filterwarnings("ignore")
def test_pycsep_loads_a_forecast_and_tests_it(tmp_path):
    csep = pytest.importorskip("csep")
    from csep.core import catalog_evaluations, catalogs, regions

    model = quakes(170, 172)
    past, future = model.simulate(560, seed=2).split(at=500)
    corners = [(170 + x / 2, -18 + y / 2) for x in range(4) for y in range(4)]
    cells = regions.CartesianGrid2D.from_origins(np.array(corners), dh=0.5, magnitudes=[3.0])

    def loaded(forecast):
        forecast.to_csep(tmp_path / "f.csv")
        return csep.load_catalog_forecast(str(tmp_path / "f.csv"), region=cells)

    def observed(points):
        rows = [(str(k), 0, y, x, 10.0, 3.5) for k, (x, y) in enumerate(points)]
        return catalogs.CSEPCatalog(data=rows, region=cells)

    forecast, seen = (
        model.forecast(past, "60d", n_paths=200, seed=3),
        future.locations[future.scored],
    )
    theirs, counts = loaded(forecast), forecast.counts[:, 0]
    number = catalog_evaluations.number_test(theirs, observed(seen), verbose=False)
    assert number.quantile == pytest.approx(
        ((counts >= len(seen)).mean(), (counts <= len(seen)).mean())
    )
    right, mirrored = (
        catalog_evaluations.spatial_test(theirs, observed(points), verbose=False).quantile[1]
        for points in (seen, [342, -34] - seen)
    )
    assert right > 0.05 > mirrored
    first = next(iter(loaded(forecast)))
    assert np.array_equal(first.get_magnitudes(), forecast.paths.marks["mag"][: counts[0]])
    milliseconds = forecast.paths.dates()[: counts[0]].astype("datetime64[ms]").astype(np.int64)
    assert np.abs(first.get_epoch_times() - milliseconds).max() <= 1

    brief = model.forecast(past, "6h", n_paths=30, seed=4)
    assert brief.counts[0] == brief.counts[-1] == 0 < brief.counts.sum()
    assert [own.event_count for own in loaded(brief)] == brief.counts[:, 0].tolist()


def test_one_command_gives_a_fit_maps_and_a_forecast(events, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    events.to_frame("pandas")[["date", "latitude", "longitude", "mag"]].to_csv("q.csv", index=False)
    outputs = "--map m.png --grid g.csv --csep c.csv --save m.json --report r.html --samples 0"
    command = f"etas q.csv --spatial --forecast 7d --n-paths 400 --seed 1 --json {outputs}"
    assert main(command.split()) == 0
    mean = json.loads(capsys.readouterr().out)["forecast"]["expected"][0]
    with open("g.csv") as file:
        assert sum(float(row["expected"]) for row in csv.DictReader(file)) == pytest.approx(
            mean, rel=0.15
        )
    assert (tmp_path / "m.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "c.csv").read_text().splitlines()[-1].split(",")[5] == "399"
    page = (tmp_path / "r.html").read_text()
    assert "Where they are expected" in page
    assert "could not be" not in page
    assert main(["forecast", "m.json", "q.csv", "--horizon", "1d", "--map", "f.svg"]) == 0
    assert (tmp_path / "f.svg").exists()
    command = "fit q.csv --unit day --spread gaussian --background uniform --forecast 7d"
    assert main(f"{command} --grid h.csv --cell 1".split()) == 0
    assert (tmp_path / "h.csv").read_text().startswith("longitude,latitude,area,expected\n")
    for flags, words in (("--map m.png", "--spatial"), ("--spatial --csep c.csv", "--forecast")):
        assert main(["etas", "q.csv", *flags.split()]) == 2
        assert words in capsys.readouterr().err
