"""One object of each kind that users pickle, and the answers that using it gives.

Run with a release installed, this file writes that release's archive, which never changes:

    python tests/released/pickled.py tests/released/pickles_1.zip

The archive holds the pickles, the store that some of them name, and the release's answers.
"""

import io
import json
import os
import pickle
import sys
import tempfile
import warnings
import zipfile
from functools import singledispatch
from pathlib import Path

import numpy as np
from scipy import stats

import hawkery as hk
from hawkery import etas, marks, productivity

END, TYPES, STORE = 40.0, ["buy", "sell"], "store"
FRAME = {"unit": "h", "origin": "2024-03-01", "timezone": "Europe/Paris"}
BRANCHING = [[0.4, 0.0], [0.25, 0.3]]
SIZE = marks.Uniform((0.5, 1.5), mark="size")
ETAS = {"mu": 0.6, "K": 0.02, "c": 0.01, "alpha": 1.2, "p": 1.2, "reference_magnitude": 3, "b": 1}


def kernels():
    shapes = [[3.0, 2.0, 1.0], [1.0, 2.0, 1.0]]
    return {
        "exponential": hk.Exponential([2.0, 5.0], per="child"),
        "sum": hk.SumExponential([1.0, 5.0], [0.3, 0.7]),
        "pareto": hk.Pareto(1.5, 0.1),
        "power_law": hk.PowerLaw(1.6, 0.1, horizon=30.0),
        "log_normal": hk.LogNormal([[0.0, -1.0], [-0.5, 0.2]], 1.0, per="pair"),
        "gamma": hk.Gamma(2.0, 0.5),
        "uniform": hk.Uniform(1.0),
        "basis": hk.Basis(2.0, bases=shapes, weights=[0.4, 0.6], bins=2),
        "distribution": hk.Distribution(stats.weibull_min, c=0.8, scale=0.5),
        "omori": etas.Omori(1.2, 0.05, horizon=20.0),
        "stretched": hk.Stretched(hk.Exponential(2.0), productivity.Power(0.5), mark="size"),
    }


def baselines():
    edges = [0.0, 15.0, 60.0]
    warmth = {"warmth": [0.0, 1.0]}
    return {
        "piecewise": hk.Piecewise(edges, [[0.5, 0.9], [0.4, 0.2]]),
        "periodic": hk.Periodic("day", 2, [[0.5, 0.9], [0.4, 0.2]]),
        "decaying": hk.Decaying([0.5, 0.3], [1.0, 0.5], [0.2, 0.1], start=0.0),
        "covariates": hk.Covariates(warmth, edges=edges, level=0.5, coefficients=[0.3]),
        "scaled": hk.Scaled(np.log1p, [0.2, 0.1]),
    }


def productivities():
    return {
        "exponential": productivity.Exponential(0.7, reference=1.0, mark="size"),
        "power": productivity.Power(0.8, offset=0.1, mark="size"),
        "linear": productivity.Linear(0.2, reference=1.0, mark="size"),
    }


def mark_laws():
    depth = marks.Exponential(2.0, minimum=1.0, mark="depth")
    return {
        "exponential": marks.Exponential(2.0, minimum=0.5, maximum=3.0, mark="size"),
        "pareto": marks.Pareto(2.5, minimum=0.5, mark="size"),
        "uniform": SIZE,
        "empirical": marks.Empirical([0.5, 1.0, 1.5], [1.0, 2.0, 1.0], mark="size"),
        "independent": marks.Independent([SIZE, depth]),
    }


def model(baseline=(0.6, 0.4), kernel=None, **parts):
    parts = {"mark_law": SIZE, "type_names": TYPES} | FRAME | parts
    return hk.Model(baseline, BRANCHING, kernel or hk.Exponential(2.0), **parts)


def models():
    made = {f"kernel_{name}": model(kernel=part) for name, part in kernels().items()}
    made |= {f"baseline_{name}": model(part) for name, part in baselines().items()}
    return made | {f"by_{k}": model(productivity=part) for k, part in productivities().items()}


def fits(events, store):
    quakes = etas.model(**ETAS).simulate(120.0, seed=1)
    learned = hk.Basis(2.0, n_bases=1, bins=4, smoothness=0.1)
    with_errors = hk.fit(events, hk.SumExponential([1.0, 5.0]), mask=np.array(BRANCHING) > 0)
    assert with_errors.standard_errors
    return {
        "plain": hk.fit(events),
        "with_errors": with_errors,
        "marked": hk.fit(events, productivity=productivity.Power(), mark_law=marks.Pareto()),
        "periodic": hk.fit(events, hk.LogNormal(), baseline=hk.Periodic("day", 2)),
        "truncated": hk.fit(events, hk.Gamma(), solver=hk.Solver(e_step="truncated")),
        "penalised": hk.fit(events, penalty=hk.Penalty(l1=2.0, l2=1.0)),
        "tuned": hk.fit(events, penalty=hk.Penalty(l1="auto")),
        "prior": hk.fit(events, penalty=hk.GammaPrior(branching_shape=2.0, branching_rate=3.0)),
        "basis": hk.fit(events, learned),
        "basis_tuned": hk.fit(events, hk.Basis(2.0, bins=4)),
        "store": hk.fit(store),
        "etas": etas.fit(quakes, reference_magnitude=3, c=0.01),
    }


