"""The core's table of what a model can do is what happens, and what the manual says."""

import contextlib
import functools
import re
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

import hawkery as hk
from hawkery import _core, productivity

pytestmark = pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "combinations.md"
SIZES = hk.marks.Uniform((0.5, 1.5), mark="size")
PLAIN = {"baseline": 1.0, "kernel": hk.Exponential(2.0), "mark_law": SIZES}
EVENTS = hk.Model(branching=0.4, **PLAIN).simulate(60.0, seed=1)
SQUARE = hk.Region.box(0, 1, 0, 1)
SPATIAL = {"spread": hk.space.Gaussian(0.1), "background": hk.space.Uniform()}
STRETCHED = hk.Stretched(hk.Exponential(2.0), mark="size")

# For each part in the table, the arguments of a model that has it.
EXAMPLES = {
    "a baseline that varies in time": {"baseline": hk.Periodic(10.0, 2, [[0.5, 1.5]])},
    "an estimated parameter of the baseline that is not a rate": {"baseline": hk.Decaying()},
    "a baseline that is a Python function": {"baseline": hk.Scaled(lambda t: 2 + np.sin(t), 0.5)},
    "a kernel that is not made of exponentials": {"kernel": hk.LogNormal(-1.0, 1.0)},
    "a kernel that is unbounded or gives no bound": {"kernel": hk.Gamma(0.5, 1.0)},
    "a stretched kernel": {"kernel": STRETCHED},
    "a Basis that is to be learned": {"kernel": hk.Basis(2.0, bins=4, smoothness=0.1)},
    "an Omori kernel": {"kernel": hk.etas.Omori(1.5, 0.1, horizon=10.0)},
    "a productivity whose mark has no law": {
        "productivity": productivity.Power(0.5, mark="size"),
        "mark_law": None,
    },
    "a stretch whose mark has no law": {"kernel": STRETCHED, "mark_law": None},
    "a mark that acts": {"productivity": productivity.Power(0.5, mark="size")},
    "a link": {"link": "relu"},
    "a modulation": {"modulation": hk.LastEvent([0.5], [0.5, 1.0])},
    "a driver": {"drivers": [1], "baseline": [1.0, 0.0]},
    "a productivity for each type of parent": {
        "productivity": productivity.Power([0.5], mark="size", per="parent")
    },
    "a spread": SPATIAL,
    "a spread whose mark has no law": {
        **SPATIAL,
        "spread": hk.space.Gaussian(0.1, 0.5, mark="size"),
        "mark_law": None,
    },
    "a blind time": {"blind_time": 0.01, "mark_law": hk.marks.Exponential(1.0, mark="size")},
    "a nuclear norm": {"penalty": hk.Penalty(nuclear=0.1)},
}
# Parts that cannot be had without another.
IMPLIED = {
    "an estimated parameter of the baseline that is not a rate": "a baseline that varies in time",
    "a baseline that is a Python function": "a baseline that varies in time",
    "a kernel that is unbounded or gives no bound": "a kernel that is not made of exponentials",
    "a Basis that is to be learned": "a kernel that is not made of exponentials",
    "an Omori kernel": "a kernel that is not made of exponentials",
    "a stretch whose mark has no law": "a stretched kernel",
    "a spread whose mark has no law": "a spread",
}


def model(parts):
    if "penalty" not in parts:
        with contextlib.suppress(hk.ParameterError):
            return hk.Model(branching=0.4, **parts, region=SQUARE if "spread" in parts else None)
    return hk.fit(EVENTS, **parts).model


def expected_count(parts, _):
    forecast = model(parts).forecast(EVENTS, 2.0, n_paths=20, seed=1)
    if forecast.mean_error.any():
        raise hk.ParameterError("this model rules out an exact mean of a forecast")
    return forecast.mean


def located(events):
    places = np.random.default_rng(1).random((len(events.times), 2))
    columns = {"types": events.types, "marks": events.marks, "locations": places}
    return hk.Events(events.times, **columns, region=SQUARE, start=events.start, end=events.end)


def in_space(parts, _):
    own = {name: getattr(model(parts), name) for name in parts if name != "penalty"}
    return hk.Model(branching=0.4, **own | SPATIAL).log_likelihood(located(EVENTS))


def store(parts, fixture):
    """A store holds no locations."""
    columns = {"types": EVENTS.types, "marks": EVENTS.marks}
    events = hk.Events(EVENTS.times, **columns, start=0, end=60) if "spread" in parts else EVENTS
    return hk.fit(hk.Store.create(fixture("tmp_path"), events), **parts).log_likelihood


def online(parts, _):
    if "drivers" in parts:
        return hk.Online(init=model(parts)).model.branching
    if parts.keys() & {"spread", "link", "modulation", "blind_time"}:
        parts = {"init": model(parts)}
    estimator = hk.Online(**{k: v for k, v in parts.items() if k != "penalty"}, warm_up=50)
    estimator.update(EVENTS)
    return estimator.model.branching


def learn(parts, _):
    kernel = EXAMPLES["a Basis that is to be learned"]["kernel"]
    kernel = hk.Stretched(kernel, mark="size") if parts["kernel"] is STRETCHED else kernel
    return hk.fit(EVENTS, **parts | {"kernel": kernel}).model.kernel.bases


