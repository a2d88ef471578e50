"""Priors by the names of their parameters."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .. import _core
from .._events.labels import listing
from .._parts.context import FitContext
from .._spec.blueprint import Blueprint
from ..errors import ParameterError
from ..priors import Prior
from .fitting import Job, Regulariser

__all__ = ["Priors"]


class Priors(Regulariser):
    """A prior from `hawkery.priors` for any parameter, by its name in `Fit.table`.

    As a fit's ``penalty``, it makes the fit find the posterior's mode, and then serves that fit's
    `Fit.posterior` and forecasts too. A prior on a fixed value has no effect::

        Priors(decay=priors.LogNormal(2.0, 0.5), branching=priors.Normal(0.5, 0.2))
    """

    __module__ = "hawkery"

    def __init__(self, **priors: Prior) -> None:
        for name, prior in priors.items():
            if not isinstance(prior, Prior):
                raise ParameterError(
                    f"the prior on {name} is {repr(prior)[:80]}; give hawkery.priors.Normal, "
                    "LogNormal or Gamma"
                )
        self._priors = priors

    def _settings(self) -> dict[str, Any]:
        return dict(self._priors)

    def _is_active(self) -> bool:
        return bool(self._priors)

    def _for_job(self, job: Job, template: _core.Template) -> _core.Penalty:
        return self._as_prior(job.blueprint, template)

    def _as_prior(self, blueprint: Blueprint, template: _core.Template) -> _core.Penalty:
        return self._added_to(no_penalty(), blueprint)

    def _added_to(self, penalty: _core.Penalty, blueprint: Blueprint) -> _core.Penalty:
        slots, layout = blueprint.slots, blueprint.layout
        if unknown := [name for name in self._priors if name not in slots]:
            raise ParameterError(
                f"there is a prior on {listing(unknown)}, but the parameters are {listing(slots)}"
            )
        for name, prior in self._priors.items():
            slot = slots[name]
            try:
                a, b = (layout.spread(value, slot).ravel() for value in prior._given.values())
            except ParameterError as error:
                raise ParameterError(f"in a prior, {error}") from None
            places = slot.pick(np.arange(layout.count(slot.per) * slot.width)).ravel()
            known = ~np.isnan(a + b)
            rows = zip(places[known].tolist(), a[known].tolist(), b[known].tolist(), strict=True)
            penalty = penalty.with_priors(slot.source, prior._law, list(rows))
        return penalty

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        if not self._priors:
            return []
        return [("Priors", "; ".join(self._words())), ("Objective", f"{fit.objective:.4f}")]

    def _words(self) -> Iterator[str]:
        return (f"{name} is {prior!r}" for name, prior in self._priors.items())


def no_penalty() -> _core.Penalty:
    """The core's form of none."""
    flat = ([1.0], [0.0])
    return _core.Penalty(l1=0.0, l2=0.0, nuclear=0.0, branching=flat, baseline=flat)


def as_priors(prior: Any, aliases: Mapping[str, str]) -> Priors:
    """`Priors`, from themselves, a mapping by name, or None. `aliases` are other names."""
    given = prior._priors if isinstance(prior, Priors) else {} if prior is None else prior
    if not (isinstance(given, Mapping) and all(isinstance(name, str) for name in given)):
        raise ParameterError(
            f"prior is {repr(prior)[:80]}; give a mapping by parameter name, such as "
            "{'decay': hawkery.priors.LogNormal(2.0, 0.5)}"
        )
    return Priors(**{aliases.get(name, name): own for name, own in given.items()})
