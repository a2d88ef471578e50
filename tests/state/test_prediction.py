"""The next event's time and type, and the excitation as features."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_rates import MODELS, SIGNED, integral, model, rates

import hawkery as hk
from hawkery._command import main

PLAIN = model(hk.SumExponential([0.5, 30.0], [0.5, 0.5]), abs(SIGNED) / 2)


@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
@pytest.mark.parametrize(
    "own", [PLAIN, *(MODELS[k] for k in ("softplus", "last event", "cycles", "marks"))]
)
def test_predictions_agree_with_plain_sums(own):
    events = own.simulate(8.0, seed=3)
    found = own.predict_next(events)
    expected = np.array([rates(own, events, time) for time in events.times])
    np.testing.assert_allclose(
        found.probabilities, expected / expected.sum(axis=1)[:, None], atol=1e-8
    )
    now = events.times[2]
    steps = np.concatenate([[0], np.geomspace(1e-4, 25, 6000)])
    totals = np.array(
        [rates(own, events, now + s, known=now).sum() for s in (steps[1:] + steps[:-1]) / 2]
    )
    left = np.exp(-np.concatenate([[0], np.cumsum(totals * np.diff(steps))]))
    assert found.wait[3] == pytest.approx((left[1:] + left[:-1]) / 2 @ np.diff(steps), rel=1e-3)
    live = own.tracker(events.slice(0, now)).predict_next(at=events.times[3])
    assert live.wait == pytest.approx(found.wait[3], rel=1e-6)
    np.testing.assert_allclose(live.probabilities, found.probabilities[3], atol=1e-8)
    assert live.likeliest == found.likeliest[3] == expected[3].argmax()
    assert integral(own, events, now, now + 1e-9) < 1e-6


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.floats(-6, 6), st.floats(-6, 6), st.floats(0.0, 5.0), st.sampled_from([0.0, 1e5]))
def test_the_wait_after_one_event_has_its_series_at_any_scale(baseline, decay, branching, time):
    baseline, decay = 10**baseline, 10**decay
    tracker = hk.Model(baseline, branching, hk.Exponential(decay)).tracker()
    tracker.update(time)
    counts = np.arange(60)
    chances = np.exp(-branching) * np.cumprod(np.append(1.0, branching / counts[1:]))
    assert tracker.predict_next().wait == pytest.approx(
        chances @ (1 / (baseline + counts * decay)), rel=1e-4
    )


def test_waits_are_right_on_average_and_use_no_later_event():
    events = MODELS["relu"].simulate(300.0, n_sequences=8, seed=1)
    waits = MODELS["relu"].predict_next(events).wait
    gaps = np.where(
        np.diff(events.sequences, prepend=-1), events.times, np.diff(events.times, prepend=0)
    )
    assert abs(np.mean(gaps - waits)) < 3 * np.std(gaps - waits) / np.sqrt(len(gaps))
    early = MODELS["relu"].predict_next(events.slice(0, 280.0)).wait
    np.testing.assert_allclose(early, waits[events.times <= 280.0], rtol=1e-12)


def test_what_is_given_is_not_predicted():
    events = hk.Events([1.0, 2.0, 3.0, 4.0], [0, 0, 1, 0], start=1.5, end=5.0)
    found = model(branching=abs(SIGNED), drivers=[1]).predict_next(events)
    assert np.isnan(found.wait).tolist() == [True, False, True, False]
    assert found.likeliest.tolist() == [None, 0, None, 0] and found.probabilities[3].tolist() == [
        1,
        0,
    ]
    cascade = hk.Model(0.0, 0.5, hk.Exponential(1.0)).predict_next(
        hk.Events([0.0, 1.0], end=np.inf)
    )
    assert np.isnan(cascade.wait[0]) and cascade.wait[1] == np.inf


@pytest.mark.parametrize(
    "kernel",
    [
        PLAIN.kernel,
        hk.Gamma(2.0, 3.0),
        hk.Exponential([[1.0, 2.0], [3.0, 4.0]], per="pair"),
        hk.PowerLaw([2.0, 3.0], 1.0, per="child"),
    ],
)
def test_the_excitation_adds_up_to_the_intensity(kernel):
    own = model(kernel, abs(SIGNED) / 2)
    events = own.simulate(100.0, seed=1)
    total = own.intensity(events, events.times) - own.baseline
    for child in (0, 1):
        features = own.excitation(events, child=None if kernel.per == "all" else child)
        found = np.einsum("npk,pk->n", features, own.amplitudes[child])
        np.testing.assert_allclose(found, total[:, child], rtol=1e-6, atol=1e-8)
    if kernel.per != "all":
        with pytest.raises(hk.HawkeryError, match="give as child"):
            own.excitation(events)


def test_the_command_writes_rows_or_errors(tmp_path, capsys):
    own = model(branching=abs(SIGNED) / 2, type_names=["a", "b"])
    events = own.simulate(30.0, n_sequences=2, seed=1)
    own.save(tmp_path / "model.json")
    events.to_csv(tmp_path / "events.csv")
    files = [str(tmp_path / name) for name in ("model.json", "events.csv", "rows.csv")]
    flags = [
        "--time",
        "time",
        "--type",
        "type",
        "--sequence",
        "sequence",
        "--start",
        "0",
        "--end",
        "30",
    ]
    assert main(["predict", *files[:2], *flags, "--json", "--output", files[2]]) == 0
    rows, errors = pd.read_csv(files[2]), json.loads(capsys.readouterr().out)
    expected = own.predict_next(events).to_frame("pandas")
    pd.testing.assert_frame_equal(rows.iloc[:, -5:], expected.iloc[:, -5:], check_dtype=False)
    gaps = rows.groupby("sequence")["time"].diff().fillna(rows["time"])
    assert errors["wait_rmse"] == pytest.approx(np.sqrt(np.mean((gaps - rows["wait"]) ** 2)))
    assert errors["type_error"] == pytest.approx(np.mean(rows["likeliest"] != rows["type"]))


def test_the_wait_under_a_function_looks_past_the_window_and_a_silence():
    own = hk.Model(lambda t: np.where(t % 10 < 5, 2.0, 0.0), 0.0, hk.Exponential(1.0))
    waits = own.predict_next(hk.Events([4.0, 4.5], start=0.0, end=6.0)).wait
    assert waits == pytest.approx([0.5, 0.5 + 5 * np.exp(-2)], rel=1e-3)
    assert own.tracker(start=6.0).predict_next().wait == pytest.approx(4.5, rel=1e-3)
