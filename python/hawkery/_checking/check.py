"""Does a model fit: all the tests together, with p-values from simulation and a verdict."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from .. import _core
from .._events.building import check_seed
from .._events.counts import Counts
from .._events.events import Events
from .._events.remarks import count
from .._fitting.result import Fit
from .._limits import MOST_SAMPLES, check_at_most
from .._model.model import Model
from .._parts.layout import Floats
from .._parts.parts import Immutable
from .._scoring.likelihood import impossible_event
from .._scoring.residuals import Residuals
from .._scoring.statistics import (
    UNTESTED,
    Test,
    chi_square_log_tail,
    least_of,
    plotting_chances,
    quantiles,
)
from .._simulating.simulation import check_count
from .._spec.preparing import loaded_for, prepared_for
from .._spec.solver import Solver
from .._tables.html import fragment
from .._tables.summary import Summary
from ..errors import DataError, HawkeryError, ParameterError
from .drift import Drift, Steps, divisions, drifts, profile
from .gain import Gain
from .replicas import Replicas, explained, refit, spread_ties
from .unrounding import is_coarse, unrounded

__all__ = ["Check"]

LEVEL = 0.05
FEWEST_SAMPLES = 19
"""With fewer, no p-value can reach `LEVEL`."""


class Check(Immutable):
    """Whether a model describes some events, from `Fit.check` or `Model.check`. Print it.

    Each statistic is ranked among those of simulations from the model. These have the events'
    windows and history, are rounded to their clock, and for a fit are fitted in the same way.
    """

    _kernel_advice: str | None = None
    _drift_bands: Mapping[str, Floats] = MappingProxyType({})
    """By test, the rows between which 95% of the simulations' factors lay."""

    __module__ = "hawkery"

    def __new__(cls, model: Any = None, events: Any = None, **_: Any) -> "Check":
        from .count_check import CountCheck

        return super().__new__(CountCheck if isinstance(events, Counts) else cls)

    def __init__(
        self,
        model: Model,
        events: Events,
        *,
        fit: Fit | None = None,
        gain: Gain | None = None,
        n_samples: int | None = None,
        seed: int = 0,
        progress: bool | None = None,
    ) -> None:
        self._model, self._gain, self._is_fitted = model, gain, fit is not None
        self._kernel_advice = fit._kernel_advice if fit else None
        model = prepared_for(model, events)
        seed, aligned = check_seed(seed), loaded_for(model, events)
        self._notes: list[str] = []
        if model.spread is not None:
            n_samples = samples_in_space(n_samples, aligned, self._notes)
        n_samples = sample_count(n_samples, len(aligned.times))
        _refuse_impossible(model, events)
        self._window_cautions = aligned._cautions(zero_baseline=model._core.has_zero_baseline)
        if fit is not None and n_samples and _ties_are_rounding(model, aligned, seed):
            # A fit that takes rounded times for exact is biased, and simulations from it would
            # have too few ties. What is tested is the kind of model, so fit that more fairly.
            self._notes.append(
                f"The clock's step made {count(aligned.n_ties, 'tie')}, so the model was fitted "
                'again with ties="jitter", and that fit was tested.'
            )
            aligned = spread_ties(aligned, seed)
            fit = refit(fit, aligned, afresh=True)
            model = fit.model
        self._events, self._parts = aligned, divisions(model, aligned)
        self._residuals, self._drifts, tests = _measure(model, aligned, self._parts)
        self._tests = {name: test for name, test in tests.items() if not math.isnan(test.p_value)}
        self._n_samples, self._step = 0, aligned.resolution
        self._quantiles: Floats | None = None
        self._usual_ties = math.nan
        if n_samples and self._tests:
            replicas = Replicas(model, aligned)
            if fit is not None and replicas.ties != "keep" and is_coarse(aligned):
                replicas = Replicas(unrounded(fit, seed), aligned)
            self._calibrate(replicas, fit, n_samples, seed, progress)
        if not self._n_samples:
            self._trust_formulas()

    def _trust_formulas(self) -> None:
        for name in [
            k for k, drift in self._drifts.items() if drift.is_sparse and k in self._tests
        ]:
            del self._tests[name]
            self._notes.append(f"With so few events in each part, {name!r} needs simulations.")
        p_values = [test.p_value for test in self._tests.values()]
        self._p_value = least_of(min(p_values), len(p_values)) if p_values else math.nan
        self._severity = {name: -test.p_value for name, test in self._tests.items()}

    def _calibrate(
        self, replicas: Replicas, fit: Fit | None, wanted: int, seed: int, progress: bool | None
    ) -> None:
        chances = plotting_chances(max(len(self._residuals), 1))
        rows, gaps, ties = [[test.statistic for test in self._tests.values()]], [], []
        factors: dict[str, list[Floats]] = {name: [] for name in self._drifts}
        for events, refitted in replicas.many(wanted, seed, fit, progress):
            residuals, found, tests = _measure(
                refitted.model if refitted else replicas.model, events, self._parts
            )
            rows.append([tests[name].statistic for name in self._tests])
            gaps.append(quantiles(residuals._sorted, chances))
            ties.append(events.n_ties)
            for name, drift in found.items():
                factors[name].append(profile(drift.baseline, self._parts[name]))
        if failures := replicas.failures:
            self._notes.append(
                f"{count(len(failures), 'simulation')} failed, the first because {failures[0]}"
            )
        if 2 * len(failures) > wanted or len(ties) < FEWEST_SAMPLES:
            return
        self._rank(np.array(rows))
        self._n_samples, self._usual_ties = len(ties), float(np.mean(ties))
        self._quantiles = np.array(gaps)
        self._drift_bands = {
            name: np.quantile(drawn, [0.025, 0.975], axis=0, method="weibull")
            for name, drawn in factors.items()
        }

    def _rank(self, values: Floats) -> None:
        """Take the p-values from the rank of the first row of statistics among them all."""
        known = ~np.isnan(values)
        p_values = (values >= values[0]).sum(axis=0) / known.sum(axis=0)
        # The greatest standard score of each row makes one test of them all. The real events
        # are treated as any other row, so its rank is uniform under the model.
        roots = np.sqrt(values)
        spreads = np.nanstd(roots, axis=0)
        scores = (roots - np.nanmean(roots, axis=0)) / np.where(spreads > 0, spreads, 1.0)
        worst = np.where(known, scores, -np.inf).max(axis=1)
        self._p_value = float(np.mean(worst >= worst[0]))
        self._severity = dict(zip(self._tests, scores[0].tolist(), strict=True))
        self._tests = {
            name: Test(statistic=test.statistic, p_value=float(p_value))
            for (name, test), p_value in zip(self._tests.items(), p_values, strict=True)
        }

    @property
    def p_value(self) -> float:
        """That of all the tests together; NaN if there are too few events for any."""
        return self._p_value

    @property
    def rejected(self) -> bool:
        """Whether `p_value` is at most 0.05."""
        return self._p_value <= LEVEL

    @property
    def tests(self) -> Mapping[str, Test]:
        """Those that apply, by name.

        ``"gaps"``, ``"worst_type"`` and ``"independence"`` test the residuals. ``"trend"``,
        ``"daily"``, ``"weekly"``, ``"yearly"`` and ``"sequences"`` test for a baseline that varies
        in that way.
        With a spread, ``"places"`` tests the counts by cell, and ``"distances"`` the spread.
        `Counts` have ``"dispersion"``, ``"level"``, ``"zeros"`` and ``"types"`` in place of the
        first two.
        """
        return MappingProxyType(self._tests)

    @property
    def n_samples(self) -> int:
        """The number of simulations behind the p-values; 0 if they are from formulas."""
        return self._n_samples

    @property
    def residuals(self) -> Residuals:
        """The residuals that were tested."""
        return self._residuals

    @property
    def gain(self) -> Gain | None:
        """The gain over a Poisson process on the held-out events, if there were any."""
        return self._gain

    @property
    def verdict(self) -> str:
        """What the tests found, in words."""
        from .verdict import verdict

        return verdict(self)

    @property
    def next_steps(self) -> tuple[str, ...]:
        """What to try, the most promising first."""
        from .verdict import next_steps

        return next_steps(self)

    def __repr__(self) -> str:
        return str(self._summary())

    def _repr_html_(self) -> str:
        return fragment(self._summary())

    def _summary(self) -> Summary:
        from .verdict import summarise

        return summarise(self)


