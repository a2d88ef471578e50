"""No request aborts the process: each is met, or refused with its remedy, in 2 GB of addresses."""

import pytest

SET_UP = """
import warnings
warnings.simplefilter("ignore")
def poisson(n_events, n_types=1, **options):
    times = np.random.default_rng(1).exponential(1.0, n_events).cumsum()
    return hk.Events(times, np.arange(n_events) % n_types, start=0.0, **options)
def even(n_types):
    return hk.Model(1.0, np.full((n_types, n_types), 0.5 / n_types), hk.Exponential(1.0))
def sparse(n_types):
    from scipy.sparse import eye_array
    return hk.Model(1.0, 0.5 * eye_array(n_types), hk.Exponential(1.0))
events = poisson(200)
"""
MEMORY = "of memory, which this process cannot get; "
# Requests that one process tries in turn, with words of each refusal.
REFUSED = {
    "counts": {
        "hk.Piecewise(10**10)": "at most 10,000,000; give fewer",
        "hk.Periodic('day', 10**10)": "at most 10,000,000; give fewer",
        "hk.fit(events).check(n_samples=10**12)": "at most 1,000,000",
        "even(1).check(events, n_samples=10**12)": "at most 1,000,000",
        "hk.fit(events).bootstrap(10**12)": "at most 1,000,000",
        "hk.SumExponential(terms=10**9)": "from 1 to 256",
        "hk.Basis(1.0, bins=10**9)": "10,000",
        "hk.Basis(1.0, n_bases=10**9)": "256",
        "hk.Solver(restarts=10**12)": "1,000,000",
        "hk.fit(events, solver=hk.Solver(threads=4000))": "from 1 to 1024",
        "hk.fit(events, solver=hk.Solver(threads=1024))": "give fewer",
        "hk.Events([1.0], [0], type_names=range(10**10))": "at most 268,435,456",
        "hk.fit(poisson(5000, 5000))": "mask",
    },
    "models": {
        "hk.fit(events, baseline=hk.Piecewise(10**7))": MEMORY,
        "hk.fit(poisson(500, 500), baseline=hk.Periodic(10.0, 86400))": MEMORY,
        "hk.fit(poisson(100, 100), baseline=hk.Periodic(10.0, 86400))": MEMORY,
        "hk.fit(poisson(4000, 4000), hk.SumExponential(terms=256))": MEMORY,
        "hk.fit(poisson(4000, 4000), hk.Gamma(per='pair'))": MEMORY,
        "hk.fit(poisson(4000, 4000))": MEMORY,
        "hk.fit(poisson(200, 30), hk.Basis(9.0, bins=10_000, n_bases=256, per='pair'))": MEMORY,
        "hk.fit(poisson(200, 100), solver=hk.Solver(restarts=10**6))": MEMORY,
        "hk.fit(poisson(900, 100), hk.Exponential(1.0)).bootstrap(10**6)": MEMORY,
    },
    "results": {
        "sparse(100_000).branching": MEMORY + "use edges()",
        "even(500).intensity(poisson(500, 500), np.linspace(0, 9, 10**6))": MEMORY,
        "even(500).compensator(poisson(500, 500), np.linspace(0, 9, 10**6))": MEMORY,
        "even(500).with_baseline(hk.Periodic(1.0, 1, 1.0)).baseline.at(np.ones(10**6))": MEMORY,
        "sparse(20_000).residuals(poisson(20_000, 20_000, sequences=np.arange(20_000), end=1e5))": (
            MEMORY
        ),
    },
    "events": {
        "hk.Events([1.0], sequences=[0], sequence_names=range(2 * 10**8), end=2.0)": MEMORY,
        "hk.Events(np.broadcast_to(np.arange(2.0), (4 * 10**7, 2)).ravel())": MEMORY,
        "hk.Events(np.arange(13e7))": MEMORY,
        "hk.Events(np.arange(6e7)).split(5e7)": MEMORY,
    },
}


@pytest.mark.parametrize("group", REFUSED)
def test_oversized_requests_are_refused_with_a_remedy(capped, group):
    ending = capped(
        f"""{SET_UP}
for request in {list(REFUSED[group])!r}:
    try:
        eval(request)
        print("no error", flush=True)
    except hk.HawkeryError as error:
        print(error, flush=True)
"""
    )
    answers = ending.stdout.splitlines()
    assert ending.how == "finished", (list(REFUSED[group])[len(answers)], ending)
    for (request, words), answer in zip(REFUSED[group].items(), answers, strict=True):
        assert words in answer, request


@pytest.mark.parametrize("baseline", ["hk.Periodic(10.0, 86400)", "hk.Piecewise(100_000)"])
def test_far_more_bins_than_events(capped, baseline):
    """With so many bins, each event has its own, and its rate there is one over the exposure."""
    ending = capped(
        f"""{SET_UP}
fit = hk.fit(events, baseline={baseline})
assert fit.converged and not fit.model.branching.any(), fit
assert 195 <= np.count_nonzero(fit.model.baseline.rates) <= 200
str(fit), fit.table()
"""
    )
    assert ending.how == "finished", ending
    assert ending.peak_bytes < 5e8


def test_a_rate_for_each_minute_of_the_week(capped):
    ending = capped(
        """
        import os, pickle, tempfile
        rates = 1.5 + np.sin(np.arange(10_080) / 100)
        frame = {"unit": "min", "origin": "2024-01-01"}
        truth = hk.Model(hk.Periodic("week", 10_080, rates), 0.4, hk.Exponential(0.2), **frame)
        events = truth.simulate(8 * 10_080.0, seed=1)
        fit = hk.fit(events, baseline=hk.Periodic("week", 10_080))
        assert fit.converged and fit.log_likelihood > truth.log_likelihood(events)
        assert np.corrcoef(fit.model.baseline.rates[0], rates)[0, 1] > 0.6
        assert len(fit.table()) == 10_082 and "Converged" in str(fit)
        assert np.isfinite(fit.standard_errors["rates"]).mean() > 0.9
        assert len(fit.model.residuals(events)) > 0.99 * len(events)
        assert fit.model.forecast(events, "1d", n_paths=20, seed=1).mean > 1000
        with tempfile.TemporaryDirectory() as folder:
            fit.model.save(path := os.path.join(folder, "model.json"))
            assert hk.load(path) == pickle.loads(pickle.dumps(fit.model))
        """
    )
    assert ending.how == "finished", ending
    assert ending.peak_bytes < 5e8


@pytest.mark.parametrize(
    "operation",
    [
        "hk.fit(poisson(100_000), hk.LogNormal(), baseline=hk.Piecewise(5000), solver=exact)",
        "hk.fit(poisson(20_000, 10), hk.SumExponential(terms=200))",
    ],
)
def test_ctrl_c_ends_what_would_take_many_minutes(capped, operation):
    """benches/interrupts.py measures how soon."""
    ending = capped(
        f"""{SET_UP}
import signal
exact = hk.Solver(e_step="exact")
signal.signal(signal.SIGALRM, signal.default_int_handler)
signal.setitimer(signal.ITIMER_REAL, 1.0)
{operation}
""",
        seconds=30,
    )
    assert (ending.how, ending.error) == ("raised", "KeyboardInterrupt"), ending
