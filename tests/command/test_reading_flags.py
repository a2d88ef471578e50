"""The command reads what `read` does, and what it wrote itself."""

import inspect
import io
import json
from pathlib import Path

import pytest

import hawkery as hk
from hawkery._command import main

CASES = Path(__file__).parents[1] / "reading" / "cases"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, *files):
        try:
            status = main([*line.split()[:1], *map(str, files), *line.split()[1:]])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def test_each_option_of_read_has_a_flag(run):
    names = set(inspect.signature(hk.read).parameters) - {"source", "type_names"}
    shown = run("store --help")[1]
    assert [name for name in names if f"--{name.replace('_', '-')}" not in shown] == []


@pytest.mark.parametrize("name", ["quakes_unix_ms.csv", "quakes.geojson"])
def test_etas_asks_about_unix_times(run, name):
    status, _, errors = run("etas --forecast 7d", CASES / name)
    assert status == 2 and "--time-format unix_ms" in errors


def test_etas_on_a_feed(run, tmp_path):
    rows = [line.split(",") for line in (CASES / "quakes_unix_ms.csv").read_text().split()[1:]]
    features = [
        {
            "type": "Feature",
            "properties": {"mag": float(mag), "time": int(time), "updated": 18e11},
            "geometry": None,
        }
        for time, mag in rows
    ]
    (tmp_path / "feed").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    line = "etas --time-format unix_ms --forecast 7d --seed 1 --json"
    found = [json.loads(run(line, path)[1]) for path in (CASES / "quakes_unix_ms.csv", "feed")]
    assert found[0]["log_likelihood"] == found[1]["log_likelihood"]
    assert found[1]["forecast"]["mean"] == pytest.approx([7], abs=1)


def test_new_flags_reach_a_store(run):
    assert run("store -o a --per-row --end 8", CASES / "spike_rows.txt")[0] == 0
    line = "store -o b --timezone America/Chicago --repeated-hour later --unit h"
    assert run(line, CASES / "repeated_hour.csv")[0] == 0
    assert hk.Store.open("a").n_sequences == 2
    assert hk.Store.open("b").load().times.tolist() == [0, 4.65, 12]


@pytest.mark.parametrize(
    ("text", "is_dated"),
    [
        ("time\n0\n1\n5\n", False),
        ("time\n2024-03-10 01:00\n2024-03-10 03:00\n2024-03-10 07:00\n", True),
    ],
)
def test_standard_input_for_a_model_with_a_zone(run, monkeypatch, text, is_dated):
    model = hk.Model(
        0.5, 0.3, hk.Exponential(2), unit="h", origin="2024-03-10", timezone="America/New_York"
    )
    model.save("model.json")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    status, output, errors = run("check --samples 0 --json", "model.json", "-")
    assert (status, "model's time zone" in errors) == (0, is_dated)
    expected = model.log_likelihood(hk.Events([0, 1, 5]))
    assert json.loads(output)["log_likelihood"] == pytest.approx(expected)


@pytest.mark.parametrize("value", ["true", "[1,false]", '"1"', "{}"])
@pytest.mark.parametrize("flag", ["--baseline", "--branching"])
def test_only_numbers_fix_a_parameter(run, flag, value):
    status, _, errors = run(f"fit {flag} {value}", CASES / "times.npy")
    assert status == 2 and "is not a number" in errors


def test_check_reads_the_labels_that_simulate_wrote(run):
    names = ["=1+1", "-y", "'quoted'"]
    hk.Model([0.5] * 3, [[0.1] * 3] * 3, hk.Exponential(2), type_names=names).save("model.json")
    assert run("simulate --end 50 --seed 1 --output events.csv", "model.json")[0] == 0
    assert "'=1+1" in Path("events.csv").read_text()
    assert run("check --type type --samples 0", "model.json", "events.csv")[0] == 0
    assert set(hk.read("events.csv", type="type").type_names) == set(names)