def stretch(parts, _):
    kernel = getattr(parts["kernel"], "kernel", parts["kernel"])
    return hk.fit(EVENTS, **parts | {"kernel": hk.Stretched(kernel, mark="size")}).log_likelihood


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 60}
    with (
        LocalCluster(n_workers=1, processes=False, protocol="tcp", **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def distribute(parts, fixture):
    return hk.fit(EVENTS, **parts, solver=hk.Solver(client=fixture("client"))).log_likelihood


def penalised(penalty):
    return lambda parts, _: hk.fit(EVENTS, **parts | {"penalty": penalty}).log_likelihood


def simulating(**options):
    return lambda parts, _: model(parts).simulate(20.0, seed=1, **options).times


# Each gives some numbers.
OPERATIONS = {
    "textbook EM": lambda parts, _: (
        hk.fit(EVENTS, **parts, solver=hk.Solver(accelerate=False, max_iter=3)).history
    ),
    "learning base functions": learn,
    "streaming from a store": store,
    "stretching by a mark": stretch,
    "fitting on a cluster": distribute,
    "a truncated E-step or an approximate M-step": lambda parts, _: (
        hk.fit(EVENTS, **parts, solver=hk.Solver(m_step="approximate")).log_likelihood
    ),
    "a penalty on the rank": penalised(hk.Penalty(nuclear=0.1)),
    "a prior that keeps the branching above 0": penalised(
        hk.GammaPrior(branching_shape=2, branching_rate=1)
    ),
    "fitting or scoring counts": lambda parts, _: (
        hk.fit(EVENTS.binned(0.5), **parts | {"mark_law": None}).log_likelihood
    ),
    "online fitting": online,
    "tracking": lambda parts, _: model(parts).tracker().update(EVENTS.slice(0, 50)).surprise,
    "prediction": lambda parts, _: model(parts).predict_next(EVENTS).wait[EVENTS.types == 0],
    "finding parents": lambda parts, _: model(parts).parents(EVENTS).background[EVENTS.types == 0],
    "priors on single values": lambda parts, _: (
        hk.fit(
            EVENTS, **parts | {"penalty": hk.Priors(branching=hk.priors.Normal(0.4, 1))}
        ).objective
    ),
    "a posterior": lambda parts, _: (
        hk.fit(EVENTS, **parts).posterior(5, method="laplace").draws["branching"]
    ),
    "simulation": simulating(method="inversion"),
    "simulation by clusters": simulating(method="cluster"),
    "thinning": simulating(method="thinning"),
    "a stationary start": simulating(stationary=True),
    "stationary rates": lambda parts, _: model(parts).stationary_rates,
    "an exact mean of a forecast": expected_count,
    "a spread in space": in_space,
}
SIMULATIONS = {
    *("simulation by clusters", "thinning", "a stationary start", "an exact mean of a forecast"),
}


def ruled_out(part):
    has_mark = "productivity" in EXAMPLES[part] or EXAMPLES[part].get("kernel") is STRETCHED
    names = (part, IMPLIED.get(part), "a mark that acts" if has_mark else None)
    rows = (row for row in _core.RESTRICTIONS if row[0] in names)
    operations = {operation for _, some, _ in rows for operation in some}
    return operations | SIMULATIONS if "simulation" in operations else operations


def test_every_part_and_operation_is_tried():
    assert {part for part, _, _ in _core.RESTRICTIONS} == {*EXAMPLES, "counts"}  # They are data.
    assert set(_core.OPERATIONS) == set(OPERATIONS)


@pytest.mark.parametrize("operation", OPERATIONS)
@pytest.mark.parametrize("part", EXAMPLES)
def test_an_operation_works_unless_the_table_rules_it_out(part, operation, request, monkeypatch):
    if part == "a driver":  # It needs a second type, and to be told its future.
        two = hk.Model(branching=0.3, **PLAIN | {"baseline": [0.5, 0.5]}).simulate(60.0, seed=1)
        monkeypatch.setitem(globals(), "EVENTS", two)
        for name in ("simulate", "forecast"):
            told = functools.partialmethod(getattr(hk.Model, name), drivers={})
            monkeypatch.setattr(hk.Model, name, told)
    if "spread" in EXAMPLES[part]:
        monkeypatch.setitem(globals(), "EVENTS", located(EVENTS))
    parts, refused = PLAIN | EXAMPLES[part], ruled_out(part)
    if operation not in refused:
        found = OPERATIONS[operation](parts, request.getfixturevalue)
        assert np.size(found) and np.isfinite(found).all()
        return
    with pytest.raises(hk.HawkeryError, match=f"rules out ({'|'.join(refused)})"):
        OPERATIONS[operation](parts, request.getfixturevalue)


def test_every_operation_asks_the_table():
    """Else the first row to rule one out would be ignored."""
    table = ROOT / "rust" / "model" / "src" / "capabilities.rs"
    variants = re.findall(r'^    (\w+): "(.*)",$', table.read_text(encoding="utf-8"), re.MULTILINE)
    assert [name for _, name in variants] == _core.OPERATIONS
    sources = {*ROOT.glob("rust/*/src/**/*.rs"), *ROOT.glob("python/**/*.py")} - {table}
    code = "".join(path.read_text(encoding="utf-8") for path in sources)
    for variant, name in variants:
        assert re.search(rf'Operation::{variant}\b(?!\.check_part)|require\("{name}"', code), name


def test_the_manual_has_the_table():
    def sentence(text):
        return text[0].upper() + text[1:]

    rows = [(part, ", ".join(names), remedy) for part, names, remedy in _core.RESTRICTIONS]
    table = "".join(f"| {' | '.join(map(sentence, row))} |\n" for row in rows)
    text = PAGE.read_text(encoding="utf-8")
    [listed] = re.findall(r"^\|---\|---\|---\|\n((?:\|.*\n)*)", text, re.MULTILINE)
    assert listed == table, "run scripts/write_docs.py"
    assert re.findall(r"^- (.*)", text, re.MULTILINE) == list(map(sentence, _core.OPERATIONS))
