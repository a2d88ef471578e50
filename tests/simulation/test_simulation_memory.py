"""No simulation or forecast aborts a process that is short of memory."""

import sys
import warnings

import pytest

import hawkery as hk

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the cap is that of Linux")

MODELS = """
E, past = hk.Exponential(2.0), hk.Events([0.0])
stable, explosive = hk.Model(1.0, 0.5, E), hk.Model(1.0, 3.0, E)
etas = hk.etas.model(mu=0.1, K=0.3, c=0.01, alpha=1.5, p=1.1, b=1.0, reference_magnitude=3.0)
quake = hk.Events([0.0], marks={etas.productivity.mark: [6.0]})
"""


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        ("stable.simulate(9e7)", "shorten the window"),
        ("stable.simulate(1e8)", "shorten the window"),
        ("stable.simulate(n_events=190_000_000)", "lower n_events"),
        ("stable.simulate(1.0, n_sequences=2 * 10**8)", "draw fewer at once"),
        ("stable.simulate(1e3, n_sequences=90_000)", "shorten the window"),
        ("stable.forecast(past, 1.0, n_paths=2 * 10**8).counts", "draw fewer at once"),
        ("stable.forecast(past, 1e7, max_events=10**9).counts", "n_paths or max_events"),
        ("hk.Model(0.0, 1e8, E).simulate(9.0, history=past, max_events=10**9)", "max_events"),
    ],
)
def test_a_request_that_cannot_fit_is_refused_before_it_starts(capped, call, remedy):
    end = capped(MODELS + call)
    assert end.error == "ParameterError", end
    assert "of memory" in end.message and remedy in end.message
    assert end.peak_bytes < 300e6


def test_a_run_that_will_pass_max_events_is_refused_before_it_starts(capped):
    end = capped(MODELS + "stable.simulate(1.5e8)", memory=64 * 2**30)
    assert end.error == "TooManyEventsError", end
    assert end.peak_bytes < 300e6


@pytest.mark.parametrize(
    "call",
    [
        "explosive.simulate(100.0, max_events=10**10)",
        "explosive.simulate(100.0, n_sequences=2000, max_events=10**10)",
        "explosive.simulate(100.0, n_events=10**10, max_events=10**10)",
        "explosive.forecast(past, 100.0, max_events=10**9).counts",
    ],
)
def test_a_run_that_outgrows_its_memory_is_an_error_and_the_process_goes_on(capped, call):
    rest = "\nexcept hk.ParameterError as error: print(error, len(stable.simulate(n_events=7)))"
    end = capped(f"{MODELS}try: {call}{rest}", memory=700 * 2**20)
    assert end.how == "finished", end
    assert "of memory" in end.stdout and end.stdout.endswith(" 7\n")


def test_an_explosive_forecast_stays_in_bounded_memory(capped):
    end = capped(MODELS + "print(hk.etas.forecast(etas, 300, events=quake, seed=1).n_capped)")
    assert end.how == "finished", end
    assert int(end.stdout) > 900 and "explosive" in end.stderr
    assert end.peak_bytes < 800e6


def test_an_explosive_forecast_says_so_before_it_simulates():
    model = hk.Model(1.0, 3.0, hk.Exponential(2.0))
    # Drawing these paths would be refused, so the warning has to come first.
    forecast = model.forecast(hk.Events([0.0]), 1e9, n_paths=10**6, max_events=10**12)
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises(hk.StabilityWarning, match="is 3, so"),
    ):
        _ = forecast.paths
