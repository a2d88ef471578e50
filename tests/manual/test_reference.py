"""docs/reference.md lists exactly the public interface, so a leak or a loss fails here."""

import re

import pytest
from pages import ROOT

import hawkery as hk
import write_docs
from public_names import RECORDS, attributes, groups, member_docstring

TEXT = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
LISTED = re.findall(r"^\| `([^`]+)` \|", TEXT, re.MULTILINE)
ROWS = [row for table in write_docs.tables().values() for row in table]


def test_every_public_name_is_listed_once():
    actual, listed = ({name.partition("(")[0] for name in names} for names in (dict(ROWS), LISTED))
    assert not listed - actual, "these were public, so they must stay"
    assert not actual - listed, "make these private, or run scripts/write_docs.py to list them"
    assert len(LISTED) == len(actual)
    assert set(LISTED) == set(dict(ROWS)), "arguments have changed; run scripts/write_docs.py"


def test_every_public_name_has_a_docstring():
    assert not [name for name, meaning in ROWS if not meaning]


def test_a_missing_docstring_is_noticed():
    class Part(hk.Exponential):
        """A part.

        Attributes:
            size: Its
                size.
        """

        size = level = 1.0

        def grow(self):
            pass

    found = [member_docstring(Part, name) for name in ("size", "level", "grow")]
    assert found == ["Its size.", "", ""]


@pytest.fixture(scope="module")
def fit():
    return hk.fit(hk.Model(1.0, 0.5, hk.Exponential(2.0)).simulate(100, seed=1))


def test_objects_add_nothing_to_their_classes(fit, tmp_path):
    model, events = fit.model, fit.events
    for made in (
        *(fit, model, events, model.kernel, model.tracker(), hk.Online(), hk.Solver()),
        *(model.forecast(events, 1), model.parents(events), model.residuals(events)),
        *(fit.check(n_samples=0), fit.gain(events), hk.Store.create(tmp_path, events)),
    ):
        assert attributes(made) == attributes(type(made))


def test_small_results_have_the_fields_listed(fit, tmp_path):
    model, events = fit.model, fit.events
    listed = {entry.value: set(entry.members) for entry in groups()[RECORDS]}
    for record in (
        model.log_likelihood_terms(events),
        model.residuals(events).ks,
        hk.fit(events, solver=hk.Solver(e_step="truncated")).truncation,
        next(iter(hk.Store.create(tmp_path, events).evaluate(model))),
    ):
        assert listed[type(record)] == attributes(record)
