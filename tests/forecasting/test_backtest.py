"""Rolling refits, and their scores."""

import json
import pickle
import warnings

import numpy as np
import pytest

import hawkery as hk
from hawkery._checking import count_scores
from hawkery._command import main
from hawkery.errors import DataError, HawkeryWarning, ParameterError

TRUTH = hk.Model(1.0, 0.7, hk.Exponential(0.5), unit="h")
EVENTS = TRUTH.simulate(4000, seed=1)


def truth(training):
    return TRUTH


def test_the_score_is_its_definition_and_the_rival_is_poisson():
    rows, observed = np.sort(np.random.default_rng(1).poisson(6, (5, 40))), np.arange(0, 25, 5)
    counts = np.arange(60)
    below = (rows[:, :, None] <= counts).mean(axis=1)
    plain = ((below - (observed[:, None] <= counts)) ** 2).sum(axis=1)
    assert count_scores.ranked_probability_scores(rows, observed) == pytest.approx(plain)
    stats = pytest.importorskip("scipy.stats")
    for mean in (0.01, 3.0, 2e5):
        expected = stats.poisson(mean).ppf((np.arange(50) + 0.5) / 50)
        np.testing.assert_array_equal(count_scores.poisson_row(mean, 50), expected)


def test_a_right_model_covers_and_beats_poisson():
    result = hk.backtest(EVENTS, truth, origins=400, horizon="5h", n_paths=300)
    assert len(result) == 400
    assert abs(result.coverage(0.9) - result.expected_coverage(0.9)) < 0.04
    assert result.coverage(0.9, poisson=True) < 0.7
    assert result.skill > 0.1
    assert pickle.loads(pickle.dumps(result)).score == result.score


def test_a_wrong_model_is_called_so():
    wrong = hk.Model(3.3, 0.0, hk.Exponential(0.5))
    with pytest.warns(HawkeryWarning, match="missed more often than chance"):
        hk.backtest(EVENTS, lambda _: wrong, origins=40, horizon=20, n_paths=200)


def test_the_fitter_sees_nothing_after_its_origin_and_the_counts_are_the_windows():
    seen = []

    def fitter(training):
        seen.append((training.end, training.times.max()))
        return TRUTH

    def measure(forecast, window):
        return {"n": len(window), "start": forecast.start}

    origins, lengths = np.array([100.0, EVENTS.times[900], 3990.0]), np.array([5.0, 50.0, 10.0])
    result = hk.backtest(EVENTS, fitter, origins=origins, horizon=lengths, measure=measure)
    table, times = result.table("pyarrow").to_pydict(), EVENTS.times
    assert [end for end, _ in seen] == table["origin"] == table["start"] == origins.tolist()
    assert all(last <= end for end, last in seen)
    expected = [
        ((times > a) & (times <= a + b)).sum() for a, b in zip(origins, lengths, strict=True)
    ]
    assert table["observed"] == table["n"] == expected
    assert table["poisson_mean"][0] == pytest.approx((times <= 100).sum() / 100 * 5)


def test_a_model_in_another_unit_gets_the_same_horizon():
    minutes = hk.Model(1 / 60, 0.7, hk.Exponential(0.5 / 60), unit="min")
    ours, theirs = (
        hk.backtest(EVENTS, lambda _, model=model: model, origins=[500.0], horizon=10)
        for model in (TRUTH, minutes)
    )
    assert theirs.score == pytest.approx(ours.score, rel=0.02)


def test_a_failure_or_a_warning_is_kept_and_stops_nothing():
    def fitter(training):
        if training.end < 150:
            raise DataError("too few")
        warnings.warn("doubtful", HawkeryWarning, stacklevel=1)
        return TRUTH

    with pytest.warns(HawkeryWarning) as caught:
        result = hk.backtest(EVENTS, fitter, origins=["100h", "200h", "300h"], horizon=1)
    assert (len(result), dict(result.failures), len(caught)) == (2, {100.0: "too few"}, 2)
    assert "too few" in str(result)
    with pytest.raises(DataError, match="too few"):
        hk.backtest(EVENTS, fitter, origins=[100], horizon=1)


def test_ctrl_c_keeps_the_finished_part():
    def fitter(training):
        if training.end > 150:
            raise KeyboardInterrupt
        return TRUTH

    with pytest.raises(KeyboardInterrupt) as caught:
        hk.backtest(EVENTS, fitter, origins=[100, 200], horizon=1)
    assert len(caught.value.backtest) == 1


def test_cascades_get_a_row_each():
    model = hk.Model(0.0, 0.7, hk.PowerLaw(2.0, 1.0))
    grown = model.simulate(np.inf, history=hk.Events([0.0]), n_sequences=1500, seed=1)
    cascades = hk.Events(grown.times, sequences=grown.sequences, end=np.inf)
    result = hk.backtest(cascades, lambda _: model, origins=[1.0], horizon=np.inf, n_paths=200)
    assert result.observed.tolist() == np.bincount(grown.sequences, grown.times > 1).tolist()
    assert abs(result.coverage(0.8) - result.expected_coverage(0.8)) < 0.025
    assert np.isnan(result.skill)
    assert "Poisson" not in str(result)


@pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")
def test_etas_counts_only_from_its_threshold():
    events = hk.read("examples/simulated_quakes.csv", mark="mag", unit="day")
    origin = events.end - 100
    result = hk.backtest(
        events, lambda part: hk.etas.fit(part, threshold=3.5), origins=[origin], horizon="90d"
    )
    inside = (events.times > origin) & (events.times <= origin + 90)
    assert result.observed[0] == (events.marks["mag"][inside] >= 3.5).sum() < inside.sum()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"horizon": 0}, "positive length"),
        ({"horizon": 3000}, "shorter than the horizon"),
        ({"origins": [3999.5]}, "not inside a window"),
        ({"origins": [0]}, "after the start"),
        ({"origins": 0}, "whole number"),
        ({"origins": [1, 2], "horizon": [1, 2, 3]}, "2 origins and 3 horizons"),
        ({"fitter": TRUTH}, "must be a function"),
        ({"fitter": len}, "returned a int"),
    ],
)
def test_bad_arguments_are_named(options, words):
    with pytest.raises((ParameterError, DataError), match=words):
        hk.backtest(EVENTS, **{"fitter": truth, "origins": 2, "horizon": 1} | options)


def test_the_command(tmp_path, capsys):
    pytest.importorskip("matplotlib")
    EVENTS.slice(0, 300).to_csv(path := tmp_path / "events.csv")
    common = ["backtest", str(path), "--time", "time", "--horizon", "10", "--origins", "3"]
    table, plot = tmp_path / "table.csv", tmp_path / "plot.png"
    assert main([*common, "--json", "--table", str(table), "--plot", str(plot)]) == 0
    data = json.loads(capsys.readouterr().out)
    assert data["n_forecasts"] == len(data["forecasts"]["observed"]) == 3
    assert len(table.read_text().splitlines()) == 4
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert main([*common, "--no-uncertainty"]) == 0
    assert "their error is left out" in capsys.readouterr().out
    assert main([*common, "--threshold", "3"]) == main([*common, "--etas", "--decay", "1"]) == 2
    assert "does not go with --etas" in capsys.readouterr().err
