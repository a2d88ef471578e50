"""A fit in the parameters of ETAS."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .. import productivity
from .._events.events import Events
from .._fitting import cautions, result
from .._fitting.estimates import STATUSES, rows
from .._fitting.forecasting import history_of
from .._fitting.summarising import ROBUST, estimates_table, with_robust
from .._kernels.omori import Omori
from .._model.model import Model
from .._tables.summary import Summary
from ..errors import DataWarning, HawkeryWarning, StabilityWarning
from . import _spatial
from ._completeness import Completeness, periods_of
from ._parameters import all_parameters, height, omori_values
from ._threshold import as_modelled

if TYPE_CHECKING:
    from ._forecasting import Forecast

NAMES = {"mu": "baseline", "K": "branching", "c": "scale", "alpha": "growth", "p": "exponent"}
NAMES |= _spatial.NAMES
"""What `hawkery.fit` estimates in place of each parameter."""


class Fit(result.Fit):
    """What `etas.fit` returns: a `hawkery.Fit` that prints in the parameters of ETAS.

    ``standard_errors`` and ``table()`` also have every name in `parameters`.
    """

    __module__ = "hawkery.etas"
    _prior_names: Mapping[str, str] = MappingProxyType(
        {word: name for word, name in NAMES.items() if word != "K"}
    )

    @cached_property
    def parameters(self) -> Mapping[str, Any]:
        """Those of `etas.parameters`, with the b-value ``b`` and the ``branching_ratio``."""
        return MappingProxyType(all_parameters(self._model))

    @cached_property
    def completeness(self) -> Completeness:
        """The magnitude from which the fitted events seem complete, over time."""
        law = self._model.mark_law
        return periods_of(self._events, law.columns[0], law.step)

    def forecast(
        self, horizon: Any, *, max_magnitude: float | None = None, **options: Any
    ) -> "Forecast":
        """`etas.forecast` with ``uncertainty=True``, whose other arguments are the `options`."""
        return self._forecast(self, horizon, max_magnitude=max_magnitude, **options)

    def _forecast(self, source: Any, horizon: Any, **options: Any) -> "Forecast":
        from ._forecasting import forecast

        history_of(self, horizon, None)
        options.setdefault("uncertainty", True)
        return forecast(source, horizon, **options)

    def _modelled(self, events: Events) -> Events:
        return as_modelled(events, self._model)

    @classmethod
    def _of(cls, fit: result.Fit) -> Self:
        converted = object.__new__(cls)
        vars(converted).update(vars(fit))
        return converted

    @cached_property
    def _warnings(self) -> list[tuple[str, type[HawkeryWarning]]]:
        words = {name: word for word, name in NAMES.items()}
        law, found = self._model.mark_law, []
        # A horizon makes the kernel a plain power law, whose advice names other kernels.
        reworded = {text: Omori._advice[key] for key, text in self._model.kernel._advice.items()}
        for message, category in cautions.warnings(self):
            if message in law._cautions():
                continue
            for general, particular in reworded.items():
                message = message.replace(general, particular)
            message = message.replace(", share the kernel's more widely,", ",")
            message = message.replace(", or use Exponential or PowerLaw", "")
            if category is StabilityWarning and self._model.spectral_radius == math.inf:
                message = endless(self._model)
            message = message.replace("The spectral radius is", "The branching ratio is")
            message = re.sub(r"(?<=estimate of )\w+", lambda m: words.get(m[0], m[0]), message)
            message = message.replace("fix growth", "fix alpha")
            found.append((message, category))
        placeholder = self.completeness._placeholder
        for finding, cut in [placeholder] if placeholder else law._doubts:
            remedy = (
                "leave them out if it is a placeholder"
                if cut is None
                else f"give threshold={cut:g}"
            )
            biased = "every estimate" if placeholder else "b"
            found.append((f"{finding} That biases {biased}: {remedy}.", DataWarning))
        # A blind time is there to allow for the events that are missing.
        gaps = self._model.blind_time is None and self.completeness._caution(law.minimum)
        if gaps:
            if self._model.spread is not None:  # It rules out a blind time.
                gaps = re.sub(r"; or blind_time=.*", ".", gaps)
            found.append((gaps, DataWarning))
        return found

    _kernel_advice = (
        "The kernel of ETAS has one form, and events that the catalogue misses just after large "
        "ones often pass for a fault in it: look at completeness, and try a higher threshold. "
        "For a freer shape, use hawkery.fit with SumExponential(terms=4) and "
        "productivity=hawkery.productivity.Exponential()."
    )

    _aliases = NAMES

    def _branching_factor(self, values: Mapping[str, Any]) -> float:
        """K over the branching, given the values of each of the core's blocks."""
        slots = self._model._blueprint.slots
        c, p = (slots[name].pick(values["kernel"]).item() for name in ("scale", "exponent"))
        return height(c, p, self._model.kernel.horizon)

    def _derived(self) -> dict[str, tuple[float, float | None]]:
        if self._model.blind_time is None:
            return super()._derived() | self._estimates
        # The core holds it, and the rate of the magnitudes.
        return {name: both for name, both in self._estimates.items() if name != "blind_time"}

    def _derived_from(self, model: Model) -> dict[str, float]:
        return super()._derived_from(model) | all_parameters(model)

    @cached_property
    def _estimates(self) -> dict[str, tuple[float, float | None]]:
        """Each parameter and its standard error, by the delta method; None if it was fixed."""
        model, law, values = self._model, self._model.mark_law, self.parameters
        slots, errors = model._blueprint.slots, self._errors[0]
        names = ["branching", "scale", "exponent", "growth"]
        given = {k: not np.isnan(s.pick(self._given[s.source])).any() for k, s in slots.items()}
        rate_error = law._errors.get("rate")

        covariance = np.zeros((5, 5))
        covariance[:4, :4], covariance[4, 4] = self._covariance(names), (rate_error or 0.0) ** 2
        if is_blind := model.blind_time is not None:
            covariance = np.array(self._covariance(names := [*names, "mark_rate"]))
            rate_error = None if given["mark_rate"] else float(errors["blind_time"][1])
        fixed = [k for k, name in enumerate(names) if given[name]]
        covariance[fixed, :] = covariance[:, fixed] = 0.0
        point = np.array([model.branching[0, 0], *map(values.get, ("c", "p", "alpha")), law.rate])

        def spread(function: Callable[..., float], places: list[int]) -> float:
            steps = 1e-6 * np.diag(np.where(np.arange(5) == 3, 1.0, point))[places]
            if not (steps.any(axis=1).all() and math.isfinite(function(*point))):
                return math.nan
            gradient = np.array(
                [(function(*(point + s)) - function(*(point - s))) / (2 * s.sum()) for s in steps]
            )
            with np.errstate(invalid="ignore"):
                return float(np.sqrt(gradient @ covariance[np.ix_(places, places)] @ gradient))

        def ratio(branching: float, c: float, p: float, alpha: float, rate: float) -> float:
            reference, mark = model.productivity.reference, law.columns[0]
            growth = productivity.Exponential(alpha, reference=reference, mark=mark)
            return float(branching * law._but(rate=rate)._mean(growth))

        found: dict[str, float | None] = {
            word: None if given[name] else slots[name].pick(errors[slots[name].source]).item()
            for word, name in NAMES.items()
            if isinstance(values.get(word), float)
        }
        horizon = model.kernel.horizon
        found["K"] = spread(
            lambda branching, c, p, *_: branching * height(c, p, horizon), [0, 1, 2]
        )
        found["b"] = None if rate_error is None else rate_error / math.log(10)
        found["branching_ratio"] = spread(ratio, [0, 3, 4])
        if is_blind:
            found["blind_time"] = None if given["blind_time"] else float(errors["blind_time"][0])
        return {word: (values[word], error) for word, error in found.items()}

    def _spelled(self, cells: tuple[str, ...]) -> tuple[str, ...]:
        """A row of the table, which names a bound, and has a K that is beyond a float's range."""
        (word, value, error, *rest), model = cells, self._model
        if slot := model._blueprint.slots.get(NAMES.get(word, "")):
            is_bound = STATUSES[rows(self, slot).status[0]] == "at a bound"
            error = "at a bound" if is_bound else error
        if word == "K" and value in ("inf", "0") and (branching := model.branching[0, 0]) > 0:
            c, p = omori_values(model)
            power = math.log10(branching * float(model.kernel.pdf(0.0))) + p * math.log10(c)
            value = f"{10 ** (power % 1):.4g}e{math.floor(power):+}"
        return word, value, error, *rest

    def _summary(self, *, robust: bool = False) -> Summary:
        summary, model = super()._summary(robust=robust), self._model
        unit = model.unit or "unit of time"
        growth = model.productivity._formula("alpha")
        facts = dict(summary.facts)
        del facts["Spectral radius"], facts["Productivity"]
        facts["Intensity"] = f"mu + sum of K * {growth} / (delay + c)^p, per {unit}"
        facts |= _spatial.spatial_facts(model)
        if "Horizon" in facts and model.kernel._extends:
            facts["Horizon"] += ": the branching ratio counts children up to this delay"
        table = estimates_table("Parameters", self._estimates)
        table = replace(table, rows=tuple(map(self._spelled, table.rows)))
        if ROBUST in summary.tables[0].headers:
            table = with_robust(table, estimates_table("", self._robust._estimates))
        varying = () if "mu" in self._estimates else summary.tables
        tables = (table, *(each for each in varying if each.title.startswith("Baseline")))
        return replace(summary, title="ETAS model", facts=tuple(facts.items()), tables=tables)


def endless(model: Any) -> str:
    """Why a branching ratio is infinite, and the remedy."""
    return (
        f"The branching ratio is infinite, because alpha, {model.productivity.growth:.4g}, is not "
        f"below b ln 10, {model.mark_law.rate:.4g}. To forecast or simulate, give max_magnitude, "
        "the largest magnitude that the region can have."
    )
