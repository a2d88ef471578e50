"""The names, arguments and flags of the first release all stay. More may be added."""

import json
from pathlib import Path

import pytest
from interface import arguments, breaks, snapshot

RELEASED = json.loads(Path(__file__).with_name("interface_1.json").read_text(encoding="utf-8"))


def test_nothing_that_was_released_is_broken():
    now = snapshot()
    assert not [f"{k}: {how}" for k, old in RELEASED.items() for how in breaks(old, now.get(k))]


@pytest.mark.parametrize(
    ("changed", "is_break"),
    [
        (lambda a, b=1, d=4, *, c=2, e=5, **more: 0, False),
        (lambda a=0, b=1, *, c=2: 0, False),
        (lambda a, d=4, b=1, *, c=2: 0, True),
        (lambda a, *, b=1, c=2: 0, True),
        (lambda a, b=1, *, c=3: 0, True),
        (lambda a, b, *, c=2: 0, True),
        (lambda a, b=1, *, c=2, d: 0, True),
        (lambda x, b=1, *, c=2: 0, True),
    ],
)
def test_a_break_is_told_from_an_addition(changed, is_break):
    old, new = ({"arguments": arguments(each)} for each in (lambda a, b=1, *, c=2: 0, changed))
    assert bool(list(breaks(old, new))) == is_break
