"""`hawkery fit`, as a shell sees it."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import hawkery as hk
from hawkery._command import main

TRADES = Path(__file__).resolve().parents[2] / "examples" / "simulated_trades.csv"


@pytest.fixture
def run(capsys):
    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def edge(tmp_path):
    path = tmp_path / "edge of the window.csv"
    path.write_text("time\n0\n3\n7\n9.5\n9.8\n9.9\n10\n")
    return path


def test_json_and_the_saved_model_agree_with_python(run, tmp_path):
    saved = tmp_path / "model.json"
    status, out, err = run("fit", TRADES, "--type", "side", "--json", "--save", saved)
    events = hk.read(TRADES, type="side")
    result = json.loads(out)
    assert (status, result["converged"], result["n_events"]) == (0, True, len(events))
    assert result["log_likelihood"] == hk.fit(events).log_likelihood
    assert result["model"] == json.loads(saved.read_text())
    assert hk.load(saved).log_likelihood(events) == pytest.approx(result["log_likelihood"])
    assert "No time column was given" in err


def test_the_summary_goes_to_standard_output(run, edge):
    status, out, err = run("fit", edge, "--start", 0, "--end", 10)
    assert (status, err) == (0, "")
    assert "-8.12" in out


def test_parameters_are_fixed_by_flags(run, tmp_path):
    path = tmp_path / "base.csv"
    path.write_text("1\n2\n4\n")
    fixed = ["--baseline", 0.5, "--branching", "[[0.5]]", "--decay", 2]
    _, out, _ = run("fit", path, "--start", 0, "--end", 5, *fixed, "--json")
    assert json.loads(out)["log_likelihood"] == pytest.approx(-5.730074803867, abs=1e-11)


def test_kernel_flags_take_durations(run, edge):
    kernel = ["--kernel", "powerlaw", "--exponent", 2, "--scale", "30s", "--horizon", "1h"]
    _, out, _ = run("fit", edge, "--unit", "min", *kernel, "--json")
    expected = hk.fit(hk.read(edge, start=0, end=10), hk.PowerLaw(2, 0.5, horizon=60))
    assert json.loads(out)["log_likelihood"] == pytest.approx(expected.log_likelihood)


def test_warnings_go_to_standard_error(run):
    status, out, err = run("fit", TRADES, "--type", "side", "--max-iter", 1, "--json")
    assert (status, json.loads(out)["converged"]) == (0, False)
    assert "hawkery: warning:" in err


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("time\n1\nx\n3\n", [], "line 3: the time in column 'time' is 'x'"),
        ("time\n1\nx\n3\n", [], "give --on-bad drop"),
        ("date\n01/02/2024\n", [], "--time-format day_first or --time-format month_first"),
        ("time\n1\n", ["--type", "tme"], "did you mean 'time'"),
        ("time,s\n1,a\n2,b\n", ["--sequence", "s"], "Give --end as"),
        ("time\n1\n2\n", ["--decay", "-1"], "decay"),
        ("time\n1\n2\n", ["--decay", "fast"], "not a number"),
        ("time\n1\n2\n", ["--terms", "2"], "give --kernel sum-exponential"),
        ("time\n1\n2\n", ["--kernel", "cubic"], "invalid choice"),
        ("time\n1\n2\n", ["--save", "absent/model.json"], "folder that exists"),
        ("time\n1\n2\n", ["--save", "events.csv"], "is an input"),
        ("", [], "is empty"),
    ],
)
def test_mistakes_get_one_line_and_status_2(run, tmp_path, monkeypatch, text, flags, message):
    monkeypatch.chdir(tmp_path)
    Path("events.csv").write_text(text)
    status, out, err = run("fit", "events.csv", *flags)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert Path("events.csv").read_text() == text


def test_help_has_examples_and_loads_nothing_heavy():
    program = [sys.executable, "-X", "importtime", "-m", "hawkery", "fit", "--help"]
    done = subprocess.run(program, capture_output=True, text=True, check=True)
    assert "hawkery fit trades.csv" in done.stdout
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert not loaded & {"pyarrow", "pandas", "scipy"}


def test_standard_input_in_a_real_process(edge):
    program = [sys.executable, "-m", "hawkery", "fit", "-", "--json"]
    done = subprocess.run(program, input=edge.read_bytes(), capture_output=True, check=True)
    assert json.loads(done.stdout)["log_likelihood"] == pytest.approx(-8.12235, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "flags", "log_likelihood"),
    [
        ("mtgox_jittered.csv", "", -6891.194591),
        (
            "aapl_messages.csv",
            "--time 0 --type 5 --where 3<column1<6 --ties merge --start 34200 --end 37800",
            2690.6432,
        ),
    ],
)
def test_reference_fits(run, shared_data, name, flags, log_likelihood):
    _, out, _ = run("fit", shared_data / name, *flags.split(), "--json")
    assert json.loads(out)["log_likelihood"] == pytest.approx(log_likelihood, abs=1e-4)
