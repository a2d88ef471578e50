"""A fit's covariance matrix, its intervals, and the tests of its edges."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import _core
from .._limits import ensure_memory
from .._model.model import Model
from .._parts.layout import Floats
from .._tables.frames import label_array, make_frame
from ..errors import DataError, warn
from .derived import check_level, derived_slots, derived_values
from .fits import _value_names
from .on_demand import OnDemand
from .progress import ProgressLine
from .result import Fit
from .robustness import inflation
from .shapes import Smoothing
from .summarising import is_listed


def covariance(fit: Fit, backend: str | None) -> Any:
    """`Fit.covariance`."""
    labels, places = [], []
    for slot in filter(is_listed, fit.model._blueprint.slots.values()):
        given = fit._given[slot.source]
        indices = slot.pick(np.arange(len(given))).ravel().tolist()
        for label, index in zip(_value_names(slot, fit.model._layout), indices, strict=True):
            if math.isnan(given[index]):
                labels.append(label)
                places.append((slot.source, index))
    size = len(places)
    what = f"the covariance matrix of {size:,} values"
    ensure_memory(32 * size**2, what, "use standard_errors or robust_errors, or give a mask")
    matrix = np.full((size, size), np.nan)
    if not fit._no_inference():
        matrix = fit._information.covariance(places).reshape(size, size)
    columns = {"parameter": np.array(labels, object), **dict(zip(labels, matrix, strict=True))}
    frame = make_frame(columns, backend)
    return frame.set_index("parameter") if hasattr(frame, "set_index") else frame


def intervals(fit: Fit, level: Any) -> Mapping[str, tuple[Any, Any]]:
    """`Fit.intervals`."""
    model, level = fit.model, check_level(level)
    slots, known = model._blueprint.slots | derived_slots(model), fit._derived()
    information = None if fit._no_inference() else fit._information
    width = information.critical_value(level) if information else math.nan

    def bounds(name: str) -> tuple[Any, Any]:
        if name in known and (alias := fit._prior_names.get(name)) in slots:
            low, high = (float(np.ravel(end)[0]) for end in bounds(alias))
            return low, high
        if name in known:
            value, error = known[name]
            reach = math.nan if error is None else width * error
            low = value - reach
            return max(low, 0.0) if value > 0 else low, value + reach
        slot = slots[name]
        if slot.source not in fit._given:
            ends = derived_bounds(fit, name, width)
        elif information:
            ends = information.intervals(slot.source, len(fit._given[slot.source]), width)
        else:
            ends = (np.full(len(fit._given[slot.source]), np.nan),) * 2
        low, high = (model._layout.shaped(slot.pick(end), slot.per) for end in ends)
        return low, high

    return OnDemand({}, [*slots, *known], bounds)


def derived_bounds(fit: Fit, name: str, width: float) -> tuple[Floats, Floats]:
    """The spectral radius or the half-lives, less and plus `width` errors."""
    values = derived_values(fit.model, name)
    reach = width * fit._relative_errors[name]
    with np.errstate(over="ignore", invalid="ignore"):
        if name == "half_life":
            return values * np.exp(-reach), values * np.exp(reach)
        return values * np.maximum(1 - reach, 0.0), values * (1 + reach)


def relative_errors(fit: Fit) -> dict[str, Floats]:
    """The errors of the logarithms of the spectral radius and of the half-lives."""
    model = fit.model
    if fit._no_inference():
        return {name: np.nan * derived_values(model, name) for name in derived_slots(model)}
    errors = fit._information.derived_errors()
    return {
        "spectral_radius": np.hypot(errors[:1], _error_of_marks(model)),
        "half_life": errors[1:],
    }


def _error_of_marks(model: Model) -> float:
    """The relative error that the estimates of the mark law give the mean productivity."""
    productivity, variance = model._blueprint.productivity, 0.0
    if productivity is None or model.mark_law is None:
        return 0.0
    for law in getattr(model.mark_law, "laws", [model.mark_law]):
        for name, error in law._errors.items() if productivity._marks()[0] in law.columns else ():
            moved = law._but(**{name: law._settings()[name] + 1e-4 * error})
            with np.errstate(all="ignore"):
                ratio = np.max(np.divide(moved._mean(productivity), law._mean(productivity)))
                variance += (1e4 * np.log(ratio)) ** 2
    return math.sqrt(variance)


def edge_columns(fit: Fit, robust: bool, progress: bool | None) -> dict[str, Any]:
    """The columns of `Fit.test_edges`."""
    model, given = fit.model, fit._given
    if fit.ending == "degenerate" or not math.isfinite(fit.log_likelihood):
        raise DataError(f"the edges cannot be tested, since {fit._no_inference()}; see cautions")
    if isinstance(fit._penalty, Smoothing):
        given = given | {"kernel": model._core.values("kernel")}
    template = model._blueprint.template().with_values(**given)
    with fit._session(local=robust) as (events, solver), ProgressLine(progress, "Testing") as line:
        edges, columns = _core.test_edges(
            events,
            template,
            model._core,
            solver,
            robust=robust,
            report=lambda latest: line(_describe(latest)),
        )
    if not robust and inflation(fit):
        warn(
            "The robust errors are much larger than the standard ones, so the events do not follow "
            "this model, and these p-values may be too small. Give robust=True."
        )
    if robust and (plain := np.isnan(columns["standard_error"]) & (columns["statistic"] > 0)).any():
        warn(
            f"Of the edges, {plain.sum():,} have no robust error, so their tests take the model as "
            "right. The data may not tell their parameters apart; fix some, or share the kernel."
        )
    labels = label_array(model.type_names)
    children, parents = (labels[codes[edges]] for codes in model._layout.pairs)
    return {"parent": parents, "child": children, **columns}


def _describe(latest: tuple[int, float, float, bool] | None) -> str:
    if latest is None:
        return "finding the errors"
    return f"fit {latest[0] + 1:,} of {latest[0] + int(latest[2]):,}"
