"""Online estimates against batch fits, in units of the batch fit's standard errors."""

import pickle

import numpy as np
import pytest

import hawkery as hk
from hawkery.errors import LateEventError

ONE = hk.Model(1.0, 0.6, hk.Exponential(2.0))
TWO = [[0.4, 0.1], [0.25, 0.3]]
MARKED = {
    "productivity": hk.productivity.Exponential(0.6, mark="size"),
    "mark_law": hk.marks.Exponential(2.0, minimum=0.0, mark="size"),
}
CASES = {
    "exponential": (ONE, {}),
    "by pair": (
        hk.Model([0.5, 0.3], TWO, hk.Exponential([[2, 5], [1, 3]], per="pair")),
        {"kernel": hk.Exponential(per="pair")},
    ),
    "sum": (
        hk.Model([0.5, 0.3], TWO, hk.SumExponential([0.5, 10], [0.4, 0.6], weights_per="all")),
        {"kernel": hk.SumExponential(terms=2, weights_per="all")},
    ),
    "power law": (hk.Model(1.0, 0.6, hk.PowerLaw(1.6, 0.1)), {"kernel": hk.PowerLaw()}),
    "log-normal": (hk.Model(1.0, 0.6, hk.LogNormal(-1.5, 0.6)), {"kernel": hk.LogNormal()}),
    "marks": (
        hk.Model(1.0, 0.4, hk.PowerLaw(2.0, 0.1), **MARKED),
        {"kernel": hk.PowerLaw(2.0), "productivity": hk.productivity.Exponential()},
    ),
    "periodic": (
        hk.Model(hk.Periodic(100.0, 2, [0.5, 1.5]), 0.5, hk.Exponential(2.0)),
        {"baseline": hk.Periodic(100.0, 2)},
    ),
}


def feed(online, events, size):
    for start in range(0, len(events), size):
        part = slice(start, start + size)
        marks = {name: values[part] for name, values in events.marks.items()}
        online.update(events.times[part], events.types[part], marks=marks)
    return online


def shortfall(online, fit):
    """Twice the log-likelihood lost, for each parameter: about 1 at one standard error."""
    return 2 * (fit.log_likelihood - online.model.log_likelihood(fit.events)) / fit.n_parameters


@pytest.mark.parametrize("case", CASES)
def test_one_pass_comes_as_close_as_the_errors_of_a_batch_fit(case):
    truth, options = CASES[case]
    events = truth.simulate(n_events=80_000, seed=1)
    online = hk.Online(**options, warm_up=1000)
    online.update(events)
    fit = hk.fit(events, **options)
    early = hk.fit(events.split(events.times[1000])[0], **options)
    assert shortfall(online, fit) < 2 < shortfall(early, fit) / 5


def test_a_long_stream_lands_within_one_percent_in_a_small_state():
    events = ONE.simulate(n_events=1_000_000, seed=2)
    online, batch = feed(hk.Online(), events, 10_000), hk.fit(events).model
    for read in (lambda m: m.baseline, lambda m: m.branching, lambda m: m.kernel.decay):
        np.testing.assert_allclose(read(online.model), read(batch), rtol=0.01)
    assert len(pickle.dumps(online)) < 40_000


def test_forgetting_follows_a_change():
    before = ONE.simulate(40_000.0, seed=1)
    changed = hk.Model(2.0, 0.3, hk.Exponential(6.0))
    after = changed.simulate(70_000.0, start=40_000.0, seed=2)
    forgetful, steady = hk.Online(half_life=3000.0), hk.Online()
    for events, truth in ((before, ONE), (after, changed)):
        for online in (forgetful, steady):
            online.update(events)
        model = forgetful.model
        assert model.baseline == pytest.approx(truth.baseline, rel=0.08)
        assert model.branching == pytest.approx(truth.branching, rel=0.08)
        assert model.kernel.decay == pytest.approx(truth.kernel.decay, rel=0.08)
    assert steady.model.branching > 0.36


