"""Robust errors against a plain sandwich, intervals, and the errors of held-out differences."""

import pickle

import brute
import numpy as np
import pytest

import error_studies as studies
import hawkery as hk
from hawkery._fitting.comparison import difference_error, held_out_blocks

PAIR = hk.Model([0.5, 0.2], [[0.4, 0.2], [0.3, 0.3]], hk.Exponential(2.0))


def test_the_sandwich_is_that_of_plain_scores_by_sequence():
    random = np.random.default_rng(1)
    many = studies.PLAIN.simulate(15.0, n_sequences=400, seed=1)
    # Sixteen blocks of two sequences, each of ten events, are never joined.
    chosen = [k for k in range(400) if (many.sequences == k).sum() > 10][:32]
    parts = [many.times[many.sequences == k][:10] for k in chosen]
    parts = [hk.Events(own, start=0.0, end=own[-1] + random.random()) for own in parts]
    events = hk.Events(
        np.concatenate([own.times for own in parts]),
        sequences=np.repeat(np.arange(32), 10),
        start=0.0,
        end=[own.end for own in parts],
    )
    fit = studies.fitted(events)
    centre = studies.estimates(fit)

    def score(part):
        def value(step):
            a, b, c = centre + step
            changes = {"baseline": np.array([a]), "branching": np.array([[b]]), "decay": c}
            return brute.log_likelihood(fit.model, part, **changes)

        return brute.derivatives(value, 3, 1e-4)

    gradients, hessians = map(np.array, zip(*map(score, parts), strict=True))
    inverse = np.linalg.inv(-hessians.sum(axis=0))
    influences = gradients.reshape(16, 2, 3).sum(axis=1) @ inverse
    plain, robust = (fit.covariance(robust, "pandas") for robust in (False, True))
    assert list(plain.index) == list(plain.columns) == list(studies.NAMES)
    assert np.allclose(plain, inverse, rtol=1e-3)
    # What is left is the small share that uneven blocks cannot show.
    left = robust.to_numpy() - influences.T @ influences * 16 / 15
    assert (np.linalg.eigvalsh(left) > -1e-6).all() and (np.diag(left / inverse) < 0.05).all()
    assert np.allclose(np.diag(robust), studies.flat(fit.robust_errors) ** 2)


MARKED = {
    "productivity": hk.productivity.Exponential(0.5, reference=0.0, mark="size"),
    "mark_law": hk.marks.Exponential(2.0, mark="size"),
}


@pytest.mark.parametrize(
    "parts",
    [
        {},
        {"kernel": hk.PowerLaw(1.3, 0.1)},
        {"kernel": hk.LogNormal(0.0, 1.5), **MARKED},
        {"kernel": hk.Uniform(1.0), "baseline": hk.Periodic(10.0, 2, [[0.1, 0.5], [0.3, 0.2]])},
        {"kernel": hk.Stretched(hk.Gamma(2.0, 1.0), mark="size"), "mark_law": MARKED["mark_law"]},
    ],
    ids=repr,
)
@pytest.mark.parametrize("n_sequences", [1, 3, 40])
def test_blocks_add_up_to_the_whole_in_memory_and_on_disk(parts, n_sequences, tmp_path):
    plain = {"baseline": PAIR.baseline, "branching": 0.6 * PAIR.branching, "kernel": PAIR.kernel}
    model, end = hk.Model(**plain | parts), 1500.0 / n_sequences
    events = model.simulate(end, n_sequences=n_sequences, seed=1).slice(0.2 * end, end)
    blocks = held_out_blocks(model, events)
    assert blocks.log_likelihood == pytest.approx(model.log_likelihood(events), abs=1e-3)
    whole = model.simulate(end, n_sequences=n_sequences, seed=1)
    stored = hk.Store.create(tmp_path, whole).slice(0.2 * end, end)
    assert difference_error(held_out_blocks(model, stored), blocks) < 1e-3


