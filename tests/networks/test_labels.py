"""Values reach the types that they name, and types without events gain no edges."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

import hawkery as hk

BRANCHING = np.array([[0.3, 0, 0.1], [0.3, 0.1, 0], [0, 0.4, 0.2]])
NAMES = ["c", "a", "b"]
EVENTS = hk.Model([0.3, 0.2, 0.1], BRANCHING, hk.Exponential(2.0), type_names=NAMES).simulate(
    600, seed=1
)


@pytest.mark.parametrize(
    "options",
    [
        lambda row, _: {"baseline": row},
        lambda _, matrix: {"branching": matrix},
        lambda _, matrix: {"mask": matrix},
        lambda row, _: {"penalty": hk.GammaPrior(baseline_shape=1 + 100 * row)},
        lambda _, matrix: {"penalty": hk.GammaPrior(branching_rate=1000 * matrix)},
        lambda row, _: {"init": {"baseline": row}},
    ],
)
def test_pandas_values_are_matched_by_label(options):
    row = np.array([0.3, 0.2, 0.1])
    series = pd.Series(row, NAMES).sort_index()
    frame = pd.DataFrame(BRANCHING, NAMES, NAMES).sort_index().sort_index(axis=1, ascending=False)
    expected = hk.fit(EVENTS, **options(row, BRANCHING))
    assert hk.fit(EVENTS, **options(series, frame)).model == expected.model


def test_masks_that_are_not_what_they_resemble():
    fit = hk.fit(EVENTS, mask=sparse.dok_array(np.eye(3)))
    assert_array_equal(fit.model.branching > 0, np.eye(3))
    pairs = pd.DataFrame({"source": [0, 1], "target": [1, 1]})
    with pytest.raises(hk.ParameterError, match="'parent' and 'child'"):
        hk.fit(hk.Events([1.0, 2.0], [0, 1]), mask=pairs)


@pytest.mark.parametrize("kernel", [hk.Exponential(), hk.SumExponential([1.0, 5.0]), hk.PowerLaw()])
@pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")
def test_a_type_with_no_events_has_no_edges(kernel):
    events = hk.Events(EVENTS.times, EVENTS.types, type_names=range(4), start=0, end=600)
    for penalty in (None, hk.GammaPrior(baseline_shape=2)):
        fit = hk.fit(events, kernel, penalty=penalty)
        assert_array_equal(fit.model.branching[:, 3], 0)
        assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(events))
