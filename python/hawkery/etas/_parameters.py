"""Between a `Model` and the parameters of ETAS."""

import math
from typing import Any

from .. import marks, productivity
from .._kernels import PowerLaw
from .._model.model import Model
from .._parts.marking import finite_setting
from ..errors import ParameterError
from ._spatial import spatial_arguments, spatial_parameters


def positive(value: Any, name: str) -> float:
    """One finite number above 0."""
    number = finite_setting(value, name)
    if number <= 0:
        raise ParameterError(f"{name} is {number:g}, but must be above 0")
    return number


def height(c: float, p: float, horizon: float) -> float:
    """`K` for a branching of 1: the reciprocal of the integral of ``(t + c)**-p``."""
    try:
        return float(PowerLaw(p, c, horizon=horizon).pdf(0.0)) * math.pow(c, p)
    except OverflowError:
        return math.inf


def magnitude_law(
    b: float | None, threshold: Any, max_magnitude: Any, step: Any, mark: str | None
) -> marks.Exponential:
    """The Gutenberg-Richter law, with errors in the words of ETAS."""
    threshold = None if threshold is None else finite_setting(threshold, "threshold")
    lowest = -math.inf if threshold is None else threshold
    if max_magnitude is None or max_magnitude == math.inf:
        max_magnitude = math.inf
    elif finite_setting(max_magnitude, "max_magnitude") <= lowest:
        raise ParameterError(
            f"max_magnitude is {max_magnitude:g}; it must be above the threshold, {threshold:g}"
        )
    rate = None if b is None else positive(b, "b") * math.log(10)
    return marks.Exponential(rate, minimum=threshold, maximum=max_magnitude, step=step, mark=mark)


def check_etas(model: Any) -> Model:
    """`model`, or that of a fit, if it has the form of ETAS."""
    found = getattr(model, "model", model)
    if not (
        isinstance(found, Model)
        and found.n_types == 1
        and isinstance(found.kernel, PowerLaw)
        and isinstance(found.productivity, productivity.Exponential)
    ):
        raise ParameterError(
            "this is not an ETAS model, which has one type, a power-law kernel and an exponential "
            "productivity; make one with hawkery.etas.fit or hawkery.etas.model"
        )
    return found


def omori_values(model: Model) -> tuple[float, float]:
    """`c` and `p`."""
    values = model.kernel._values
    return values["scale"].item(), values["exponent"].item()


def parameters(model: Model) -> dict[str, Any]:
    """``mu``, ``K``, ``c``, ``alpha`` and ``p``, in the model's unit of time.

    With a power-law spread, ``D``, ``q`` and ``gamma`` follow.
    ``K`` is that of the reference magnitude, and ``alpha`` goes with a natural exponential. A
    baseline that varies in time is ``mu`` as it is. The b-value is ``model.mark_law.b_value``, and
    the branching ratio is ``model.spectral_radius``.
    """
    model = check_etas(model)
    c, p = omori_values(model)
    baseline = model.baseline
    return {
        "mu": baseline if hasattr(baseline, "_role") else float(baseline[0]),
        "K": float(model.branching[0, 0]) * height(c, p, model.kernel.horizon),
        "c": c,
        "alpha": model.productivity.growth,
        "p": p,
        **spatial_parameters(model),
    }


def all_parameters(model: Model) -> dict[str, Any]:
    """`parameters`, with the b-value and the branching ratio."""
    more = {"b": model.mark_law.b_value, "branching_ratio": model.spectral_radius}
    more |= {} if model.blind_time is None else {"blind_time": model.blind_time}
    return parameters(model) | more


def model(
    *,
    mu: Any,
    K: float,
    c: float,
    alpha: float,
    p: float,
    reference_magnitude: float,
    b: float = 1.0,
    threshold: float | None = None,
    max_magnitude: float | None = None,
    magnitude_step: float = 0.0,
    horizon: float = math.inf,
    D: float | None = None,
    q: float | None = None,
    gamma: float | None = None,
    background: Any = None,
    region: Any = None,
    mark: str | None = None,
    unit: str | None = None,
    blind_time: Any = None,
    origin: Any = None,
) -> Model:
    """The `Model` with these ETAS parameters.

    Args:
        mu: The background rate, or a baseline that varies in time.
        K: The productivity of an event of the reference magnitude.
        c: The delay at which the decay sets in.
        alpha: The growth of the productivity with the magnitude.
        p: The exponent of the decay.
        reference_magnitude: The magnitude that `K` is for.
        b: The b-value of the magnitudes.
        threshold: The least magnitude: by default the reference.
        max_magnitude: The largest magnitude.
        magnitude_step: The step to which magnitudes are rounded.
        horizon: The longest delay. It must be finite if `p` is 1 or less.
        D: With `q` and `gamma`, the spread of space-time ETAS; see `fit`.
        background: With those, where background events fall: by default uniformly.
        region: With those, the `Region` that `mu` is for.
        mark: The name of the magnitudes' column: by default the events' only one.
        unit: The unit of time of the parameters.
        blind_time: The time after each event in which smaller ones are missed.
        origin: The date of time 0, which gives simulated events their dates.
    """
    c, p = positive(c, "c"), positive(p, "p")
    if p <= 1 and horizon == math.inf:
        raise ParameterError(
            f"p is {p:g}, and at 1 or less each event has infinitely many children; give a "
            "horizon, such as the length of the catalogue"
        )
    if finite_setting(K, "K") < 0:
        raise ParameterError(f"K is {K:g}, but must not be negative")
    reference = finite_setting(reference_magnitude, "reference_magnitude")
    least = reference if threshold is None else threshold
    growth = finite_setting(alpha, "alpha")
    spread = {"D": D, "q": q, "gamma": gamma, "background": background, "region": region}
    is_spatial = any(value is not None for value in spread.values())
    if is_spatial and None in (D, q, gamma):
        raise ParameterError("space-time ETAS needs all of D, q and gamma; give the three")
    return Model(
        mu,
        K / height(c, p, horizon),
        PowerLaw(p, c, horizon=horizon),
        productivity=productivity.Exponential(growth, reference=reference, mark=mark),
        mark_law=magnitude_law(positive(b, "b"), least, max_magnitude, magnitude_step, mark),
        unit=unit,
        origin=origin,
        **spatial_arguments(is_spatial, reference, mark, **spread),
        blind_time=blind_time,
    )
