"""Forecasts from past origins, each by a fit of what was known then."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._events.counts import Counts
from .._events.events import Events, check_events
from .._fitting.forecasting import fit_of
from .._fitting.progress import ProgressLine
from .._limits import check_at_most
from .._model.model import Model
from .._parts.layout import Floats
from .._simulating.each import EachForecast
from .._simulating.each_counts import EachOfCounts
from .._simulating.places import place_scores
from .._simulating.simulation import check_count, optional_count, pick_seed
from .._time.durations import is_duration
from ..errors import DataError, HawkeryError, HawkeryWarning, ParameterError, warn
from .backtest_result import Backtest, Trial

__all__ = ["backtest"]

MOST_ORIGINS = 100_000


def backtest(
    events: Events,
    fitter: Callable[[Any], Any],
    *,
    origins: Any = 20,
    horizon: Any,
    measure: Callable[[Any, Any], Mapping[str, float]] | None = None,
    n_paths: int = 1000,
    seed: "int | np.random.Generator | None" = 0,
    max_events: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Backtest:
    """Refit at each origin, forecast the count that follows, and compare it with what came.

    With several sequences, one fit of them all gives a forecast for each whose window holds the
    origin and its horizon. An origin at which the fit or the forecast fails stops no other.
    A model's drivers are taken as known in advance, and are not counted.
    Ctrl-C raises `KeyboardInterrupt` with the finished part as its ``backtest``.

    Args:
        events: The whole record.
        fitter: A function of the events up to an origin, such as `hawkery.fit`. If it returns a
            `Fit` or a `Posterior`, forecasts include the error of the parameters; if a `Model`,
            they do not. For an ETAS fit, only the events from its threshold up are counted.
        origins: A list of times, dates, or lengths from the start such as ``"6h"``. A whole
            number spaces so many evenly over the second half of the window. For `Counts`, both
            ends of each forecast move to the nearest edge of a bin.
        horizon: The length of each forecast, such as ``"7d"``, or a list of one for each origin.
        measure: A function of a forecast and the events of its window, which returns further
            columns of the table by name. It is for a single sequence.
        n_paths: The number of paths of each forecast.
        seed: The seed of the draws and the paths.
        max_events: The count at which a path stops.
        threads: The most threads that a forecast uses.
        progress: Whether to show progress. By default, long backtests do on a terminal.
    """
    check_events(events)
    for name, function in (("fitter", fitter), ("measure", measure or fitter)):
        if not callable(function):
            raise ParameterError(
                f"{name} is a {type(function).__name__}; it must be a function, such as "
                "lambda training: hawkery.fit(training)"
            )
    if measure is not None and events.n_sequences > 1:
        raise ParameterError("measure is for one sequence; choose one with events.slice")
    events = events if isinstance(events, Counts) else events._in_memory()
    times, lengths = _schedule(events, origins, horizon)
    if isinstance(events, Counts):
        times, lengths = _on_edges(events, times, lengths)
    settings = {
        "n_paths": check_count(n_paths, "n_paths"),
        "max_events": optional_count(max_events, "max_events"),
        "threads": optional_count(threads, "threads"),
    }
    runner, seeds = (
        _Runner(events, fitter, measure, settings),
        np.random.default_rng(pick_seed(seed)),
    )
    start = float(np.min(events.start))
    trials: list[Trial] = []
    errors: dict[float, HawkeryError] = {}

    def result() -> Backtest:
        failures = {origin: str(error) for origin, error in errors.items()}
        return Backtest(trials, failures, events._clock, start, events.n_sequences > 1)

    with ProgressLine(progress, "Backtesting") as line:
        for place, (origin, length) in enumerate(
            zip(times.tolist(), lengths.tolist(), strict=True)
        ):
            line(f"origin {place + 1:,} of {len(times):,}")
            try:
                trials.append(runner.noting_warnings(origin, length, pick_seed(seeds)))
            except HawkeryError as error:
                errors[origin] = error
            except KeyboardInterrupt as interruption:
                if trials:
                    vars(interruption)["backtest"] = result()
                    interruption.add_note("The finished part is its attribute `backtest`.")
                raise
    if not trials:
        raise next(iter(errors.values()))
    made = result()
    for caution in made.cautions:
        warn(caution, HawkeryWarning)
    return made


def _schedule(events: Events, origins: Any, horizon: Any) -> tuple[Floats, Floats]:
    """The origins, and the horizon of each."""
    clock, first, last = events._clock, float(np.min(events.start)), float(np.max(events.end))
    given = horizon if np.ndim(horizon) else [horizon]
    lengths = np.array([clock.duration(each, "horizon") for each in given], np.float64)
    if not (len(lengths) and (lengths > 0).all()):
        raise ParameterError(f"horizon is {horizon!r}; it must be a positive length of time")
    if isinstance(origins, int | np.integer):
        check_at_most(check_count(origins, "origins"), "origins", MOST_ORIGINS, "give fewer")
        middle, latest = (first + last) / 2, last - lengths[-1]
        if not -math.inf < middle <= latest < math.inf:
            raise ParameterError(
                f"origins is {origins}, but the second half of the window is endless or shorter "
                "than the horizon; give a list of times, or a shorter horizon"
            )
        times = np.linspace(latest, middle, origins)[::-1]
    else:
        given = origins if np.ndim(origins) else [origins]
        times = np.array(
            [
                first + clock.duration(each, "origins")
                if is_duration(each)
                else clock.time(each, "origins")
                for each in given
            ]
        )
    if not len(times) or len(lengths) not in (1, len(times)):
        raise ParameterError(
            f"there are {len(times)} origins and {len(lengths)} horizons; give at least one "
            "origin, and one horizon for all or one for each"
        )
    lengths = np.broadcast_to(lengths, times.shape)
    for time, length in zip(times, lengths, strict=True):
        if not (time > first and _is_observed(events, time, length).any()):
            raise DataError(
                f"the forecast from {clock.show(time)} to {clock.show(time + length)} is not "
                f"inside a window, which run from {clock.show(first)} to {clock.show(last)} at "
                "most; give origins after the start, and at least a horizon before the end"
            )
    order = np.argsort(times, kind="stable")
    return times[order], lengths[order]


def _on_edges(counts: Counts, times: Floats, lengths: Floats) -> tuple[Floats, Floats]:
    """The distinct forecasts once both their ends are at the nearest edges of the bins."""
    series, slack = counts._core.series, 1e-6 * (counts.resolution or 0.0)
    edges = np.unique(np.concatenate([own.edges for own in series]))
    edges = edges[np.diff(edges, prepend=-np.inf) > slack]
    if any((np.diff(np.searchsorted(edges, own.edges - slack)) != 1).any() for own in series):
        raise DataError("the sequences have different bins; backtest each alone, with slice")
    middles = (edges[1:] + edges[:-1]) / 2
    firsts = np.searchsorted(middles, times).clip(1, len(middles) - 1)
    lasts = np.maximum(np.searchsorted(middles, edges[firsts] + lengths), firsts + 1)
    firsts, lasts = np.unique([firsts, lasts], axis=1)
    return edges[firsts], edges[lasts] - edges[firsts]


def _is_observed(events: Events, origin: float, length: float) -> Any:
    """Whether each sequence's window holds that of a forecast, but for rounding."""
    end = origin + length * (1 - 1e-9)
    return (np.atleast_1d(events.start) <= origin) & (np.atleast_1d(events.end) >= end)


