"""A lone type labelled 0 may be no label at all."""

import warnings

import pytest

import hawkery as hk


def one_type(label):
    times = [1.0, 2.0, 4.0]
    return hk.Events(times, None if label is None else [label] * 3, start=0.0, end=5.0)


@pytest.mark.parametrize(
    ("ours", "theirs", "is_doubtful"),
    [
        ("a", None, False),
        (7, None, False),
        ("a", 0, False),
        (0, "a", False),
        ("0", 0, False),
        (7, 0, True),
        (0, 7, True),
        ("7", 0, True),
    ],
)
def test_a_score_warns_of_the_label_0_where_a_stream_refuses_it(ours, theirs, is_doubtful):
    model, events = hk.Model(1.0, 0.0, hk.Exponential(1.0), type_names=[ours]), one_type(theirs)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert model.log_likelihood(events) == -5.0
    assert any("taken as one" in str(each.message) for each in caught) is is_doubtful
    if is_doubtful:
        with pytest.raises(hk.errors.DataError):
            model.tracker().update(events)
    else:
        model.tracker().update(events)