def test_a_store_in_small_batches_has_the_same_robust_errors(tmp_path):
    truth = hk.Model(0.5, 0.3, hk.PowerLaw(1.6, 0.2), **MARKED)
    events = truth.simulate(2e4, seed=2)
    hk.Store.create(tmp_path, events)
    options = {"kernel": hk.PowerLaw(), "productivity": hk.productivity.Exponential()}
    fit = hk.fit(events, **options)
    stored = hk.fit(hk.Store.open(tmp_path, batch_size=3000), **options, init=fit)
    for name in ("baseline", "branching", "exponent", "scale", "growth"):
        assert stored.robust_errors[name] == pytest.approx(fit.robust_errors[name], rel=2e-3)
        assert fit.robust_errors[name] == pytest.approx(fit.standard_errors[name], rel=0.3)


def test_under_the_right_model_the_errors_agree():
    ratios, objecting = studies.agreement(2500.0, range(20))
    assert abs(np.median(ratios, axis=0) - 1).max() < 0.07 and objecting < 0.1


def test_under_a_wrong_model_only_robust_intervals_cover():
    plain, robust = studies.coverage(studies.unlike_sequences, range(50), 30.0)
    assert plain.min() < 0.7 and robust.min() >= 0.86


def test_a_bin_that_lies_in_one_block_keeps_its_error():
    baseline = hk.Piecewise([0.0, 1000.0, 1005.0, 2500.0])
    fit = hk.fit(studies.PLAIN.simulate(2500.0, seed=1), baseline=baseline)
    name = next(iter(fit.standard_errors))
    assert np.allclose(fit.robust_errors[name], fit.standard_errors[name], rtol=0.35)


def test_the_summary_shows_robust_errors_when_they_are_much_the_larger():
    fit = hk.fit(studies.unlike_sequences(1.0, 1))
    assert "robust error" in repr(fit) and "much larger" in repr(fit)
    assert repr(pickle.loads(pickle.dumps(fit))) == repr(fit)


def test_the_orders_have_the_error_of_a_jackknife(shared_data):
    _, plain, robust, jackknife = studies.orders(shared_data)
    assert 1 / 1.5 < robust / jackknife < 1.5 and robust > 4 * plain


@pytest.mark.parametrize("robust", [False, True])
def test_derived_intervals_follow_from_the_covariance(robust):
    fit = hk.fit(PAIR.simulate(1000.0, seed=1))
    values, right = np.linalg.eig(fit.model.branching)
    top = values.argmax()
    gradient = np.outer(np.linalg.inv(right)[top], right[:, top]).ravel()
    error = np.sqrt(gradient @ fit.covariance(robust, "pandas").to_numpy()[2:6, 2:6] @ gradient)
    found = fit.intervals(0.9, robust=robust)
    errors = fit.robust_errors if robust else fit.standard_errors
    width = (found["baseline"][1] - fit.model.baseline)[0] / errors["baseline"][0]
    assert 1.65 < width < 1.8 if robust else width == pytest.approx(1.644854)
    reach = width * error * np.array([-1, 1])
    assert found["spectral_radius"] == pytest.approx(values[top] + reach, rel=1e-4)
    assert found["half_life"] == pytest.approx(np.log(2) / np.array(found["decay"][::-1]), rel=1e-4)


def test_a_held_out_difference_has_the_spread_of_repeats():
    training = studies.regimes(0.3, 0)
    fits = {"free": hk.fit(training), "slow": hk.fit(training, hk.Exponential(0.3))}
    rows = [
        hk.compare(fits, test=studies.regimes(0.5, seed), backend="pandas").set_index("name")
        for seed in range(1, 41)
    ]
    assert all(row.loc["free", "difference_error"] == 0 for row in rows)
    slow = np.array([row.loc["slow", ["held_out_difference", "difference_error"]] for row in rows])
    assert np.median(slow[:, 1]) == pytest.approx(slow[:, 0].std(ddof=1), rel=0.3)


def test_too_few_events_have_no_robust_errors():
    with pytest.raises(hk.DataError, match="more events"):
        studies.fitted(hk.Events([1.0, 1.1, 4.0], start=0, end=5)).robust_errors  # noqa: B018
