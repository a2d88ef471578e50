"""docs/reference.md lists exactly the public interface, so a leak or a loss fails here."""

import inspect
import re
from collections.abc import Mapping

import pytest
from interface import NOT_MADE, attributes, exported
from pages import ROOT

import hawkery as hk

TEXT = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
LISTED = re.findall(r"^\| `([^`]+)` \|", TEXT, re.MULTILINE)


def arguments(function):
    """Its signature without annotations or defaults."""
    bare = [
        parameter.replace(annotation=parameter.empty, default=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return str(inspect.Signature(bare))


def interface():
    """Each public name, with its arguments, and its object. Inherited ones stand once."""
    public = dict(exported())
    classes = [value for value in public.values() if inspect.isclass(value)]
    for name, value in public.items():
        if not callable(value) or (value in classes and issubclass(value, Exception)):
            yield name, value
            continue
        yield name + ("" if value.__name__ in NOT_MADE else arguments(value)), value
        if value in classes:
            inherited = [
                attributes(base) for base in value.__mro__[1:] if base in [*classes, Mapping]
            ]
            for attribute in sorted(attributes(value).difference(*inherited)):
                member = getattr(value, attribute, None)
                called = inspect.isfunction(member) or inspect.ismethod(member)
                yield f"{name}.{attribute}{arguments(member) if called else ''}", member


def test_every_public_name_is_listed_once():
    actual = {name for name, _ in interface()}
    assert not actual - set(LISTED), "list these in docs/reference.md, or make them private"
    assert not set(LISTED) - actual, "these were public, so they must stay"
    assert len(LISTED) == len(actual)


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
    records = {
        "Model.log_likelihood_terms": model.log_likelihood_terms(events),
        "Residuals.ks": model.residuals(events).ks,
        "Fit.truncation": hk.fit(events, solver=hk.Solver(e_step="truncated")).truncation,
        "Store.evaluate": next(iter(hk.Store.create(tmp_path, events).evaluate(model))),
    }
    for name, record in records.items():
        [meaning] = re.findall(rf"^\| `{name}(?:\(.*\))?` \|(.*)", TEXT, re.MULTILINE)
        assert set(re.findall(r"`\.(\w+)`", meaning)) == attributes(record), name