def test_an_edge_that_was_absent_is_found():
    quiet = hk.Model([1, 1], [[0.4, 0], [0, 0.4]], hk.Exponential(5.0))
    linked = hk.Model([1, 1], [[0.4, 0], [0.3, 0.4]], hk.Exponential(5.0))
    online = hk.Online(half_life=1000.0)
    online.update(quiet.simulate(10_000.0, seed=1))
    assert online.model.branching[1, 0] < 0.03
    online.update(linked.simulate(20_000.0, start=10_000.0, seed=2))
    np.testing.assert_allclose(online.model.branching, linked.branching, atol=0.04)


def test_a_far_start_and_small_batches_with_ties():
    drawn = ONE.simulate(n_events=40_000, seed=3)
    events = hk.Events(np.round(drawn.times, 1))
    online = hk.Online(init=hk.Model(0.2, 0.1, hk.Exponential(20.0)), warm_up=10)
    assert online.model.kernel.decay == 20
    assert shortfall(feed(online, events, 47), hk.fit(events)) < 3


def test_going_on_from_a_fit_keeps_its_form_and_its_weight():
    truth = hk.Model([0.5, 0.3], TWO, hk.PowerLaw(2.0, 0.2), type_names=["buy", "sell"])
    training, test = truth.simulate(n_events=31_000, seed=1).split(fraction=0.97)
    fit = hk.fit(training, hk.PowerLaw(), mask=[[1, 0], [1, 1]])
    online = hk.Online(init=fit)
    online.update(test)
    model = online.model
    assert (model.type_names, model.branching[0, 1]) == (("buy", "sell"), 0)
    assert model.kernel.exponent != fit.model.kernel.exponent
    np.testing.assert_allclose(model.branching, fit.model.branching, atol=0.01)


def test_given_values_stay_and_the_first_events_get_an_ordinary_fit():
    events = hk.Model([0.5, 0.3], TWO, hk.Exponential(2.0)).simulate(n_events=3000, seed=1)
    options = {"baseline": [0.5, np.nan], "branching": [[np.nan, 0.1], [np.nan, np.nan]]}
    waiting, running = (hk.Online(hk.Exponential(2.0), **options, warm_up=n) for n in (None, 500))
    for online in (waiting, running):
        online.update(events)
        model = online.model
        assert (model.baseline[0], model.branching[0, 1], model.kernel.decay) == (0.5, 0.1, 2)
    expected = hk.fit(events, hk.Exponential(2.0), **options).model.branching
    np.testing.assert_allclose(waiting.model.branching, expected, rtol=1e-6)


@pytest.mark.parametrize("kernel", [hk.Exponential(), hk.PowerLaw(), hk.Pareto()])
@pytest.mark.filterwarnings("ignore::hawkery.ConvergenceWarning")
def test_a_pickle_goes_on_exactly_and_a_late_event_changes_nothing(kernel):
    times = ONE.simulate(n_events=2400, seed=1).times
    straight, restored = hk.Online(kernel, warm_up=1000), hk.Online(kernel, warm_up=1000)
    for part in np.split(times, 4):
        restored = pickle.loads(pickle.dumps(restored))
        for online in (straight, restored):
            online.update(part)
        with pytest.raises(LateEventError, match="is late"):
            restored.update([part[-1] + 1, part[0]])
        assert restored.model == straight.model
    assert (restored.n_events, restored.time) == (2400, times[-1])


def test_dates_and_a_store(tmp_path):
    drawn = ONE.simulate(n_events=12_000, seed=1)
    dates = np.datetime64("2024-01-01") + (drawn.times * 60e6).astype("timedelta64[us]")
    hk.Store.create(tmp_path / "store", hk.Events(dates))
    stored, batched = (hk.Online(unit="min", half_life="30d", warm_up=1000) for _ in range(2))
    stored.update(hk.Store.open(tmp_path / "store", batch_size=1000))
    for part in np.split(dates, 3):
        batched.update(part)
    for online in (stored, batched):
        assert (online.model.unit, online.n_events) == ("min", 12_000)
        assert online.model.kernel.decay == pytest.approx(2.0, rel=0.1)


