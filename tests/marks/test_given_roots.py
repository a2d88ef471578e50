"""The marks of given roots inform no law, as those of history do not."""

import numpy as np
import pytest

import hawkery as hk
from hawkery._storing import columns

pytestmark = pytest.mark.filterwarnings("ignore::hawkery.errors.HawkeryWarning")

# "a" has tied roots, "b" a late one, "c" history and so no root, and "d" nothing but its root.
TIMES = [0, 0, 1, 2.5, 3, 4, 4.5, -1, 1, 2, 0]
SEQUENCES = list("aaaabbbcccd")
MARKS = np.array([900, 1, 3, 4, 800, 5, 9, 700, 2, 6, 600.0])
SCORED = np.array([3, 4, 5, 9, 2, 6.0])
FIXED = {"kernel": hk.Exponential(1.0), "productivity": hk.productivity.Power(0.5)}


@pytest.fixture(params=["memory", "store"])
def events(request, tmp_path):
    events = hk.Events(TIMES, sequences=SEQUENCES, marks=MARKS, start=0, end=10)
    if request.param == "memory":
        return events
    return hk.Store.open(hk.Store.create(tmp_path / "store", events).path, batch_size=2)


@pytest.mark.parametrize("law", [None, hk.marks.Empirical()])
@pytest.mark.parametrize("baseline", [0, hk.Piecewise([0, 5, 10], [0, 0])])
def test_an_empirical_law_holds_no_root(events, law, baseline):
    model = hk.fit(events, baseline=baseline, mark_law=law, **FIXED).model
    assert sorted(model.mark_law.values) == sorted(SCORED)
    assert model.spectral_radius == pytest.approx(model.branching.item() * np.sqrt(SCORED).mean())


@pytest.mark.parametrize("law", [hk.marks.Exponential(), hk.marks.Pareto(), hk.marks.Uniform()])
def test_a_law_and_its_likelihood_are_those_of_the_scored_marks(events, law):
    scored = hk.Events(np.arange(len(SCORED)), marks=SCORED)
    fit, expected = hk.fit(events, baseline=0, mark_law=law, **FIXED), law.fit(scored)
    assert fit.model.mark_law == expected
    assert fit.mark_log_likelihood == pytest.approx(expected.log_likelihood(scored))


@pytest.mark.parametrize("baseline", [None, 0.1, hk.Piecewise([0, 5, 10], [0.1, 0])])
def test_with_a_baseline_first_events_count(events, baseline):
    fit = hk.fit(events, baseline=baseline, mark_law=hk.marks.Uniform(), **FIXED)
    assert fit.mark_log_likelihood == pytest.approx(-10 * np.log(899))


def test_the_sample_of_a_large_store_takes_no_range_from_roots(events, monkeypatch):
    monkeypatch.setattr(columns, "MOST_LOADED", 4)
    monkeypatch.setattr(columns, "SAMPLED", 4)
    fit = hk.fit(events, baseline=0, mark_law=hk.marks.Uniform(), **FIXED)
    assert fit.mark_log_likelihood == pytest.approx(-6 * np.log(7))


def test_roots_alone_give_no_law():
    roots = hk.Events([0, 0], sequences=["a", "b"], marks=[3, 4], end=10)
    with pytest.raises(hk.DataError, match="given roots"):
        hk.fit(roots, baseline=0, mark_law=hk.marks.Pareto(), **FIXED)