@dataclass(frozen=True)
class _Runner:
    events: Events
    fitter: Callable[[Any], Any]
    measure: Callable[[Any, Any], Mapping[str, float]] | None
    settings: Mapping[str, Any]

    def noting_warnings(self, origin: float, length: float, seed: int) -> Trial:
        """`run`, with our warnings kept in the trial, as many fits would repeat them."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", HawkeryWarning)
            trial = self.run(origin, length, seed)
        ours = [each for each in caught if issubclass(each.category, HawkeryWarning)]
        for each in caught:
            if each not in ours:
                warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
        return replace(trial, cautions=tuple(dict.fromkeys(str(each.message) for each in ours)))

    def run(self, origin: float, length: float, seed: int) -> Trial:
        """The forecasts from one origin."""
        training, window = self.events.split(at=origin)
        if (end := origin + length) < np.max(window.end):
            window = window.split(at=end)[0]
        result: Any = self.fitter(training)
        if not (isinstance(result, Model) or hasattr(result, "_forecast_models")):
            raise ParameterError(
                f"the fitter returned a {type(result).__name__}; it must return a Fit, a "
                "Posterior or a Model"
            )
        source: Any = None if isinstance(result, Model) else result
        model = result if source is None else fit_of(source).model
        if source is not None:
            training, window = map(fit_of(source)._modelled, (training, window))
        parts = model._blueprint.parts
        training, window = training._seen_by(parts), window._seen_by(parts)
        observed, durations = window._totals()[0], training._totals()[1]
        settings, measures, n_seen = {**self.settings, "seed": seed}, {}, len(training)
        if model.drivers:
            if isinstance(window, Counts):
                raise ParameterError("a model with drivers cannot be backtested on counts")
            settings["drivers"] = window
            observed, n_seen = _explained(model, window), int(_explained(model, training).sum())
        places = np.flatnonzero(_is_observed(self.events, origin, length) & ~np.isnan(observed))
        if not len(places):
            raise DataError("part of the forecast's window was not observed")
        # A plain number would be taken in the model's unit, which may not be the events'.
        horizon = length * training._clock.conversion(_in_unit(training, model))[0]
        if self.events.n_sequences > 1:
            if model.blind_time is not None:
                raise ParameterError("with a blind time, backtest one sequence at a time")
            n_paths = self.settings["n_paths"]
            models = [model] if source is None else source._forecast_models(training, seed, n_paths)
            kind: Any = EachOfCounts if isinstance(training, Counts) else EachForecast
            each = kind(models, training, horizon, **settings)
            counts, capped = each.counts(places.tolist())
        else:
            if source is None:
                forecast = model.forecast(training, horizon, **settings)
            else:
                forecast = source.forecast(horizon, events=training, **settings)
            counts, capped = forecast.counts.sum(axis=1)[None], np.array([forecast.n_capped])
            if model.blind_time is not None:
                # The record holds only the events that were seen.
                codes = forecast.paths.sequences[model._seen(forecast.paths, seed)]
                counts = np.bincount(codes, minlength=forecast.n_paths)[None]
            measures = dict(self.measure(forecast, window)) if self.measure else {}
            measures = place_scores(forecast, window) | measures
        exposure = float(np.sum(durations))
        return Trial(
            origin,
            end,
            tuple(self.events.sequence_names[place] for place in places),
            observed[places].astype(np.int64),
            np.sort(counts, axis=1),
            capped,
            n_seen / exposure * length if exposure > 0 else math.nan,
            source is not None,
            measures,
        )


def _explained(model: Model, events: Events) -> Any:
    """For each sequence, its scored events that are not those of drivers."""
    events = events._in_memory()
    is_own = np.array([name not in model.drivers for name in events.type_names])[events.types]
    return np.bincount(events.sequences[events.scored & is_own], minlength=events.n_sequences)


def _in_unit(events: Events, model: Model) -> Any:
    """The events' clock, in the model's unit if both have one."""
    return replace(events._clock, unit=events._clock.unit and (model.unit or events._clock.unit))
