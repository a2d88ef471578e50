"""Tests of edges against whole refits, their size, and the calibration of posteriors."""

import json
import re

import numpy as np
import pytest
from scipy import stats

import error_studies as studies
import hawkery as hk
from hawkery._command import main


@pytest.mark.parametrize("kernel", [hk.Exponential(), hk.SumExponential([0.5, 4.0])], ids=repr)
def test_each_statistic_is_that_of_a_fit_without_the_edge(kernel):
    events = studies.NETWORK.simulate(300.0, seed=1)
    fit = hk.fit(events, kernel)
    table = fit.test_edges("pandas")
    assert np.allclose(table["q_value"], stats.false_discovery_control(table["p_value"]))
    assert (table["p_value"][table["estimate"] == 0] == 1).all()
    doubtful = table[table["statistic"].between(1, 12)]
    assert len(doubtful) >= 3
    for row in doubtful.itertuples():
        mask = np.ones((5, 5), bool)
        mask[row.child, row.parent] = False
        loss = fit.log_likelihood - hk.fit(events, kernel, mask=mask).log_likelihood
        assert row.statistic == pytest.approx(2 * loss, rel=0.05)


def test_about_one_null_edge_in_twenty_is_rejected():
    _, rejected, false, power = studies.edge_rates("Three fixed terms", range(120))
    assert 0.025 < rejected < 0.075 and false < 0.06 and power > 0.7


def test_a_penalty_is_left_out_and_fixed_edges_are_not_tested():
    events = studies.NETWORK.simulate(300.0, seed=2)
    options = {"branching": np.where(np.eye(5), 0.3, np.nan)}
    plain = hk.fit(events, **options).test_edges("pandas")
    sparse = hk.fit(events, **options, penalty=hk.Penalty(l1=30.0)).test_edges("pandas")
    assert len(plain) == 20 and (plain["parent"] != plain["child"]).all()
    assert np.allclose(plain["statistic"], sparse["statistic"], atol=0.05, rtol=0.02)


def test_an_edge_that_alone_explains_an_event_is_certain():
    cascades = hk.Events([0, 1, 0, 2, 0, 1], [0, 1] * 3, sequences=[0, 0, 1, 1, 2, 2], end=np.inf)
    table = hk.fit(cascades, hk.Exponential(1.0), baseline=0.0).test_edges("pandas")
    assert list(table["p_value"] < 1e-20) == [False, False, True, False]


def test_the_truth_has_a_uniform_rank_in_its_posterior():
    for ranks in studies.calibration("Exponential", range(40)).values():
        assert studies.uniformity(ranks) > 0.003


def test_the_command_gives_errors_tests_and_draws(tmp_path, capsys):
    path, draws = str(tmp_path / "events.csv"), tmp_path / "draws.csv"
    events = studies.RARE.simulate(300.0, seed=1)
    events.to_csv(path)
    fit = ["fit", path, "--time", "time", "--type", "type", "--start", "0", "--end", "300"]
    asked = [*fit, "--robust", "--test-edges", "--posterior", "500", "--posterior-method", "nuts"]
    assert not main([*asked, "--json", "--save-draws", str(draws)])
    found = json.loads(capsys.readouterr().out)
    assert found["robust_errors"]["decay"] == pytest.approx(hk.fit(events).robust_errors["decay"])
    assert min(found["edge_tests"]["q_value"]) < 1e-6
    assert len(draws.read_text().splitlines()) == 501
    assert found["posterior"]["values"]["decay"]["median"] == pytest.approx(2.0, rel=0.4)
    assert not main(asked)
    text = capsys.readouterr().out
    assert all(word in text for word in ("robust error", "q-value", "R-hat"))
    assert not main([*fit, "--prior", "decay=log-normal:9,0.00001"])
    assert re.search(r"decay +9 ", capsys.readouterr().out)
