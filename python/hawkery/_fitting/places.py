"""What a fit with a spread should say of its places."""

from typing import TYPE_CHECKING

import numpy as np

from .. import _core
from .._events.remarks import count
from ..space import Smoothed

if TYPE_CHECKING:
    from .result import Fit

_REMEDY = (
    "If locations are rounded to an address, a block or a grid, spread them over that width with "
    "events.jitter_locations(width), or --jitter-locations; or fix all the spread's parameters."
)
MOST_REPEATED = 0.01
"""The share of events that may repeat a location with no caution."""
MOST_OWED = 0.25
"""The share of children that may repeat a location with no warning."""
LEAST_INSIDE = 0.5
"""The share of children that may fall inside the region with no caution."""


def has_collapsed(fit: "Fit") -> bool:
    """Whether the spread has narrowed on to the events that share a place."""
    return fit.ending == "degenerate" and ("spread", 0, False) in fit._outcome.bounds


def collapse(fit: "Fit") -> list[str]:
    """The warning for a spread that `has_collapsed`."""
    repeats = count(fit.events._n_repeated_locations())
    return [
        f"The fit is degenerate: the spread collapsed on the {repeats} at the very place of an "
        f"earlier one, so its likelihood means nothing. {_REMEDY}"
    ]


def rests_on_repeats(fit: "Fit") -> list[str]:
    """A warning if a spread that has not collapsed is much owed to events that share a place."""
    model, events = fit.model, fit.events
    if model.spread is None or fit.ending in ("degenerate", "interrupted"):
        return []
    if not np.isnan(fit._given["spread"]).any():
        return []
    is_repeat = events.scored.copy()
    is_repeat[np.unique(np.asarray(events.locations) @ [1, 1j], return_index=True)[1]] = False
    if is_repeat.sum() <= max(2, 0.5 * MOST_REPEATED * len(events)):
        return []
    background, total = model._event_rates(events)
    children = np.divide(total - background, total, out=np.zeros(len(total)), where=total > 0)
    if not (n_repeats := children[is_repeat].sum()) > MOST_OWED * children[events.scored].sum():
        return []
    return [
        f"The spread rests on repeated addresses: {n_repeats / children[events.scored].sum():.0%} "
        "of the children are at the very place of an earlier event. Its width, and the branching, "
        f"then say more of how places were recorded than of how events spread. {_REMEDY}"
    ]


def cautions(fit: "Fit") -> list[str]:
    """Reasons to doubt a spread that has not collapsed."""
    model, events = fit.model, fit.events
    if model.spread is None or has_collapsed(fit) or not model._blueprint.branching.any():
        return []
    found = []
    n_repeated = events._n_repeated_locations()
    is_warned = any(text.endswith(_REMEDY) for text, _ in fit._warnings)
    is_free = np.isnan(fit._given["spread"]).any()
    if n_repeated > MOST_REPEATED * len(events.times) and is_free and not is_warned:
        found.append(
            f"Of the events, {n_repeated:,} repeat the location of an earlier one, so the "
            "likelihood grows without limit as the spread narrows. This fit is a local maximum, "
            f"and its spread may be too narrow. {_REMEDY}"
        )
    some = np.flatnonzero(events.scored)[:: len(events) // 100 + 1]
    marks = events.marks.get(model.spread.mark) if model.spread._marks() else None
    places = np.asarray(events.locations)[some]
    share = model.spread.share(model.region, places, None if marks is None else marks[some]).mean()
    if share < LEAST_INSIDE:
        found.append(
            f"The spread puts only {100 * share:.2g}% of the children inside the region, so most "
            "of the branching is an extrapolation to places that were not observed. Use a larger "
            "region, or fix the spread's parameters."
        )
    return found


def notes(fit: "Fit") -> list[str]:
    """Notes for the summary."""
    if fit.model.spread is None:
        return []
    found = []
    if isinstance(fit.model.background, Smoothed):
        found.append(
            "Standard errors, AIC and BIC take the smoothed background as known. Compare it with "
            "other backgrounds on held-out events."
        )
    tolerance = _core.stand_in_tolerance(fit.model._core, len(fit.events.times))
    if tolerance and fit._solver.e_step == "auto":
        found.append(
            f"Distant parents may be summed in groups, which puts each intensity within "
            f'{100 * tolerance:g}% of the exact sum. For that, give solver=Solver(e_step="exact").'
        )
    return found
