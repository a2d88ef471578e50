"""Choosing the strengths of a penalty by held-out likelihood.

Strengths lie on a grid of doublings. The search walks along one of them at a time, each fit
starting from its neighbour's, for as long as the held-out score may still rise.
"""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._events.events import Events
from .._model.model import Model
from .._scoring.likelihood import local_score
from .._spec.matching import matched
from .._spec.preparing import prepared_for
from ..errors import DataError
from .fitting import Job
from .result import Fit

if TYPE_CHECKING:
    from .penalties import Penalty

MOST_STEPS = 24
"""The doublings to either side of the first strength. Below them lies 0."""
FLAT = 0.02
"""A change in the held-out log-likelihood that does not matter."""
DECISIVE = 10.0
"""A fall in it after which no further step is tried."""
FEW_EVENTS = 100

Point = tuple[int, ...]


@dataclass(frozen=True)
class Path:
    """What a search tried. `names` are the strengths that it chose."""

    names: tuple[str, ...]
    split: str
    columns: dict[str, list[Any]]
    cautions: list[str]


def choose(penalty: "Penalty", job: Job) -> "Penalty":
    """`penalty` with a number for each ``"auto"``."""
    split, training, test = _divide(penalty, job)
    solver = replace(job.solver, accelerate=True, tol=job.solver.tol or 1e-3)
    baseline = job.blueprint.baseline._for_sequences(training.sequence_names)
    blueprint = replace(job.blueprint, baseline=baseline)
    search = _Search(
        penalty, replace(job, events=training, blueprint=blueprint, solver=solver), test
    )
    search.run()
    if not math.isfinite(search.scores[search.best]):
        raise DataError(
            "no strength gives a sound fit with a finite held-out likelihood, so 'auto' cannot "
            "choose; leave the baseline to be estimated, try another kernel, or give a number"
        )
    columns = {key: [row[key] for row in search.rows] for key in search.rows[0]}
    cautions = []
    if len(test) < FEW_EVENTS:
        cautions.append(
            f"The penalty was chosen on only {len(test)} held-out events, so the choice is "
            "mostly chance. Raise held_out, or give the strength as a number."
        )
    if failed := columns["converged"].count(False):
        cautions.append(
            f"Of the {len(search.rows)} fits that chose the penalty, {failed} did not converge, "
            "so the choice may be off. See fit.penalty.path(), or give the strength as a number."
        )
    return penalty._with(
        search.strengths(search.best), Path(search.names, split, columns, cautions)
    )


def _divide(penalty: "Penalty", job: Job) -> tuple[str, Events, Events]:
    events, share = job.events, penalty._held_out
    endless = not np.isfinite(events.end).all()
    split = penalty._split or ("sequence" if endless or events.n_sequences >= 5 else "time")
    if split == "sequence":
        training, test = events.split(sequences=share, seed=job.solver.seed or 0)
    elif events.n_sequences == 1 and len(events):
        # Events can crowd into a part of the window, so the share is of them and not of time.
        training, test = events.split(float(events.times[-1 - int(share * len(events))]))
    else:
        training, test = events.split(fraction=1 - share)
    if not (len(training) and len(test)):
        raise DataError(
            f"'auto' split the events by {split} into {len(training):,} to fit and {len(test):,} "
            "to score, and it needs some of each; change split or held_out, or give a number"
        )
    return split, training, test


class _Search:
    def __init__(self, penalty: "Penalty", job: Job, test: Events) -> None:
        self.penalty, self.job, self.test = penalty, job, test
        self.names = tuple(name for name, value in penalty._strengths.items() if value == "auto")
        # The slope of the likelihood in an absent edge is noise of about this size.
        self.first = math.sqrt(len(job.events)) / len(self.names)
        self.scores: dict[Point, float] = {}
        self.rows: list[dict[str, Any]] = []
        self.best: Point = (0,) * len(self.names)
        self.best_start: Model | None = None

    def strengths(self, point: Point) -> dict[str, float]:
        values = (0.0 if k < -MOST_STEPS else float(f"{self.first * 2.0**k:.3g}") for k in point)
        return dict(zip(self.names, values, strict=True))

    def run(self) -> None:
        self.visit(self.best, None)
        for _ in range(4 if len(self.names) > 1 else 1):
            before = self.scores[self.best]
            for axis in range(len(self.names)):
                origin = self.best
                self.walk(axis, 1)
                if self.best == origin:
                    self.walk(axis, -1)
            if not self.scores[self.best] > before + 1.0:
                break

    def walk(self, axis: int, direction: int) -> None:
        """Step away from the best point until the score has clearly turned or levelled."""
        point, start, falls = self.best, self.best_start, 0
        while falls < 2 and -MOST_STEPS <= point[axis] + (direction > 0) <= MOST_STEPS:
            last, point = self.scores[point], _moved(point, axis, point[axis] + direction)
            start = self.visit(point, start)
            score, best = self.scores[point], self.scores[self.best]
            if score < best - DECISIVE or (direction > 0 and start is None):
                return
            if start is not None and abs(score - last) < FLAT and direction < 0:
                self.visit(_moved(point, axis, -MOST_STEPS - 1), start)
                return
            falls = 0 if score > best - FLAT else falls + 1

    def visit(self, point: Point, start: Model | None) -> Model | None:
        """Score `point`, and return a start for its neighbours if its fit can be one."""
        if point in self.scores:
            return start
        penalty = self.penalty._with(self.strengths(point))
        fit = (self.job if start is None else replace(self.job, init=start)).run(penalty)
        score = -math.inf if fit.ending == "degenerate" else self.score(fit)
        n_edges = int(np.count_nonzero(fit.model._blueprint.branching))
        row = {"held_out": score, "n_edges": n_edges, "converged": fit.converged}
        self.rows.append(penalty._strengths | row)
        self.scores[point] = score
        # With no edges, the kernel's values mean nothing.
        start = fit.model if n_edges and math.isfinite(score) else None
        if point == self.best or score > self.scores[self.best]:
            self.best, self.best_start = point, start
        return start

    def score(self, fit: Fit) -> float:
        """The held-out log-likelihood, with estimates of 0 lifted so that it is finite.

        Otherwise one event of a type that training lacks would decide the whole search.
        """
        events, core = fit.events, fit.model._core
        values = {source: core.values(source).copy() for source in fit._given}
        fit.model._blueprint.baseline._fill_unobserved(fit._context, values["baseline"])
        duration = float(np.sum(events.end - events.start))
        floors = {"baseline": 0.5 / duration if duration else 0.0, "branching": 1e-3 / len(events)}
        for source, floor in floors.items():
            own = values[source]
            for slot in fit.model._blueprint.slots.values():
                if slot.source == source and slot.name in ("baseline", "rates", "branching"):
                    lifted = slot.pick(np.isnan(fit._given[source]) & (own < floor))
                    slot.pick(own)[lifted] = floor
            blueprint = fit.model._blueprint
            model = Model._wrap(blueprint, blueprint.template().with_values(**values).complete())
            model = prepared_for(model, self.test)
            score = local_score(model._core, matched(model, self.test), fit._solver)
            if math.isfinite(score):
                return score
        return -math.inf


def _moved(point: Point, axis: int, place: int) -> Point:
    return (*point[:axis], place, *point[axis + 1 :])
