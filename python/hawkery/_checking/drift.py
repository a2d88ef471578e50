"""How a baseline is tested for varying: over the window, by a cycle or by sequence."""

import math
from dataclasses import dataclass

import numpy as np

from .. import _core
from .._events.events import Events
from .._model.model import Model
from .._parts.layout import Floats
from .._time.clock import NANOSECONDS
from .replicas import explained

Steps = tuple[float, float, int]
"""Where part 0 begins, the length of a step, and the number of parts, which then repeat."""
PIECES = 8
FEWEST = 40
MOST_STEPS = 2e6


@dataclass(frozen=True)
class Drift:
    """The log-likelihood gained by a factor on the baseline in each part and one on excitation.

    Where it `is_sparse`, the parts have so few events that their factors fit chance clusters.
    Even a right model then gains much and loses excitation, and only simulation tells how much.
    """

    gain: float
    baseline: Floats
    excitation: float
    is_sparse: bool


def profile(factors: Floats, steps: Steps | None) -> Floats:
    """The factors as they are plotted: those of sequences sorted, and at most 500 of them."""
    if steps is not None:
        return factors
    known, size = np.sort(factors[np.isfinite(factors)]), min(len(factors), 500)
    places = ((np.arange(size) + 0.5) / size * len(known)).astype(np.intp)
    return known[places] if len(known) else np.full(size, np.nan)


def factor_errors(model: Model, aligned: Events, steps: Steps | None) -> Floats:
    """The standard error of each part's factor under a right model; NaN if it has no events.

    With p an event's chance of being background, the information on a part's factor is the sum of
    p^2 there. That on the excitation's is the sum of (1 - p)^2, and p (1 - p) joins the two.
    Under a link or a modulation the factor is on the whole rate, so p is 1.
    """
    if model._is_additive():
        shares = _core.Checker(model._core, aligned._core).background()
    else:
        shares = np.where(explained(model, aligned), 1.0, np.nan)
    parts, size = aligned.sequences, aligned.n_sequences
    if steps is not None:
        parts, size = ((aligned.times - steps[0]) // steps[1]).astype(np.int64) % steps[2], steps[2]
    parts, p = parts[~np.isnan(shares)], shares[~np.isnan(shares)]
    alone, joint = np.bincount(parts, p * p, size), np.bincount(parts, p * (1 - p), size)
    alone = np.where(alone > 0, alone, np.nan)
    left = float(np.sum((1 - p) ** 2) - np.nansum(joint**2 / alone))
    return np.asarray(np.sqrt(1 / alone + ((joint / alone) ** 2 / left if left > 1e-9 else 0.0)))


def divisions(model: Model, events: Events) -> dict[str, Steps | None]:
    """The divisions that suit the events, by the name of their test. None divides by sequence."""
    starts, ends = events._core.starts, events._core.ends
    first, span = float(starts.min()), float(ends.max() - starts.min())
    if model._core.has_zero_baseline or len(events) < FEWEST or not 0 < span < math.inf:
        return {}
    # The steps are a little long, so that an event at the very end is in the last.
    found: dict[str, Steps | None] = {"trend": (first, span / PIECES * (1 + 1e-9), PIECES)}
    if events.unit is not None:
        day, monday = NANOSECONDS["day"] / NANOSECONDS[events.unit], 0.0
        new_year = 0.0
        if events.origin is not None:
            local = events._clock.dates([first], local=True)[0].astype("datetime64[s]")
            days = (local - np.datetime64("1970-01-05")) / np.timedelta64(1, "D")
            monday = first - float(days % 7) * day
            since = (local - local.astype("datetime64[Y]")) / np.timedelta64(1, "D")
            new_year = first - float(since) * day
        hours = 24 if len(events) >= 1000 else 6
        cycles = {
            "daily": (monday, day / hours, hours),
            "weekly": (monday, day, 7),
            "yearly": (new_year, 365.2425 * day / 12, 12),
        }
        for name, (origin, width, count) in cycles.items():
            is_visible = (events.resolution or 0.0) <= width * (1 + 1e-6)
            is_quick = (ends - starts).sum() < MOST_STEPS * width
            if (
                span >= (1.99 if name == "yearly" else 2) * count * width
                and is_visible
                and is_quick
            ):
                found[name] = (origin, width, count)
    if events.n_sequences > 1:
        found["sequences"] = None
    return found


def drifts(model: Model, aligned: Events, parts: dict[str, Steps | None]) -> dict[str, Drift]:
    """The drift under each division."""
    if not parts:
        return {}
    found = _core.Checker(model._core, aligned._core).drifts(list(parts.values()))
    return {
        name: Drift(gain, np.array(baseline), excitation, len(aligned) < 5 * len(baseline) ** 1.5)
        for name, (gain, baseline, excitation) in zip(parts, found, strict=True)
    }