def test_an_event_that_nothing_explains_is_refused_whole():
    online = hk.Online(baseline=[1.0, 0.0], mask=np.eye(2), type_names=["a", "b"], warm_up=100)
    online.update(ONE.simulate(200.0, seed=1).times, "a")
    before = pickle.dumps(online)
    with pytest.raises(hk.DataError, match="at 202 has zero intensity"):
        online.update([201.0, 202.0, 203.0], ["a", "b", "a"])
    assert pickle.dumps(online) == before


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"half_life": 0}, "half_life is 0"),
        ({"half_life": "1h"}, "no unit"),
        ({"warm_up": -1}, "warm_up"),
        ({"init": 3}, "init is a int"),
        ({"baseline": hk.Decaying()}, r"\(its rate\) rules out online"),
        ({"baseline": hk.Scaled(np.cosh)}, "function rules out online"),
        ({"kernel": hk.etas.Omori()}, "Omori kernel rules out online"),
        ({"mark_law": hk.marks.Exponential()}, "not estimated online"),
    ],
)
def test_refusals(options, text):
    with pytest.raises(hk.ParameterError, match=text):
        hk.Online(**options).update([1.0, 2.0], marks=[1.0, 2.0])


def test_there_is_no_estimate_before_events():
    with pytest.raises(hk.DataError, match="no estimate"):
        _ = hk.Online().model


@pytest.mark.parametrize("swing", [0.0, 0.6])
def test_a_cycle_that_is_longer_than_the_warm_up(swing):
    rates = 1000 * (1 + swing * np.sin(np.arange(24) * np.pi / 12))
    frame = {"unit": "h", "origin": "2024-01-01"}
    model = hk.Model(hk.Periodic("day", rates=rates), 0.5, hk.Exponential(3000.0), **frame)
    events = model.simulate("2d", seed=1)
    online = hk.Online(baseline=hk.Periodic("day"))
    online.update(events)
    assert online.model.branching[0, 0] == pytest.approx(0.5, abs=0.02)
    assert np.ravel(online.model.baseline.rates) == pytest.approx(rates, rel=0.15)


@pytest.mark.parametrize("seed", range(4))
def test_excitation_that_begins_after_the_first_fit_is_found(seed):
    online = hk.Online(half_life=5000)
    online.update(hk.Model(1.0, 0.0, hk.Exponential(2.0)).simulate(6000, seed=seed))
    online.update(hk.Model(0.5, 0.5, hk.Exponential(2.0)).simulate(106_000, start=6000, seed=seed))
    assert online.model.branching[0, 0] == pytest.approx(0.5, abs=0.05)
    assert online.model.kernel.decay == pytest.approx(2, rel=0.15)


def test_a_learned_kernel_is_kept_and_a_ridge_refused():
    training, rest = ONE.simulate(2000, seed=1).split(1000)
    online = hk.Online(init=(fit := hk.fit(training, hk.Basis(3, bins=10))))
    online.update(rest)
    assert online.model.kernel.bases == pytest.approx(fit.model.kernel.bases)
    with pytest.raises(hk.ParameterError, match="ridge"):
        hk.Online(hk.Basis(3, bases=[lambda t: np.exp(-t)], ridge=1)).update(training)


def test_a_type_of_zero_is_not_merged_with_another():
    for first, second in ((0, 1), (1, 0)):
        online = hk.Online()
        online.update(hk.Events([1.0], [first], start=0))
        with pytest.raises(hk.DataError, match="type_names"):
            online.update(hk.Events([2.0], [second]))
