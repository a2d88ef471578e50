"""Making, saving and loading models."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

import hawkery as hk

STORED = Path(__file__).with_name("version_1.json")
MODEL = hk.Model(
    {"buy": 0.5, "sell é": 0.25},
    sparse.csr_array(np.array([[0.5, 0], [0.125, 0.25]])),
    hk.PowerLaw([[1.5, 9], [2, 2.5]], 0.1),
    unit="day",
    origin="2024-03-01T09:30:00.000000001",
    timezone="Europe/Paris",
)


def test_attributes():
    model = hk.Model(0.5, 0.5, hk.Exponential(2))
    assert (model.baseline.shape, model.branching.shape, model.type_names) == ((1,), (1, 1), (0,))
    assert model.stationary_rates == pytest.approx([1.0])
    assert_array_equal(MODEL.mean_branching, MODEL.branching)
    assert_array_equal(MODEL.branching_sparse.toarray(), MODEL.branching)
    assert MODEL.branching_sparse.nnz == 3
    with pytest.raises(hk.ParameterError, match="no edge"):
        MODEL.kernel.pdf(1, child="buy", parent="sell é")


@pytest.mark.parametrize("model", [MODEL, pickle.loads(pickle.dumps(MODEL))])
def test_models_are_immutable(model):
    assert model == MODEL
    with pytest.raises(AttributeError, match="immutable"):
        model.branching = 0
    for array in (model.baseline, model.branching, model.kernel.exponent):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1, 0.5, hk.Exponential()), "decay is not set"),
        ((1, 0.5, hk.Pareto(1)), "cutoff is not set"),
        ((None, 0.5, hk.Exponential(1)), "baseline is not set"),
        ((1, [[np.nan]], hk.Exponential(1)), "branching is not set"),
        ((1, -0.5, hk.Exponential(1)), "branching is -0.5"),
        (([1, 1, 1], np.eye(2), hk.Exponential(1)), r"baseline has shape \(3,\)"),
        (([], 0.5, hk.Exponential(1)), r"baseline has shape \(0,\)"),
        ((1, 0.5, 2.0), "kernel is 2.0"),
    ],
)
def test_bad_models(arguments, message):
    with pytest.raises(hk.ParameterError, match=message):
        hk.Model(*arguments)


def test_the_first_format_still_loads():
    assert hk.load(STORED) == MODEL


def test_infinity_is_valid_json(tmp_path):
    MODEL.save(tmp_path / "model.json")
    data = json.loads((tmp_path / "model.json").read_bytes(), parse_constant=pytest.fail)
    assert data["kernel"]["horizon"] == "Infinity"
    assert hk.load(tmp_path / "model.json") == MODEL


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 3', "upgrade"),
        ('"hawkery-model"', '"other"', "lacks"),
        ('"power_law"', '"fractal"', "'fractal' is unknown"),
        ('"scale"', '"size"', "lacks the entry 'scale'"),
        ('"clock"', '"dial"', "'dial' is unknown"),
        ("0.125", "-1", "branching is -1"),
        ("0.125", "null", "branching is not set"),
        ("1.5", "0.5", "exponent is 0.5"),
        ("[0, 1, 1]", "[0, 1, 7]", "edges"),
        ("}\n}", "", "not JSON"),
    ],
)
def test_damaged_files(old, new, message, tmp_path):
    path = tmp_path / "damaged.json"
    path.write_text(STORED.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(hk.ReadError, match=f"damaged.json.*{message}"):
        hk.load(path)


@pytest.mark.parametrize("name", ["describe", "os.system", "__class__", "rv_continuous"])
def test_only_scipy_distributions_load_by_name(name, tmp_path):
    data = json.loads(STORED.read_bytes())
    data["kernel"] = {"kind": "distribution", "distribution": name, "parameters": {}}
    (tmp_path / "model.json").write_text(json.dumps(data))
    with pytest.raises(hk.ReadError, match="no continuous distribution"):
        hk.load(tmp_path / "model.json")
