"""Every pair of features in some fit, and every use of each such fit, against plain sums."""

import json
import pickle
import random
from functools import cache
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import plain_baselines
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from plain_model import Plain
from pytest import approx
from scipy import stats

import hawkery as hk
from hawkery import productivity
from hawkery._command import main

pytestmark = pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")

END, AHEAD = 56.0, 2.0
FRAME = {"unit": "h", "origin": "1970-01-01"}
SHAPES = [lambda t: np.exp(-6 * t), lambda t: np.exp(-t)]
KERNELS = {
    "exponential": hk.Exponential,
    "sum": lambda per: hk.SumExponential(terms=2, per=per),
    "pareto": lambda per: hk.Pareto(cutoff=0.02, per=per),
    "power": lambda per: hk.PowerLaw(horizon=9.0, per=per),
    "lognormal": hk.LogNormal,
    "gamma": hk.Gamma,
    "scipy": lambda per: hk.Distribution(stats.weibull_min, per=per),
    "basis": lambda per: hk.Basis(2.0, bases=SHAPES, bins=6, per=per),
    "learned": lambda per: hk.Basis(2.0, n_bases=2, bins=6, smoothness=0.1, per=per),
    "stretched": lambda per: hk.Stretched(hk.Exponential(per=per)),
    "stretched basis": lambda per: hk.Stretched(KERNELS["basis"](per)),
}
FACTORS = {
    "kernel": KERNELS,
    "baseline": {"constant": None, **plain_baselines.examples(known=False)},
    "productivity": {
        "unmarked": None,
        "given": productivity.Exponential(0.7, reference=1.0),
        "power": productivity.Power(),
        "linear": productivity.Linear(reference=1.0),
    },
    "penalty": {
        "free": None,
        "elastic": hk.Penalty(l1=2.0, l2=3.0),
        "nuclear": hk.Penalty(nuclear=2.0),
        "prior": hk.GammaPrior(branching_shape=2.0, branching_rate=3.0),
    },
    "per": {"all": "all", "child": "child", "pair": "pair"},
    "mask": {"dense": None, "masked": np.array([[True, False], [True, True]])},
    "sequences": {"one": 1, "three": 3},
    "start": {"whole": 0.0, "history": 5.0},
    "source": {"memory": False, "store": True},
}


def covering_set():
    """Cases that hold every pair of choices, each made greedily from a missing pair."""
    choices = [(factor, name) for factor, names in FACTORS.items() for name in names]
    missing = [p for p in combinations(choices, 2) if p[0][0] != p[1][0]]
    draw, cases = random.Random(0), []
    while missing:
        case, wanted = list(missing[0]), set(map(frozenset, missing))
        for factor in (factor for factor in FACTORS if factor not in dict(case)):
            options = [own for own in choices if own[0] == factor]
            gains = [sum({a, b} in wanted for a in case) + draw.random() for b in options]
            case.append(options[np.argmax(gains)])
        missing = [pair for pair in missing if not set(pair) <= set(case)]
        cases.append({factor: dict(case)[factor] for factor in FACTORS})
    return cases


@cache
def sample(n_sequences, start):
    truth = hk.Model(
        plain_baselines.examples(known=True)["decaying"],
        [[0.4, 0.0], [0.25, 0.3]],
        hk.LogNormal(-2.0, 1.0),
        productivity=productivity.Power(0.8),
        mark_law=hk.marks.Uniform((0.5, 1.5), mark="size"),
        type_names=["a", "b"],
        **FRAME,
    )
    events = truth.simulate(END, n_sequences=n_sequences, seed=3)
    return events.split(start)[1] if start else events


def as_dates(events):
    """The same events in seconds from the first, with the types in the other order."""
    return hk.Events(
        events.dates(),
        np.array(events.type_names)[events.types],
        marks=events.marks,
        sequences=events.sequences,
        start=events.dates(np.max(events.start))[()],
        end=events.dates(END)[()],
        type_names=events.type_names[::-1],
    )


def run(names, folder):
    given = {factor: FACTORS[factor][name] for factor, name in names.items()}
    events = sample(given["sequences"], given["start"])
    if names["baseline"] == "covariates" and events.n_sequences == 1:
        # One sequence cannot tell the coefficient of its own size.
        table = {"warmth": plain_baselines.WARMTH, "size": plain_baselines.SIZE}
        edges = plain_baselines.EDGES
        given["baseline"] = hk.Covariates(table, edges=edges, coefficients=[np.nan, 0.1])
    store = hk.Store.open(hk.Store.create(folder / "store", events).path, batch_size=100)
    arguments = {k: given[k] for k in ("baseline", "productivity", "penalty", "mask")}
    arguments["kernel"] = given["kernel"](per=given["per"])
    source = store if given["source"] else events
    fit = hk.fit(source, **arguments, solver=hk.Solver(restarts=0))
    plain = [Plain(fit.model, events, index) for index in range(events.n_sequences)]
    return SimpleNamespace(
        names=names, fit=fit, model=fit.model, events=events, store=store, plain=plain
    )


@pytest.fixture(scope="module", params=covering_set(), ids=lambda names: "-".join(names.values()))
def case(request, tmp_path_factory):
    return run(request.param, tmp_path_factory.mktemp("case"))