def sample_count(n_samples: Any, n_events: int) -> int:
    """The number of simulations that was asked for, or that suits the events."""
    if n_samples is None:
        return 199 if n_events <= 20_000 else 99 if n_events <= 100_000 else 39
    if n_samples is not False and isinstance(n_samples, int | np.integer) and n_samples == 0:
        return 0
    if (number := check_count(n_samples, "n_samples")) < FEWEST_SAMPLES:
        raise ParameterError(
            f"n_samples is {number}, with which nothing could be rejected; give at least "
            f"{FEWEST_SAMPLES}, or 0 for p-values from formulas"
        )
    check_at_most(number, "n_samples", MOST_SAMPLES, "999 give p-values down to 0.001")
    return number


def samples_in_space(n_samples: Any, events: Events, notes: list[str]) -> Any:
    """`n_samples` for a model with a spread, whose fits cost far more. It may add to `notes`."""
    if n_samples is None and len(events.times) > 5000:
        notes.append("Simulations of so many places take long, so they need n_samples.")
        return 0
    return (99 if len(events.times) <= 1000 else 39) if n_samples is None else n_samples


def _refuse_impossible(model: Model, events: Events) -> None:
    """Residuals cannot see an event that the model rules out, so no verdict may pass over one."""
    aligned = loaded_for(model, events)
    if model._is_additive():
        shares = _core.Checker(model._core, aligned._core).background()
    else:
        terms = _core.Evaluator(model._core, aligned._core, Solver()._to_core()).event_terms()[0]
        shares = np.where(terms == -np.inf, np.nan, 1.0)
    if len(impossible := np.flatnonzero(np.isnan(shares) & explained(model, aligned))):
        raise DataError(impossible_event(events, int(impossible[0])))


