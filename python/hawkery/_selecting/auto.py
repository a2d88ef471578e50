"""One call that finds the model."""

import math
import time
import warnings
from typing import Any

import numpy as np

from .._events.building import check_seed
from .._events.events import Events, check_events
from .._fitting.progress import ProgressLine, Watcher
from .._fitting.result import Fit
from .._fitting.selection import Selection
from .._spec.solver import Solver, check_solver
from .._storing.store import Store
from .._time.clock import Clock
from ..errors import DataError, HawkeryWarning, ParameterError, warn
from . import coarse_clock, holding_out, trials
from .candidates import Candidates
from .holding_out import Split
from .recipe import Recipe
from .stepwise import Stepwise

__all__ = ["auto_fit"]


def auto_fit(
    events: Events,
    *,
    budget: Any = None,
    validation: Events | None = None,
    interpretable: bool = False,
    seed: int = 0,
    solver: Solver | None = None,
    progress: bool | None = None,
) -> Fit:
    """Choose a model by held-out likelihood, and fit it to all the events.

    From constant rates, it tries seasons, a trend, excitation on more and more time scales,
    marks, other kernels, a penalty, and the last event's effect or inhibition. Events with
    locations get a spread and a background, and those on a coarse clock are fitted as counts. It
    keeps a part only if that gains more than twice the standard error of the gain. Print the
    result to see each step; its `selection` is that table, and its `call` is the plain `fit` that
    gives it.

    Ctrl-C raises `KeyboardInterrupt`, whose ``fit`` is the best so far on the training events.

    Args:
        events: What to fit. Of a large store, only a part is read until the final fit.
        budget: The seconds to take, or a length such as ``"5min"``. By default there is no
            limit, and the result depends on `seed` alone.
        validation: Events to score the candidates on. By default, a quarter of `events` is held
            out: whole sequences if there are many, and otherwise stretches all along the window.
        interpretable: Keep to models in which the branching counts children: with no inhibition
            and no modulation.
        seed: The seed of what is held out.
        solver: Settings for every fit.
        progress: Whether to show progress. By default, a long search does on a terminal.
    """
    deadline = time.monotonic() + _seconds(budget)
    check_events(events)
    events, solver = events._for_fit(), check_solver(solver)
    random = np.random.default_rng(check_seed(seed))
    if validation is not None:
        check_events(validation)
    source, step = "events", coarse_clock.coarse_step(events)
    if step and (counts := coarse_clock.counted(events, step)) is not None:
        validation = None if validation is None else validation.binned(step)
        events, source, step = counts, f"events.binned({step!r})", None
    split = _split(events, validation, random)
    if step:
        parts = (coarse_clock.dithered(e, step, random) for e in (split.training, split.held_out))
        split = Split(next(parts), next(parts), split.words)
    candidates = Candidates(events, split.training, step, bool(interpretable))
    cost = 1.5 * len(events) / len(split.training)
    with ProgressLine(progress, "Choosing a model") as line, warnings.catch_warnings():
        warnings.simplefilter("ignore", HawkeryWarning)
        search = Stepwise(split, source, solver, line, deadline, cost)

        def selection(recipe: Recipe, *, is_interrupted: bool = False) -> Selection:
            return Selection(
                tuple(search.steps),
                recipe.source(source),
                split.words,
                step,
                search.is_cut_short,
                is_interrupted,
            )

        try:
            watcher = Watcher(lambda: line("fitting the choice to all the events"))
            recipe, result = trials.fitted(search.run(candidates).recipe, events, solver, watcher)
        except KeyboardInterrupt as interruption:
            vars(interruption).pop("fit", None)
            if search.best is not None:
                unfinished = search.best.trial.fit
                unfinished._selection = selection(search.best.recipe, is_interrupted=True)
                vars(interruption)["fit"] = unfinished
                interruption.add_note("The best so far is this exception's attribute `fit`.")
            raise
    result._selection = selection(recipe)
    for message, category in result._warnings:
        warn(message, category)
    for message in result._selection.cautions():
        warn(message)
    return result


def _seconds(budget: Any) -> float:
    seconds = math.inf if budget is None else Clock("s").duration(budget, "budget")
    if not seconds > 0:
        raise ParameterError(f"budget is {budget!r}; give a time above 0, such as 60 or '5min'")
    return seconds


def _split(events: Events, validation: Events | None, random: np.random.Generator) -> Split:
    if validation is None:
        return holding_out.split(events, random)
    if not len(validation):
        raise DataError("validation has no events in its window; give some, or leave it out")
    is_large = isinstance(events, Store) and len(events) > holding_out.MOST_EVENTS
    training = holding_out.split(events, random).training if is_large else events
    loaded = holding_out.loaded
    return Split(loaded(training), loaded(validation), "the validation events")