def live(events):
    earlier = events.split(30.0)[0]
    made = {f"tracker_{name}": each.tracker(earlier) for name, each in models().items()}
    made["tracker_unstarted"] = model().tracker()
    made["online_unstarted"] = hk.Online(type_names=TYPES, unit="h")
    for name, kernel, warm_up in [
        ("warming", hk.Exponential(), 1000),
        ("exponential", hk.Exponential(), 30),
        ("log_normal", hk.LogNormal(), 30),
    ]:
        made[f"online_{name}"] = hk.Online(kernel, type_names=TYPES, warm_up=warm_up)
        made[f"online_{name}"].update(earlier)
    return made


def objects():
    truth = model(productivity=productivities()["power"])
    events = truth.simulate(END, seed=3)
    store = hk.Store.create(STORE, events)
    fitted = fits(events, store)
    plain, quakes = fitted["plain"], fitted["etas"]
    groups = {
        "kernel": kernels() | {"unset": hk.SumExponential(terms=2, per="child")},
        "baseline": baselines() | {"unset": hk.Periodic("day", 2)},
        "productivity": productivities(),
        "mark_law": mark_laws(),
        "model": models(),
        "fit": fitted,
    }
    made = {
        f"{group}_{name}": each for group, some in groups.items() for name, each in some.items()
    }
    dates = np.array(["2024-03-01T10:00", "2024-03-01T10:00", "2024-03-02T09:30"], "M8[s]")
    return {
        **made,
        **live(events),
        "events": events,
        "events_bare": hk.Events([1.0, 2.0, 4.0], end=5.0),
        "events_dated": hk.Events(dates, [*TYPES, "buy"], sequences=["x", "y", "x"], end="shared"),
        "events_with_history": events.split(20.0)[1],
        "store": store,
        "store_slice": store.slice(10.0, 30.0),
        "store_batch": next(iter(store.evaluate(truth))),
        "store_residuals": truth.residuals(store),
        "solver": hk.Solver(e_step="exact", tol=1e-7, max_iter=500, restarts=1, seed=4, threads=1),
        "penalty": hk.Penalty(l1=1.0, nuclear=0.5, prior=hk.GammaPrior(baseline_shape=2.0)),
        "penalty_tuned": fitted["tuned"].penalty,
        "penalty_prior": hk.GammaPrior(branching_shape=2.0, branching_rate=3.0),
        "check": plain.check(test=events.split(30.0)[1], n_samples=19),
        "residuals": truth.residuals(events),
        "test": truth.residuals(events).ks,
        "gain": plain.gain(events),
        "bootstrap": plain.bootstrap(10),
        "parents": truth.parents(events),
        "terms": truth.log_likelihood_terms(events),
        "truncation": fitted["truncated"].truncation,
        "standard_errors": dict(plain.standard_errors),
        "observation": truth.tracker().update(events),
        "forecast": truth.forecast(events, "2h", n_paths=20, seed=1),
        "forecast_of_tracker": truth.tracker(events).forecast("2h", n_paths=20, seed=1),
        "forecast_etas": etas.forecast(quakes.model, 2.0, events=quakes.events, n_paths=20, seed=1),
        "completeness": quakes.completeness,
        "error": hk.errors.LateEventError("too late"),
    }


@singledispatch
def use(thing, events):
    """What a user would get from it. No answer depends on random draws."""
    if isinstance(thing, Exception | dict):
        return thing if isinstance(thing, dict) else str(thing)
    if isinstance(thing, tuple(map(type, baselines().values()))):
        return use_part(events, baseline=thing)
    fields = {name: getattr(thing, name, None) for name in FIELDS}
    found = {k: v for k, v in fields.items() if v is not None and not callable(v)}
    assert found, f"nothing uses a {type(thing).__name__}"
    return found


# Those of the results that are plain records.
FIELDS = (
    *("p_value", "statistic", "n_samples", "verdict", "gaps", "expected", "by_event", "total"),
    *("samples", "standard_errors", "background", "likely", "probability", "quiet", "width"),
    *("mass", "intensity", "gap", "surprise", "magnitude", "n_events"),
)


def use_part(events, **part):
    try:
        return use(model(**part), events)
    except hk.ParameterError:
        return hk.fit(events, **part, solver=hk.Solver(max_iter=2)).n_parameters


use.register(hk.Kernel, lambda kernel, events: use_part(events, kernel=kernel))
use.register(productivity.Productivity, lambda part, events: use_part(events, productivity=part))


