"""Links and modulations as parts of a model."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hawkery as hk

SAVED = Path(__file__).with_name("version_2_modulated.json")


def everything():
    return hk.Model(
        [1.0, -0.5],
        [[-0.8, 0.3], [0.6, -0.5]],
        hk.SumExponential([1.0, 9.0], [1.5, -0.5]),
        link=hk.Softplus(0.5),
        modulation=[
            hk.LastEvent(["6min", 2.0], np.arange(1, 13).reshape(2, 2, 3) / 6, shrinkage=2.0),
            hk.States([0.0, 3.0, 4.0], ["wide", "tight", "wide"], [[1, 2], [0.5, 1]]),
            hk.Periodic("day", 2, [1.0, 3.0]),
        ],
        type_names=["a", "b"],
        unit="h",
        origin="2024-03-30",
        timezone="Europe/Paris",
    )


def test_the_parts_are_shown_as_they_were_given():
    model = everything()
    last, states, season = model.modulation
    assert model.link == hk.Softplus(0.5)
    assert_allclose(last.edges, [0.1, 2.0])
    assert last.factors[1, 0, 2] == 1.5
    assert (states.labels, list(states.values)) == (("tight", "wide"), ["wide", "tight", "wide"])
    assert_allclose(season.rates, [[1, 3], [1, 3]])
    assert_allclose(model.amplitudes[0], [[-1.2, 0.4], [0.45, -0.15]])
    assert "Softplus(scale=0.5)" in repr(model)
    assert hk.Model(1.0, -0.8, hk.Exponential(2.0), link="relu").link == "relu"


def test_they_are_saved_and_pickled(tmp_path):
    model = everything()
    model.save(tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text())["version"] == 2
    assert hk.load(tmp_path / "model.json") == model == hk.load(SAVED)
    assert pickle.loads(pickle.dumps(model)) == model
    assert model.with_states(hk.States([0.0], ["wide"])) != model


def test_the_radius_is_that_of_the_positive_terms_at_their_largest_factor():
    kernel = hk.SumExponential([1.0, 9.0], [1.5, -0.5])
    states = hk.States([0.0, 1.0], [0, 1], [0.5, 2.0])
    assert hk.Model(1.0, -0.8, kernel, link="relu").spectral_radius == pytest.approx(0.4)
    both = hk.Model(1.0, 0.2, kernel, link="relu", modulation=states)
    assert both.spectral_radius == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: hk.Model(1.0, -0.5, hk.Exponential(1.0)), "give a link"),
        (lambda: hk.Model(1.0, 0.5, hk.SumExponential([1, 2], [2, -1])), "give a link"),
        (lambda: hk.Model(-1.0, 0.5, hk.Exponential(1.0), link="relu"), "not negative"),
        (lambda: hk.Model(1.0, 0.5, hk.Exponential(1.0), link="exp"), "give 'relu'"),
        (lambda: hk.Model(1.0, 0.5, hk.Exponential(1.0), modulation=3), "give hawkery.LastEvent"),
        (lambda: hk.Model(1, 0, hk.Exponential(1), modulation=hk.LastEvent(4)), "no events"),
        (lambda: hk.Model(1, 0, hk.Exponential(1), modulation=hk.LastEvent([1], [0, 1])), "above"),
        (lambda: hk.Model(1, 0, hk.Exponential(1), modulation=hk.States([1, 0], [0, 1])), "after"),
        (lambda: hk.Softplus(0), "above 0"),
        (lambda: hk.LastEvent([2, 1]), "rising"),
        (lambda: hk.LastEvent([1], [1, 2, 3]), "shape"),
        (lambda: hk.States([0, 1], [0]), "one state for each time"),
        (lambda: everything().with_states(hk.States([0], ["shut"])), "no factor for the state"),
    ],
)
def test_bad_parts_are_refused(make, words):
    with pytest.raises(hk.ParameterError, match=words):
        make()
