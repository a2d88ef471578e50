"""The search through candidates, within a budget of time."""

import time
from dataclasses import replace

from .._fitting.progress import ProgressLine, Watcher
from .._fitting.selection import Step
from .._spec.solver import Solver
from ..errors import HawkeryError
from . import trials
from .candidates import Best, Candidates, Change, Ladder
from .holding_out import Split
from .recipe import Recipe
from .trials import Trial


class OutOfTime(Exception):
    """Stops the fit of a candidate."""


class Stepwise:
    """Keeps a larger model only if it gains beyond its error, and a smaller one unless it loses.

    Args:
        source: The events, as the calls of `fit` name them.
        deadline: The time of `time.monotonic` by which the final fit should have ended.
        refit_cost: The time of that fit, over that of the same model on the training events.
    """

    def __init__(
        self,
        split: Split,
        source: str,
        solver: Solver,
        line: ProgressLine,
        deadline: float,
        refit_cost: float,
    ) -> None:
        self._split, self._solver, self._line = split, solver, line
        self._source = source
        self._deadline, self._refit_cost = deadline, refit_cost
        self._tried: dict[Recipe, tuple[Trial | None, float]] = {}
        self._best_seconds = 0.0
        self.steps: list[Step] = []
        self.best: Best | None = None
        self.is_cut_short = False

    def run(self, candidates: Candidates) -> Trial:
        """The best trial. The first candidate is always finished, whatever the budget."""
        first, began = candidates.first(), time.monotonic()
        watcher = Watcher(lambda: self._line(f"trying {first.words}"))
        trial = trials.run(Recipe().changed(first.choices), self._split, self._solver, watcher)
        self._best_seconds = time.monotonic() - began
        self._tried[trial.recipe] = trial, self._best_seconds
        self.best = best = Best(trial)
        self.steps.append(self._step(first, trial, None, "start", self._best_seconds))
        try:
            for ladder in candidates.ladders(best):
                self._climb(ladder, best)
        except OutOfTime:
            self.is_cut_short = True
        return best.trial

    def _climb(self, ladder: Ladder, best: Best) -> None:
        failures = 0
        for change in ladder.changes:
            failures = 0 if self._is_kept(change, best) else failures + 1
            if failures == ladder.patience:
                return

    def _is_kept(self, change: Change, best: Best) -> bool:
        recipe = best.recipe.changed(change.choices)
        if recipe == best.recipe:
            return True
        is_new = recipe not in self._tried
        if is_new:
            self._tried[recipe] = self._attempt(change, recipe)
        trial, seconds = self._tried[recipe]
        if trial is None:
            return False
        # A penalty or a link makes a model harder to read, whatever its count of parameters.
        adds_part = any(choice and not best.recipe.get(k) for k, choice in change.choices.items())
        is_smaller = trial.fit.n_parameters < best.trial.fit.n_parameters and not adds_part
        is_kept = not best.trial.beats(trial) if is_smaller else trial.beats(best.trial)
        if is_new or is_kept:
            outcome = "kept" if is_kept else "not kept"
            self.steps.append(self._step(change, trial, best.trial, outcome, is_new * seconds))
        if is_kept:
            best.trial, self._best_seconds = trial, seconds
        return is_kept

    def _attempt(self, change: Change, recipe: Recipe) -> tuple[Trial | None, float]:
        """The trial and its seconds. A candidate that fails is noted, and stops no other."""
        began = time.monotonic()

        def watch() -> None:
            now = time.monotonic()
            if now + self._refit_cost * max(now - began, self._best_seconds) > self._deadline:
                raise OutOfTime
            self._line(f"trying {change.words}, after {len(self.steps)} others")

        try:
            watch()
            trial = trials.run(recipe, self._split, self._solver, Watcher(watch))
        except (HawkeryError, OutOfTime) as error:
            is_late, seconds = isinstance(error, OutOfTime), time.monotonic() - began
            outcome = "out of time" if is_late else f"failed: {error}"
            self.steps.append(Step(change.words, recipe.source(self._source), outcome, seconds))
            if is_late:
                raise
            return None, seconds
        return trial, time.monotonic() - began

    def _step(
        self, change: Change, trial: Trial, rival: Trial | None, outcome: str, seconds: float
    ) -> Step:
        size = len(self._split.held_out)
        gain, error = trial.gain_over(rival or trial)
        return replace(
            Step(change.words, trial.recipe.source(self._source), outcome, seconds),
            n_parameters=trial.fit.n_parameters,
            held_out=float(trial.scores.sum()) / size,
            gain=gain / size,
            error=error / size,
        )
