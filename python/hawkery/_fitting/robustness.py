"""When a fit's robust errors are worth showing unasked."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..errors import HawkeryError

if TYPE_CHECKING:
    from .result import Fit

FEWEST_EVENTS = 1000
"""With fewer, robust errors are too rough to accuse a model."""
MOST_EVENTS = 500_000
MOST_WITH_WHOLE_PAST = 3000
"""Where the past cannot be compressed, every block has all of it."""
MOST_CURVATURE = 100_000
"""The entries of the children's curvatures, which are formed once for each block."""
MUCH_LARGER = 1.5


def is_quick(fit: "Fit") -> bool:
    """Whether robust errors, and those of derived values, take no time worth noticing."""
    model = fit.model
    values = sum(map(len, fit._given.values()))
    keeps_past = model._blueprint.parts.keys() & {"spread", "blind_time"}
    size = len(fit.events)
    if keeps_past:
        # The share of each event's spread inside the region is summed over the region's sides.
        sides = sum(len(ring) for ring in model.region.rings) if model.region else 0
        size = len(fit.events.times) * max(1, sides // 8)
    most = MOST_WITH_WHOLE_PAST if keeps_past else MOST_EVENTS
    return size <= most and values**2 / model.n_types <= MOST_CURVATURE


def inflation(fit: "Fit") -> dict[str, float]:
    """The parameters whose robust errors are much the larger, with the median ratio of each.

    It is empty if they are not known yet and would take a while.
    """
    if fit._no_inference() or len(fit.events) < FEWEST_EVENTS:
        return {}
    if "_robust" not in vars(fit) and not is_quick(fit):
        return {}
    try:
        robust, plain = fit._robust._errors[0], fit._errors[0]
    except HawkeryError:
        # A fit outlives its store, and its summary must still print.
        return {}
    freedom = (fit._robust._information.n_blocks or 0) - 1
    limit, found = max(MUCH_LARGER, math.sqrt(1 + 4.5 * math.sqrt(2 / freedom))), {}
    for name, slot in fit.model._blueprint.slots.items():
        with np.errstate(invalid="ignore", divide="ignore"):
            ratios = slot.pick(robust[slot.source] / plain[slot.source])
        if (known := np.isfinite(ratios)).any() and (ratio := np.median(ratios[known])) > limit:
            found[name] = float(ratio)
    return found


def caution(fit: "Fit", ratios: dict[str, float]) -> list[str]:
    """What to say of an `inflation`."""
    if not ratios:
        return []
    words = {name: word for word, name in fit._prior_names.items()}
    worst = sorted(ratios, key=lambda name: -ratios[name])[:3]
    sizes = ", ".join(f"{ratios[name]:.1f} times for {words.get(name, name)}" for name in worst)
    return [
        f"The robust errors are much larger than the standard ones: {sizes}. The events do not "
        "follow this model, so rely on the robust errors; a check shows where the model fails."
    ]