def test_the_likelihood_is_the_plain_one_in_every_form(case):
    fit, model, events = case.fit, case.model, case.events
    assert fit.converged or (fit.ending == "boundary" and "ran to its" in fit.cautions[0])
    expected = approx(sum(own.log_likelihood() for own in case.plain), abs=1e-3)
    assert fit.log_likelihood == expected
    assert model.log_likelihood(events) == expected
    assert model.log_likelihood(case.store) == expected
    assert model.log_likelihood(as_dates(events)) == expected
    terms = model.log_likelihood_terms(events)
    assert terms.events.sum() + terms.quiet.sum() == expected
    if case.names["mask"] == "masked":
        assert model.branching[0, 1] == 0


def test_saving_and_pickling_change_nothing(case, tmp_path):
    fit, model, path = pickle.loads(pickle.dumps(case.fit)), case.model, tmp_path / "model.json"
    copies = [fit.model]
    if case.names["baseline"] == "scaled":
        with pytest.raises(hk.ParameterError, match="pickle the model"):
            model.save(path)
    else:
        model.save(path)
        copies.append(hk.load(path))
    for copy in copies:
        assert copy == model
        assert copy.log_likelihood(fit.events) == approx(model.log_likelihood(case.events), 1e-7)
        assert_array_equal(*(own.simulate(3.0, seed=1).times for own in (copy, model)))
    assert str(fit) == str(case.fit)


def test_residuals_and_parents_are_the_plain_ones(case):
    model, events = case.model, case.events
    expected = sum(own.compensator(own.start, own.end) for own in case.plain)
    shares = [own.at_events(own.background) / own.at_events(own.intensity) for own in case.plain]
    for source in (events, case.store, as_dates(events)):
        assert_allclose(model.residuals(source).expected, expected, rtol=1e-5)
        background = model.parents(source).background[events.scored]
        assert_allclose(background, np.concatenate(shares), atol=1e-5)
    last, at = case.plain[-1], np.array([6.0, 22.0, END])
    rates = model.intensity(as_dates(events), events.dates(at), sequence=last.label)
    assert_allclose(rates, last.intensity(at), rtol=1e-5, atol=1e-9)


def test_forecasts_simulations_and_trackers_continue_the_history(case):
    model, events, last = case.model, case.events, case.plain[-1]
    quiet = approx(np.exp(-last.compensator(END, END + AHEAD).sum()), rel=1e-4)
    options = {"sequence": last.label, "n_paths": 50, "seed": 1, "max_events": 2000}
    for source in (events, case.store, as_dates(events)):
        forecast = model.forecast(source, "2h", **options)
        assert forecast.p_none == quiet
    assert forecast.paths.times.max() <= forecast.end

    earlier, later = events.split(30.0)
    tracker = model.tracker(earlier, sequence=last.label)
    new = last.times > 30.0
    marks = events.marks["size"][last.own][new]
    seen = tracker.update(last.times[new], np.array(["a", "b"])[last.types[new]], marks=marks)
    assert_allclose(seen.intensity, last.at_events(last.intensity)[-new.sum() :], rtol=1e-5)
    tracker.advance(END)
    assert pickle.loads(pickle.dumps(tracker)).forecast(AHEAD, n_paths=1).p_none == quiet

    # Counts less compensators form a martingale, whose variance is the compensator.
    drawn = model.simulate(END, history=earlier, seed=2)
    assert len(drawn.times) - len(drawn) == len(later.times) - len(later)
    expected = model.residuals(drawn).expected
    assert (abs(drawn.counts - expected) < 4.5 * np.sqrt(expected) + 1).all()


def test_the_summary_table_and_check_describe_the_fit(case):
    fit, model = case.fit, case.model
    table = fit.table("pyarrow").to_pylist()
    rows = [row for row in table if row["parameter"] == "branching"]
    assert len(rows) == (3 if case.names["mask"] == "masked" else 4)
    for row in rows:
        edge = tuple(model.type_names.index(row[end]) for end in ("child", "parent"))
        assert row["estimate"] == model.branching[edge]
        assert_array_equal(row["standard_error"], fit.standard_errors["branching"][edge])
    if case.names["penalty"] != "free" or case.names["kernel"] == "learned":
        assert np.isnan(fit.aic)
    assert f"{len(case.events):,}" in str(fit) and "<table" in fit._repr_html_()
    check = fit.check(n_samples=0)
    plain_test = stats.kstest(np.concatenate(check.residuals.gaps), "expon")
    assert check.residuals.ks.statistic == approx(plain_test.statistic)
    expected = sum(plain.compensator(plain.start, plain.end) for plain in case.plain)
    assert_allclose(check.residuals.expected, expected, rtol=1e-5)
    assert check.p_value >= min(test.p_value for test in check.tests.values())


@pytest.mark.parametrize("name", ["basis", "stretched basis"])
def test_a_saved_basis_is_fitted_again_beside_a_productivity(name, tmp_path, capsys):
    events, files = sample(1, 0.0), [str(tmp_path / name) for name in ("model.json", "events.csv")]
    fit = hk.fit(events, KERNELS[name]("all"), productivity=productivity.Power())
    fit.model.save(files[0])
    events.to_csv(files[1])
    flags = f"--time time --type type --start 0 --end {END} --refit --samples 0 --json"
    assert main(["check", *files, *flags.split()]) == 0
    found = json.loads(capsys.readouterr().out)["log_likelihood"]
    # The base functions, which were given before, are now learned too.
    assert fit.log_likelihood + 0.1 < found < fit.log_likelihood + 30