def _ties_are_rounding(model: Model, events: Events, seed: int) -> bool:
    """Whether there are ties enough to matter, and rounding makes a fair share as many."""
    if events._remarks.jitter_step or events.n_ties < max(5, 0.1 * math.sqrt(len(events))):
        return False
    replicas = Replicas(model, events)
    if replicas.step is None or replicas.ties != "keep":
        return False
    try:
        drawn = replicas.draw(seed)
    except HawkeryError:
        return False
    return 5 * drawn.n_ties * len(events) > events.n_ties * len(drawn)


def _measure(
    model: Model, aligned: Events, parts: dict[str, Steps | None]
) -> tuple[Residuals, dict[str, Drift], dict[str, Test]]:
    """Every test, with its p-value from a formula."""
    residuals, found = Residuals(model, aligned), drifts(model, aligned, parts)
    ks = residuals.ks
    tests = {
        "gaps": Test(statistic=ks.statistic * math.sqrt(len(residuals)), p_value=ks.p_value),
        "worst_type": residuals._worst[1] if model.n_types > 1 else UNTESTED,
        "independence": residuals.independence,
    }
    if residuals._places is not None:
        tests |= residuals._places.tests()
    for name, drift in found.items():
        degrees = int(np.isfinite(drift.baseline).sum()) + 1
        p_value = math.exp(chi_square_log_tail(2 * drift.gain, degrees))
        tests[name] = Test(statistic=drift.gain, p_value=p_value) if degrees > 2 else UNTESTED
    return residuals, found, tests