@use.register(marks.MarkLaw)
def _(law, events):
    assert model(mark_law=law).simulate(END, seed=1).marks["size"].min() >= 0.5
    return model(mark_law=law, productivity=productivities()["linear"]).mean_branching


@use.register(hk.Model)
def _(model, events):
    assert len(model.simulate(END, seed=1)) and repr(model)
    return {
        "log_likelihood": model.log_likelihood(events),
        "expected": model.residuals(events).expected,
        "p_none": model.forecast(events, 1.0, n_paths=2).p_none,
        "frame": [model.type_names, model.unit, str(model.origin), model.timezone],
    }


@use.register(hk.Events)
def _(events, _):
    return {
        "table": {k: np.array(v, str) for k, v in events.to_frame("pyarrow").to_pydict().items()},
        "window": [events.start, events.end, events.counts, events.n_ties, events.rows],
        "frame": [events.type_names, events.sequence_names, events.unit, str(events.origin)],
        "poisson": hk.fit(events, hk.Exponential(1.0), branching=0.0).log_likelihood,
    }


@use.register(hk.Fit)
def _(fit, _):
    assert f"{len(fit.events):,}" in str(fit) and "<table" in fit._repr_html_()
    assert len(fit.check(n_samples=0).residuals) == len(fit.events)
    table = fit.table("pyarrow").to_pydict()
    return {
        "model": use(fit.model, fit.events),
        "outcome": [fit.log_likelihood, fit.objective, fit.aic, fit.bic, fit.n_parameters],
        "search": [fit.converged, fit.ending, fit.iterations, fit.history, dict(fit.trace)],
        "table": {name: np.array(table[name]) for name in ("parameter", "estimate", "status")},
        "standard_errors": dict(fit.standard_errors),
        "penalty": [getattr(fit.penalty, name, None) for name in ("l1", "l2", "branching_rate")],
        "parameters": dict(getattr(fit, "parameters", {})),
    }


@use.register(hk.Solver)
def _(solver, events):
    fit = hk.fit(events, hk.Exponential(2.0), solver=solver)
    return [fit.log_likelihood, solver.e_step, solver.tol, solver.restarts, solver.seed]


@use.register(hk.Penalty | hk.GammaPrior)
def _(penalty, events):
    path = penalty.path("pyarrow").to_pydict() if getattr(penalty, "l1", 1.0) != 1.0 else None
    return [hk.fit(events, hk.Exponential(2.0), penalty=penalty).objective, path]


@use.register(hk.Forecast)
def _(forecast, _):
    assert str(forecast) and len(forecast.counts) == forecast.n_paths
    return [forecast.start, forecast.end, forecast.p_none, forecast.n_paths, forecast.type_names]


@use.register(hk.Tracker)
def _(tracker, events):
    later = events.times > 30.0
    types = np.array(TYPES)[events.types[later]]
    seen = tracker.update(events.times[later], types, marks=events.marks["size"][later])
    ahead = tracker.forecast(1.0, n_paths=2).p_none
    return [seen.surprise, tracker.intensity(), tracker.log_likelihood, tracker.n_events, ahead]


@use.register(hk.Online)
def _(online, events):
    before = online.model.log_likelihood(events) if online.n_events else None
    online.update(events.split(30.0)[1])
    assert np.isfinite(online.model.log_likelihood(events))
    return [before, online.n_events, online.time]


def flat(answer, name=""):
    """Its numbers and words, each list under the path that leads to it."""
    if hasattr(answer, "__array__"):
        return {name: np.ravel(np.asarray(answer)).tolist()}
    if isinstance(answer, list | tuple):
        answer = dict(enumerate(answer))
    if not hasattr(answer, "items"):
        return {name: [answer]}
    return {k: v for key, part in answer.items() for k, v in flat(part, f"{name}/{key}").items()}


class RelativePickler(pickle.Pickler):
    """Names the store by a relative path, so that it opens wherever the archive is unpacked."""

    def reducer_override(self, thing):
        if type(thing) is hk._core.Store:
            return type(thing), (STORE, *thing.__getnewargs__()[1:])
        return NotImplemented


def freeze(path):
    with zipfile.ZipFile(path, "x", zipfile.ZIP_DEFLATED) as archive:
        os.chdir(tempfile.mkdtemp())
        made, answers = objects(), {}
        for name, thing in made.items():
            RelativePickler(file := io.BytesIO()).dump(thing)
            archive.writestr(f"{name}.pickle", file.getvalue())
            answers[name] = flat(use(pickle.loads(file.getvalue()), made["events"]))
        for file in Path(STORE).iterdir():
            archive.write(file)
        archive.writestr("answers.json", json.dumps(answers))


if __name__ == "__main__":
    warnings.simplefilter("ignore", hk.HawkeryWarning)
    freeze(sys.argv[1])
