"""Maximum-likelihood ETAS."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .. import productivity
from .._events.events import Events
from .._events.labels import listing
from .._fitting.fitting import Job
from .._kernels import PowerLaw
from .._kernels.omori import Omori
from .._model.model import Model
from .._parts.marking import column, finite_setting, scored_column
from .._spec.blueprint import Blueprint
from .._spec.fitted_parts import parts_for_events, without_roots
from .._spec.horizon import longest_delay
from .._spec.solver import Solver, check_solver
from ..errors import DataError, ParameterError, warn
from ._parameters import height, magnitude_law, positive
from ._prior import MAX_MAGNITUDE, is_generic, opens_with_main_shock, penalty_of, with_generic_b
from ._result import NAMES, Fit
from ._spatial import observed, spatial_arguments
from ._threshold import SLACK, catalogue, magnitude_name


def fit(
    events: Events,
    *,
    reference_magnitude: float | None = None,
    baseline: Any = None,
    horizon: Any = None,
    threshold: float | None = None,
    max_magnitude: float | None = None,
    magnitude_step: float | None = None,
    mark: str | None = None,
    c: Any = None,
    alpha: float | None = None,
    p: float | None = None,
    b: float | None = None,
    spatial: bool = False,
    background: Any = None,
    D: float | None = None,
    q: float | None = None,
    gamma: float | None = None,
    init: Fit | Model | Mapping[str, Any] | None = None,
    solver: Solver | None = None,
    progress: bool | None = None,
    prior: Any = None,
    blind_time: Any = None,
) -> Fit:
    """Fit ETAS, in the events' unit of time. Events before the window's start are history.

    Args:
        events: The catalogue, with its magnitudes as a mark.
        reference_magnitude: The magnitude that ``K`` is for: by default the threshold.
        baseline: A value at which to fix ``mu``, or a baseline that varies in time.
        horizon: The longest delay, as a number or as text such as ``"365d"``. By default there
            is none, and the branching ratio counts the delays that the data can hold.
        threshold: Smaller events are left out. By default none is, and the law of the
            magnitudes starts at the least in the window.
        max_magnitude: The largest magnitude that can occur.
        magnitude_step: The step to which magnitudes are rounded, or 0. By default it is found
            from them.
        mark: The name of the magnitudes, if it is not plain which mark they are.
        c: A value at which to fix it; so too `alpha`, `p` and the b-value `b`.
        spatial: Whether to model the places too. Aftershocks then fall at the distance ``r`` by
            ``(q - 1) / (pi * s) * (1 + r**2 / s)**-q``, with
            ``s = D * exp(gamma * (m - reference_magnitude))``. ``mu`` is for the whole region, and
            ``K`` counts aftershocks anywhere.
        background: With `spatial`, where background events fall: by default `space.Smoothed`.
        D: With `spatial`, a value at which to fix it; so too `q` and `gamma`.
        init: Starting values, as a `Fit`, a `Model` or a mapping by the names of `parameters`.
        solver: Settings for the search.
        progress: Whether to show progress. By default, long fits do on a terminal.
        prior: ``"generic"``, the global prior of the USGS's aftershock forecasts, which gives a
            sensible fit from the first hours. With it `max_magnitude` is by default 9.5, and
            ``mu`` is 0 if nothing was observed before the largest event. Or a mapping from
            ``mu``, ``c``, ``alpha`` and ``p`` to `hawkery.priors`. The fit is the posterior's mode.
        blind_time: The time after each event in which smaller ones are missed: a length such as
            ``"60s"``, or ``"auto"`` to estimate it. The b-value is then estimated with the rest.
    """
    name = magnitude_name(events, mark)
    if is_generic(prior) and max_magnitude is None:
        max_magnitude = MAX_MAGNITUDE
    law = magnitude_law(b, threshold, max_magnitude, magnitude_step, name)
    events = catalogue(observed(events, spatial), threshold, name)
    magnitudes = column(events, name)
    if magnitudes.max() > law.maximum:
        raise DataError(
            f"max_magnitude is {law.maximum:g}, but the catalogue has an event of magnitude "
            f"{magnitudes.max():g}; give a larger one"
        )
    least = float(scored_column(events, name).min())
    minimum = least if law.minimum is None or least < law.minimum <= least + SLACK else law.minimum
    law = law._but(minimum=minimum)
    if reference_magnitude is None:
        reference_magnitude = round(least, 6) if threshold is None else threshold
    growth = productivity.Exponential(
        None if alpha is None else finite_setting(alpha, "alpha"),
        reference=finite_setting(reference_magnitude, "reference_magnitude"),
        mark=name,
    )
    kernel = _kernel(events, c, p, horizon)
    if is_generic(prior) and baseline is None and opens_with_main_shock(events, name):
        baseline = 0.0
    blueprint = Blueprint.of(
        events.type_names,
        events._clock,
        baseline=baseline,
        branching=None,
        kernel=kernel,
        productivity=growth,
        mark_law=law,
        **spatial_arguments(
            spatial, growth.reference, name, background=background, D=D, q=q, gamma=gamma
        ),
        blind_time=blind_time,
    )
    parts: dict[str, Any]
    if is_generic(prior):
        law = with_generic_b(law, without_roots(events, blueprint))
        parts = parts_for_events(replace(blueprint, mark_law=law), events) | {"mark_law": law}
    else:
        parts = parts_for_events(blueprint, events)
    blueprint = replace(blueprint, **parts)
    job = Job(events, blueprint, _starting_values(init, kernel), check_solver(solver), progress)
    result = Fit._of(job.run(penalty_of(prior, events, law)))
    for message, category in result._warnings:
        warn(message, category)
    return result


def _kernel(events: Events, c: Any, p: Any, horizon: Any) -> PowerLaw:
    c = None if c is None else positive(events._clock.duration(c, "c"), "c")
    p = None if p is None else positive(p, "p")
    if horizon is not None:
        return PowerLaw(p, c, horizon=events._clock.duration(horizon, "horizon"))
    longest = longest_delay(events)
    if not longest > 0:
        raise DataError("the window has no length; give start and end")
    return Omori(p, c, horizon=longest)


def _starting_values(init: Any, kernel: PowerLaw) -> Any:
    """`init` by the names that `hawkery.fit` knows."""
    if not isinstance(init, Mapping):
        return init
    if unknown := [name for name in init if name not in NAMES]:
        raise ParameterError(
            f"init names {listing(unknown)}, but the parameters are {listing(NAMES)}"
        )
    starts = {NAMES[name]: value for name, value in init.items()}
    if "K" in init:
        c, p = kernel.scale or init.get("c"), kernel.exponent or init.get("p")
        if c is None or p is None:
            raise ParameterError("in init, K has no meaning without c and p; give those too")
        c, p = positive(c, "in init, c"), positive(p, "in init, p")
        starts["branching"] = finite_setting(init["K"], "in init, K") / height(c, p, kernel.horizon)
    return starts
