"""A saved model on events in another unit, with its marks, and with its threshold."""

import json
import pickle
import warnings

import numpy as np
import pytest
from pytest import approx

import hawkery as hk
from hawkery._command import main

UNIX = 1.7e9 + np.array([0.0, 3, 4, 20, 21, 50])


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line):
        return main(line.split()), *capsys.readouterr()

    return run


@pytest.fixture(scope="module")
def in_days():
    events = hk.Events(UNIX, time_format="unix_s", unit="day", start=UNIX[0], end=UNIX[-1])
    return hk.fit(events, hk.Exponential(9e4), baseline=5e3, branching=0.5)


@pytest.mark.parametrize("command", ["check --samples 0", "forecast --horizon 1h"])
def test_unix_times_are_never_taken_for_days(run, in_days, command):
    in_days.model.save("model.json")
    np.savetxt("times.csv", UNIX, "%.1f", header="time", comments="")
    status, _, errors = run(f"{command} model.json times.csv")
    assert status == 2 and "--time-format unix_s" in errors
    assert run(f"{command} model.json times.csv --unit s")[0] == 0


def test_numbers_that_look_like_unix_times_get_a_warning(in_days):
    model, events = in_days.model, in_days.events
    for call in (
        lambda: model.log_likelihood(hk.Events(UNIX)),
        lambda: model.intensity(events, UNIX),
        lambda: model.forecast(events, "1h", start=UNIX[-1]),
        lambda: model.simulate(UNIX[0] + 1e-3, start=UNIX[0]),
        lambda: model.tracker(events).update(float(UNIX[-1])),
    ):
        with pytest.warns(hk.DataWarning, match="looks like a Unix time"):
            call()
    with warnings.catch_warnings(action="error"):
        assert model.log_likelihood(hk.Events(events.times)) == approx(in_days.log_likelihood)
        model.intensity(events, [0.0, 1e4])


def test_a_time_that_could_be_in_either_unit_gets_a_warning(in_days):
    model, seconds = in_days.model, hk.Events(UNIX, time_format="unix_s")
    with pytest.warns(hk.DataWarning, match="model's unit, day, and not in the events', s"):
        model.forecast(seconds, "1h", start=60)
    with pytest.warns(hk.DataWarning, match="end is 0.01"):
        model.simulate(0.01, history=seconds)
    with warnings.catch_warnings(action="error"):
        forecast = pickle.loads(pickle.dumps(model.forecast(seconds, "1min")))
    assert forecast.p_none == approx(model.forecast(in_days.events, "1min").p_none)


@pytest.mark.parametrize(
    "command",
    [
        f"forecast model.json {{}} --horizon 1min --end {UNIX[-1] + 30} --json",
        f"simulate model.json --history {{}} --end 1h --start {UNIX[-1] + 30}",
        "simulate model.json --history {} --end 1h",
    ],
)
def test_a_store_is_continued_as_its_file_is(run, in_days, command):
    in_days.model.save("model.json")
    np.savetxt("times.csv", UNIX, "%.1f", header="time", comments="")
    file = "times.csv --time-format unix_s"
    assert run(f"store {file} -o times.store")[0] == 0
    results = [run(f"{command.format(source)} --seed 1")[:2] for source in (file, "times.store")]
    assert results[0] == results[1] and results[0][0] == 0


def test_an_etas_model_finds_its_magnitudes_and_its_threshold(run):
    shape = {"K": 0.02, "c": 0.01, "alpha": 1.2, "p": 1.2, "reference_magnitude": 3.0}
    hk.etas.model(mu=0.5, mark="mag", **shape).simulate(800, seed=1).to_csv("quakes.csv")
    reading = "quakes.csv --time time --json"
    fit = json.loads(run(f"etas {reading} --threshold 3.3 --save model.json --forecast 2d")[1])
    check = json.loads(run(f"check model.json {reading} --samples 0")[1])
    assert check["n_events"] == fit["n_events"]
    assert check["log_likelihood"] == approx(fit["log_likelihood"])
    forecast = json.loads(run(f"forecast model.json {reading} --horizon 2d")[1])
    assert forecast["p_none"] == approx(fit["forecast"]["p_none"])


def test_dates_are_in_the_zone_of_the_model(run, tmp_path):
    frame = {"unit": "h", "origin": "2024-01-01", "timezone": "America/New_York"}
    hk.Model(1.0, 0.5, hk.Exponential(2.0), **frame).save("model.json")
    (tmp_path / "dates.csv").write_text("time\n2024-03-01T10:00-05:00\n2024-03-01T12:00-05:00\n")
    outputs = [
        run(f"forecast model.json dates.csv --seed 1 --json --horizon {horizon}")
        for horizon in ("2024-03-01T18:00", "6h")
    ]
    assert outputs[0][:2] == outputs[1][:2] and "America/New_York" in outputs[0][2]
    (tmp_path / "numbers.csv").write_text("time\n1\n2\n")
    assert run("forecast model.json numbers.csv --horizon 6h")[0] == 0


def test_a_missing_model_is_a_read_error(tmp_path):
    with pytest.raises(hk.ReadError, match=r"absent\.json cannot be read"):
        hk.load(tmp_path / "absent.json")
