"""`hawkery simulate` and `hawkery forecast`, as a shell sees them."""

import io
import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from simulated_models import BASE, MODELS

import hawkery as hk
from hawkery._command import main

TRADES = Path(__file__).resolve().parents[2] / "examples" / "simulated_trades.csv"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    BASE.save("base.json")
    MODELS["power law"].save("two.json")
    hk.Model(1.0, 1.5, hk.Exponential(2.0)).save("explosive.json")
    Path("history.csv").write_text("time\n4.7\n4.8\n4.9\n")
    Path("cascades.csv").write_text("time,id\n4.7,7\n4.8,7\n4.9,7\n1,8\n")

    def run(line, *more):
        try:
            status = main([*line.split(), *map(str, more)])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def test_simulate_writes_what_python_draws(run):
    status, out, err = run("simulate two.json --start 5 --end 300 --n-sequences 2")
    seed = int(re.search(r"--seed (\d+)", err)[1])
    events = MODELS["power law"].simulate(300, start=5, n_sequences=2, seed=seed)
    table = np.genfromtxt(io.StringIO(out), delimiter=",", names=True)
    assert status == 0 and f"{len(events):,} events" in err
    for name in ("time", "type", "sequence", "parent", "generation", "delay"):
        np.testing.assert_array_equal(table[name], getattr(events, f"{name}s"))


def test_simulate_continues_histories(run):
    run("simulate base.json --history history.csv --start 4.85 --n-events 1e2 --output out.csv")
    times = hk.read("out.csv", time="time").times
    assert len(times) == 102 and times[:2].tolist() == [4.7, 4.8] and times[2] > 4.85
    status, out, _ = run("simulate base.json --history cascades.csv --sequence id --end 50")
    assert status == 0 and out.count("False") == 4


def test_fit_then_simulate_then_forecast_with_dates(run):
    assert run("fit --type side --timezone Asia/Tokyo --save trades.json", TRADES)[0] == 0
    assert run("simulate trades.json --end 10h --seed 1 --output again.csv")[0] == 0
    _, out, _ = run("fit again.csv --time date --type type --json")
    radius = hk.load("trades.json").spectral_radius
    assert json.loads(out)["spectral_radius"] == pytest.approx(radius, abs=0.03)

    flags = "--type side --timezone Asia/Tokyo --end 2025-01-06T11:00 --seed 1"
    line = f"forecast trades.json {flags} --horizon 2025-01-06T11:10 --steps 2"
    result = json.loads(run(f"{line} --json", TRADES)[1])
    events = hk.read(TRADES, type="side", timezone="Asia/Tokyo", end="2025-01-06T11:00")
    forecast = hk.load("trades.json").forecast(events, "10min", seed=1)
    assert result["mean"] == pytest.approx(forecast.mean) == result["steps"][1]["mean"]
    assert result["quantiles"] == forecast.quantile(result["levels"]).tolist()
    assert result["steps"][0]["end_date"] == "2025-01-06T02:05:00.000000000Z"
    assert "2025-01-06 11:05:00 Asia/Tokyo" in run(line, TRADES)[1]


@pytest.mark.parametrize("source", ["history.csv", "cascades.csv --sequence id --of 7"])
def test_forecast_keeps_history(run, source):
    status, out, _ = run(f"forecast base.json {source} --end 5 --horizon 1 --json --paths p.csv")
    result = json.loads(out)
    assert status == 0 and result["mean"] == pytest.approx([1.972114], abs=1e-6)
    assert result["p_none"] == pytest.approx(0.251319, abs=1e-6)
    forecast = BASE.forecast(hk.Events([4.7, 4.8, 4.9], end=5), 1, seed=result["seed"])
    assert np.loadtxt("p.csv", delimiter=",", skiprows=1)[:, 0].tolist() == list(
        forecast.paths.times
    )


def test_unix_times_are_not_mistaken_for_the_models_unit(run):
    times = (1.7e12 + 1000 * BASE.simulate(300, seed=1).times).astype(np.int64)
    np.savetxt("unix.csv", times, "%d")
    assert run("fit unix.csv --time-format unix_ms --save unix.json")[0] == 0
    status, _, err = run("forecast unix.json unix.csv --horizon 1min")
    assert status == 2 and "--time-format unix_ms" in err
    assert "2023-11-14" in run("forecast unix.json unix.csv --horizon 1 --time-format unix_ms")[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simulate base.json", "--end, --n-events"),
        ("simulate missing.json --end 1", "missing.json"),
        ("simulate history.csv --end 1", "history.csv"),
        ("simulate base.json --end soon", "soon"),
        ("simulate base.json --end 1 --output base.json", "is an input"),
        ("simulate base.json --end 1 --unit day", "--history"),
        ("simulate explosive.json --end 1e3 --max-events 1e4", "radius is 1.5"),
        ("forecast base.json history.csv", "--horizon"),
        ("forecast base.json history.csv --horizon -1", "positive"),
        ("forecast base.json history.csv --horizon 2030-01-01", "plain numbers"),
        ("forecast base.json history.csv --horizon 1 --steps 0", "--steps is 0"),
        ("forecast base.json history.csv --horizon 1 --paths history.csv", "is an input"),
        ("forecast base.json cascades.csv --horizon 1 --sequence id --end own", "--of 8"),
        ("forecast base.json cascades.csv --horizon 1 --type id", "type"),
        ("forecast two.json history.csv --horizon 1", "--type"),
    ],
)
def test_refusals(run, line, message):
    status, out, err = run(line)
    assert (status, out) == (2, "") and message in err.splitlines()[-1]


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
def test_ctrl_c_leaves_no_file(run):
    line = "simulate two.json --history cascades.csv --type id --end 1e7 --method thinning"
    Path("cascades.csv").write_text("time,id\n1,0\n2,1\n")
    script = (
        "import signal, sys; from hawkery._command import main; "
        "signal.signal(signal.SIGINT, signal.default_int_handler); sys.exit(main())"
    )
    command = [sys.executable, "-c", script, *line.split(), "--output", "out.csv"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert "note" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    assert not list(Path().glob("out.csv*"))
