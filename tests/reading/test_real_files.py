"""Each real file is read by one call, with the counts that its source documents."""

import pytest

import hawkery as hk

pytestmark = pytest.mark.filterwarnings("error::hawkery.errors.HawkeryWarning")
EXECUTIONS = {"time": 0, "type": 5, "where": "`1` in (4, 5)", "ties": "merge"}
CASCADES = {"sequence": "cascade", "mark": "magnitude", "end": float("inf"), "ties": "merge"}
BADGES = {"type": "type", "sequence": "sequence", "end": "shared"}


@pytest.mark.parametrize(
    ("name", "options", "n_events", "expected"),
    [
        ("mtgox_jittered.csv", {}, 5000, {"n_ties": 0}),
        ("mtgox_trades.csv", {"type": "d.type_str"}, 5000, {"n_ties": 2697, "resolution": 1}),
        ("aapl_messages.csv", {"time": 0, "type": 1}, 91_997, {"n_ties": 10_321, "n_types": 5}),
        ("aapl_messages.csv", EXECUTIONS, 4534, {"type_names": (-1, 1)}),
        ("miyagi_2003.csv", {"mark": "magnitude"}, 2305, {"start": 0}),
        ("tangshan.csv", {"mark": "magnitude", "start": 0, "end": 4018}, 455, {"n_ties": 1}),
        ("usgs_iberia.csv", {"unit": "day"}, 14_500, {"unit": "day"}),
        (
            "college_messages.txt",
            {"type": "src", "time_format": "unix_s"},
            59_835,
            {"n_types": 1350},
        ),
        ("stackoverflow_badges.csv", BADGES, 97_233, {"n_sequences": 1326, "n_types": 22}),
        ("auspol_cascades.csv", CASCADES, 10_482, {"n_sequences": 3333}),
    ],
)
def test_real_file(shared_data, name, options, n_events, expected):
    events = hk.read(shared_data / name, **options)
    assert len(events) == n_events
    assert {key: getattr(events, key) for key in expected} == expected
