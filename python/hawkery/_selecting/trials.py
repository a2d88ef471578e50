"""One candidate, fitted and scored, and what it gains over another."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._events.counts import Counts
from .._events.events import Events
from .._fitting.fitting import fit
from .._fitting.progress import Watcher
from .._fitting.result import Fit
from .._parts.layout import Floats
from .._spec.solver import Solver
from ..errors import DataError
from .holding_out import Split
from .recipe import Recipe, call

_BLOCKS = 50
_ERRORS = 2.0
_LEAST_GAIN = 2.0
"""A needless part gains about 1 by chance, however many events there are."""
_GAIN_FOR_A_PARAMETER = 0.05
_TOL_FOR_AN_EVENT = 1e-5
"""Candidates are fitted this closely, which is far within the error of any gain."""


@dataclass(frozen=True)
class Trial:
    """A fit to the training events. `scores` are those of consecutive held-out blocks."""

    recipe: Recipe
    fit: Fit
    scores: Floats

    def gain_over(self, other: "Trial") -> tuple[float, float]:
        """The difference in held-out log-likelihood, and its standard error."""
        gains = self.scores - other.scores
        error = math.sqrt(len(gains) * gains.var(ddof=1)) if len(gains) > 1 else 0.0
        return float(gains.sum()), error

    def beats(self, other: "Trial") -> bool:
        """Whether it gains beyond the error, and enough to be worth its parameters."""
        gain, error = self.gain_over(other)
        added = max(self.fit.n_parameters - other.fit.n_parameters, 0)
        return gain > max(_ERRORS * error, _LEAST_GAIN + _GAIN_FOR_A_PARAMETER * added)


def run(recipe: Recipe, split: Split, solver: Solver, watcher: Watcher) -> Trial:
    """Fits `recipe` to the training events, and scores it on the others."""
    solver = replace(solver, tol=solver.tol or _TOL_FOR_AN_EVENT * len(split.training))
    recipe, result = fitted(recipe, split.training, solver, watcher)
    if result.ending == "degenerate":
        raise DataError("its kernel collapsed on one delay")
    scores = _block_scores(result, split.held_out)
    if not np.isfinite(scores).all():
        raise DataError("it gives a held-out event no chance")
    return Trial(recipe, result, scores)


def fitted(recipe: Recipe, events: Events, solver: Solver, watcher: Watcher) -> tuple[Recipe, Fit]:
    """The fit of `recipe`, with a prior if a later event could otherwise be impossible."""
    result = fit(events, **recipe.arguments(), solver=solver, progress=watcher.as_argument())
    if recipe.get("l1") == "auto":
        recipe = recipe.changed({"l1": float(f"{result.penalty.l1:.3g}")})
    is_free = np.isnan(result._given["baseline"])
    is_safe = recipe.get("prior") or recipe.get("link")
    if not is_safe and (result.model._core.values("baseline")[is_free] == 0).any():
        # Each rate gets half an event more, in the time of one gap more.
        gap = np.sum(events._core.ends - events._core.starts) / len(events)
        prior = call("GammaPrior", baseline_shape=1.5, baseline_rate=float(f"{gap:.2g}"))
        return fitted(recipe.changed({"prior": prior}), events, solver, watcher)
    return recipe, result


def _block_scores(result: Fit, held_out: Events) -> Floats:
    """The log-likelihood of blocks with equal numbers of events, which are nearly independent."""
    terms, scored = result.model.log_likelihood_terms(held_out), held_out.scored
    if isinstance(held_out, Counts):
        parts = np.array_split(terms.events[scored], min(_BLOCKS, held_out.n_bins))
        return np.array([part.sum() for part in parts])
    ranks = np.maximum(np.cumsum(scored) - 1, 0)
    blocks = ranks * min(_BLOCKS, len(held_out)) // len(held_out)
    lasts = np.maximum(held_out._core.offsets[1:] - 1, 0)
    size = int(blocks[-1]) + 1
    sums = np.bincount(blocks, terms.events, size) + np.bincount(blocks[lasts], terms.quiet, size)
    return np.asarray(sums, float)
