"""Each richer part of a model beside every other, and in every use: it works, or says why not."""

import pickle
from functools import cache
from itertools import combinations, product

import numpy as np
import pytest

import hawkery as hk

pytestmark = pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")

END = 60.0
STATES = hk.States(np.arange(0.0, 2 * END, 4), np.arange(30) % 2)
RICHER = {
    "relu": {"link": "relu"},
    "softplus": {"link": hk.Softplus(0.5)},
    "last event": {"modulation": hk.LastEvent(2)},
    "states": {"modulation": STATES},
    "season": {"modulation": hk.Periodic(10.0, 2)},
    "drivers": {"drivers": ["a"]},
    "product": {"baseline": hk.Periodic(10.0, 2) * hk.Periodic(6.0, 2)},
    "by parent": {"productivity": hk.productivity.Exponential(per="parent")},
    # These are on the default kernel's decay.
    "priors": {"penalty": hk.Priors(decay=hk.priors.LogNormal(1.0, 1.0))},
    "space": {"spread": hk.space.Gaussian(), "background": hk.space.Uniform()},
    "counts": {"source": "counts"},
}
PLAINER = {
    "power law": {"kernel": hk.PowerLaw()},
    "gamma": {"kernel": hk.Gamma()},
    "mixture": {"kernel": hk.SumExponential([0.5, 5.0])},
    "each pair": {"kernel": hk.Exponential(per="pair")},
    "learned": {"kernel": hk.Basis(2.0, bins=4, smoothness=0.1)},
    "stretched": {"kernel": hk.Stretched(hk.Exponential())},
    "periodic": {"baseline": hk.Periodic(10.0, 2)},
    "decaying": {"baseline": hk.Decaying()},
    "marked": {"productivity": hk.productivity.Exponential()},
    "masked": {"mask": np.array([[True, False], [True, True]])},
    "elastic": {"penalty": hk.Penalty(l1=1.0, l2=1.0)},
    "nuclear": {"penalty": hk.Penalty(nuclear=1.0)},
    "store": {"source": "store"},
}
PARTS = RICHER | PLAINER
LINKS, MODULATIONS = {"relu", "softplus"}, {"last event", "states", "season"}
MAY_REFUSE = [
    ({"counts", "space"}, {"counts", "space", "store", "learned", "tracker", *LINKS, *MODULATIONS}),
    ({"counts"}, {"marked", "by parent", "stretched", "parents", "prediction"}),
    ({"space"}, {"prediction"}),
    (LINKS | MODULATIONS, {"learned", "nuclear", "parents"}),
]
"""What has no meaning, or is documented as out of reach."""


@cache
def sample():
    truth = hk.Model(
        [1.0, 1.0],
        [[0.3, 0.0], [0.25, 0.3]],
        hk.Exponential(2.0),
        mark_law=hk.marks.Uniform((0.5, 1.5), mark="size"),
        type_names=["a", "b"],
        spread=hk.space.Gaussian(0.05),
        background=hk.space.Uniform(),
        region=hk.Region.box(0, 1, 0, 1),
    )
    return truth.simulate(END, seed=1)


def fitted(names, folder, **options):
    options |= {key: value for name in names for key, value in PARTS[name].items()}
    events, source = sample(), options.pop("source", None)
    if "space" not in names:
        events = hk.Events(
            events.times, events.types, marks=events.marks, type_names=["a", "b"], start=0, end=END
        )
    if source:
        events = events.binned(0.25) if source == "counts" else hk.Store.create(folder, events)
    return hk.fit(events, **options, solver=hk.Solver(restarts=0, threads=1))


def may_refuse(one, other):
    return any(
        {one, other} & a and {one, other} & b and {one, other} <= a | b for a, b in MAY_REFUSE
    )


PAIRS = [
    pair
    for pair in [*combinations(RICHER, 2), *product(RICHER, PLAINER)]
    if not PARTS[pair[0]].keys() & PARTS[pair[1]].keys()
    and not (pair[0] == "priors" and "kernel" in PARTS[pair[1]])
]


@pytest.mark.parametrize(("one", "other"), PAIRS)
def test_two_parts_fit_together(one, other, tmp_path):
    try:
        fit = fitted((one, other), tmp_path / "store")
    except hk.HawkeryError as error:
        assert may_refuse(one, other), error
        return
    assert fit.ending not in ("stalled", "iteration limit")
    assert fit.model.log_likelihood(fit.events) == pytest.approx(fit.log_likelihood, abs=1e-3)
    assert "Log-likelihood" in str(fit)
    fit.model.save(tmp_path / "model.json")
    for model in (hk.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(fit.model))):
        assert model.log_likelihood(fit.events) == pytest.approx(fit.log_likelihood, abs=1e-3)


def future(name):
    """What a forecast must be given."""
    drivers = hk.Events([END + 1], ["a"], type_names=["a", "b"], start=END, end=END + 2)
    return {"states": {"states": STATES}, "drivers": {"drivers": drivers}}.get(name, {})


USES = {
    "errors": lambda fit, _: fit.standard_errors["branching"],
    "robust errors": lambda fit, _: fit.robust_errors["branching"],
    "edges": lambda fit, _: fit.test_edges()["p_value"].min(),
    "posterior": lambda fit, _: fit.posterior(40, seed=1).draws["branching"],
    "forecast": lambda fit, more: fit.forecast(2.0, n_paths=40, seed=1, **more).mean,
    "check": lambda fit, _: len(str(fit.check(n_samples=0))),
    "gain": lambda fit, _: len(str(fit.gain(fit.events))),
    "parents": lambda fit, _: fit.model.parents(fit.events).background,
    "prediction": lambda fit, _: fit.model.predict_next(fit.events).probabilities,
    "tracker": lambda fit, _: fit.model.tracker(fit.events).intensity(END + 0.5),
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("name", [name for name in RICHER if name != "priors"])
def test_each_part_serves_each_use(name, use):
    try:
        result = USES[use](fitted((name,), None, kernel=hk.Exponential(2.0)), future(name))
    except hk.HawkeryError as error:
        assert may_refuse(name, use), error
        return
    assert np.isfinite(result).any()


def test_a_function_as_the_baseline_of_a_clipped_rate_draws_a_warning():
    wavy = hk.Scaled(lambda t: 1 + 0.95 * np.sin(40 * t), 1.0)
    model = hk.Model(wavy, -0.3, hk.Exponential(2.0), link="relu")
    with pytest.warns(hk.HawkeryWarning, match="varies faster"):
        model.log_likelihood(hk.Events([1, 9, 30], start=0, end=60))


@pytest.mark.parametrize("values", [["tight", np.nan], np.ma.array([1, 2], mask=[False, True])])
def test_a_missing_state_is_refused(values):
    with pytest.raises(hk.ParameterError, match="missing"):
        hk.States([0.0, 1.0], values)
