"""What follows from a model's values: the spectral radius and the half-lives."""

from typing import Any

import numpy as np

from .._model.model import Model
from .._parts.layout import Floats, Slot
from ..errors import ParameterError


def half_life_slot(model: Model) -> Slot | None:
    """The layout of the kernel's median delays, if its parameters set them one by one."""
    slot = next((slot for slot in model.kernel._slots() if slot.source == "kernel"), None)
    if slot is None or len(slot.tail) > 1:
        return None
    terms = model._core.kernel.terms
    return Slot("half_life", "half_life", slot.per, range(terms) if slot.tail else 0, terms)


def derived_slots(model: Model) -> dict[str, Slot]:
    """The layout of each derived quantity, which is a source of its own."""
    slots = (Slot("spectral_radius", "spectral_radius", "all"), half_life_slot(model))
    return {slot.name: slot for slot in slots if slot}


def derived_values(model: Model, name: str) -> Floats:
    """The values of one of `derived_slots`."""
    if name == "half_life":
        return np.asarray(model.kernel._medians(model._core).ravel())
    return np.array([model.spectral_radius])


def check_level(level: Any) -> float:
    """The share that an interval covers."""
    if not (isinstance(level, float | np.floating) and 0 < level < 1):
        raise ParameterError(f"level is {level!r}; it must be between 0 and 1, such as 0.95")
    return float(level)
