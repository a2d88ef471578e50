"""What holds for any events and any model."""

import warnings

import brute
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pytest import approx

import hawkery as hk

quick = settings(max_examples=60, deadline=None, derandomize=True, database=None)
scales = st.floats(-3, 2).map(lambda power: 10**power)
kernels = st.one_of(
    st.builds(hk.Exponential, scales | arrays(float, (2, 2), elements=scales)),
    st.builds(hk.SumExponential, st.tuples(scales, scales), st.just([0.3, 0.7])),
    st.builds(hk.Pareto, st.floats(0.1, 10), scales),
    st.builds(hk.PowerLaw, st.floats(1.01, 30), scales),
    st.builds(hk.PowerLaw, st.floats(0.3, 30), scales, horizon=st.sampled_from([0.7, 9.1, 1e4])),
    st.builds(hk.LogNormal, st.floats(-4, 4), st.floats(0.1, 4)),
    st.builds(hk.Gamma, st.floats(0.1, 30), scales),
)
models = st.builds(
    hk.Model,
    arrays(float, 2, elements=st.floats(0.01, 5)),
    arrays(float, (2, 2), elements=st.just(0.0) | st.floats(1e-3, 2)),
    kernels,
)


@st.composite
def event_sets(draw):
    """Up to three sequences on a clock coarse enough for ties, with history."""
    n, steps = draw(st.integers(0, 80)), draw(st.sampled_from([40, 2**20]))
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    n_sequences = draw(st.integers(1, 3))
    return hk.Events(
        random.integers(0, steps + 1, n) * (20 / steps),
        random.integers(0, 2, n),
        type_names=[0, 1],
        sequences=random.integers(0, n_sequences, n),
        sequence_names=range(n_sequences),
        start=draw(st.sampled_from([0.0, 5.0])),
        end=20.0,
    )


@quick
@given(models, event_sets())
def test_log_likelihood_equals_brute_force(model, events):
    expected = brute.log_likelihood(model, events)
    exact = model.log_likelihood(events, solver=hk.Solver(e_step="exact"))
    assert exact == approx(expected, rel=1e-9, abs=1e-9)
    assert model.log_likelihood(events) == approx(expected, abs=1e-4)


@quick
@given(models, event_sets(), st.sampled_from([5.5, 10.0, 19.99]))
def test_a_split_divides_the_log_likelihood(model, events, at):
    parts = [model.log_likelihood(part) for part in events.split(at)]
    assert sum(parts) == approx(model.log_likelihood(events), abs=1e-4)


@quick
@given(models, event_sets())
def test_types_are_matched_by_label(model, events):
    swapped = hk.Model(
        model.baseline[::-1], model.branching[::-1, ::-1], model.kernel, type_names=[1, 0]
    )
    assert swapped.log_likelihood(events) == approx(model.log_likelihood(events), abs=1e-8)


@quick
@given(event_sets().filter(len), st.sampled_from([hk.Exponential, hk.PowerLaw, hk.LogNormal]))
def test_any_fit_beats_poisson_and_reports_its_own_likelihood(events, kernel):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = hk.fit(events, kernel)
    assert fit.converged or any(w.category is hk.ConvergenceWarning for w in caught)
    assert fit.log_likelihood == approx(brute.log_likelihood(fit.model, events), abs=1e-4)
    assert fit.log_likelihood > hk.fit(events, branching=0).log_likelihood - 1e-4
    assert f"{fit.log_likelihood:.4f}" in str(fit)
