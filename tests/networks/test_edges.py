"""Tables of edges, masks, summaries of large models, and their flags."""

import json
import tracemalloc

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from plain_objective import DECAY, network
from scipy import sparse

import hawkery as hk
from hawkery._command import main

pytestmark = pytest.mark.filterwarnings("error")


def test_edges_lead_from_parent_to_child_strongest_first():
    model = hk.Model([1, 1], [[0.1, 0], [0.5, 0.2]], hk.Exponential(1), type_names=["a", "b"])
    edges = model.edges("pandas")
    assert edges.to_numpy().tolist() == [["a", "b", 0.5], ["b", "b", 0.2], ["a", "a", 0.1]]
    graph = nx.from_pandas_edgelist(edges, "parent", "child", "weight", create_using=nx.DiGraph)
    assert_array_equal(nx.to_numpy_array(graph, ["a", "b"]), model.branching.T)
    assert len(model.edges(above=0.15)) == 2
    assert list(model.edges("pandas", above=1).columns) == ["parent", "child", "weight"]


@pytest.mark.parametrize("backend", ["pandas", "polars", "pyarrow"])
def test_edges_are_a_mask_for_an_unpenalised_refit(backend):
    events, _ = network()
    chosen = hk.fit(events, penalty=hk.Penalty(l1=20.0))
    refit = hk.fit(events, mask=chosen.edges(backend))
    assert refit.n_parameters == 6 + len(chosen.edges()) + 1 < 43
    assert refit.model == hk.fit(events, mask=sparse.csr_array(chosen.model.branching)).model
    zeros = hk.fit(events, branching=np.where(chosen.model.branching > 0, np.nan, 0))
    assert_allclose(refit.model.branching, zeros.model.branching, atol=1e-5)


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        ({"from": [0], "to": [1]}, "'parent' and 'child'"),
        ({"parent": [0, 1], "child": [1]}, "2 parents and 1 children"),
        ({"parent": [0], "child": ["zebra"]}, "zebra"),
        ({"parent": 0, "child": 1}, "must be a list"),
    ],
)
def test_a_bad_table_of_edges_is_refused(mask, message):
    with pytest.raises(ValueError, match=message):
        hk.fit(network()[0], mask=mask)


def test_a_masked_model_never_builds_its_matrix(tmp_path):
    n = 6000
    ring = sparse.eye_array(n, k=1) + sparse.eye_array(n)
    events = hk.Model(np.ones(n), 0.3 * ring, hk.Exponential(50.0)).simulate(3.0, seed=1)
    hk.Model([1], [[0.5]], hk.Exponential(1)).edges()  # Imports are not the model's memory.
    tracemalloc.start()
    try:
        fit = hk.fit(events, hk.Exponential(50.0), mask=ring, penalty=hk.Penalty(l1=1.0))
        summary, edges = str(fit), fit.edges("pandas")
        assert np.isnan(fit.standard_errors["baseline"]).all()
        assert fit.model.log_likelihood(events) == pytest.approx(fit.log_likelihood)
        fit.model.save(tmp_path / "model.json")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < n * n
    assert fit.converged
    assert set(edges.parent - edges.child) == {0, 1}
    assert len(summary.splitlines()) < 70
    assert f"{len(edges):,} above 0, of 11,999 allowed" in summary
    assert f"{edges.weight[0]:.6g}" in summary


def test_the_command_matches_python_and_reads_back_its_edges(tmp_path, capsys):
    events, _ = network(12, 300.0)
    labels = np.array(["=risky", "a,b", *"cdefghijkl"])
    data, edges = tmp_path / "events.csv", tmp_path / "edges.csv"
    rows = (
        f'{t!r},"{k}"\n' for t, k in zip(events.times.tolist(), labels[events.types], strict=True)
    )
    data.write_text("time,type\n" + "".join(rows))
    command = ["fit", str(data), "--type", "type", "--decay", str(DECAY), "--json"]
    flags = [
        "--l1",
        "auto",
        "--nuclear",
        "2",
        "--baseline-prior",
        "2,1",
        "--save-edges",
        str(edges),
    ]
    assert main([*command, *flags]) == 0
    result = json.loads(capsys.readouterr().out)
    prior, events = hk.GammaPrior(baseline_shape=2, baseline_rate=1), hk.read(data, type="type")
    fit = hk.fit(events, hk.Exponential(DECAY), penalty=hk.Penalty("auto", 0, 2, prior=prior))
    assert (result["objective"], result["aic"]) == (fit.objective, None)
    assert result["penalty"] == {"l1": fit.penalty.l1, "l2": 0, "nuclear": 2}
    assert '"\'=risky"' in edges.read_text()
    assert main([*command, "--mask", str(edges)]) == 0
    refit = hk.fit(events, hk.Exponential(DECAY), mask=fit.edges())
    assert json.loads(capsys.readouterr().out)["aic"] == refit.aic
    for bad, message in [
        (["--l1", "-1"], "l1 is -1"),
        (["--held-out", "0.3"], "need a strength"),
        (["--mask", str(data)], "has no parent"),
        (["--mask", str(edges), "--save-edges", str(edges)], "is an input"),
    ]:
        assert main([*command, *bad]) == 2
        assert message in capsys.readouterr().err


def test_a_mask_may_be_a_lazy_frame_or_a_record_batch():
    events = network()[0]
    edges = hk.fit(events, hk.Exponential(DECAY), penalty=hk.Penalty(l1=50.0)).edges("polars")
    expected = hk.fit(events, hk.Exponential(DECAY), mask=edges).model
    for mask in (edges.lazy(), edges.to_arrow().to_batches()[0]):
        assert hk.fit(events, hk.Exponential(DECAY), mask=mask).model == expected
