"""The generic prior of the USGS's aftershock forecasts. The core has its joint part."""

import math
from typing import Any

from .. import _core, marks
from .._events.events import Events
from .._fitting.fitting import Job, Regulariser
from .._fitting.named_priors import Priors, as_priors, no_penalty
from .._parts.context import FitContext
from .._parts.marking import column
from .._spec.blueprint import Blueprint
from ..errors import HawkeryError, ParameterError
from ..marks._grid import find_grid
from ..priors import Gamma
from ._result import Fit

MAX_MAGNITUDE = 9.5
B_VALUE, B_ERROR = 1.0, 0.1


class Generic(Regulariser):
    """What ``etas.fit(prior="generic")`` keeps as its ``penalty``."""

    def __init__(self, threshold: float, main_shock: float, days: float | None) -> None:
        self._threshold, self._main_shock, self._days = threshold, main_shock, days

    def _settings(self) -> dict[str, Any]:
        return {"threshold": self._threshold, "main_shock": self._main_shock, "days": self._days}

    def _for_job(self, job: Job, template: _core.Template) -> _core.Penalty:
        return self._as_prior(job.blueprint, template)

    def _as_prior(self, blueprint: Blueprint, template: _core.Template) -> _core.Penalty:
        days = self._days or 1.0
        penalty = no_penalty().with_generic_prior(template, self._threshold, self._main_shock, days)
        if blueprint.blind_time is None:
            return penalty
        size = (B_VALUE / B_ERROR) ** 2
        rate = Gamma(size, size / (B_VALUE * math.log(10)))
        return Priors(mark_rate=rate)._added_to(penalty, blueprint)

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        words = f"generic (USGS global average), for a main shock of {self._main_shock:g}"
        return [("Prior", words), ("Objective", f"{fit.objective:.4f}")]

    def _cautions(self) -> list[str]:
        if self._days is not None:
            return []
        return [
            "The times have no unit, and the generic prior takes them as days. "
            "To say what they are, give unit='day' or another as you read them."
        ]


def is_generic(prior: Any) -> bool:
    """Whether `prior` names the generic one. Other text is refused."""
    if isinstance(prior, str) and prior != "generic":
        raise ParameterError(
            f"prior is {prior!r}; it must be 'generic', or a mapping such as "
            "{'p': hawkery.priors.Normal(1.1, 0.1)}"
        )
    return isinstance(prior, str)


def penalty_of(prior: Any, events: Events, law: marks.Exponential) -> Generic | Priors | None:
    """The penalty that `etas.fit` takes for its `prior`."""
    if not is_generic(prior):
        return None if prior is None else as_priors(prior, Fit._prior_names)
    days = None if events.unit is None else 1 / events._clock.duration("1d")
    return Generic(law.minimum or 0.0, float(column(events, law.columns[0]).max()), days)


def opens_with_main_shock(events: Events, mark: str) -> bool:
    """Whether nothing was observed before the largest event, to tell of the background."""
    is_first = events.n_sequences == 1 and column(events, mark).argmax() == 0
    return bool(is_first and events.start >= events.times[0])


def with_generic_b(law: marks.Exponential, events: Events) -> marks.Exponential:
    """`law`, with a rate that is left out as the posterior mean from the magnitudes of `events`.

    The prior is gamma, and so counts as a sample of magnitudes of its own.
    """
    if law.rate is not None:
        return law._for_events(events)
    size, rate = (B_VALUE / B_ERROR) ** 2, B_VALUE * math.log(10)
    excess = size / rate
    try:
        law = law._for_events(events)
        own = (float(law.rate or 0) / law._errors["rate"]) ** 2
        size, excess = size + own, excess + own / float(law.rate or 0)
    except HawkeryError:
        # There are no magnitudes, or they never vary.
        law = law._but(step=find_grid(column(events, law.columns[0]), law.minimum, law.step)[1])
    rate = size / excess
    errors = {"rate": rate / math.sqrt(size)}
    return law._but(rate=rate)._replaced(_errors=errors, _doubts=law._doubts)
