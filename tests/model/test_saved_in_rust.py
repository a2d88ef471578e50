"""Saved models between the languages. rust/hawkery/tests/saved.rs has the other half."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats

import hawkery as hk


def cases(name):
    lines = Path(__file__).with_name(name).read_text("utf-8").splitlines()
    return {case["name"]: (case, line) for line in lines for case in [json.loads(line)]}


BY_PYTHON, BY_RUST = cases("saved_by_python.jsonl"), cases("saved_by_rust.jsonl")


def score(model):
    k = np.arange(60)
    types, names = [model.type_names[i % model.n_types] for i in k], model.type_names
    marks = dict.fromkeys(["size", "mark"], 1 + k % 7 / 4)
    times, window = 0.3 * k + 0.011 * k * k + 0.01, {"start": 0, "end": 60}
    return model.log_likelihood(
        hk.Events(times, types, type_names=names, sequences=k % 3, marks=marks, **window)
    )


def loaded(text, folder, encoding="utf-8"):
    (folder / "model.json").write_text(text, encoding)
    return hk.load(folder / "model.json")


@pytest.mark.parametrize("name", BY_PYTHON)
def test_what_the_release_saved_is_saved_again_unchanged(name, tmp_path):
    case, line = BY_PYTHON[name]
    model = loaded(line, tmp_path)
    assert score(model) == pytest.approx(case["log_likelihood"], abs=1e-7)
    model.save(tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_bytes())
    assert json.dumps(again) == json.dumps(case["model"])


@pytest.mark.parametrize("name", BY_PYTHON)
def test_what_rust_saved_is_the_same_model(name, tmp_path):
    case, line = BY_PYTHON[name]
    model, original = loaded(BY_RUST[name][1], tmp_path), loaded(line, tmp_path)
    assert score(model) == pytest.approx(case["log_likelihood"], abs=1e-7)
    assert (model.type_names, model._clock) == (original.type_names, original._clock)
    assert model.mark_law is None or model.mark_law.columns == original.mark_law.columns
    if case["mean_productivity"]:
        mean = model.mean_branching[0, 0] / model.branching[0, 0]
        assert mean == pytest.approx(case["mean_productivity"])


LABELS = st.text(st.characters()) | st.integers(-(10**50), 10**50) | st.floats(-1e300, 1e300)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    names=st.lists(LABELS, min_size=2, max_size=2, unique_by=(str, lambda label: label)),
    values=st.lists(st.floats(5e-324, 1e300), min_size=14, max_size=14),
    mask=st.lists(st.booleans(), min_size=4, max_size=4) | st.none(),
)
def test_any_labels_and_values_come_back_to_the_bit(names, values, mask, tmp_path_factory):
    branching = np.reshape(values[2:6], (2, 2))
    if mask is not None:
        branching = sparse.csr_array(branching * np.reshape(mask, (2, 2)))
    kernel = hk.SumExponential(np.reshape(values[6:], (2, 2, 2)), [0.25, 0.75])
    model = hk.Model(values[:2], branching, kernel, type_names=names)
    model.save(path := tmp_path_factory.getbasetemp() / "any.json")
    json.loads(path.read_bytes().decode(), parse_constant=pytest.fail)
    assert hk.load(path) == model


def test_labels_that_rust_has_no_type_for(tmp_path):
    model = hk.Model([1, 1], 0.1, hk.Exponential(1), type_names=["caf\udce9", 10**60])
    model.save(tmp_path / "model.json")
    assert hk.load(tmp_path / "model.json").type_names == model.type_names


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_that_another_tool_wrote_again(encoding, tmp_path):
    case, line = BY_PYTHON["power law"]
    edited = case["model"] | {"kernel": case["model"]["kernel"] | {"horizon": math.inf}}
    assert loaded(json.dumps(edited), tmp_path, encoding) == loaded(line, tmp_path)


@pytest.mark.parametrize("distribution", [stats.weibull_min(0.7), stats.truncnorm(0, np.inf)])
def test_a_scipy_kernel_is_saved_by_name(distribution, tmp_path):
    model = hk.Model(0.5, 0.4, hk.Distribution(distribution))
    model.save(tmp_path / "model.json")
    assert hk.load(tmp_path / "model.json") == model
