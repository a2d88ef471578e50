"""The spread of space-time ETAS, in the parameters that seismologists use.

It is ``(q - 1) / (pi * s) * (1 + r**2 / s)**-q``, with ``s = D * exp(gamma * (m - reference))``.
"""

import math
from typing import Any

from .. import space
from .._events.events import Events
from .._model.model import Model
from .._parts.marking import finite_setting
from ..errors import ParameterError

NAMES = {"D": "spread_scale", "q": "spread_exponent", "gamma": "spread_growth"}
"""What `hawkery.fit` estimates in place of each parameter."""


def observed(events: Events, spatial: Any) -> Events:
    """The events that a fit takes. Without space, those outside their region are left out."""
    if not isinstance(spatial, bool):
        raise ParameterError(f"spatial is {spatial!r}; it must be True or False")
    return events if spatial else events.within_region()


def spatial_arguments(
    spatial: bool, reference: float, mark: str | None, **given: Any
) -> dict[str, Any]:
    """The arguments of a model, from `D`, `q`, `gamma`, and others that are passed on."""
    if not spatial:
        if named := [name for name, value in given.items() if value is not None]:
            raise ParameterError(f"{named[0]} is for space-time ETAS; give spatial=True too")
        return {}
    values = [given.pop(name) for name in NAMES]
    for name, value, least in zip(NAMES, values, (0, 1, -math.inf), strict=True):
        if value is not None and finite_setting(value, name) <= least:
            raise ParameterError(f"{name} is {value:g}, but must be above {least}")
    return {"spread": space.PowerLaw(*values, reference=reference, mark=mark), **given}


def spatial_parameters(model: Model) -> dict[str, float]:
    """`D`, `q` and `gamma`, if the model has the spread of ETAS."""
    if not isinstance(spread := model.spread, space.PowerLaw):
        return {}
    # D is for the same magnitude as K, even if the spread was given another reference.
    area = math.exp(spread.growth * (model.productivity.reference - spread.reference))
    return {"D": spread.scale * area, "q": spread.exponent, "gamma": spread.growth}


def spatial_facts(model: Model) -> dict[str, str]:
    """Lines for the head of a summary."""
    if model.spread is None:
        return {}
    area = f"D * {model.productivity._formula('gamma')}"
    unit = ", in square km" if model.region is not None and model.region.geographic else ""
    return {"Spread": f"(q - 1) / (pi s) * (1 + r^2 / s)^-q, with s = {area}{unit}"}
